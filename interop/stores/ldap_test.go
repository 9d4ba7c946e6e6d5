//go:build interop

package stores_test

import (
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/ldapstore"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	people = harness.LDAPPeople
	annDN  = "uid=ann," + people
	// oddName has the characters that mean something in a DN or a filter.
	oddName = `#o,u+i="(*)\<;>%s`
	oddRDN  = `\#o\,u\+i\=\"(*)\\\<\;\>%s`
)

func person(rdn, more string) string {
	return "dn: " + rdn + "," + people + "\nobjectClass: inetOrgPerson\ncn: x\nsn: x\nuserPassword: broccoli\n" + more + "\n"
}

func directory(t *testing.T) *harness.Directory {
	t.Helper()
	t.Parallel()
	return harness.LDAP(t, person("uid=ann", "uid: annie\nuid: ann\nmail: ann@example.org\n")+
		harness.LDAPPerson("Bob", "spinach")+person("uid="+oddRDN, "")+
		"dn: ou=branch,"+people+"\nobjectClass: organizationalUnit\n\n"+
		person("uid=deep,ou=branch", "")+person("uid=twin", "")+person("uid=twin,ou=branch", "")+
		person("cn=x", "uid: one\nuid: two\n")+
		strings.TrimSuffix(harness.LDAPGroup("staff", "ann", oddRDN), "\n")+"description: Staff\n\n"+
		"dn: ou=teams,"+harness.LDAPGroups+"\nobjectClass: organizationalUnit\n\n"+
		"dn: cn=buyers,ou=teams,"+harness.LDAPGroups+"\nobjectClass: groupOfNames\ndescription: Buyers\nmember: "+annDN+"\nowner: uid=Bob,"+people+"\n\n")
}

type setting = func(*ldapstore.Config)

func direct(c *ldapstore.Config)      { c.CallerSearchBase, c.CallerBaseDN = "", people }
func noService(c *ldapstore.Config)   { c.BindDN, c.BindDNPassword = "", "" }
func groupSearch(c *ldapstore.Config) { c.GroupSearchBase = harness.LDAPGroups }

// ldapStore searches and binds, and reads memberOf, unless settings say otherwise.
func ldapStore(t *testing.T, d *harness.Directory, settings ...setting) *ldapstore.Store {
	t.Helper()
	c := ldapstore.Config{URL: d.URL, BindDN: harness.LDAPServiceDN, BindDNPassword: harness.LDAPServicePassword, CallerSearchBase: people}
	for _, set := range settings {
		set(&c)
	}
	users, err := ldapstore.New(c)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, users.Close()) })
	return users
}

func TestLDAPThroughEachMechanism(t *testing.T) {
	d := directory(t)
	users := ldapStore(t, d)
	checkDoors(t, users, func() { _ = d.Stop() }, func() { d.Restart(t) })
	d.Restart(t)
	admitted(t, users, "ann", "broccoli")
}

func TestLDAPBindsAndGroups(t *testing.T) {
	d := directory(t)
	for name, settings := range map[string][]setting{
		"search, memberOf": nil, "search, group search": {groupSearch},
		"direct, memberOf": {direct}, "direct, group search": {direct, groupSearch}, "direct, no service": {direct, noService},
	} {
		t.Run(name, func(t *testing.T) {
			users := ldapStore(t, d, settings...)
			want := identity.Result{Status: identity.Valid, Caller: wsauth.User("ann"), Groups: []string{"buyers", "staff"}, StoreID: d.URL, CallerDN: annDN}
			for _, typed := range []string{"ann", "ANN", " ann ", "ａｎｎ"} {
				assert.Equal(t, want, admitted(t, users, typed, "broccoli"), typed)
			}
			bob := admitted(t, users, "bob", "spinach")
			assert.Equal(t, "Bob", bob.Caller.Name())
			assert.Empty(t, bob.Groups)
			odd := admitted(t, users, oddName, "broccoli")
			assert.Equal(t, oddName, odd.Caller.Name())
			assert.Equal(t, []string{"staff"}, odd.Groups)

			refused(t, users, "ann", "spinach", "refused the bind")
			refused(t, users, "ann", "", "empty")
			for _, name := range []string{"nobody", "*", "an*", "ann)(uid=ann", `\61nn`, "deep,ou=branch", " ", "\n", "\ufffd", "ann\x00", "\xff", strings.Repeat("#", 1024)} {
				refused(t, users, name, "broccoli", "invalid credentials")
			}
		})
	}
}

