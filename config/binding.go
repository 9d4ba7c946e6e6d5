package config

import (
	"context"
	"fmt"
	"net/http"

	"github.com/soapauth/soapauth/internal/base/rebind"
	"github.com/soapauth/soapauth/wsauth"
)

// A binding follows one application through the Factory's changes.
type binding struct {
	config   *Config
	name     string
	listener wsauth.Listener
	current  rebind.Value[*application]
}

func (c *Config) bind(name string) *binding {
	b := &binding{config: c, name: name}
	b.listener.Notify = func(wsauth.Layer, string) { b.current.Invalidate() }
	b.current.Acquire = b.lookUp
	shared, _ := c.bindings.LoadOrStore(name, b)
	return shared.(*binding)
}

func (b *binding) lookUp() (*application, error) {
	provider := b.config.factory.Lookup(wsauth.LayerSOAP, b.name, &b.listener)
	g := b.config.current.Load()
	if g == nil {
		return nil, errClosed
	}
	app, err := g.application(b.name)
	if err != nil {
		return nil, err
	}
	if provider == nil {
		return nil, fmt.Errorf("%w for %q", wsauth.ErrNoProvider, b.name)
	}
	other := *app
	if !b.config.provides(provider) {
		other.server.Provider, other.client.Provider = provider, provider
		// A provider may serve one side only. The other side then refuses calls.
		other.serverErr, other.clientErr = other.startServer(), other.startClient()
	}
	switch web := b.config.factory.Lookup(wsauth.LayerHTTP, b.name, &b.listener); {
	case !app.HTTP, b.config.provides(web):
	case web == nil:
		other.webErr = fmt.Errorf("%w for the HTTP layer of %q", wsauth.ErrNoProvider, b.name)
	default:
		other.web.Provider = web
		other.webErr = other.startHTTP()
	}
	return &other, nil
}

func (c *Config) provides(provider wsauth.AuthConfigProvider) bool {
	g, ok := provider.(*generation)
	return ok && g.config == c
}

// heldKey finds the application that a call began with.
type heldKey struct{ *binding }

// hold returns the application that the call of ctx began with, or else the one
// in force. Release its generation after the call.
func (b *binding) hold(ctx context.Context) (*application, error) {
	if app, ok := ctx.Value(heldKey{b}).(*application); ok && app.generation.hold() {
		return app, nil
	}
	for {
		app, err := b.current.Get()
		if err != nil || app.generation.hold() {
			return app, err
		}
		b.current.Invalidate()
	}
}

// Hold pins an application as it is now, for a call that spans several steps.
// Until release, its Protect and Transport ignore reloads for requests with the
// returned context, so that new credentials never go to an old Upstream. The
// caller must not change the slices of app, and must call release once.
func (c *Config) Hold(ctx context.Context, application string) (held context.Context, app Application, release func(), err error) {
	b := c.bind(application)
	found, err := b.hold(ctx)
	if err != nil {
		return nil, app, nil, fmt.Errorf("config: %w", err)
	}
	ctx = context.WithValue(ctx, attributesKey{}, found.generation.attributes)
	return context.WithValue(ctx, heldKey{b}, found), found.Application, found.generation.release, nil
}

// Transport secures calls as an application whose Sends is true, and sends them
// through base, or through http.DefaultTransport if base is nil. It follows
// reloads, and needs no closing. While the file lacks the application, calls
// fail with wsauth.ErrNoProvider.
func (c *Config) Transport(application string, base http.RoundTripper) (http.RoundTripper, error) {
	if base == nil {
		base = http.DefaultTransport
	}
	b := c.bind(application)
	app, err := b.current.Get()
	if err == nil {
		err = app.clientErr
	}
	if err != nil {
		return nil, fmt.Errorf("config: %w", err)
	}
	return &sender{b, base}, nil
}

type sender struct {
	*binding
	base http.RoundTripper
}

func (s *sender) RoundTrip(r *http.Request) (*http.Response, error) {
	app, err := s.hold(r.Context())
	if err == nil {
		defer app.generation.release()
		err = app.clientErr
	}
	if err == nil {
		return app.transport.RoundTrip(r.WithContext(context.WithValue(r.Context(), baseKey{}, s.base)))
	}
	if r.Body != nil {
		_ = r.Body.Close()
	}
	return nil, fmt.Errorf("config: %w", err)
}

// CloseIdleConnections closes those of the base transport.
func (s *sender) CloseIdleConnections() { (&http.Client{Transport: s.base}).CloseIdleConnections() }

type callersBase struct{}

func (callersBase) RoundTrip(r *http.Request) (*http.Response, error) {
	return r.Context().Value(baseKey{}).(http.RoundTripper).RoundTrip(r)
}
