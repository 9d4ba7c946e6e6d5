package gateway

import (
	"context"
	"errors"
	"net/http"

	"github.com/soapauth/soapauth/cmd/internal/backend"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/serverctx"
)

// A router gives the gateway its routes, from flags or from a config file.
type router struct {
	*options
	planner
	gateway *gateway
	opened  *backend.Backend
	server  *serve.Server
}

// routeFlags serves the one application that the flags describe.
func (r router) routeFlags() (err error) {
	app := r.opened.Config.Applications()[0]
	to, err := r.route(app, app.Cookies)
	if err != nil {
		return command.Usagef("%w", err)
	}
	if to.network, err = r.network.transport(); err != nil {
		return err
	}
	return r.install(map[string]*route{anyPath: to})
}

// openGuard's settings check no credentials, and let only SOAP through.
func (r router) openGuard(to *route, allowWSDL bool) serverctx.Config {
	return serverctx.Config{
		Default: serverctx.Open(), AllowWSDL: allowWSDL, Limits: to.limits, TrustedProxies: to.trustedProxies,
		Logger: r.gateway.logger, Observe: observe,
	}
}

func (r router) routeApplications() error {
	routes, err := r.plan(r.opened.Config.Applications())
	if err != nil {
		return command.Usagef("%s: %w", r.backend.ConfigFile, err)
	}
	return r.install(routes)
}

// install joins planned routes to the file in force. It leaves out one that
// fails, since its old route would lead the new credentials to the old upstream.
func (r router) install(routes map[string]*route) error {
	var faults []error
	for _, app := range r.opened.Config.Applications() {
		if app.Upstream == "" { // It is another program's.
			r.gateway.logger.Warn("the application has no upstream, and is not served", "application", app.Name)
		} else if err := r.connect(routes[app.Path], app); err != nil {
			faults = append(faults, err)
			delete(routes, app.Path)
		}
	}
	certOptional := r.placeCertDemands(routes)
	r.gateway.routes.Store(&routes)
	r.server.ClientCertOptional.Store(certOptional)
	return errors.Join(faults...)
}

func (r router) connect(to *route, app config.Application) (err error) {
	to.transport = to.network
	if app.Sends {
		if to.transport, err = r.opened.Config.Transport(app.Name, to.network); err != nil {
			return err
		}
	}
	if app.HTTP {
		if to.web, err = r.opened.Config.ProtectHTTP(app.Name, r.gateway.behindHTTP(to)); err != nil {
			return err
		}
	}
	service := http.HandlerFunc(r.gateway.pass)
	if app.Requires {
		to.guard, err = r.opened.Config.Protect(app.Name, service)
	} else {
		to.guard, err = serverctx.Protect(service, r.openGuard(to, app.AllowWSDL || to.passesPages))
	}
	return err
}

// reload runs for one SIGHUP at a time. Calls go on while the file is read, and
// wait only from when it is accepted until their routes match it.
func (r router) reload(ctx context.Context) {
	var routes map[string]*route
	unlock := func() {}
	defer func() { unlock() }()
	r.opened.Validate = func(apps []config.Application) (err error) {
		routes, err = r.plan(apps)
		if err == nil {
			r.gateway.reloading.Lock()
			unlock = r.gateway.reloading.Unlock
		}
		return err
	}
	result := "failed"
	if r.opened.Reload(ctx, func() error { return r.install(routes) }) {
		result = "ok"
	}
	r.gateway.metrics.countReload(result)
}
