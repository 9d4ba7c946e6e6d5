package gateway

import (
	"context"
	"errors"
	"net/http"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/backend"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/pages"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

// A router gives the gateway its routes, from flags or from a config file.
type router struct {
	*options
	planner
	gateway *gateway
	opened  *backend.Backend
}

func (r router) routeFlags(cmd *cobra.Command) (err error) {
	sends := !r.auth.Send.Empty()
	to := &route{name: "default", requires: !r.auth.Require.Empty(), sends: sends, lends: sends && !r.auth.NamesCaller()}
	if to.upstream, err = parseURL(r.upstream); err != nil {
		return command.Usagef("--upstream: %w", err)
	}
	to.passesPath = to.upstream.Path == ""
	if err := r.checkLending(to); err != nil {
		return command.Usagef("%w", err)
	}
	if to.trustedProxies, err = parseNetworks(r.proxies); err != nil {
		return err
	}
	if to.network, err = r.network.transport(); err != nil {
		return err
	}
	if err := r.guardFromFlags(cmd, to); err != nil {
		return err
	}
	if to.transport = to.network; sends {
		if to.transport, err = r.auth.Sender(cmd, to.network, r.gateway.logger); err != nil {
			return err
		}
	}
	r.gateway.routes.Store(&map[string]*route{anyPath: to})
	return nil
}

// openGuard's settings check no credentials, and let only SOAP through.
func (r router) openGuard(to *route, allowWSDL bool) serverctx.Config {
	return serverctx.Config{
		Default: serverctx.Open(), AllowWSDL: allowWSDL, Limits: to.limits, TrustedProxies: to.trustedProxies,
		Logger: r.gateway.logger, Observe: observe,
	}
}

func (r router) guardFromFlags(cmd *cobra.Command, to *route) (err error) {
	cfg := r.openGuard(to, true)
	cfg.Users, cfg.State = r.opened.Users, r.opened.State
	if cfg.Users == nil && r.auth.NeedsUsers() {
		if cfg.Users, err = r.auth.SoleUser(cmd); err != nil {
			return err
		}
	}
	to.guard, err = r.auth.Protect(cmd, http.HandlerFunc(r.gateway.pass), cfg)
	if err == nil && r.auth.RequiresHTTP() {
		err = r.addHTTPLayer(to, cfg)
	}
	if errors.Is(err, wsauth.ErrSecretUnavailable) {
		return command.Usagef("--users %s can't serve --require in the realm %q: %w", r.backend.UsersFile, r.auth.Realm(), err)
	}
	if err != nil {
		return command.Usagef("--require: %w", err)
	}
	return nil
}

func (r router) addHTTPLayer(to *route, soap serverctx.Config) error {
	layer, err := r.auth.HTTPLayer(authflags.Site{Pages: to.pagesBase(), PublicURL: r.publicURL, ClientCA: r.serve.ClientCA})
	if err != nil {
		return err
	}
	to.passesPages = !r.auth.RequiresSOAP() && !to.sends && r.wsdl.Name == ""
	to.cookies, to.consumesAuthorization = layer.Cookies, layer.ReadsAuthorization
	to.web, err = servlet.Protect(r.gateway.behindHTTP(to), servlet.Config{
		Users: soap.Users, State: soap.State, TrustedProxies: to.trustedProxies, Logger: soap.Logger, Observe: observe,
		// Gateways that share a Redis share their logins only if they guard alike.
		AppContext:  r.auth.Realm() + " " + r.upstream,
		Constraints: []servlet.Constraint{{Patterns: []string{to.pagesBase() + pages.Logout}, Rule: serverctx.Open()}},
	}, layer.Modules...)
	return err
}

func parseNetworks(texts []string) ([]netip.Prefix, error) {
	networks := make([]netip.Prefix, len(texts))
	for i, text := range texts {
		if address, err := netip.ParseAddr(text); err == nil {
			networks[i] = netip.PrefixFrom(address, address.BitLen())
		} else if networks[i], err = netip.ParsePrefix(text); err != nil {
			return nil, command.Usagef("--trusted-proxy %q: write an address or a network, such as 10.0.0.0/8", text)
		}
	}
	return networks, nil
}

func (r router) routeApplications() error {
	routes, err := r.plan(r.opened.Config.Applications())
	if err != nil {
		return command.Usagef("%s: %w", r.backend.ConfigFile, err)
	}
	return r.install(routes)
}

// install joins planned routes to the file in force.
func (r router) install(routes map[string]*route) error {
	for _, app := range r.opened.Config.Applications() {
		if app.Upstream == "" { // It is another program's.
			r.gateway.logger.Warn("the application has no upstream, and is not served", "application", app.Name)
		} else if err := r.connect(routes[app.Path], app); err != nil {
			return err
		}
	}
	r.gateway.routes.Store(&routes)
	return nil
}

func (r router) connect(to *route, app config.Application) (err error) {
	if to.transport = to.network; app.Sends {
		if to.transport, err = r.opened.Config.Transport(app.Name, to.network); err != nil {
			return err
		}
	}
	if app.HTTP {
		if to.web, err = r.opened.Config.ProtectHTTP(app.Name, r.gateway.behindHTTP(to)); err != nil {
			return err
		}
	}
	if service := http.HandlerFunc(r.gateway.pass); app.Requires {
		to.guard, err = r.opened.Config.Protect(app.Name, service)
	} else {
		to.guard, err = serverctx.Protect(service, r.openGuard(to, app.AllowWSDL || to.passesPages))
	}
	return err
}

func (r router) reload(ctx context.Context) {
	r.gateway.reloading.Lock()
	defer r.gateway.reloading.Unlock()
	var routes map[string]*route
	r.opened.Validate = func(apps []config.Application) (err error) {
		routes, err = r.plan(apps)
		return err
	}
	result := "failed"
	if r.opened.Reload(ctx, func() error { return r.install(routes) }) {
		result = "ok"
	}
	r.gateway.metrics.countReload(result)
}
