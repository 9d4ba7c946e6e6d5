package servlet_test

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// roster is a store whose users a test changes.
type roster struct {
	*identity.Memory
	down    bool
	lookups int
	id      string
	// after runs when a password has been checked.
	after func()
}

func (r *roster) has(groups ...string) *roster {
	r.Memory, _ = identity.NewMemory(identity.User{Name: "ann", Password: "right", Groups: groups})
	return r
}

func (r *roster) clear() { r.Memory = &identity.Memory{} }

func (r *roster) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	if c.ClaimedName() == "extra" {
		return identity.Result{Status: identity.Valid, Caller: wsauth.User("extra")}, nil
	}
	if r.after != nil {
		defer r.after()
	}
	return r.Memory.Validate(ctx, c)
}

func (r *roster) FindCaller(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	if r.lookups++; r.down {
		return identity.Result{}, errors.New("down")
	}
	found, err := r.Memory.FindCaller(ctx, earlier)
	found.StoreID = r.id
	return found, err
}

func withSession(m servlet.Mechanism) wsauth.ServerAuthModule {
	return servlet.Bridge(servlet.AutoApplySession(m))
}

func rosterSite(t *testing.T, m servlet.MechanismFunc) (*site, *roster) {
	cfg, store := shop(), new(roster).has("admin")
	cfg.Users = store
	return newSite(t, cfg, withSession(m)), store
}

func (s *site) pass(d time.Duration) { s.now = s.now.Add(d) }

// subject returns the caller that the application sees.
func (s *site) subject(options ...option) (caller *wsauth.Subject) {
	s.app = func(_ http.ResponseWriter, r *http.Request) { caller = wsauth.Caller(r.Context()).Clone() }
	s.expect(200, nil, "GET /open/x", options...)
	return caller
}

func TestSessionFollowsTheStore(t *testing.T) {
	s, store := rosterSite(t, func(c *mc) (servlet.Status, error) {
		status, err := basic(c)
		if status == servlet.Success {
			c.Subject().AddPrincipals(wsauth.Group("added"))
		}
		return status, err
	})
	s.expect(200, nil, "GET /admin/x", as("ann", "right"))
	store.has("clerk")
	s.pass(59 * time.Second)
	s.expect(200, nil, "GET /admin/x")
	s.pass(time.Second)
	s.expect(403, wsauth.ErrForbidden, "GET /admin/x")
	assert.Equal(t, []string{"added", "clerk"}, s.subject().Groups())
	assert.Equal(t, 2, store.lookups, "one at the login, and one a minute")

	store.clear()
	s.pass(time.Minute)
	stolen := s.cookies["soapauth"]
	s.expect(401, wsauth.ErrNoCredentials, "GET /x")
	store.has("admin")
	s.cookies["soapauth"] = stolen
	s.expect(401, wsauth.ErrNoCredentials, "GET /x")
}

func TestAStoreThatMovedAddsNoGroup(t *testing.T) {
	s, store := rosterSite(t, basic)
	s.expect(200, nil, "GET /x", as("ann", "right"))
	store.has("admin", "boss").id = "elsewhere"
	for range 2 {
		s.pass(time.Minute)
		assert.Equal(t, []string{"admin"}, s.subject().Groups())
	}
}

func TestOutageOfTheUsersEndsNoSession(t *testing.T) {
	s, store := rosterSite(t, basic)
	s.expect(200, nil, "GET /x", as("ann", "right"))
	s.pass(time.Minute)
	store.down = true
	s.expect(503, wsauth.ErrUnavailable, "GET /x")
	assert.Empty(t, s.subject().Name())
	store.down = false
	assert.Equal(t, "ann", s.subject().Name())

	s.pass(time.Minute)
	store.down = true
	stolen := s.cookies["soapauth"]
	s.app = func(w http.ResponseWriter, r *http.Request) {
		_, err := servlet.FromContext(r.Context()).Logout(w, r)
		assert.NoError(t, err)
	}
	s.expect(200, nil, "POST /open/logout")
	store.down, s.cookies["soapauth"] = false, stolen
	s.expect(401, wsauth.ErrNoCredentials, "GET /x")
}

