package servlet

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/internal/base/rebind"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/internal/draft"
	"github.com/soapauth/soapauth/serverctx/internal/guard"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/constraint"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

// Handler is a guarded HTTP application.
type Handler struct {
	app         http.Handler
	cfg         Config
	env         wsauth.Environment
	constraints *constraint.Table
	declared    []string
	proxies     guard.Proxies
	roles       guard.Roles
	sessions    session.Store
	keeping     session.Settings
	cookieName  string
	origins     http.CrossOriginProtection
	authConfig  rebind.Value[wsauth.ServerAuthConfig]
	listener    wsauth.Listener
}

// Protect returns app guarded by modules, all of which are required; see
// serverctx.AnyOf for alternatives. The modules may instead come from the
// Provider or the Factory in cfg. Without any, every rule must be Open or Denied.
func Protect(app http.Handler, cfg Config, modules ...wsauth.ServerAuthModule) (*Handler, error) {
	if app == nil {
		return nil, errors.New("servlet: the application is nil")
	}
	h := &Handler{app: app, cfg: cfg, roles: guard.NewRoles(cfg.Roles, cfg.IssuerRoles)}
	if err := errors.Join(h.setEnvironment(), h.setConstraints(), h.setSessions()); err != nil {
		return nil, fmt.Errorf("servlet: %w", err)
	}
	needsModule := func(rule serverctx.Rule) bool { return !rule.IsOpen() && !rule.AdmitsNobody() }
	switch supplied := cfg.Provider != nil || cfg.Factory != nil; {
	case cfg.Provider != nil && cfg.Factory != nil, supplied && len(modules) > 0:
		return nil, errors.New("servlet: give only one of modules, Config.Provider and Config.Factory")
	case !supplied && len(modules) == 0 && slices.ContainsFunc(h.constraints.Rules(), needsModule):
		return nil, errors.New("servlet: a rule needs a module; pass one to Protect, or make the rule serverctx.Open()")
	case !supplied:
		h.cfg.Provider = &serverctx.Provider{Default: serverctx.ContextConfig{Modules: modules}}
	}
	h.listener.Notify = func(wsauth.Layer, string) { h.authConfig.Invalidate() }
	h.authConfig.Acquire = func() (wsauth.ServerAuthConfig, error) {
		return guard.AcquireConfig(h.cfg.Provider, h.cfg.Factory, &h.listener, h.env)
	}
	if _, err := h.authConfig.Get(); err != nil && !errors.Is(err, wsauth.ErrNoProvider) {
		_ = h.Close()
		return nil, err
	}
	return h, nil
}

func (h *Handler) setEnvironment() (err error) {
	c := &h.cfg
	users := c.Users
	h.keeping.Finder, h.keeping.AnyPassword = c.Sessions.Recheck, c.Sessions.Recheck != nil
	if finder, ok := users.(identity.CallerFinder); ok && c.Sessions.Recheck == nil {
		h.keeping.Finder = finder
		users = session.Watched(users)
	}
	h.env = wsauth.Environment{
		Layer: wsauth.LayerHTTP, AppContext: c.AppContext, State: c.State, Now: c.Now, Logger: c.Logger,
		Handler: wsauth.Handlers(identity.CallbackHandler(users), c.Callbacks),
	}.WithDefaults()
	if h.env.Handler, err = guard.Throttle(h.env.Handler, h.env.State, guard.Limit(c.Throttle)); err != nil {
		return err
	}
	h.proxies, err = guard.NewProxies(c.TrustedProxies)
	return err
}

func (h *Handler) setConstraints() (err error) {
	var list []constraint.Constraint
	for _, c := range h.cfg.Constraints {
		list = append(list, constraint.Constraint(c))
	}
	if h.constraints, err = constraint.NewTable(list, h.cfg.Default); err != nil {
		return err
	}
	h.declared = slices.Clone(h.cfg.DeclaredRoles)
	for _, rule := range h.constraints.Rules() {
		h.declared = append(h.declared, rule.RoleNames()...)
	}
	for _, roles := range h.cfg.Roles {
		h.declared = append(h.declared, roles...)
	}
	for _, groups := range h.cfg.IssuerRoles {
		for _, roles := range groups {
			h.declared = append(h.declared, roles...)
		}
	}
	slices.Sort(h.declared)
	h.declared = slices.Compact(h.declared)
	return nil
}

