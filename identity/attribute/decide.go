package attribute

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

var errRuleFalse = errors.New("the rule does not hold")

// A Target is what a caller wants to do.
type Target struct {
	// Operation is the Body's element. It is zero outside SOAP.
	Operation soap.QName
	// Method and Path, which is decoded, are those of the HTTP request.
	Method, Path string
}

// String describes the target, cut short because it is the peer's text.
func (t Target) String() string {
	text := t.Method + " " + t.Path
	if t.Operation != (soap.QName{}) {
		text = t.Operation.String() + " " + text
	}
	return fmt.Sprintf("%.300s", strings.TrimSpace(text))
}

// A Predicate judges the caller by the attributes that it asks get for, one at
// a time. Its error denies, and must hold no value.
type Predicate func(get func(name string) (Attribute, bool)) (bool, error)

// Decide judges the caller of ctx, and audits the decision under the rule's
// name. Each attribute is fetched once, when holds asks for it. If one is
// missing, expired or of the wrong type, the caller is denied whatever holds
// returns. A denial is wsauth.ErrForbidden, and an outage wsauth.ErrUnavailable.
func (s *Service) Decide(ctx context.Context, rule string, target Target, holds Predicate) error {
	e := Event{Outcome: Permitted, Entity: wsauth.Caller(ctx).Name(), Rule: rule, Target: target}
	ctx = WithEntity(ctx, e.Entity, wsauth.Caller(ctx).Issuer())
	fetched := map[string]Attribute{}
	admitted, err := holds(func(name string) (Attribute, bool) {
		a, known := fetched[name]
		if !known && e.Cause == nil {
			e.Attributes = append(e.Attributes, name)
			a, e.Cause = s.Lookup(ctx, e.Entity, name)
			fetched[name] = a
		}
		return a, e.Cause == nil
	})
	switch {
	case e.Cause != nil:
	case err != nil:
		e.Cause = err
	case !admitted:
		e.Cause = errRuleFalse
	}
	s.audit(ctx, e, Denied)
	if e.Cause == nil || isFailure(e.Cause) {
		return e.Cause
	}
	return fmt.Errorf("%w: %q: %w", wsauth.ErrForbidden, rule, e.Cause)
}
