package oidc_test

import (
	"context"
	"encoding/json"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

func TestNothingOverridesTheIDTokensName(t *testing.T) {
	for claim, want := range map[string]string{"sub": "u1[staff]", "preferred_username": "ann[staff]"} {
		s := newSite(t, autoRefresh, func(s *site) {
			s.mechanism.CallerNameClaim, s.userInfo = claim, object{"preferred_username": "info"}
			s.response = object{"access_token": unsigned(object{"sub": "login", "preferred_username": "access", "iss": "other"})}
		}).logIn()
		for range 3 {
			assert.Equal(t, want, s.caller())
			assert.Equal(t, s.URL, s.seen.caller.Issuer())
			s.idToken = object{"preferred_username": nil}
			s.advance(5 * time.Minute)
		}
		assert.Equal(t, 3, s.calls["/token"])
	}
}

func TestIncompleteGroups(t *testing.T) {
	overage := object{"groups": nil, "_claim_names": object{"groups": "src1"}, "_claim_sources": object{"src1": object{"endpoint": "unused"}}}
	for name, c := range map[string]struct {
		change     option
		incomplete bool
	}{
		"listed":       {func(*site) {}, false},
		"none":         {func(s *site) { s.idToken = object{"groups": nil} }, false},
		"other claim":  {func(s *site) { s.idToken, s.mechanism.CallerGroupsClaim = overage, "roles" }, false},
		"ID token":     {func(s *site) { s.idToken = overage }, true},
		"userinfo":     {func(s *site) { s.userInfo = overage }, true},
		"access token": {func(s *site) { s.response = object{"access_token": unsigned(object{"hasgroups": true})} }, true},
	} {
		s := newSite(t, c.change).logIn()
		s.replica().caller()
		assert.Equal(t, c.incomplete, s.seen.caller.GroupsIncomplete(), name)
	}

	s := newSite(t, autoRefresh).logIn()
	for _, response := range []object{{"id_token": nil}, {"id_token": nil}, nil} {
		s.response = response
		s.advance(5 * time.Minute)
		s.caller()
		assert.Equal(t, response != nil, s.seen.caller.GroupsIncomplete(), "a refresh without an ID token loses its groups")
	}
}

type groupsFunc func() ([]string, error)

func (f groupsFunc) CallerGroups(context.Context, identity.Result) ([]string, error) { return f() }

func TestStoreOfGroupsIsAskedEachMinute(t *testing.T) {
	group, asked := "admin", 0
	var outage error
	s := newSite(t, func(s *site) {
		s.mechanism.Groups = groupsFunc(func() ([]string, error) {
			asked++
			return []string{group}, outage
		})
	}).logIn()
	group = "clerk"
	assert.Equal(t, "ann[staff admin]", s.caller())
	s.advance(time.Minute)
	outage = errors.New("down")
	s.refuses(s.get("/orders"), 503, wsauth.ErrUnavailable, "store of groups")
	outage, asked = nil, 0
	assert.Equal(t, "ann[staff clerk]", s.caller())
	assert.Equal(t, "ann[staff clerk]", s.caller())
	assert.Equal(t, 1, asked)
}

func TestAClosedAccountIsRefusedAndNoOutage(t *testing.T) {
	var closed error
	s := newSite(t, func(s *site) {
		s.mechanism.Groups = groupsFunc(func() ([]string, error) { return nil, closed })
	}).logIn()
	assert.Equal(t, "ann[staff]", s.caller())
	closed = wsauth.ErrInvalidCredentials
	s.advance(time.Minute)
	s.refuses(s.get("/orders"), 302, wsauth.ErrInvalidCredentials, "refuses the account")
	newcomer := s.otherBrowser()
	newcomer.refuses(newcomer.get(newcomer.callback()), 401, wsauth.ErrInvalidCredentials, "refuses the account")
	closed = nil
	assert.Equal(t, "[]", s.caller(), "the session has ended")
}

// firstRelease stores a login as the first release did: by the access token's name, and no more.
type firstRelease struct{ state.Store }

func (s firstRelease) Add(ctx context.Context, key string, value []byte, ttl time.Duration) (bool, error) {
	var record struct {
		Owner, AuthType string
		Values          map[string][]byte
		Created, Seen   time.Time
	}
	if json.Unmarshal(value, &record) != nil || record.AuthType != "OIDC" {
		return s.Store.Add(ctx, key, value, ttl)
	}
	for name, stored := range record.Values {
		var login object
		_ = json.Unmarshal(stored, &login)
		record.Values[name], _ = json.Marshal(changed(login, object{
			"name": "access", "iss": nil, "named_by_id_token": nil, "claimed_groups": nil, "incomplete_groups": nil,
		}))
	}
	value, _ = json.Marshal(object{
		"owner": record.Owner, "name": "access", "authType": "OIDC", "values": record.Values, "created": record.Created, "seen": record.Seen,
	})
	return s.Store.Add(ctx, key, value, ttl)
}

func TestLoginOfTheFirstReleaseIsReadAndCorrected(t *testing.T) {
	s := newSite(t, func(s *site) { s.store, s.idToken = firstRelease{s.store}, object{"hasgroups": true} }).logIn()
	assert.Equal(t, "ann[staff]", s.caller())
	assert.Equal(t, s.URL, s.seen.caller.Issuer())
	assert.True(t, s.seen.caller.GroupsIncomplete())
}

func TestARefreshWithoutTheClaimLeavesTheGroupsIncomplete(t *testing.T) {
	for name, c := range map[string]struct {
		first, refreshed object
		incomplete       bool
	}{
		"listed, then left out":  {nil, object{"groups": nil}, true},
		"overage, then left out": {object{"groups": nil, "hasgroups": true}, object{"groups": nil}, true},
		"listed, then empty":     {nil, object{"groups": []string{}}, false},
		"never any":              {object{"groups": nil}, object{"groups": nil}, false},
	} {
		s := newSite(t, autoRefresh, func(s *site) { s.idToken = c.first }).logIn()
		s.idToken = c.refreshed
		for range 2 {
			s.advance(5 * time.Minute)
			assert.Equal(t, "ann[]", s.caller(), name)
			assert.Equal(t, c.incomplete, s.seen.caller.GroupsIncomplete(), name)
		}
	}
}

func TestAnAccessTokenNamesOnlyItsOwnSubject(t *testing.T) {
	withSub := func(sub string) *site {
		return newSite(t, func(s *site) {
			s.idToken = object{"preferred_username": nil}
			s.response = object{"access_token": unsigned(object{"sub": sub, "preferred_username": "root"})}
		})
	}
	assert.Equal(t, "root[staff]", withSub("u1").logIn().caller())
	s := withSub("other")
	s.refuses(s.get(s.callback()), 401, oidc.ErrToken, "names the caller")
}
