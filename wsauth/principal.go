package wsauth

import "errors"

// ErrIncompleteGroups comes with the ErrForbidden of a rule that needed groups
// which were left out: by the caller's issuer, by IssuerRoles, or by a session.
var ErrIncompleteGroups = errors.New("some of the caller's groups were left out; " +
	"have the issuer send only those that this service needs, and keep them where roles are bound to issuers")

// A Principal is one identity of a Subject. Mechanisms define their own types,
// such as a certificate or a token; find them with PrincipalsOf.
//
// One with a method IssuedBy() string gives the Subject its Issuer when it
// becomes the caller.
type Principal interface {
	Name() string
}

// User is a caller that is known by name alone.
type User string

// Name returns the user's name.
func (u User) Name() string { return string(u) }

// Group is a group that the caller belongs to. It counts as the role of the
// same name.
type Group string

// Name returns the group's name.
func (g Group) Name() string { return string(g) }

// Role is a role that the runtime mapped one of the caller's groups to.
type Role string

// Name returns the role's name.
func (r Role) Name() string { return string(r) }

// Issuer is who gave the caller its name: the iss of a token, the issuer of an
// assertion, or that of a certificate. Two issuers may give one name to
// different people. A user of the service's own stores has none.
type Issuer string

// Name returns the issuer's name.
func (i Issuer) Name() string { return string(i) }

// IncompleteGroups marks a caller who is known to have more groups than the
// Subject lists. The absence of a group then proves nothing.
type IncompleteGroups struct{}

// Name returns "incomplete groups".
func (IncompleteGroups) Name() string { return "incomplete groups" }
