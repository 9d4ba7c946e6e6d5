package config

import (
	"context"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/passhash"
	"github.com/soapauth/soapauth/wsauth"
)

// listedUsers adds users who have only a hash to a Memory.
type listedUsers struct {
	*identity.Memory
	hashes  map[string]string
	checker *passhash.Checker
}

func readMemoryStore(v value) identity.Store {
	var users []identity.User
	hashes, sound := map[string]string{}, v.r.watch()
	for _, e := range v.entries() {
		user, userSound := identity.User{Name: e.name}, v.r.watch()
		if e.value.isScalar() {
			e.value.faultf("a password can't stand in this file; write \"%s: {password: {env: NAME}}\", or give its hash", e.key.label)
			continue
		}
		e.value.decode(fields{
			"password": into(&user.Password, value.secret), "groups": &user.Groups,
			"hash": func(v value) {
				if hashes[e.name] = v.text(); hashes[e.name] != "" {
					v.check(passhash.Validate(hashes[e.name]))
				}
			},
		})
		switch hasPassword, hasHash := user.Password != "", hashes[e.name] != ""; {
		case !userSound():
		case hasPassword && hasHash:
			e.key.faultf("%s has a password and a hash; give only one", e.key.label)
		case !hasPassword && !hasHash && user.Groups == nil:
			e.key.faultf("%s needs a password, a hash or groups", e.key.label)
		}
		users = append(users, user)
	}
	if !sound() {
		return nil
	}
	memory, err := identity.NewMemory(users...)
	if err != nil || len(hashes) == 0 {
		return storeOrNil(v, memory, err)
	}
	checker, err := passhash.NewChecker(passhash.CheckerConfig{})
	return storeOrNil(v, &listedUsers{memory, hashes, checker}, err)
}

// FindCaller also knows the users who have only a hash.
func (s *listedUsers) FindCaller(ctx context.Context, earlier identity.Result) (found identity.Result, err error) {
	if _, listed := s.hashes[earlier.Caller.Name()]; !listed {
		return s.Memory.FindCaller(ctx, earlier)
	}
	found = identity.Result{Status: identity.Valid, Caller: earlier.Caller}
	found.Groups, err = s.CallerGroups(ctx, found)
	return found, err
}

// Validate makes every wrong password cost a hash, whoever it is for.
func (s *listedUsers) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	result, err := s.Memory.Validate(ctx, c)
	given, isPassword := c.(identity.Password)
	if err != nil || !isPassword || result.Status == identity.Valid {
		return result, err
	}
	hash, listed := s.hashes[given.Name]
	if !listed {
		return result, s.checker.CheckUnknown(ctx, given.Name, given.Password)
	}
	if fits, err := s.checker.Check(ctx, given.Name, hash, given.Password); !fits {
		return identity.Result{Status: identity.Invalid}, err
	}
	result = identity.Result{Status: identity.Valid, Caller: wsauth.User(given.Name)}
	result.Groups, err = s.CallerGroups(ctx, result)
	return result, err
}
