package attribute

import (
	"context"
	"fmt"

	"github.com/soapauth/soapauth/wsauth"
)

// ForIssuer binds the names in a provider to one wsauth.Issuer; "" stands for
// the users of the service's own stores. Another issuer's entity of the same
// name finds nothing there, and a Service writes nothing there for it.
//
// The caller's issuer is known. Give that of any other entity with WithEntity.
func ForIssuer(issuer string, p Provider) Provider {
	if p == nil {
		return nil
	}
	return &forIssuer{issuer, p}
}

type forIssuer struct {
	issuer string
	inner  Provider
}

func (p *forIssuer) Lookup(ctx context.Context, entity, key string) (Attribute, error) {
	if !p.covers(ctx, entity) {
		return Attribute{}, fmt.Errorf("%w: its source knows only the names that %q gives", ErrMissing, p.issuer)
	}
	return p.inner.Lookup(ctx, entity, key)
}

func (p *forIssuer) covers(ctx context.Context, entity string) bool {
	issuer, known := issuerOf(ctx, entity)
	return known && issuer == p.issuer
}

type entityKey string

// WithEntity returns a context in which the entity of this name is that of
// issuer, for ForIssuer and Config.IssuerConsents. It has no effect on a decision
// about the caller.
func WithEntity(ctx context.Context, entity, issuer string) context.Context {
	return context.WithValue(ctx, entityKey(entity), &issuer)
}

func issuerOf(ctx context.Context, entity string) (issuer string, known bool) {
	if given, _ := ctx.Value(entityKey(entity)).(*string); given != nil {
		return *given, true
	}
	if caller := wsauth.Caller(ctx); caller.Authenticated() && caller.Name() == entity {
		return caller.Issuer(), true
	}
	return "", false
}

// storeFor returns the Store in which p keeps the entity's attributes, if any.
func storeFor(ctx context.Context, p Provider, entity string) (Store, bool) {
	if bound, ok := p.(*forIssuer); ok && bound.covers(ctx, entity) {
		return storeFor(ctx, bound.inner, entity)
	}
	store, ok := p.(Store)
	return store, ok
}

// consentsOf returns nil if nobody keeps the entity's consents.
func (s *Service) consentsOf(ctx context.Context, entity string) Consents {
	if issuer, known := issuerOf(ctx, entity); known && len(s.config.IssuerConsents) > 0 {
		return s.config.IssuerConsents[issuer]
	}
	return s.config.Consents
}
