package ldapstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/internal/ldapconn"
	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/wsauth"
)

const needsAccess = "BindDN, or else the caller, needs read access"

var errNoEntry = errors.New("the entry is missing, or may not be read")

// A searcher is the service's pool, or the connection that a caller has just bound.
type searcher = ldapconn.Searcher

func (s *Store) locatesCallers() bool {
	return s.config.CallerSearchBase != "" || s.config.CallerBaseDN != ""
}

func (s *Store) searchAndBind(ctx context.Context, p identity.Password) (identity.Result, error) {
	entry, err := s.findCaller(ctx, p.Name)
	if refusal.IsInvalid(err) {
		// Make the round trip that a known caller costs, with a name that nobody has.
		if outage := s.bind(ctx, s.dn(rand.Text(), s.config.CallerSearchBase), rand.Text()); outage != nil && !refusal.IsInvalid(outage) {
			err = outage
		}
	}
	if err == nil {
		err = s.bind(ctx, entry.DN, p.Password)
	}
	if err != nil {
		return identity.Result{}, err
	}
	return s.describe(ctx, s.service, entry)
}

func (s *Store) bindDirectly(ctx context.Context, p identity.Password) (result identity.Result, err error) {
	dn := s.dn(p.Name, s.config.CallerBaseDN)
	readCaller := func(ctx context.Context, from searcher) error {
		entry, err := read(ctx, from, dn, s.callerAttributes()...)
		if err == nil {
			result, err = s.describe(ctx, from, entry)
		}
		return err
	}
	if s.service != nil {
		if err = s.bind(ctx, dn, p.Password); err == nil {
			err = readCaller(ctx, s.service)
		}
		return result, err
	}
	err = s.binds.Do(ctx, func(ctx context.Context, c *ldapconn.Conn) error {
		if err := bindCaller(ctx, c, dn, p.Password); err != nil {
			return err
		}
		return readCaller(ctx, c)
	})
	return result, err
}

// dn escapes the name (RFC 4514, section 2.4).
func (s *Store) dn(name, base string) string {
	return s.config.CallerNameAttribute + "=" + ldap.EscapeDN(name) + "," + base
}

func (s *Store) bind(ctx context.Context, dn, password string) error {
	return s.binds.Do(ctx, func(ctx context.Context, c *ldapconn.Conn) error { return bindCaller(ctx, c, dn, password) })
}

func (s *Store) callerAttributes() []string {
	if s.config.GroupSearchBase != "" {
		return append([]string{s.config.CallerNameAttribute}, s.config.Attributes...)
	}
	return append([]string{s.config.CallerNameAttribute, s.config.GroupMemberOfAttribute}, s.config.Attributes...)
}

// findCaller returns the one entry that a name stands for.
func (s *Store) findCaller(ctx context.Context, name string) (*ldap.Entry, error) {
	if s.config.CallerSearchBase == "" {
		entry, err := read(ctx, s.service, s.dn(name, s.config.CallerBaseDN), s.callerAttributes()...)
		if errors.Is(err, errNoEntry) {
			return nil, wsauth.ErrUnknownUser
		}
		return entry, err
	}
	entries, err := s.service.Search(ctx, ldapconn.Query{
		Base: s.config.CallerSearchBase, Scope: s.config.CallerSearchScope.protocol(),
		Filter: s.callerFilter.With(name), Attributes: s.callerAttributes(), Limit: 2,
	})
	switch {
	case len(entries) > 1, len(entries) == 1 && errors.Is(err, ldapconn.ErrTruncated):
		return nil, refusal.Because("the name matches several entries")
	case err != nil:
		return nil, err
	case len(entries) == 0:
		return nil, wsauth.ErrUnknownUser
	}
	return entries[0], nil
}

func read(ctx context.Context, from searcher, dn string, attributes ...string) (*ldap.Entry, error) {
	entries, err := from.Search(ctx, ldapconn.Entry(dn, attributes...))
	if ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights) {
		return nil, fmt.Errorf("%w; %s", err, needsAccess)
	}
	if err != nil && !ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInvalidDNSyntax) {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, fmt.Errorf("%q: %w; %s", dn, errNoEntry, needsAccess)
	}
	return entries[0], nil
}

// describe returns the Result for a caller whose bind succeeded.
func (s *Store) describe(ctx context.Context, from searcher, entry *ldap.Entry) (identity.Result, error) {
	name, err := s.callerName(entry)
	if err != nil {
		return identity.Result{}, err
	}
	groups, err := s.groups(ctx, from, entry)
	if err != nil {
		return identity.Result{}, err
	}
	carriers, err := s.carriers(ctx, from, name, entry)
	if err != nil {
		return identity.Result{}, err
	}
	return identity.Result{
		Status: identity.Valid, Caller: wsauth.User(name), Groups: groups, Principals: carriers, StoreID: s.url, CallerDN: entry.DN,
	}, nil
}

// callerName gives an account one name, whatever was typed to reach it.
func (s *Store) callerName(entry *ldap.Entry) (string, error) {
	found := names(entry, s.config.CallerNameAttribute)
	if len(found) != 1 {
		return "", refusal.Because(fmt.Sprintf("%q shows %d values of %s, and its DN selects none", entry.DN, len(found), s.config.CallerNameAttribute))
	}
	return found[0], nil
}

// names returns the value of attribute that the entry's DN selects, or else all of them.
func names(entry *ldap.Entry, attribute string) []string {
	values := entry.GetEqualFoldAttributeValues(attribute)
	if selected, ok := rdnValue(entry.DN, attribute); ok {
		for _, value := range values {
			if strings.EqualFold(value, selected) {
				return []string{value}
			}
		}
	}
	return values
}

// rdnValue returns the value of attribute in the first component of dn.
func rdnValue(dn, attribute string) (string, bool) {
	if parsed, err := ldap.ParseDN(dn); err == nil && len(parsed.RDNs) > 0 {
		for _, a := range parsed.RDNs[0].Attributes {
			if strings.EqualFold(a.Type, attribute) {
				return a.Value, true
			}
		}
	}
	return "", false
}
