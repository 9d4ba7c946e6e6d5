//go:build interop

package stores_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
	"github.com/soapauth/soapauth/identity/sqlstore"
	"github.com/soapauth/soapauth/wsauth"
)

func TestSQLiteWaitsForAnotherProgram(t *testing.T) {
	t.Parallel()
	ctx, file := t.Context(), filepath.Join(t.TempDir(), "users.db")
	db, other := openDatabase(t, "sqlite", file), openDatabase(t, "sqlite", file)
	other.SetMaxOpenConns(1)
	execute(t, db, "CREATE TABLE callers AS SELECT 'ann' AS name, '"+jakartaHash+"' AS hash")
	during := func(lock string, work func() error) {
		t.Helper()
		execute(t, other, lock)
		done := make(chan error, 1)
		go func() { done <- work() }()
		time.Sleep(100 * time.Millisecond)
		assert.Empty(t, done, "the work did not wait")
		execute(t, other, "ROLLBACK")
		require.NoError(t, <-done)
	}
	const writing, reading = "BEGIN EXCLUSIVE", "BEGIN; SELECT * FROM callers"

	c := sqlstore.Config{DB: db, CallerQuery: "SELECT hash FROM callers WHERE name = $1"}
	users := sqlStore(t, c)
	during(writing, func() error {
		result, err := users.Validate(ctx, identity.Password{Name: "ann", Password: "secret1"})
		assert.Equal(t, identity.Valid, result.Status)
		return err
	})

	records, err := sqlattr.New(sqlattr.Config{DB: db})
	require.NoError(t, err)
	during(reading, func() error { return sqlattr.CreateSchema(ctx, db) })
	during(writing, func() error { return records.SetConsent(ctx, "ann", "ward", "urn:practice") })
	during(reading, func() error {
		return records.Create(ctx, attribute.Attribute{Entity: "ann", Name: "ward", Values: []string{"east"}})
	})
	during(writing, func() error {
		ward, err := records.Lookup(ctx, "ann", "ward")
		assert.Equal(t, []string{"east"}, ward.Values)
		return err
	})

	execute(t, other, writing)
	c.Timeout = 50 * time.Millisecond
	_, err = sqlStore(t, c).Validate(ctx, identity.Password{Name: "ann", Password: "secret1"})
	assert.ErrorIs(t, err, wsauth.ErrUnavailable)
}
