package constraint

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
)

var (
	errExcluded  = fmt.Errorf("%w: the resource is denied to all", wsauth.ErrForbidden)
	errUncovered = fmt.Errorf("%w: no constraint of the path's pattern covers the method", wsauth.ErrForbidden)
)

// Demand is what one request must satisfy.
type Demand struct {
	// Excluded, if set, says why nobody is admitted.
	Excluded error
	// TLS tells whether the connection must be secure.
	TLS bool
	// choices must each be met by one of their rules.
	choices [][]serverctx.Rule
}

func (d *Demand) add(g group, method string) {
	if method == http.MethodHead {
		d.combine(g, http.MethodGet)
		if !slices.ContainsFunc(g, func(c *Constraint) bool {
			return slices.Contains(c.Methods, method) || slices.Contains(c.OmitMethods, method)
		}) {
			return
		}
	}
	d.combine(g, method)
}

// combine follows section 13.8.1: an exclusion overrides all, and otherwise
// the constraints admit the union of their callers and connections.
func (d *Demand) combine(g group, method string) {
	var rules []serverctx.Rule
	tls := true
	for _, c := range g {
		if c.covers(method) {
			rules = append(rules, c.Rule)
			tls = tls && c.RequireTLS
		}
	}
	switch {
	case len(rules) == 0:
		d.Excluded = errUncovered
		return
	case slices.ContainsFunc(rules, serverctx.Rule.AdmitsNobody):
		d.Excluded = errExcluded
	case !slices.ContainsFunc(rules, serverctx.Rule.IsOpen):
		d.choices = append(d.choices, rules)
	}
	d.TLS = d.TLS || tls
}

// Mandatory reports whether the request must satisfy the modules.
func (d Demand) Mandatory() bool { return len(d.choices) > 0 }

// Check returns nil if the caller of ctx is admitted, and wsauth.ErrForbidden
// if not. Any other error is a condition's failure to reach a verdict.
func (d Demand) Check(ctx context.Context, method, path string) error {
	if d.Excluded != nil {
		return d.Excluded
	}
	for _, rules := range d.choices {
		if err := checkAny(ctx, rules, attribute.Target{Method: method, Path: path}); err != nil {
			return err
		}
	}
	return nil
}

// checkAny prefers a failure to a denial: the rule that failed might have admitted.
func checkAny(ctx context.Context, rules []serverctx.Rule, target attribute.Target) (cause error) {
	for _, rule := range rules {
		err := rule.Check(ctx, target)
		if err == nil {
			return nil
		}
		if cause == nil || !errors.Is(err, wsauth.ErrForbidden) {
			cause = err
		}
	}
	return cause
}
