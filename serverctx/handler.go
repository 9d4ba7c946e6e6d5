package serverctx

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/base/drain"
	"github.com/soapauth/soapauth/internal/base/rebind"
	"github.com/soapauth/soapauth/serverctx/internal/guard"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// Handler is a guarded SOAP endpoint.
type Handler struct {
	service    http.Handler
	cfg        Config
	env        wsauth.Environment
	operations *operationTable
	proxies    guard.Proxies
	roles      guard.Roles
	authConfig rebind.Value[wsauth.ServerAuthConfig]
	listener   wsauth.Listener
}

// Protect returns service guarded by modules, all of which are required; see
// AnyOf for alternatives. The modules may instead come from the Provider or the
// Factory in cfg. Without any, every rule must be Open or Denied.
func Protect(service http.Handler, cfg Config, modules ...wsauth.ServerAuthModule) (*Handler, error) {
	if service == nil {
		return nil, errors.New("serverctx: the service is nil")
	}
	if err := cfg.applyWSDL(); err != nil {
		return nil, err
	}
	operations, err := newOperationTable(&cfg)
	if err != nil {
		return nil, err
	}
	cfg.Understood = slices.Clone(cfg.Understood)
	h := &Handler{service: service, cfg: cfg, operations: operations, roles: guard.NewRoles(cfg.Roles, cfg.IssuerRoles)}
	if h.env, err = cfg.environment(); err != nil {
		return nil, fmt.Errorf("serverctx: %w", err)
	}
	if h.proxies, err = guard.NewProxies(cfg.TrustedProxies); err != nil {
		return nil, fmt.Errorf("serverctx: %w", err)
	}
	hasModules := len(modules) > 0 || slices.ContainsFunc(cfg.Operations, func(op Operation) bool { return len(op.Modules) > 0 })
	switch {
	case cfg.Provider != nil && cfg.Factory != nil, hasModules && (cfg.Provider != nil || cfg.Factory != nil):
		return nil, errors.New("serverctx: give only one of modules, Config.Provider and Config.Factory")
	case cfg.Provider == nil && cfg.Factory == nil:
		if h.cfg.Provider, err = providerOf(operations, modules); err != nil {
			return nil, err
		}
	}
	h.listener.Notify = func(wsauth.Layer, string) { h.authConfig.Invalidate() }
	h.authConfig.Acquire = h.acquireConfig
	if _, err := h.authConfig.Get(); err != nil && !errors.Is(err, wsauth.ErrNoProvider) {
		_ = h.Close()
		return nil, err
	}
	if len(operations.byName) == 0 && (hasModules || cfg.Provider != nil || cfg.Factory != nil) {
		h.env.Logger.Warn("no operations are listed, so SOAPAction is not checked against the Body", "application", cfg.AppContext,
			"remedy", "if the service picks operations by the action or by header names, list the operations or give the WSDL")
	}
	return h, nil
}

func providerOf(operations *operationTable, modules []wsauth.ServerAuthModule) (*Provider, error) {
	const remedy = "pass a module to Protect, or make the rule serverctx.Open()"
	if len(modules) == 0 && operations.unlisted != nil && operations.unlisted.Rule.needsModules() {
		return nil, errors.New("serverctx: the default rule needs a module; " + remedy)
	}
	p := &Provider{Default: ContextConfig{Modules: modules}, Operations: map[soap.QName]ContextConfig{}}
	for name, op := range operations.byName {
		if len(op.Modules) > 0 {
			p.Operations[name] = ContextConfig{Modules: op.Modules}
		} else if len(modules) == 0 && op.Rule.needsModules() {
			return nil, fmt.Errorf("serverctx: the rule for %v needs a module; %s", name, remedy)
		}
	}
	return p, nil
}

func (h *Handler) acquireConfig() (wsauth.ServerAuthConfig, error) {
	return guard.AcquireConfig(h.cfg.Provider, h.cfg.Factory, &h.listener, h.env)
}

// Close detaches the handler from its Factory, so that it can be collected.
// A handler that has no Factory needs no closing.
func (h *Handler) Close() error {
	if h.cfg.Factory != nil {
		h.cfg.Factory.Detach(&h.listener)
		h.authConfig.Invalidate() // a late call must not miss a change
	}
	return nil
}

// ServeHTTP validates the request, runs the service if the rules allow, and
// secures its response.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if h.cfg.AllowWSDL && asksForWSDL(r) {
		h.serveWSDL(w, r)
		return
	}
	started := time.Now()
	x := &exchange{Handler: h, w: w, r: r}
	x.call.Source = h.proxies.Source(r)
	x.run()
	event := Event{
		Request: r, Operation: x.info.Operation, Caller: x.caller,
		Outcome: x.outcome, Cause: x.cause, Status: x.status, Duration: time.Since(started),
	}
	if x.call.Source.IsValid() {
		event.Source = x.call.Source.String()
	}
	if x.caller == "" {
		event.ClaimedName = clip(x.call.ClaimedName())
	}
	if h.cfg.Observe != nil {
		h.cfg.Observe(r.Context(), event)
	} else {
		logEvent(r.Context(), h.env.Logger, event)
	}
	if !x.serviceRan {
		drain.Body(w, r)
	}
}

// asksForWSDL admits nothing beside the one word, since some stacks run an
// operation that the query or the body of a GET names.
func asksForWSDL(r *http.Request) bool {
	return (r.Method == http.MethodGet || r.Method == http.MethodHead) && r.ContentLength == 0 &&
		strings.EqualFold(strings.TrimSuffix(r.URL.RawQuery, "="), "wsdl")
}

func (h *Handler) serveWSDL(w http.ResponseWriter, r *http.Request) {
	bare := r.Clone(wsauth.WithCaller(r.Context(), &wsauth.Subject{}))
	bare.Body = http.NoBody
	for _, name := range []string{"Soapaction", "Content-Type", "X-Http-Method-Override", "X-Http-Method", "X-Method-Override", "Upgrade"} {
		bare.Header.Del(name)
	}
	h.service.ServeHTTP(w, bare)
}
