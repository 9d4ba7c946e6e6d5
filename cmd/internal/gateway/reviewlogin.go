package gateway

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/internal/setup"
)

// baseURL, at the start of a redirect-uri, stands for the request's scheme and host.
const baseURL = "${baseURL}"

func (r *review) judgeForm(app config.Application, pages setup.FormPages) {
	if pages.Login != "" {
		path, server := pathOf(pages.Login), app
		if pages.RedirectToLogin {
			server = r.applicationAt(path)
		}
		if !servesPage(server, path) {
			r.faultf(app, "the gateway can't show the login-page %s; leave it out for the built-in page, "+
				"or serve it from an application that has only http, and an upstream without a path", pages.Login)
		}
	}
	for _, page := range []string{pages.Error, pages.Home} {
		if page != "" && r.applicationAt(pathOf(page)).Name == "" {
			r.warnf(app, "a login may end at %s, and no application has that path; choose a page below %s", page, app.Path)
		}
	}
}

func (r *review) judgeCallback(app config.Application, callback setup.Callback) {
	uri := callbackURI(callback)
	target, err := url.Parse(strings.Replace(uri, baseURL, r.origin(), 1))
	if err != nil {
		return // The mechanism has refused it.
	}
	path := cmp.Or(target.Path, "/")
	// Applications with one session scope may share a callback.
	taker := r.applicationAt(path)
	isTaken := slices.ContainsFunc(r.survey.Applications[taker.Name].Callbacks, func(c setup.Callback) bool { return callbackURI(c) == uri })
	needsTLS := target.Scheme == "https" || !loopback.IsHost(target.Hostname())
	switch {
	case !isTaken:
		r.faultf(app, "the provider sends browsers back to %s, which does not lead to this application; set redirect-uri to %q",
			path, baseURL+strings.TrimSuffix(app.Path, "/")+"/callback")
	case needsTLS && !r.canSeeTLS(app):
		r.faultf(app, "no login can return to %s, %s", target, noTLS)
	case strings.HasPrefix(uri, "http:") && r.hasTLS && len(app.TrustedProxies) == 0:
		r.faultf(app, "no login can return to %s, since the gateway serves only HTTPS; begin redirect-uri with https", target)
	case !callback.Continues && !servesPage(taker, path):
		r.warnf(app, "each login ends at %s, where the upstream has no page; set redirect-to-original-resource", path)
	}
}

func callbackURI(c setup.Callback) string { return cmp.Or(c.URI, baseURL+"/Callback") }

// origin is where browsers reach the gateway. Without a public URL, they may be on this machine.
func (r *review) origin() string {
	public, err := url.Parse(r.publicURL)
	if err != nil || r.publicURL == "" {
		return "http://localhost"
	}
	return public.Scheme + "://" + public.Host
}

// applicationAt returns the application that a request for path reaches, or the zero one.
func (r *review) applicationAt(path string) config.Application {
	routes := map[string]*route{}
	for _, app := range r.apps {
		routes[app.Path] = &route{name: app.Name, path: app.Path}
		if app.HTTP {
			routes[app.Path].web = http.NotFoundHandler() // findRoute asks only whether there is one.
		}
	}
	to := findRoute(routes, path)
	for _, app := range r.apps {
		if to != nil && app.Name == to.name {
			return app
		}
	}
	return config.Application{}
}

// servesPage tells whether app passes a browser's GET for path to its upstream.
func servesPage(app config.Application, path string) bool {
	upstream, err := url.Parse(app.Upstream)
	if err != nil || !app.HTTP || app.Requires || app.Sends {
		return false
	}
	return upstream.Path == "" || app.Path == anyPath || app.Path == path
}

func pathOf(page string) string {
	u, err := url.ParseRequestURI(page)
	if err != nil {
		return page
	}
	return u.Path
}
