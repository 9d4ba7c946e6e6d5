package attribute

import (
	"cmp"
	"context"
	"crypto/cipher"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/soapauth/soapauth/wsauth"
)

// A Service finds attributes by their defined names. It trusts the application
// that calls it: consent and usage govern only what Disclose, Refer and Resolve
// let out. It is safe for concurrent use.
type Service struct {
	config      Config // without the key
	definitions map[string]Definition
	sealer      cipher.AEAD
}

// New checks c and returns its service.
func New(c Config) (*Service, error) {
	if c.Issuer == "" {
		return nil, errors.New("attribute: set Issuer to the name of this service")
	}
	if c.ReferenceLifetime < 0 {
		return nil, errors.New("attribute: ReferenceLifetime can't be negative")
	}
	if c.Consents != nil && len(c.IssuerConsents) > 0 {
		return nil, errors.New("attribute: give only one of Consents and IssuerConsents")
	}
	sealer, err := newSealer(c.ReferenceKey, c.Issuer)
	if err != nil {
		return nil, fmt.Errorf("attribute: %w", err)
	}
	s := &Service{definitions: map[string]Definition{}, sealer: sealer}
	for _, d := range c.Definitions {
		if err := d.check(); err != nil {
			return nil, named(d.Name, err)
		}
		if _, twice := s.definitions[d.Name]; twice {
			return nil, named(d.Name, errors.New("it is defined twice"))
		}
		s.definitions[d.Name] = d.clone()
	}
	c.Definitions, c.ReferenceKey = nil, nil
	c.IssuerConsents = maps.Clone(c.IssuerConsents)
	c.ReferenceLifetime = cmp.Or(c.ReferenceLifetime, defaultReferenceLifetime)
	if c.Now == nil {
		c.Now = time.Now
	}
	if c.Audit == nil {
		c.Audit = Log(nil)
	}
	s.config = c
	return s, nil
}

// Definitions returns copies of the definitions, sorted by name.
func (s *Service) Definitions() []Definition {
	all := make([]Definition, 0, len(s.definitions))
	for _, d := range s.definitions {
		all = append(all, d.clone())
	}
	slices.SortFunc(all, func(a, b Definition) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

// Lookup returns an attribute that is valid now and fits its definition. For
// the caller's own, the entity is wsauth.Caller(ctx).Name(). The error is
// ErrMissing, ErrExpired, ErrType, ErrUndefined or wsauth.ErrUnavailable.
func (s *Service) Lookup(ctx context.Context, entity, name string) (Attribute, error) {
	d, defined := s.definitions[name]
	if !defined {
		return Attribute{}, named(name, ErrUndefined)
	}
	missing := ErrMissing
	for _, source := range d.Sources {
		a, err := source.Provider.Lookup(ctx, entity, cmp.Or(source.Key, name))
		switch {
		case errors.Is(err, ErrExpired):
			return Attribute{}, named(name, err)
		case errors.Is(err, ErrMissing):
			missing = err
		case err != nil:
			return Attribute{}, named(name, outage(err))
		case len(a.Values) > 0:
			if err := s.checkValidity(a); err != nil {
				return Attribute{}, named(name, err)
			}
			if err := d.checkValues(a.Values); err != nil {
				return Attribute{}, named(name, err)
			}
			a.Entity, a.Name, a.Issuer = entity, name, cmp.Or(a.Issuer, s.config.Issuer)
			return a.clone(), nil
		}
	}
	return Attribute{}, named(name, missing)
}

func (s *Service) checkValidity(a Attribute) error {
	now := s.config.Now()
	if now.Before(a.NotBefore) || !a.Expires.IsZero() && !now.Before(a.Expires) {
		return ErrExpired
	}
	return nil
}

// Create adds an attribute to the first of its sources that is a Store. The
// error is ErrExists if that has one, even an expired one.
func (s *Service) Create(ctx context.Context, a Attribute) error { return s.put(ctx, a, Store.Create) }

// Update replaces an attribute, with its metadata, where Create put it.
func (s *Service) Update(ctx context.Context, a Attribute) error { return s.put(ctx, a, Store.Update) }

// Delete removes an attribute from where Create put it.
func (s *Service) Delete(ctx context.Context, entity, name string) error {
	store, key, err := s.storeOf(ctx, entity, name)
	if err == nil {
		err = writeError(store.Delete(ctx, entity, key))
	}
	return named(name, err)
}

func (s *Service) put(ctx context.Context, a Attribute, write func(Store, context.Context, Attribute) error) error {
	name := a.Name
	store, key, err := s.storeOf(ctx, a.Entity, name)
	if err != nil {
		return named(name, err)
	}
	if err := s.definitions[name].checkValues(a.Values); err != nil {
		return named(name, err)
	}
	if a.Entity == "" {
		return named(name, errors.New("it needs an Entity"))
	}
	a.Name, a.Issuer = key, cmp.Or(a.Issuer, s.config.Issuer)
	return named(name, writeError(write(store, ctx, a)))
}

func (s *Service) storeOf(ctx context.Context, entity, name string) (store Store, key string, err error) {
	d, defined := s.definitions[name]
	if !defined {
		return nil, "", ErrUndefined
	}
	for _, source := range d.Sources {
		if store, ok := storeFor(ctx, source.Provider, entity); ok {
			return store, cmp.Or(source.Key, name), nil
		}
	}
	return nil, "", ErrReadOnly
}

func writeError(err error) error {
	if err == nil || errors.Is(err, ErrExists) || errors.Is(err, ErrMissing) {
		return err
	}
	return outage(err)
}

// outage marks a provider's failure, which must not read as a verdict on our
// own caller even if the provider was itself refused somewhere.
func outage(err error) error {
	switch {
	case errors.Is(err, wsauth.ErrForbidden), errors.Is(err, wsauth.ErrInvalidCredentials):
		return fmt.Errorf("%w: %s", wsauth.ErrUnavailable, err.Error())
	case errors.Is(err, wsauth.ErrUnavailable):
		return err
	}
	return fmt.Errorf("%w: %w", wsauth.ErrUnavailable, err)
}

// isFailure tells an error that prevents a verdict from one that is a verdict.
func isFailure(err error) bool {
	return errors.Is(err, wsauth.ErrUnavailable) || errors.Is(err, ErrUndefined)
}

func named(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("attribute %q: %w", name, err)
}
