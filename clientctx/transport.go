package clientctx

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/soapauth/soapauth/internal/base/rebind"
	"github.com/soapauth/soapauth/wsauth"
)

// Causes of failed calls that lie with the runtime, for errors.Is.
var (
	// ErrTooManyRoundTrips: the dialog did not end within MaxRoundTrips.
	ErrTooManyRoundTrips = errors.New("too many round trips")
	// ErrRedirect: the server redirected a call where it is not safe to follow.
	ErrRedirect = errors.New("redirect refused")
)

// Transport is an http.RoundTripper that secures SOAP calls. It is safe for
// concurrent use. Reuse it: it keeps what saves later calls a round trip.
type Transport struct {
	cfg        Config
	env        wsauth.Environment
	authConfig rebind.Value[wsauth.ClientAuthConfig]
	listener   wsauth.Listener
}

// NewTransport returns a Transport that applies all of modules, and sends
// through base, or through http.DefaultTransport if base is nil.
func NewTransport(base http.RoundTripper, modules ...wsauth.ClientAuthModule) (*Transport, error) {
	return New(Config{Base: base}, modules...)
}

// New is NewTransport with settings. The modules may instead come from the
// Provider or the Factory in cfg.
func New(cfg Config, modules ...wsauth.ClientAuthModule) (*Transport, error) {
	sources := 0
	for _, given := range []bool{len(modules) > 0, cfg.Provider != nil, cfg.Factory != nil} {
		if given {
			sources++
		}
	}
	if sources != 1 {
		return nil, errors.New("clientctx: give exactly one of modules, Config.Provider and Config.Factory")
	}
	if len(modules) > 0 {
		cfg.Provider = &Provider{Default: ContextConfig{Modules: modules}}
	}
	if cfg.Base == nil {
		cfg.Base = http.DefaultTransport
	}
	if cfg.MaxRoundTrips <= 0 {
		cfg.MaxRoundTrips = defaultMaxRoundTrips
	}
	cfg.OneWay = slices.Clone(cfg.OneWay)
	env := wsauth.Environment{AppContext: cfg.AppContext, Handler: cfg.Callbacks, State: cfg.State, Now: cfg.Now, Logger: cfg.Logger}
	t := &Transport{cfg: cfg, env: env.WithDefaults()}
	t.authConfig.Acquire = t.acquireConfig
	t.listener.Notify = func(wsauth.Layer, string) { t.authConfig.Invalidate() }
	if _, err := t.authConfig.Get(); err != nil && !errors.Is(err, wsauth.ErrNoProvider) {
		_ = t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Transport) acquireConfig() (wsauth.ClientAuthConfig, error) {
	provider := t.cfg.Provider
	if t.cfg.Factory != nil {
		if provider = t.cfg.Factory.Lookup(wsauth.LayerSOAP, t.cfg.AppContext, &t.listener); provider == nil {
			return nil, fmt.Errorf("%w for %q", wsauth.ErrNoProvider, t.cfg.AppContext)
		}
	}
	config, err := provider.ClientAuthConfig(t.env)
	if config == nil && err == nil {
		return nil, fmt.Errorf("clientctx: provider %T returned no config", provider)
	}
	return config, err
}

// RoundTrip secures a SOAP request, carries on any dialog, and returns the
// validated response. The service's own faults are responses. A refusal by
// either side is a *wsauth.AuthError, and an answer that is not SOAP is a
// *soap.HTTPError. It leaves r unchanged, and closes its body.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	request, other, err := readRequest(r, t.cfg.Limits)
	if err != nil {
		return nil, fmt.Errorf("clientctx: reading the request: %w", err)
	}
	if other != nil {
		return t.cfg.Base.RoundTrip(other)
	}
	defer request.Close()
	return (&call{Transport: t, original: r, request: request}).run()
}

// CloseIdleConnections closes those of the base transport.
func (t *Transport) CloseIdleConnections() {
	if base, ok := t.cfg.Base.(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}

// Close detaches the transport from its Factory, so that it can be collected.
// A transport that has no Factory needs no closing.
func (t *Transport) Close() error {
	if t.cfg.Factory != nil {
		t.cfg.Factory.Detach(&t.listener)
		t.authConfig.Invalidate() // a late call must not miss a change
	}
	return nil
}

type responderKey struct{}

// Responder returns what the modules established about the sender of a
// response that a Transport returned. It is never nil, but may be empty.
func Responder(response *http.Response) *wsauth.Subject {
	if response != nil && response.Request != nil {
		if s, ok := response.Request.Context().Value(responderKey{}).(*wsauth.Subject); ok {
			return s
		}
	}
	return &wsauth.Subject{}
}
