package serverctx

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/wsauth"
)

// A Rule says who may call an operation. The zero value is not set, which for
// a listed operation means Authenticated.
type Rule struct {
	kind       ruleKind
	roles      []string
	conditions []Condition
}

// A Condition narrows a Rule, as a compiled expression of package celrule does.
// It is safe for concurrent use.
//
// Under the default rule, a request's action must name its operation, unless the
// Condition has a method UsesOperation() bool that returns false.
type Condition interface {
	// Check judges wsauth.Caller(ctx). It returns nil to admit and
	// wsauth.ErrForbidden to deny. Any other error is the server's failure.
	Check(ctx context.Context, target attribute.Target) error
}

type ruleKind int

const (
	ruleUnset ruleKind = iota
	ruleOpen
	ruleAnonymous
	ruleAuthenticated
	ruleRoles
	ruleDenied
)

// Open admits everyone. Credentials are optional: good ones name the caller,
// and bad ones are refused.
func Open() Rule { return Rule{kind: ruleOpen} }

// Anonymous admits any request that satisfies the modules, even if they name
// no caller, as one that only decrypts does not.
func Anonymous() Rule { return Rule{kind: ruleAnonymous} }

// Authenticated admits any caller whom the modules name.
func Authenticated() Rule { return Rule{kind: ruleAuthenticated} }

// Roles admits a caller who has one of the roles. With none, it admits nobody.
func Roles(roles ...string) Rule { return Rule{kind: ruleRoles, roles: slices.Clone(roles)} }

// Denied admits nobody.
func Denied() Rule { return Rule{kind: ruleDenied} }

// When returns a rule that admits those whom r admits and for whom c holds too.
// A nil condition admits nobody. A rule with a condition is never open: Open
// becomes Anonymous.
func (r Rule) When(c Condition) Rule {
	switch {
	case c == nil:
		return Denied()
	case r.kind == ruleOpen:
		r.kind = ruleAnonymous
	case r.kind == ruleUnset:
		r.kind = ruleAuthenticated
	}
	r.conditions = append(slices.Clip(r.conditions), c)
	return r
}

// String describes the rule.
func (r Rule) String() string {
	text := r.describeKind()
	for _, c := range r.conditions {
		if described, ok := c.(fmt.Stringer); ok {
			text += " when " + described.String()
		} else {
			text += " when a condition holds"
		}
	}
	return text
}

func (r Rule) describeKind() string {
	switch r.kind {
	case ruleOpen:
		return "open"
	case ruleAnonymous:
		return "anonymous"
	case ruleRoles:
		return "roles " + strings.Join(r.roles, ", ")
	case ruleDenied:
		return "denied"
	}
	return "authenticated"
}

// Check returns wsauth.ErrForbidden, with the reason, unless the rule and its
// conditions admit wsauth.Caller(ctx), whose request satisfied the modules. Any
// other error means that there is no verdict.
func (r Rule) Check(ctx context.Context, target attribute.Target) error {
	err := r.check(wsauth.Caller(ctx))
	for i := 0; i < len(r.conditions) && err == nil; i++ {
		err = r.conditions[i].Check(ctx, target)
	}
	return err
}

// IsOpen reports whether the rule is Open.
func (r Rule) IsOpen() bool { return r.kind == ruleOpen }

// AdmitsNobody reports whether the rule is Denied, or Roles with none.
func (r Rule) AdmitsNobody() bool {
	return r.kind == ruleDenied || r.kind == ruleRoles && len(r.roles) == 0
}

// RoleNames returns the roles that were given to Roles.
func (r Rule) RoleNames() []string { return slices.Clone(r.roles) }

func (r Rule) needsModules() bool { return r.kind != ruleOpen && r.kind != ruleDenied }

func (r Rule) check(caller *wsauth.Subject) error {
	switch {
	case r.kind == ruleOpen, r.kind == ruleAnonymous:
		return nil
	case r.kind == ruleDenied:
		return fmt.Errorf("%w: the operation is denied to all", wsauth.ErrForbidden)
	case !caller.Authenticated():
		return fmt.Errorf("%w: the operation needs a caller, and no module named one", wsauth.ErrForbidden)
	case r.kind != ruleRoles, slices.ContainsFunc(r.roles, caller.InRole):
		return nil // Groups that were left out could only add roles.
	case caller.GroupsIncomplete():
		return fmt.Errorf("%w: the operation needs one of the roles %q, and %w", wsauth.ErrForbidden, r.roles, wsauth.ErrIncompleteGroups)
	}
	return fmt.Errorf("%w: the operation needs one of the roles %q", wsauth.ErrForbidden, r.roles)
}
