package attribute

import (
	"context"
	"slices"
)

// Disclose returns those of an entity's attributes that may go to audience, and
// audits each name. The definition's Usage, the attribute's own and the
// entity's consent must all list the audience. The others are left out, as are
// missing ones. After an outage nothing is returned.
//
// The Usage of each result is what binds the audience: it lists the other
// audiences that all three allow.
func (s *Service) Disclose(ctx context.Context, entity, audience string, names ...string) ([]Attribute, error) {
	return s.release(ctx, ctx, Event{Outcome: Disclosed, Entity: entity, Audience: audience}, names)
}

// release looks attributes up in scope, and audits them in ctx.
func (s *Service) release(ctx, scope context.Context, e Event, names []string) ([]Attribute, error) {
	var released []Attribute
	var events []Event
	for _, name := range names {
		a, err := s.forAudience(scope, e.Entity, e.Audience, name)
		e.Attributes, e.Cause = []string{name}, err
		if isFailure(err) {
			s.audit(ctx, e, Withheld)
			return nil, err
		}
		events = append(events, e)
		if err == nil {
			released = append(released, a)
		}
	}
	for _, e := range events {
		s.audit(ctx, e, Withheld)
	}
	return released, nil
}

func (s *Service) forAudience(ctx context.Context, entity, audience, name string) (Attribute, error) {
	d, defined := s.definitions[name]
	consents := s.consentsOf(ctx, entity)
	switch {
	case !defined:
		return Attribute{}, named(name, ErrUndefined)
	case !slices.Contains(d.Usage.Audiences, audience):
		return Attribute{}, named(name, ErrUsage)
	case consents == nil || entity == "":
		return Attribute{}, named(name, ErrNoConsent)
	}
	consented, err := consents.Consented(ctx, entity, name)
	if err != nil {
		return Attribute{}, named(name, outage(err))
	}
	if !slices.Contains(consented, audience) {
		return Attribute{}, named(name, ErrNoConsent)
	}
	a, err := s.Lookup(ctx, entity, name)
	if err != nil {
		return Attribute{}, err
	}
	own := d.Usage
	if a.Usage != nil {
		own = *a.Usage
	}
	if !slices.Contains(own.Audiences, audience) {
		return Attribute{}, named(name, ErrUsage)
	}
	a.Usage = &Usage{NoOnward: d.Usage.NoOnward || own.NoOnward}
	for _, next := range d.Usage.Audiences {
		if !a.Usage.NoOnward && next != audience && slices.Contains(own.Audiences, next) && slices.Contains(consented, next) {
			a.Usage.Audiences = append(a.Usage.Audiences, next)
		}
	}
	return a, nil
}
