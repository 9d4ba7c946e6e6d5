//go:build interop

package attributes_test

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/ldapattr"
	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
	"github.com/soapauth/soapauth/identity/ldapstore"
	"github.com/soapauth/soapauth/internal/test/attributetest"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth"
)

func TestSQLite(t *testing.T) {
	t.Parallel()
	checkDatabase(t, "sqlite", filepath.Join(t.TempDir(), "attributes.db"))
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	checkDatabase(t, "pgx", harness.Postgres(t).URL)
}

func checkDatabase(t *testing.T, driver, source string) {
	t.Helper()
	ctx := t.Context()
	db, err := sql.Open(driver, source)
	require.NoError(t, err)
	defer db.Close()
	store, err := sqlattr.New(sqlattr.Config{DB: db})
	require.NoError(t, err)
	_, err = store.Lookup(ctx, "sally", "x")
	require.ErrorIs(t, err, wsauth.ErrUnavailable)
	require.ErrorContains(t, err, "CreateSchema")
	require.NoError(t, sqlattr.CreateSchema(ctx, db))
	require.NoError(t, sqlattr.CreateSchema(ctx, db))
	attributetest.Run(t, store)

	_, err = db.ExecContext(ctx, `INSERT INTO soapauth_attributes (entity, name, value_list, issuer, expires) VALUES ('sally', 'x', '["v"]', '', 'SECRET')`)
	require.NoError(t, err)
	_, err = store.Lookup(ctx, "sally", "x")
	require.ErrorIs(t, err, wsauth.ErrUnavailable)
	assert.NotContains(t, err.Error(), "SECRET")

	_, err = db.ExecContext(ctx, `UPDATE soapauth_attribute_schema SET version = 2`)
	require.NoError(t, err)
	require.ErrorIs(t, sqlattr.CreateSchema(ctx, db), sqlattr.ErrSchema)
	store, err = sqlattr.New(sqlattr.Config{DB: db})
	require.NoError(t, err)
	_, err = store.Consented(ctx, "sally", "x")
	require.ErrorIs(t, err, sqlattr.ErrSchema)
}

func TestLDAP(t *testing.T) {
	t.Parallel()
	person := func(rdn, more string) string {
		return "dn: " + rdn + "," + harness.LDAPPeople + "\nobjectClass: inetOrgPerson\ncn: x\nsn: x\nuserPassword: broccoli\n" + more + "\n"
	}
	d := harness.LDAP(t, person("uid=sally", "mail: sally@example.org\n")+person("uid=twin", "")+person("cn=x", "uid: twin\n"))
	directory, err := ldapattr.New(ldapattr.Config{
		URL: d.URL, BindDN: harness.LDAPServiceDN, BindDNPassword: harness.LDAPServicePassword, SearchBase: harness.LDAPPeople,
	})
	require.NoError(t, err)
	defer directory.Close()
	users, err := ldapstore.New(ldapstore.Config{URL: d.URL, CallerBaseDN: harness.LDAPPeople, Attributes: []string{"mail"}})
	require.NoError(t, err)
	defer users.Close()
	caller := &wsauth.Subject{}
	require.NoError(t, identity.CallbackHandler(users).Handle(t.Context(), &wsauth.PasswordValidationCallback{Subject: caller, Name: "SALLY", Password: "broccoli"}))
	assert.NotContains(t, fmt.Sprintf("%+v", wsauth.PrincipalsOf[wsauth.Principal](caller)), "example.org")
	ctx := wsauth.WithCaller(t.Context(), caller)

	for _, provider := range []attribute.Provider{directory, attribute.Bound(d.URL)} {
		a, err := provider.Lookup(ctx, "sally", "Mail")
		require.NoError(t, err)
		assert.Equal(t, []string{"sally@example.org"}, a.Values)
		assert.Equal(t, d.URL, a.Issuer)
		for entity, key := range map[string]string{"sally": "title", "Sally": "mail", "sal*": "mail", "*)(uid=*": "mail", "": "mail"} {
			_, err = provider.Lookup(ctx, entity, key)
			require.ErrorIs(t, err, attribute.ErrMissing, entity)
		}
	}
	_, err = directory.Lookup(ctx, "twin", "sn")
	require.ErrorContains(t, err, "several entries")
	require.NoError(t, d.Stop())
	_, err = directory.Lookup(ctx, "sally", "mail")
	require.ErrorIs(t, err, wsauth.ErrUnavailable)
}