func (h *Handler) setSessions() (err error) {
	s := h.cfg.Sessions
	h.sessions = session.Store{
		State: h.env.State, Now: h.env.Now, Scope: h.cfg.AppContext,
		Idle: cmp.Or(s.IdleTimeout, defaultIdleTimeout), Lifetime: cmp.Or(s.Lifetime, defaultLifetime),
	}
	h.cookieName = cmp.Or(s.CookieName, defaultCookieName)
	if s.CookieName == "" && h.cfg.AppContext != "" {
		sum := sha256.Sum256([]byte(h.cfg.AppContext))
		h.cookieName += fmt.Sprintf("-%x", sum[:4])
	}
	switch {
	case s.IdleTimeout < 0 || s.Lifetime < 0:
		return errors.New("the sessions' IdleTimeout or Lifetime is negative")
	case (&http.Cookie{Name: h.cookieName}).Valid() != nil, strings.HasPrefix(h.cookieName, "__"):
		return fmt.Errorf("%q is no name for the session cookie; __Host- is added where it applies", h.cookieName)
	}
	for _, origin := range s.TrustedOrigins {
		if err := h.origins.AddTrustedOrigin(origin); err != nil {
			return err
		}
	}
	h.keeping.Now = h.env.Now
	h.keeping.Types, err = session.NewTypes(s.Principals)
	return err
}

// Close detaches the handler from its Factory, so that it can be collected.
// A handler that has no Factory needs no closing.
func (h *Handler) Close() error {
	if h.cfg.Factory != nil {
		h.cfg.Factory.Detach(&h.listener)
		h.authConfig.Invalidate()
	}
	return nil
}

// ServeHTTP authenticates the request, and runs the application if the
// constraints allow.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	started := time.Now()
	x := &exchange{Handler: h, w: draft.Live(w), r: r, secure: h.proxies.Secure(r)}
	x.w.BeforeHeader = x.restrictCaching
	x.call.Source = h.proxies.Source(r)
	x.run()
	if x.w.Status() == 0 {
		x.restrictCaching(w.Header())
	}
	x.report(time.Since(started))
	if x.broken {
		panic(http.ErrAbortHandler) // half a response must not look whole
	}
}

func (x *exchange) report(duration time.Duration) {
	ctx := x.r.Context()
	e := serverctx.Event{
		Request: x.r, Caller: x.callerName, Outcome: x.outcome, Cause: x.cause,
		Status: cmp.Or(x.w.Status(), http.StatusOK), Duration: duration,
	}
	if x.call.Source.IsValid() {
		e.Source = x.call.Source.String()
	}
	if e.Caller == "" {
		e.ClaimedName = clip(x.call.ClaimedName())
	}
	if x.cfg.Observe != nil {
		x.cfg.Observe(ctx, e)
		return
	}
	level := slog.LevelDebug
	if e.Outcome == serverctx.Failed {
		level = slog.LevelError
	} else if e.Outcome == serverctx.Refused && !errors.Is(e.Cause, wsauth.ErrNoCredentials) {
		level = slog.LevelWarn
	}
	if x.env.Logger.Enabled(ctx, level) {
		x.env.Logger.Log(ctx, level, "http request "+e.Outcome.String(), "source", e.Source, "method", clip(x.r.Method),
			"path", clip(x.r.URL.Path), "caller", e.Caller, "claimed", excerpt.Name(e.ClaimedName), "status", e.Status, "cause", e.Cause)
	}
}

// clip bounds the peer's text in logs.
func clip(text string) string { return excerpt.Of(text, 200) }
