package config

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

// A generation is all that one reading of the file built, and the provider of
// its applications. Being one provider, it is refreshed once by the Factory.
type generation struct {
	config       *Config
	gateway      Gateway
	state        state.Store
	attributes   *attribute.Service
	applications []*application
	resources    []*resource
	warnings     []warning
	// holders counts the calls under way, and one more while it is in force.
	holders atomic.Int64

	certificateUses []setup.CertificateUse
}

// A resource lives for as long as the generations that declare it alike.
type resource struct {
	label       string
	fingerprint [sha256.Size]byte
	value       any
	generations atomic.Int64
}

// hold keeps the resources open until release. It fails if that is too late.
func (g *generation) hold() bool {
	for n := g.holders.Load(); n > 0; n = g.holders.Load() {
		if g.holders.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

func (g *generation) release() {
	if g.holders.Add(-1) > 0 {
		return
	}
	for _, r := range g.resources {
		if r.generations.Add(-1) == 0 {
			g.config.close(r)
		}
	}
}

func (c *Config) close(r *resource) {
	if closer, ok := r.value.(io.Closer); ok {
		if err := closer.Close(); err != nil {
			c.options.Logger.Warn("closing failed", "what", r.label, "cause", err)
		}
	}
}

func (g *generation) ping(ctx context.Context) error {
	var errs []error
	for _, r := range g.resources {
		target := r.value
		if lent, ok := target.(lentState); ok {
			target = lent.Store
		}
		if pinger, ok := target.(interface{ Ping(context.Context) error }); ok {
			if err := pinger.Ping(ctx); err != nil {
				errs = append(errs, fmt.Errorf("%w: %s: %w", wsauth.ErrUnavailable, r.label, err))
			}
		}
	}
	return errors.Join(errs...)
}

// keep builds a resource from v. If the previous generation has the same one,
// from the same settings and secrets, that is kept in its place.
func keep[T any](b *builder, label string, v value, read func(value) T) (result T, kept bool) {
	inputs, sound := len(b.inputs), b.watch()
	result = read(v)
	made := &resource{label: label, value: result}
	made.fingerprint = sha256.Sum256(fmt.Appendf(nil, "%q %q %s %q", label, v.label, v.canonical(), b.inputs[inputs:]))
	if b.previous != nil && sound() {
		if i := slices.IndexFunc(b.previous.resources, func(r *resource) bool { return r.fingerprint == made.fingerprint }); i >= 0 {
			b.config.close(made)
			made, kept = b.previous.resources[i], true
			result, _ = made.value.(T)
		}
	}
	made.generations.Add(1)
	b.resources = append(b.resources, made)
	return result, kept
}

// canonical spells v without regard to layout, comments or the order of keys.
func (v value) canonical() string {
	if !v.present() {
		return "[]"
	}
	if v.isScalar() {
		return fmt.Sprintf("%q", v.node.Value)
	}
	var parts []string
	for i, node := range v.node.Content {
		part := v.at(node, "").canonical()
		if v.isMapping() && i%2 == 1 {
			parts[len(parts)-1] += ":" + part
		} else {
			parts = append(parts, part)
		}
	}
	if v.isMapping() {
		slices.Sort(parts)
	}
	return "[" + strings.Join(parts, ",") + "]"
}

func (g *generation) describe() (all []Application) {
	for _, app := range g.applications {
		public := app.Application
		public.Operations, public.TrustedProxies = slices.Clone(app.Operations), slices.Clone(app.TrustedProxies)
		public.Cookies = slices.Clone(app.Cookies)
		all = append(all, public)
	}
	return all
}

func (g *generation) application(name string) (*application, error) {
	var names []string
	for _, app := range g.applications {
		if app.Name == name {
			return app, nil
		}
		names = append(names, app.Name)
	}
	return nil, fmt.Errorf("%w: %s has no application %q, only %q", wsauth.ErrNoProvider, g.config.name, name, names)
}

// ServerAuthConfig initializes the modules that the application requires.
func (g *generation) ServerAuthConfig(env wsauth.Environment) (wsauth.ServerAuthConfig, error) {
	app, err := g.application(env.AppContext)
	if err != nil {
		return nil, err
	}
	if env.Layer == wsauth.LayerHTTP {
		if !app.HTTP {
			return nil, app.lacks("http")
		}
		return app.web.Provider.ServerAuthConfig(env)
	}
	if !app.Requires {
		return nil, app.lacks("require")
	}
	return app.server.Provider.ServerAuthConfig(env)
}

// ClientAuthConfig initializes the modules that the application sends with.
func (g *generation) ClientAuthConfig(env wsauth.Environment) (wsauth.ClientAuthConfig, error) {
	app, err := g.application(env.AppContext)
	if err != nil {
		return nil, err
	}
	if !app.Sends {
		return nil, app.lacks("send")
	}
	return app.client.Provider.ClientAuthConfig(env)
}

// Refresh reloads the file.
func (g *generation) Refresh(ctx context.Context) error { return g.config.Reload(ctx) }
