package ldapstore_test

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/ldapstore"
	"github.com/soapauth/soapauth/wsauth"
)

// What needs a directory is tested in interop/stores.

func Example() {
	users, err := ldapstore.New(ldapstore.Config{URL: "ldaps://ldap.example.org", CallerBaseDN: "ou=people,dc=example,dc=org"})
	if err != nil {
		panic(err)
	}
	defer users.Close()
	fmt.Println(users.Priority())
	// Output: 80
}

type config = ldapstore.Config

func valid() config {
	return config{URL: "ldap://127.0.0.1", BindDN: "cn=service", BindDNPassword: "broccoli", CallerSearchBase: "dc=org"}
}

func TestNewChecksTheSettings(t *testing.T) {
	for _, c := range []struct {
		cause  string
		change func(*config)
	}{
		{"", func(*config) {}},
		{"", func(c *config) { c.URL = "ldap://[::1]:389/" }},
		{"", func(c *config) { c.URL = "ldap://localhost" }},
		{"", func(c *config) { c.URL, c.StartTLS = "ldap://example.org", true }},
		{"", func(c *config) { c.URL, c.AllowCleartext = "ldap://example.org", true }},
		{"unencrypted", func(c *config) { c.URL = "ldap://example.org" }},
		{"unencrypted", func(c *config) { c.URL = "ldap://127.0.0.1.example.org" }},
		{"URL must be", func(c *config) { c.URL = "" }},
		{"URL must be", func(c *config) { c.URL = "ldaps://ann:broccoli@example.org" }},
		{"URL must be", func(c *config) { c.URL = "ldaps://example.org/dc=org" }},
		{"from the start", func(c *config) { c.URL, c.StartTLS = "ldaps://example.org", true }},
		{"no effect on ldap://", func(c *config) { c.TLS = &tls.Config{} }},
		{"InsecureSkipVerify", func(c *config) { c.StartTLS, c.TLS = true, &tls.Config{InsecureSkipVerify: true} }},
		{"set CallerBaseDN", func(c *config) { c.CallerSearchBase = "" }},
		{"go together", func(c *config) { c.BindDNPassword = "" }},
		{"needs a service account", func(c *config) { c.BindDN, c.BindDNPassword = "", "" }},
		{"without CallerSearchBase", func(c *config) { c.CallerSearchBase, c.CallerBaseDN, c.CallerSearchFilter = "", "dc=org", "(a=b)" }},
		{"without GroupSearchBase", func(c *config) { c.GroupSearchFilter = "(a=b)" }},
		{"not a filter", func(c *config) { c.CallerSearchFilter = "(uid=%s" }},
		{"in a value", func(c *config) { c.CallerSearchFilter = "(&(a=b)(%s=c))" }},
		{"not a DN", func(c *config) { c.GroupSearchBase = "groups" }},
		{"name of an attribute", func(c *config) { c.GroupNameAttribute = "cn)" }},
		{"name of a domain", func(c *config) { c.Domains = []string{"@example.org"} }},
		{"Domains has no effect", func(c *config) { c.CallerSearchBase, c.GroupSearchBase, c.Domains = "", "dc=org", []string{"EX"} }},
		{"scope", func(c *config) { c.GroupSearchScope = 2 }},
		{"negative", func(c *config) { c.PoolSize = -1 }},
	} {
		settings := valid()
		c.change(&settings)
		_, err := ldapstore.New(settings)
		if c.cause == "" {
			assert.NoError(t, err)
		} else if assert.ErrorContains(t, err, c.cause) {
			assert.NotContains(t, err.Error(), "broccoli")
		}
	}
}

// closedStore answers whatever needs a connection with an outage, and never dials.
func closedStore(t *testing.T, c config) *ldapstore.Store {
	t.Helper()
	users, err := ldapstore.New(c)
	require.NoError(t, err)
	require.NoError(t, users.Close())
	return users
}

func TestHopelessCredentialsNeverReachTheDirectory(t *testing.T) {
	users := closedStore(t, valid())
	_, err := users.Validate(t.Context(), identity.Password{Name: "ann", Password: "p"})
	require.ErrorIs(t, err, wsauth.ErrUnavailable)
	long := strings.Repeat("a", 5000)
	for _, p := range [][2]string{{"ann", ""}, {"ann", "\x00"}, {"ann", long}, {"", "p"}, {"a\x00", "p"}, {"\xff", "p"}, {long, "p"}} {
		result, err := users.Validate(t.Context(), identity.Password{Name: p[0], Password: p[1]})
		require.NoError(t, err)
		assert.Equal(t, identity.Invalid, result.Status)
		assert.ErrorIs(t, result.Cause, wsauth.ErrInvalidCredentials)
	}
}

func TestSaysWhatItCannotDo(t *testing.T) {
	users := closedStore(t, config{URL: "ldap://127.0.0.1", CallerBaseDN: "dc=org"})
	_, err := users.Validate(t.Context(), identity.Proof{Name: "ann"})
	assert.ErrorIs(t, err, wsauth.ErrSecretUnavailable)
	assert.ErrorContains(t, identity.CheckSecretForm(users, wsauth.SecretForm{}), "can't serve digest mechanisms")
	_, err = users.CallerGroups(t.Context(), identity.Result{Caller: wsauth.User("ann")})
	assert.ErrorContains(t, err, "needs a service account")

	c := valid()
	c.CallerSearchBase, c.GroupSearchBase = "", "dc=org"
	result, err := closedStore(t, c).Validate(t.Context(), identity.Password{Name: "ann", Password: "p"})
	require.NoError(t, err)
	assert.Equal(t, identity.NotValidated, result.Status)
}

func TestPrintsNoSecret(t *testing.T) {
	var printed strings.Builder
	c := valid()
	for _, value := range []any{c, &c, closedStore(t, c)} {
		fmt.Fprintf(&printed, "%v %+v %#v %s", value, value, value, value)
		slog.New(slog.NewJSONHandler(&printed, nil)).Info("", "value", value)
		require.NoError(t, json.NewEncoder(&printed).Encode(value))
	}
	assert.Contains(t, printed.String(), "cn=service")
	assert.NotContains(t, printed.String(), "broccoli")
}
