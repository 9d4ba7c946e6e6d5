package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"net"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/internal/setup"
)

// A planner does all that can fail in turning applications into routes, so
// that it can judge a file before that is in force.
type planner struct {
	listen               string
	mayLend, asksForCert bool
	proxyFromEnvironment bool
}

// CheckFile finds what a gateway with no further flags would refuse in a config file.
func CheckFile(g config.Gateway, apps []config.Application) error {
	p := planner{listen: cmp.Or(g.Listen, defaultListen), asksForCert: g.ClientCAFile != ""}
	host, _, _ := net.SplitHostPort(p.listen) // The file's reader has checked it.
	p.mayLend = g.AllowRemoteClients || loopback.IsHost(host)
	_, err := p.plan(apps)
	if errors.Is(err, errNoUpstream) && g == (config.Gateway{}) { // The file is another program's.
		return nil
	}
	_, tlsErr := setup.Build.TLS(g).Certificates()
	return errors.Join(err, tlsErr)
}

var errNoUpstream = errors.New("the file has no application with an upstream")

// plan returns routes by their paths. They lack their guards and transports.
func (p planner) plan(apps []config.Application) (map[string]*route, error) {
	routes := map[string]*route{}
	var faults []error
	var cookies []string // A browser sends each application's to all.
	for _, app := range apps {
		cookies = append(cookies, app.Cookies...)
	}
	for _, app := range apps {
		if app.Upstream == "" {
			continue
		}
		to, err := p.route(app, cookies)
		if err != nil {
			faults = append(faults, fmt.Errorf("application %s: %w", app.Name, err))
		}
		routes[app.Path] = to // The file's reader refuses two with one path.
	}
	if len(routes) == 0 {
		return nil, errNoUpstream
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	fence(routes)
	return routes, nil
}

func (p planner) route(app config.Application, cookies []string) (to *route, err error) {
	guarded := app.Requires || app.HTTP
	to = &route{
		name: app.Name, path: app.Path, namesCallers: guarded && !app.HideCallers, sends: app.Sends, lends: app.Sends && !guarded,
		passesPages: !app.Requires && !app.Sends, cookies: cookies, consumesAuthorization: app.ReadsAuthorization,
		limits: app.Limits, trustedProxies: app.TrustedProxies,
	}
	if to.upstream, err = parseURL(app.Upstream); err != nil {
		return nil, fmt.Errorf("upstream: %w", err)
	}
	if app.ReadsClientCert && !p.asksForCert {
		return nil, errors.New("client-cert needs the gateway's tls, with client-ca, or --tls-client-ca")
	}
	to.passesPath = app.HTTP && to.upstream.Path == ""
	if app.Path == anyPath {
		to.path, to.passesPath = "", to.upstream.Path == ""
		to.lends = app.Sends && !app.HTTP && (!app.Requires || app.AdmitsAnonymous)
	}
	if err := p.checkLending(to); err != nil {
		return nil, err
	}
	to.network, err = networkFlags{setup.Build.TLS(app), p.proxyFromEnvironment}.transport()
	return to, err
}

func (p planner) checkLending(to *route) error {
	if to.lends && !p.mayLend {
		return fmt.Errorf("other machines can reach %s, and could call with your credentials; "+
			"listen on a loopback address, require credentials, or add --allow-remote-clients", p.listen)
	}
	return nil
}
