// Package ldapstore checks passwords against an LDAP directory, and reads
// callers' groups from it:
//
//	users, err := ldapstore.New(ldapstore.Config{URL: "ldaps://ldap.example.org", CallerBaseDN: "ou=people,dc=example,dc=org"})
//	defer users.Close()
//	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &basic.Server{Realm: "orders"})
//
// A directory doesn't reveal passwords, so the store can't serve digest mechanisms.
package ldapstore

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/internal/ldapconn"
	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/wsauth"
)

// maxPassword keeps a bind far below the size at which servers hang up.
const maxPassword = 4096

// Store is an identity.Store and identity.GroupProvider over a directory. It is
// safe for concurrent use.
type Store struct {
	config                    Config // without the password
	url                       string
	callerFilter, groupFilter ldapconn.Filter
	// Connections never pass from one pool to the other, so the service never
	// searches with a caller's rights. service is nil without a BindDN.
	service, binds *ldapconn.Pool
}

// New checks c and returns a store, which connects when it is first used.
func New(c Config) (*Store, error) {
	c = c.withDefaults()
	endpoint, endpointErr := ldapconn.NewEndpoint(ldapconn.Settings{
		URL: c.URL, StartTLS: c.StartTLS, TLS: c.TLS, AllowCleartext: c.AllowCleartext, ReadTimeout: c.ReadTimeout, PoolSize: c.PoolSize,
	})
	callerFilter, callerErr := ldapconn.NewFilter(c.CallerSearchFilter, c.CallerNameAttribute)
	groupFilter, groupErr := ldapconn.NewFilter(c.GroupSearchFilter, c.GroupMemberAttribute)
	if err := errors.Join(endpointErr, c.check(), callerErr, groupErr); err != nil {
		return nil, fmt.Errorf("ldapstore: %w", err)
	}
	s := &Store{url: endpoint.String(), callerFilter: callerFilter, groupFilter: groupFilter}
	s.binds = ldapconn.NewPool(endpoint, nil)
	if c.BindDN != "" {
		s.service = ldapconn.NewPool(endpoint, ldapconn.BindAs(c.BindDN, c.BindDNPassword))
	}
	c.BindDNPassword, c.TLS = "", nil
	s.config = c
	return s, nil
}

// Validate checks an identity.Password by binding as the caller. The Result has
// the name as the directory spells it, the caller's DN, and the URL as StoreID.
func (s *Store) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	if proof, ok := c.(identity.Proof); ok {
		return identity.Result{}, s.CheckSecretForm(proof.Form)
	}
	p, ok := c.(identity.Password)
	if !ok || !s.locatesCallers() {
		return identity.Result{}, nil
	}
	result, err := s.checkPassword(ctx, p)
	if err != nil {
		return refusal.Verdict(s.url, err)
	}
	return result, nil
}

func (s *Store) checkPassword(ctx context.Context, p identity.Password) (identity.Result, error) {
	// A server that stops reading at NUL would see an empty password in "\x00".
	if p.Password == "" || len(p.Password) > maxPassword || strings.ContainsRune(p.Password, 0) {
		return identity.Result{}, refusal.Because("the password is empty, too long or holds a NUL")
	}
	if err := refusal.CheckName(p.Name); err != nil {
		return identity.Result{}, err
	}
	account, err := s.accountName(p.Name)
	if err != nil {
		return identity.Result{}, err
	}
	p.Name = account
	if s.config.CallerSearchBase != "" {
		return s.searchAndBind(ctx, p)
	}
	return s.bindDirectly(ctx, p)
}

// CheckSecretForm always returns wsauth.ErrSecretUnavailable, with the reason.
func (s *Store) CheckSecretForm(wsauth.SecretForm) error {
	return fmt.Errorf("%w: an LDAP directory checks passwords but doesn't reveal them, so it can't serve digest mechanisms; "+
		"use Basic or a UsernameToken with the password as text, over TLS", wsauth.ErrSecretUnavailable)
}

// Priority returns 80, the store's default place in an identity.Handler.
func (s *Store) Priority() int { return defaultPriority }

// Close closes the connections. Checks that need one afterwards are outages.
func (s *Store) Close() error {
	s.binds.Close()
	if s.service != nil {
		s.service.Close()
	}
	return nil
}
