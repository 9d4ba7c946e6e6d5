package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/cmd/internal/pages"
	"github.com/soapauth/soapauth/serverctx"
)

// pagesBase returns the folder of the gateway's own pages.
func (to *route) pagesBase() string {
	return strings.TrimSuffix(to.path, "/") + pages.Folder
}

// behindHTTP returns the service behind a route's HTTP layer.
func (g *gateway) behindHTTP(to *route) http.Handler {
	return pages.With(to.pagesBase(), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch path := to.path; {
		case !to.passesPath && path != "" && r.URL.Path != path:
			// Another path may have a laxer constraint, and would lead to the same URL.
			callOf(r.Context()).refuse(w, r, http.StatusNotFound, errNoRoute)
		case to.isFenced(r.URL.Path):
			callOf(r.Context()).refuse(w, r, http.StatusNotFound, errFenced)
		case isSOAP(r):
			g.serveSOAP(w, r)
		case to.passesPages:
			g.forwardPage(w, r)
		case r.Method == http.MethodGet && strings.Contains(r.Header.Get("Accept"), "text/html"):
			pages.Status(w, r, to.pagesBase()) // A login must end somewhere.
		default:
			g.serveSOAP(w, r)
		}
	}), g.logger)
}

func isSOAP(r *http.Request) bool {
	if r.Method != http.MethodPost {
		return isDescriptionQuery(r.URL.RawQuery)
	}
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // What it can't read is no SOAP.
	return kind == "text/xml" || kind == "application/soap+xml" || kind == "multipart/related"
}

// forwardPage streams a request that is not SOAP, and its answer.
func (g *gateway) forwardPage(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	if r.Method == http.MethodConnect || r.Method == http.MethodTrace {
		c.refuse(w, r, http.StatusMethodNotAllowed, errors.New("the gateway passes on neither CONNECT nor TRACE"))
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), g.timeout)
	defer cancel()
	r = r.WithContext(ctx)
	out := &http.Request{Method: r.Method, URL: c.route.target(r), Header: g.upstreamHeader(r, c.route)}
	if r.ContentLength != 0 {
		out.Body, out.ContentLength = r.Body, r.ContentLength
	}
	if c.route.passesPath {
		out.URL.RawQuery = strings.Trim(out.URL.RawQuery+"&"+r.URL.RawQuery, "&")
	}
	response, err := c.route.network.RoundTrip(out.WithContext(ctx))
	if err == nil {
		defer response.Body.Close()
		if response.StatusCode < http.StatusOK {
			err = fmt.Errorf("HTTP %d is not passed on", response.StatusCode)
		}
	}
	if err != nil {
		c.failUpstream(w, r, err)
		return
	}
	c.route.copyHeader(w.Header(), response.Header)
	if location, err := response.Location(); err == nil {
		w.Header().Set("Location", g.publicLocation(r, location, out.URL))
	}
	w.WriteHeader(response.StatusCode)
	if _, err := io.Copy(w, response.Body); err != nil {
		c.outcome, c.cause = serverctx.Failed, fmt.Errorf("the answer broke off: %w", err)
		panic(http.ErrAbortHandler) // Half an answer must not look whole.
	}
}

// publicLocation keeps a redirect within the upstream at the gateway.
func (g *gateway) publicLocation(r *http.Request, location, upstream *url.URL) string {
	if location.Host != upstream.Host {
		return location.String()
	}
	public := g.publicAddress(r)
	if callOf(r.Context()).route.passesPath {
		public.Path = strings.TrimSuffix(public.Path, r.URL.Path) + location.Path
		public.RawQuery, public.Fragment = location.RawQuery, location.Fragment
	}
	return public.String()
}

// copyHeader keeps the cookies that the HTTP layer has set, and lets the
// upstream set none of ours.
func (to *route) copyHeader(client, upstream http.Header) {
	h := clientHeader(upstream)
	if cookies := slices.DeleteFunc(h["Set-Cookie"], to.isOurCookie); len(cookies) > 0 {
		client["Set-Cookie"] = append(client["Set-Cookie"], cookies...)
	}
	delete(h, "Set-Cookie")
	maps.Copy(client, h)
}

// isOurCookie judges the text "NAME=VALUE". The HTTP layer puts a prefix before
// its names on TLS, and adds suffixes after a dot or a hyphen.
func (to *route) isOurCookie(cookie string) bool {
	name, _, _ := strings.Cut(cookie, "=")
	name = strings.TrimPrefix(strings.TrimSpace(name), "__Host-")
	return slices.ContainsFunc(to.cookies, func(ours string) bool {
		rest, found := strings.CutPrefix(name, ours)
		return found && (rest == "" || rest[0] == '.' || rest[0] == '-')
	})
}

// removeCredentials leaves the other cookies as they were spelled.
func (to *route) removeCredentials(h http.Header) {
	if to.consumesAuthorization {
		h.Del("Authorization")
	}
	if len(to.cookies) == 0 {
		return
	}
	others := slices.DeleteFunc(strings.Split(strings.Join(h.Values("Cookie"), "; "), ";"), to.isOurCookie)
	h.Del("Cookie")
	if text := strings.TrimSpace(strings.Join(others, ";")); text != "" {
		h.Set("Cookie", text)
	}
}
