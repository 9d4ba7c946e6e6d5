package wsauth

import (
	"context"
	"log/slog"
	"reflect"
	"slices"
	"sync"
)

// A Subject holds the principals and credentials of one party. The zero value
// is empty. It is safe for concurrent use, and a nil Subject reads as empty.
type Subject struct {
	mu sync.Mutex
	// Edits append or replace the slices, so copies can share them.
	contents subjectContents
}

type subjectContents struct {
	caller      Principal
	principals  []Principal
	credentials []any
}

func (s *Subject) read() subjectContents {
	if s == nil {
		return subjectContents{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.contents
	c.principals, c.credentials = slices.Clip(c.principals), slices.Clip(c.credentials)
	return c
}

// Caller returns the principal that the party authenticated as, or nil.
func (s *Subject) Caller() Principal { return s.read().caller }

// Authenticated reports whether there is a caller.
func (s *Subject) Authenticated() bool { return s.Caller() != nil }

// Name returns the caller's name, or "" if there is no caller.
func (s *Subject) Name() string {
	if caller := s.Caller(); caller != nil {
		return caller.Name()
	}
	return ""
}

// Issuer returns who gave the caller its name. It is "" if there is no caller,
// and for a user of the service's own stores.
func (s *Subject) Issuer() string {
	c := s.read()
	if c.caller == nil {
		return ""
	}
	return string(issuerAmong(c.principals))
}

func issuerAmong(principals []Principal) Issuer {
	for _, p := range principals {
		if issuer, ok := p.(Issuer); ok && issuer != "" {
			return issuer
		}
	}
	return ""
}

// GroupsIncomplete reports whether the caller is known to have groups that
// Groups lacks. Check it before you admit someone for not being in a group.
func (s *Subject) GroupsIncomplete() bool {
	return contains(s.read().principals, Principal(IncompleteGroups{}))
}

// Groups returns the names of the Group principals.
func (s *Subject) Groups() []string {
	var names []string
	for _, g := range PrincipalsOf[Group](s) {
		names = append(names, string(g))
	}
	return names
}

// InRole reports whether there is a caller with a Group or Role of this name.
func (s *Subject) InRole(role string) bool {
	c := s.read()
	return c.caller != nil && slices.ContainsFunc(c.principals, func(p Principal) bool {
		switch p.(type) {
		case Group, Role:
			return p.Name() == role
		}
		return false
	})
}

// SetCaller makes p the caller, and one of the principals. Nil leaves the
// party unauthenticated. When this displaces a caller of another name or
// another issuer, that one stays among the principals but its issuer, groups and
// roles are dropped: nobody inherits another's rights.
func (s *Subject) SetCaller(p Principal) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.contents
	if c.caller != nil && (p == nil || p.Name() != c.caller.Name()) {
		c.dropCaller()
	}
	c.caller = p
	c.principals = appendNew(c.principals, p)
	if issued, ok := p.(interface{ IssuedBy() string }); ok {
		c.setIssuer(Issuer(issued.IssuedBy()))
	}
}

func (c *subjectContents) setIssuer(issuer Issuer) {
	if issuer == "" {
		return
	}
	if earlier := issuerAmong(c.principals); earlier != "" && earlier != issuer {
		c.dropRights()
	}
	c.principals = appendNew(c.principals, Principal(issuer))
}

func (c *subjectContents) dropCaller() {
	c.caller = nil
	c.dropRights()
}

func (c *subjectContents) dropRights() {
	c.principals = slices.DeleteFunc(slices.Clone(c.principals), func(p Principal) bool {
		switch p.(type) {
		case Issuer, Group, Role, IncompleteGroups:
			return true
		}
		return false
	})
}

// AddPrincipals adds those that are not there yet. An Issuer takes the place of
// another one, whose groups and roles are dropped.
func (s *Subject) AddPrincipals(principals ...Principal) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contents.setIssuer(issuerAmong(principals))
	s.contents.principals = appendNew(s.contents.principals, principals...)
}

// RemovePrincipals removes the principals. If the caller is among them, its
// groups and roles go too, so that the next caller can't inherit them.
func (s *Subject) RemovePrincipals(principals ...Principal) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contents.principals = without(s.contents.principals, principals)
	if contains(principals, s.contents.caller) {
		s.contents.dropCaller()
	}
}

// AddCredentials adds values that belong to the party, such as keys, tickets
// or the result of a check. They are never printed.
func (s *Subject) AddCredentials(credentials ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contents.credentials = appendNew(s.contents.credentials, credentials...)
}

// RemoveCredentials removes the credentials.
func (s *Subject) RemoveCredentials(credentials ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contents.credentials = without(s.contents.credentials, credentials)
}

// Clone returns a Subject with the same contents, which changes on its own.
func (s *Subject) Clone() *Subject { return &Subject{contents: s.read()} }

// Reset replaces the contents with those of from; nil empties the Subject.
func (s *Subject) Reset(from *Subject) {
	c := from.read()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contents = c
}

// String returns the caller's name.
func (s *Subject) String() string { return s.Name() }

// GoString keeps the credentials out of %#v.
func (s *Subject) GoString() string { return "wsauth.Subject(" + s.Name() + ")" }

// LogValue logs the caller's name.
func (s *Subject) LogValue() slog.Value { return slog.StringValue(s.Name()) }

// PrincipalsOf returns the principals of type T, in the order of their adding.
// PrincipalsOf[Principal] returns all.
func PrincipalsOf[T Principal](s *Subject) []T { return ofType[T](s.read().principals) }

// CredentialsOf returns the credentials of type T, in the order of their adding.
func CredentialsOf[T any](s *Subject) []T { return ofType[T](s.read().credentials) }

func ofType[T, E any](values []E) []T {
	var found []T
	for _, v := range values {
		if t, ok := any(v).(T); ok {
			found = append(found, t)
		}
	}
	return found
}

func appendNew[E any](list []E, values ...E) []E {
	for _, v := range values {
		if any(v) != nil && !contains(list, v) {
			list = append(list, v)
		}
	}
	return list
}

func without[E any](list, unwanted []E) []E {
	return slices.DeleteFunc(slices.Clone(list), func(v E) bool { return contains(unwanted, v) })
}

func contains[E any](list []E, value E) bool {
	v := any(value)
	switch v.(type) {
	case nil:
		return false
	case User, Group, Role, Issuer, IncompleteGroups:
	default:
		// == panics on values that hold a slice or map.
		if !reflect.ValueOf(v).Comparable() {
			return slices.ContainsFunc(list, func(e E) bool { return reflect.DeepEqual(e, v) })
		}
	}
	return slices.ContainsFunc(list, func(e E) bool { return any(e) == v })
}

type callerKey struct{}

// Caller returns the Subject of the request that ctx belongs to. It is never
// nil; for a caller who did not authenticate, Name returns "".
func Caller(ctx context.Context) *Subject {
	if s, _ := ctx.Value(callerKey{}).(*Subject); s != nil {
		return s
	}
	return &Subject{}
}

// WithCaller returns a context in which Caller finds s. The runtimes call it,
// and so can the tests of a service.
func WithCaller(ctx context.Context, s *Subject) context.Context {
	return context.WithValue(ctx, callerKey{}, s)
}