func TestLDAPSearchSettings(t *testing.T) {
	d := directory(t)
	users := ldapStore(t, d, func(c *ldapstore.Config) { c.CallerBaseDN = harness.LDAPGroups })
	admitted(t, users, "deep", "broccoli")
	assert.Equal(t, "ann", admitted(t, users, "annie", "broccoli").Caller.Name())
	refused(t, users, "twin", "broccoli", "several entries")
	refused(t, users, "one", "broccoli", "2 values of uid")

	users = ldapStore(t, d, func(c *ldapstore.Config) { c.CallerSearchScope = ldapstore.OneLevel })
	admitted(t, users, "twin", "broccoli")
	refused(t, users, "deep", "broccoli", "unknown user")

	users = ldapStore(t, d, func(c *ldapstore.Config) { c.CallerSearchFilter = "(|(mail=%s)(sn=%s))" })
	assert.Equal(t, "ann", admitted(t, users, "ann@example.org", "broccoli").Caller.Name())
	refused(t, users, "x", "broccoli", "several entries")

	users = ldapStore(t, d, func(c *ldapstore.Config) { c.CallerSearchFilter = "(mail=*)" })
	admitted(t, users, "ann", "broccoli")
	refused(t, users, "bob", "spinach", "unknown user")

	users = ldapStore(t, d, func(c *ldapstore.Config) { c.CallerNameAttribute = "MAIL" })
	assert.Equal(t, "ann@example.org", admitted(t, users, "Ann@Example.org", "broccoli").Caller.Name())

	groups := func(settings ...setting) []string {
		return admitted(t, ldapStore(t, d, settings...), "ann", "broccoli").Groups
	}
	described := func(c *ldapstore.Config) { c.GroupNameAttribute = "description" }
	assert.Equal(t, []string{"Buyers", "Staff"}, groups(described))
	assert.Equal(t, []string{"Buyers", "Staff"}, groups(described, groupSearch))
	assert.Equal(t, []string{"staff"}, groups(groupSearch, func(c *ldapstore.Config) { c.GroupSearchScope = ldapstore.OneLevel }))
	assert.Equal(t, []string{"buyers"}, groups(groupSearch, func(c *ldapstore.Config) { c.GroupSearchFilter = "(owner=*)" }))
	assert.Equal(t, []string{"staff"}, groups(groupSearch, func(c *ldapstore.Config) { c.GroupSearchFilter = "(&(member=%s)(cn=s*))" }))
	assert.Empty(t, groups(func(c *ldapstore.Config) { c.GroupMemberOfAttribute = "seeAlso" }))
	assert.Len(t, groups(groupSearch, func(c *ldapstore.Config) { c.MaxResults = 2 }), 2)
	owners := ldapStore(t, d, groupSearch, func(c *ldapstore.Config) { c.GroupMemberAttribute = "owner" })
	assert.Equal(t, []string{"buyers"}, admitted(t, owners, "bob", "spinach").Groups)
}

func TestLDAPOutagesAreNotWrongPasswords(t *testing.T) {
	d := directory(t)
	one := func(c *ldapstore.Config) { c.MaxResults = 1 }
	wrongService := func(c *ldapstore.Config) { c.BindDNPassword = "stale" }
	for _, c := range []struct {
		cause    string
		settings []setting
	}{
		{"truncated", []setting{one}},
		{"truncated", []setting{one, groupSearch}},
		{"service account", []setting{wrongService}},
		{"service account", []setting{wrongService, direct}},
		{"No Such Object", []setting{func(c *ldapstore.Config) { c.CallerSearchBase = "ou=typo," + people }}},
		{"No Such Object", []setting{func(c *ldapstore.Config) { c.GroupSearchBase = "ou=typo," + people }}},
		{"shows no ou", []setting{groupSearch, func(c *ldapstore.Config) { c.GroupNameAttribute = "ou" }}},
		{"read access", []setting{direct, func(c *ldapstore.Config) { c.BindDN, c.BindDNPassword = "uid=Bob,"+people, "spinach" }}},
	} {
		outage(t, ldapStore(t, d, c.settings...), "ann", "broccoli", c.cause)
	}
}

