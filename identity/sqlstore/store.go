// Package sqlstore checks callers against a database, through any driver of
// database/sql:
//
//	users, err := sqlstore.New(sqlstore.Config{
//		DB:          db,
//		CallerQuery: "SELECT hash FROM callers WHERE name = $1",
//		GroupsQuery: "SELECT group_name FROM caller_groups WHERE caller = $1",
//	})
//	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &basic.Server{Realm: "orders"})
//
// A caller is known by the name given, so the queries should compare names exactly.
package sqlstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/identity/passhash"
	"github.com/soapauth/soapauth/wsauth"
)

const storeID = "sqlstore"

// Store is an identity.Store, identity.SecretKeeper and identity.GroupProvider
// over a database. It is safe for concurrent use.
type Store struct {
	// Behind a pointer, fmt can't reach the DB.
	config *Config
}

// New checks c and returns a store. It runs no query.
func New(c Config) (*Store, error) {
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("sqlstore: %w", err)
	}
	if c.Checker == nil {
		checker, err := passhash.NewChecker(passhash.CheckerConfig{})
		if err != nil {
			return nil, fmt.Errorf("sqlstore: %w", err)
		}
		c.Checker = checker
	}
	c.Timeout = cmp.Or(c.Timeout, defaultTimeout)
	c.SecretQueries = maps.Clone(c.SecretQueries)
	return &Store{&c}, nil
}

// Validate checks an identity.Password or an identity.Proof. It asks the
// database each time, so a change there holds from the next call.
func (s *Store) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	var err error
	switch c := c.(type) {
	case identity.Password:
		if s.config.CallerQuery == "" {
			return identity.Result{}, nil
		}
		err = s.checkPassword(ctx, c)
	case identity.Proof:
		if err := s.CheckSecretForm(c.Form); err != nil {
			return identity.Result{}, err
		}
		err = s.checkProof(ctx, c)
	default:
		return identity.Result{}, nil
	}
	if err != nil {
		return refusal.Verdict(storeID, err)
	}
	return s.describe(ctx, c.ClaimedName())
}

// FindCaller implements identity.CallerFinder. A wsauth.User is there while CallerQuery
// selects a usable hash, or without that query, while one of SecretQueries selects a
// usable secret. For a caller who was proved elsewhere, any value will do.
func (s *Store) FindCaller(ctx context.Context, earlier identity.Result) (verdict identity.Result, err error) {
	name := earlier.Caller.Name()
	_, needsSecret := earlier.Caller.(wsauth.User)
	if s.config.CallerQuery != "" {
		hash, missing := s.one(ctx, "CallerQuery", s.config.CallerQuery, name)
		if missing == nil && needsSecret && s.isLocked(unpad(hash)) {
			missing = refusal.Because("no password fits the stored hash")
		}
		if missing != nil {
			return refusal.Verdict(storeID, missing)
		}
		return s.describe(ctx, name)
	}
	for form, query := range s.config.SecretQueries {
		var missing error
		if needsSecret {
			_, missing = s.secret(ctx, name, form)
		} else {
			_, missing = s.one(ctx, "SecretQueries", query, name)
		}
		if missing == nil {
			return s.describe(ctx, name)
		}
		if verdict, err = refusal.Verdict(storeID, missing); err != nil {
			return verdict, err
		}
	}
	return verdict, nil
}

// isLocked reports whether no password can fit hash. Of another Checker's
// hashes it knows only the customary marks of a locked account.
func (s *Store) isLocked(hash string) bool {
	if _, ours := s.config.Checker.(*passhash.Checker); ours {
		return passhash.Validate(hash) != nil
	}
	return hash == "" || hash == "*" || strings.HasPrefix(hash, "!")
}

func (s *Store) describe(ctx context.Context, name string) (result identity.Result, err error) {
	result = identity.Result{Status: identity.Valid, Caller: wsauth.User(name), StoreID: storeID}
	if result.Groups, err = s.CallerGroups(ctx, result); err != nil {
		return identity.Result{}, err
	}
	return result, nil
}

func (s *Store) checkPassword(ctx context.Context, p identity.Password) error {
	if p.Password == "" {
		return refusal.Because("empty password")
	}
	hash, err := s.one(ctx, "CallerQuery", s.config.CallerQuery, p.Name)
	if err == nil {
		var fits bool
		fits, err = s.config.Checker.Check(ctx, p.Name, unpad(hash), p.Password)
		switch {
		case errors.Is(err, passhash.ErrMalformed), errors.Is(err, passhash.ErrUnsupported):
			err = fmt.Errorf("%w: the stored hash: %w", wsauth.ErrInvalidCredentials, err)
		case err == nil && !fits:
			return refusal.Because("wrong password")
		}
	}
	if refusal.IsInvalid(err) {
		// No hash has been computed, and the time taken would show it.
		if err := s.config.Checker.CheckUnknown(ctx, p.Name, p.Password); err != nil {
			return err
		}
	}
	return err
}

// CallerGroups returns what GroupsQuery selects for the caller's name, without
// NULL and empty values.
func (s *Store) CallerGroups(ctx context.Context, validated identity.Result) ([]string, error) {
	if s.config.GroupsQuery == "" || validated.Caller == nil {
		return nil, nil
	}
	groups, err := s.column(ctx, "GroupsQuery", s.config.GroupsQuery, validated.Caller.Name(), maxGroups+1)
	switch {
	case refusal.IsInvalid(err):
		return nil, nil
	case err != nil:
		return nil, refusal.Outage(storeID, err)
	case len(groups) > maxGroups:
		return nil, refusal.Outage(storeID, fmt.Errorf("GroupsQuery selects more than %d rows", maxGroups))
	}
	for i, group := range groups {
		groups[i] = unpad(group)
	}
	groups = slices.DeleteFunc(groups, func(group string) bool { return group == "" })
	slices.Sort(groups)
	return slices.Compact(groups), nil
}

// Priority returns 70, the store's default place in an identity.Handler.
func (s *Store) Priority() int { return defaultPriority }
