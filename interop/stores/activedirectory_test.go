//go:build interop

package stores_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/ldapstore"
	"github.com/soapauth/soapauth/wsauth"
)

// A certified caller was proved without a password.
type certified string

func (c certified) Name() string { return string(c) }

func TestActiveDirectory(t *testing.T) {
	t.Parallel()
	dc := startController(t)
	dn := func(name string) string { return "CN=" + name + "," + domainUsers }
	// These let userPassword set a password, and lock an account at the third wrong one.
	dc.set(t, "CN=Directory Service,CN=Windows NT,CN=Services,CN=Configuration,"+domainDN, "dSHeuristics", "000000001")
	dc.set(t, domainDN, "lockoutThreshold", "3")
	for _, name := range []string{"ann", "disabled", "expired", "locked", "reset"} {
		dc.apply(t, "dn: "+dn(name)+"\nobjectClass: user\nsAMAccountName: "+name+"\nuserAccountControl: 512\nuserPassword: "+domainPassword+"\n")
	}
	for _, pair := range [][2]string{{"buyers", "ann"}, {"sales", "ann"}, {"staff", "buyers"}, {"all", "staff"}} {
		dc.apply(t, "dn: "+dn(pair[0])+"\nobjectClass: group\nmember: "+dn(pair[1])+"\n")
	}
	dc.apply(t, "dn: "+dn("buyers")+"\nchangetype: modify\nadd: member\nmember: "+dn("all")+"\n")
	store := func(change setting) *ldapstore.Store {
		c := ldapstore.Config{
			URL: dc.url, BindDN: domainAdmin, BindDNPassword: domainPassword, CallerSearchBase: domainDN,
			CallerNameAttribute: "sAMAccountName", Domains: []string{"EXAMPLE", "example.test"}, NestedGroups: true,
		}
		change(&c)
		users, err := ldapstore.New(c)
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, users.Close()) })
		return users
	}
	users := store(func(*ldapstore.Config) {})

	t.Run("names", func(t *testing.T) {
		for _, typed := range []string{"ann", "ANN", `EXAMPLE\ann`, `example\Ann`, "ann@example.test", "Ann@EXAMPLE.TEST"} {
			assert.Equal(t, wsauth.User("ann"), admitted(t, users, typed, domainPassword).Caller, typed)
		}
		refused(t, users, `OTHER\ann`, domainPassword, "not among Domains")
		refused(t, users, "ann@other.test", domainPassword, "not among Domains")
		refused(t, users, `EXAMPLE\ann`, "wrong", "refused the bind")
		refused(t, users, `EXAMPLE\nobody`, domainPassword, "unknown user")
		refused(t, store(func(c *ldapstore.Config) { c.Domains = nil }), `EXAMPLE\ann`, domainPassword, "unknown user")
	})

	t.Run("groups", func(t *testing.T) {
		groups := func(change setting) []string { return admitted(t, store(change), "ann", domainPassword).Groups }
		all := []string{"all", "buyers", "sales", "staff"}
		assert.Equal(t, all, groups(func(*ldapstore.Config) {}))
		assert.Equal(t, all, groups(func(c *ldapstore.Config) { c.GroupSearchBase = domainDN }))
		assert.Equal(t, all, groups(func(c *ldapstore.Config) {
			c.NestedGroups, c.GroupSearchBase, c.GroupSearchFilter = false, domainUsers, "(member:1.2.840.113556.1.4.1941:=%s)"
		}))
		assert.Equal(t, []string{"buyers", "sales"}, groups(func(c *ldapstore.Config) { c.NestedGroups = false }))
		outage(t, store(func(c *ldapstore.Config) { c.MaxResults = 2 }), "ann", domainPassword, "raise MaxResults")
	})

	find := func(t *testing.T, caller wsauth.Principal) identity.Result {
		found, err := users.FindCaller(t.Context(), identity.Result{Caller: caller})
		require.NoError(t, err)
		return found
	}
	for name, c := range map[string]struct {
		cause string
		close func(*testing.T)
	}{
		"disabled": {"is disabled", func(t *testing.T) { dc.set(t, dn("disabled"), "userAccountControl", "514") }},
		"expired":  {"account has expired", func(t *testing.T) { dc.set(t, dn("expired"), "accountExpires", "130000000000000000") }},
	} {
		t.Run(name, func(t *testing.T) {
			admitted(t, users, name, domainPassword)
			require.Equal(t, identity.Valid, find(t, wsauth.User(name)).Status)
			_, err := users.CallerGroups(t.Context(), identity.Result{Caller: certified(name)})
			require.NoError(t, err)

			c.close(t)
			refused(t, users, name, domainPassword, c.cause)
			assert.ErrorContains(t, find(t, wsauth.User(name)).Cause, c.cause)
			assert.ErrorContains(t, find(t, certified(name)).Cause, c.cause)
			_, err = users.CallerGroups(t.Context(), identity.Result{Caller: certified(name)})
			assert.ErrorIs(t, err, wsauth.ErrInvalidCredentials)
			assert.ErrorContains(t, err, c.cause)
		})
	}

	t.Run("locked", func(t *testing.T) {
		for _, typed := range []string{"locked", `EXAMPLE\locked`, "locked@example.test"} {
			refused(t, users, typed, "wrong", "the directory")
		}
		refused(t, users, "locked", domainPassword, "is locked")
		assert.Equal(t, identity.Valid, find(t, wsauth.User("locked")).Status, "a stranger can't end a session")
	})

	t.Run("reset", func(t *testing.T) {
		dc.set(t, dn("reset"), "pwdLastSet", "0")
		refused(t, users, "reset", domainPassword, "must be changed")
		assert.ErrorContains(t, find(t, wsauth.User("reset")).Cause, "must be changed")
		assert.Equal(t, identity.Valid, find(t, certified("reset")).Status)
	})
}