func TestLDAPOverTLS(t *testing.T) {
	d := directory(t)
	trust := func(c *ldapstore.Config) { c.TLS = d.TLS(t) }
	for _, secure := range []setting{func(c *ldapstore.Config) { c.URL = d.TLSURL }, func(c *ldapstore.Config) { c.StartTLS = true }} {
		admitted(t, ldapStore(t, d, secure, trust), "ann", "broccoli")
		outage(t, ldapStore(t, d, secure), "ann", "broccoli", "unknown authority")
		outage(t, ldapStore(t, d, secure, trust, func(c *ldapstore.Config) { c.TLS.ServerName = "other" }), "ann", "broccoli", "match other")
	}
	require.NoError(t, d.Stop())
	assert.Regexp(t, `uid=ann.* mech=SIMPLE .* ssf=[1-9]`, d.Log())
	assert.NotRegexp(t, `(uid=ann|cn=service).* mech=SIMPLE .* ssf=0`, d.Log())
}

func TestLDAPFollowsNoReferral(t *testing.T) {
	d := directory(t)
	other := harness.LDAP(t, harness.LDAPPerson("far", "broccoli"))
	d.Apply(t, "dn: ou=far,"+people+"\nobjectClass: referral\nobjectClass: extensibleObject\nref: "+other.URL+"/"+people+"\n")
	admitted(t, ldapStore(t, other), "far", "broccoli")
	admitted(t, ldapStore(t, d), "ann", "broccoli")
	refused(t, ldapStore(t, d), "far", "broccoli", "unknown user")
	outage(t, ldapStore(t, d, func(c *ldapstore.Config) { c.CallerSearchBase = "ou=far," + people }), "far", "broccoli", "Referral")
}

func TestLDAPKeepsCallersOffTheServicesConnections(t *testing.T) {
	d := directory(t)
	d.Restart(t) // For a log of the store's connections alone.
	users := ldapStore(t, d, groupSearch, func(c *ldapstore.Config) { c.PoolSize = 2 })
	var calls sync.WaitGroup
	for range 30 {
		calls.Go(func() {
			result, err := users.Validate(t.Context(), identity.Password{Name: "ann", Password: "broccoli"})
			assert.NoError(t, err)
			assert.Len(t, result.Groups, 2)
		})
	}
	calls.Wait()
	refused(t, users, "nobody", "broccoli", "unknown user")
	refused(t, users, "ann", "", "empty")
	require.NoError(t, d.Stop())

	connections := func(operation string) (ids map[string]bool, operations int) {
		ids = map[string]bool{}
		found := regexp.MustCompile(`(conn=\d+) op=\d+ `+operation).FindAllStringSubmatch(d.Log(), -1)
		for _, match := range found {
			ids[match[1]] = true
		}
		return ids, len(found)
	}
	searching, _ := connections("SRCH")
	binding, binds := connections(`BIND dn="uid=.*" method`)
	assert.Equal(t, 31, binds, "one for the unknown user, none for the empty password")
	assert.Contains(t, []int{1, 2}, len(searching))
	assert.Contains(t, []int{1, 2}, len(binding))
	for id := range binding {
		assert.NotContains(t, searching, id)
	}
}

func TestLDAPProvidesGroupsForAnotherStore(t *testing.T) {
	d := directory(t)
	groups := func(users *ldapstore.Store, validated identity.Result) []string {
		found, err := users.CallerGroups(t.Context(), validated)
		require.NoError(t, err)
		return found
	}
	want := []string{"buyers", "staff"}
	for _, settings := range [][]setting{nil, {direct}, {groupSearch}} {
		users := ldapStore(t, d, settings...)
		assert.Equal(t, want, groups(users, identity.Result{Caller: wsauth.User("ann")}))
		assert.Equal(t, want, groups(users, identity.Result{Caller: wsauth.User("a"), CallerDN: annDN, StoreID: d.URL}))
		assert.Empty(t, groups(users, identity.Result{Caller: wsauth.User("a"), CallerDN: annDN, StoreID: "elsewhere"}))
		assert.Empty(t, groups(users, identity.Result{Caller: wsauth.User("ANN")}))
	}
	onlyGroups := ldapStore(t, d, groupSearch, func(c *ldapstore.Config) { c.CallerSearchBase = "" })
	assert.Equal(t, want, groups(onlyGroups, identity.Result{Caller: wsauth.User("a"), CallerDN: annDN}))

	local, err := identity.NewMemory(identity.User{Name: "ann", Password: "local"})
	require.NoError(t, err)
	both, err := identity.NewHandler(identity.Member{Store: local}, identity.Member{Store: ldapStore(t, d), Use: identity.ProvideGroupsOnly})
	require.NoError(t, err)
	assert.ElementsMatch(t, want, admitted(t, both, "ann", "local").Groups)
	refused(t, both, "ann", "broccoli", "wrong password")
}
