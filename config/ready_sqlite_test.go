//go:build sqlite

package config_test

import (
	"database/sql"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
)

func TestReadyNeedsTheTables(t *testing.T) {
	s := newSite(t)
	cfg := s.load(`stores: {s: {sql: {driver: sqlite, dsn: a.db, caller-query: SELECT hash FROM users WHERE name = $1}}}
attributes: {providers: {records: {sql: {driver: sqlite, dsn: a.db}}}, names: {ward: records}}
` + openApp)
	err := cfg.Ready(t.Context())
	require.ErrorContains(t, err, "no such table: users")
	require.ErrorContains(t, err, "attribute provider records")
	db, err := sql.Open("sqlite", filepath.Join(s.dir, "a.db"))
	require.NoError(t, err)
	require.NoError(t, sqlattr.CreateSchema(t.Context(), db))
	_, err = db.ExecContext(t.Context(), "CREATE TABLE users (name, hash)")
	require.NoError(t, err)
	require.NoError(t, db.Close())
	require.NoError(t, cfg.Ready(t.Context()))
}