func TestUserChangedDuringTheLoginGetsNoSession(t *testing.T) {
	for _, change := range []func(*roster){(*roster).clear, func(r *roster) { r.has() }} {
		s, store := rosterSite(t, basic)
		store.after = func() { change(store) }
		s.expect(401, nil, "GET /x", as("ann", "right"))
		assert.ErrorContains(t, s.event.Cause, "changed during the login")
		assert.Empty(t, s.cookies)
	}
}

func TestCallersWhomTheStoreCannotFindKeepTheirSessions(t *testing.T) {
	for name, m := range map[string]servlet.MechanismFunc{
		"extra":   basic,
		"outside": func(c *mc) (servlet.Status, error) { return onlyOnce(c, wsauth.User("outside")) },
	} {
		s, _ := rosterSite(t, m)
		s.expect(200, nil, "GET /x", as(name, "right"))
		s.pass(2 * time.Minute)
		assert.Equal(t, name, s.subject().Name())
	}
}

// onlyOnce names a caller in a request that has any credentials.
func onlyOnce(c *mc, caller wsauth.Principal, others ...wsauth.Principal) (servlet.Status, error) {
	if _, _, ok := c.Request().BasicAuth(); !ok {
		return servlet.NotDone, nil
	}
	return c.Login(caller, []string{"admin"}, others...), nil
}

func TestSessionsOfTheFirstRelease(t *testing.T) {
	for authType, want := range map[string]string{"FORM": "ann[]", "OWN": "ann[admin]", "MP-JWT": "[]", "CLIENT_CERT": "[]"} {
		s, store := rosterSite(t, basic)
		s.expect(200, nil, "GET /x", as("ann", "right"))
		key, stored, _ := strings.Cut(s.store.added[len(s.store.added)-1], "=")
		var current struct{ Owner string }
		require.NoError(t, json.Unmarshal([]byte(stored), &current))
		released := fmt.Appendf(nil, `{"owner":%q,"name":"ann","groups":["admin"],"authType":%q,"created":%[3]q,"seen":%[3]q}`,
			current.Owner, authType, s.now.Format(time.RFC3339))
		swapped, err := s.store.Swap(t.Context(), key, []byte(stored), released, time.Hour)
		require.NoError(t, err)
		require.True(t, swapped)
		store.has("clerk")
		caller := s.subject()
		assert.Equal(t, want, fmt.Sprint(caller.Name(), caller.Groups()), authType)
		assert.Equal(t, authType == "FORM", caller.GroupsIncomplete(), authType)
		s.pass(time.Minute)
		assert.NotContains(t, s.subject().Groups(), "clerk", "nor does a later recheck add a group")
	}
}

type ticket struct {
	wsauth.User
	end time.Time
}

func (t ticket) ExpiresAt() time.Time { return t.end }
func (ticket) IssuedBy() string       { return "a" }

func TestSessionEndsWithItsToken(t *testing.T) {
	s, _ := rosterSite(t, func(c *mc) (servlet.Status, error) {
		return onlyOnce(c, ticket{"ann", c.Environment().Now().Add(5 * time.Minute)}, wsauth.IncompleteGroups{})
	})
	s.expect(200, nil, "GET /x", as("any", "any"))
	s.pass(5*time.Minute - time.Second)
	assert.Equal(t, "a", s.subject().Issuer())
	assert.True(t, s.subject().GroupsIncomplete())
	s.pass(time.Second)
	s.expect(401, wsauth.ErrNoCredentials, "GET /x")
}

func TestSessionOfAClientCertificateLastsAMinute(t *testing.T) {
	start := time.Unix(1e9, 0)
	valid := testpki.Valid(start.Add(-time.Hour), start.Add(time.Hour))
	ca := testpki.NewCA("ca", nil, valid)
	client, m := ca.Issue("client", nil, valid), &httpauth.Certificate{Trust: ca.Trust()}
	shown := func(r *http.Request) { r.TLS = &tls.ConnectionState{PeerCertificates: client.Chain} }
	s := newSite(t, shop(), withSession(m))
	s.expect(200, nil, "GET /x", shown)
	s.pass(time.Minute)
	s.expect(200, nil, "GET /x", shown)
	m.Trust = testpki.NewCA("other", nil, valid).Trust()
	assert.Equal(t, "CN=ca,O=Example,C=US", s.subject(shown).Issuer())
	s.pass(time.Minute)
	s.expect(403, keys.ErrUntrusted, "GET /x", shown)
}

func TestModuleThatRestoresByNameKeepsTheIssuer(t *testing.T) {
	s := newSite(t, shop(), mechanism(func(c *mc) (servlet.Status, error) {
		if session := c.Session(); session != nil {
			assert.Equal(t, "a", session.Issuer)
			return c.Login(wsauth.User(session.Name), session.Groups), nil
		}
		c.RegisterSession(nil)
		return onlyOnce(c, wsauth.User("ann"), wsauth.Issuer("a"), wsauth.IncompleteGroups{})
	}))
	s.expect(200, nil, "GET /x", as("any", "any"))
	assert.Equal(t, "a", s.subject().Issuer())
	assert.True(t, s.subject().GroupsIncomplete())
}

type (
	employee struct{ Login, Office string }
	badge    struct{ Door string }
	opaque   struct{ name string }
)

func (e employee) Name() string { return e.Login }
func (b *badge) Name() string   { return b.Door }
func (o opaque) Name() string   { return o.name }

func TestListedPrincipalsSurviveInASession(t *testing.T) {
	m := withSession(servlet.MechanismFunc(func(c *mc) (servlet.Status, error) {
		return onlyOnce(c, employee{"ann", "Oslo"}, &badge{"lab"}, opaque{"secret"}, wsauth.Role("boss"))
	}))
	keeping := func(types ...wsauth.Principal) *site {
		cfg := shop()
		cfg.Sessions.Principals = types
		return newSite(t, cfg, m)
	}
	s := keeping(employee{}, &badge{})
	s.expect(200, nil, "GET /x", as("any", "any"))
	assert.Equal(t, employee{"ann", "Oslo"}, s.subject().Caller())
	assert.Equal(t, []wsauth.Principal{employee{"ann", "Oslo"}, wsauth.Role("boss"), &badge{"lab"}, wsauth.Group("admin")},
		wsauth.PrincipalsOf[wsauth.Principal](s.subject()))

	later := keeping(employee{})
	later.store.Store, later.cookies = s.store.Store, s.cookies
	later.expect(401, wsauth.ErrNoCredentials, "GET /x")

	s = keeping(opaque{})
	s.expect(500, nil, "GET /x", as("any", "any"))
	assert.ErrorContains(t, s.event.Cause, "does not come back from JSON")
}

func TestRolesBoundToIssuers(t *testing.T) {
	cfg := shop()
	cfg.Roles = map[string][]string{"admin": {"general"}}
	cfg.IssuerRoles = map[string]map[string][]string{"a": {"admin": {"admin", "boss"}}, "b": {"admin": {"partner"}}}
	for issuer, want := range map[wsauth.Issuer]string{"a": "[admin] [admin boss]", "b": "[] [partner]", "c": "[] []", "": "[admin] [general]"} {
		s := newSite(t, cfg, withSession(servlet.MechanismFunc(func(c *mc) (servlet.Status, error) {
			return onlyOnce(c, wsauth.User("ann"), issuer)
		})))
		for _, caller := range []*wsauth.Subject{s.subject(as("any", "any")), s.subject()} {
			assert.Equal(t, want, fmt.Sprint(caller.Groups(), wsauth.PrincipalsOf[wsauth.Role](caller)), issuer)
			assert.Equal(t, len(caller.Groups()) == 0, caller.GroupsIncomplete(), issuer)
		}
	}
}
