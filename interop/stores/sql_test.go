//go:build interop

package stores_test

import (
	"context"
	"database/sql"
	"encoding/hex"
	"path/filepath"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/passhash"
	"github.com/soapauth/soapauth/identity/sqlstore"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth"
)

// A hash of "secret1", from the Jakarta platform TCK.
const jakartaHash = "PBKDF2WithHmacSHA512:1024:DbjXqT9p8VhJ7OtU6DrqDw==:p/qihG8IZKkz03JzKd6XXA=="

func execute(t *testing.T, db *sql.DB, statement string, args ...any) {
	t.Helper()
	_, err := db.ExecContext(t.Context(), statement, args...)
	require.NoError(t, err)
}

func openDatabase(t *testing.T, driver, source string) *sql.DB {
	t.Helper()
	db, err := sql.Open(driver, source)
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func sqlStore(t *testing.T, c sqlstore.Config) *sqlstore.Store {
	t.Helper()
	users, err := sqlstore.New(c)
	require.NoError(t, err)
	return users
}

func checkDatabase(t *testing.T, db *sql.DB, fail, mend func()) {
	hash, err := passhash.Hash("broccoli")
	require.NoError(t, err)
	form := digest.SHA256.SecretForm("orders")
	execute(t, db, "CREATE TABLE callers (name TEXT, hash CHAR(200), secret TEXT)")
	execute(t, db, "CREATE TABLE caller_groups (caller TEXT, group_name TEXT)")
	execute(t, db, "INSERT INTO callers VALUES ('ann', $1, $2)", hash, hex.EncodeToString(identity.DigestSecret(form, "ann", "broccoli")))
	execute(t, db, "INSERT INTO callers (name, hash) VALUES ('o''brien', $1), ('twin', $1), ('twin', $1), ('null', NULL), ('plain', 'secret1')", jakartaHash)
	execute(t, db, "INSERT INTO caller_groups VALUES ('ann', 'staff'), ('ann', 'buyers'), ('ann', NULL), ('twin', 'owners')")
	users := sqlStore(t, sqlstore.Config{
		DB:            db,
		CallerQuery:   "SELECT hash FROM callers WHERE name = $1",
		GroupsQuery:   "SELECT group_name FROM caller_groups WHERE caller = $1",
		SecretQueries: map[wsauth.SecretForm]string{form: "SELECT secret FROM callers WHERE name = $1"},
	})

	assert.Empty(t, admitted(t, users, "o'brien", "secret1").Groups)
	for name, cause := range map[string]string{
		"twin": "several rows", "null": "NULL", "plain": "stored hash", "o'brien\x00": "without NUL", "\xff": "UTF-8",
		"x' OR name = 'o''brien": "unknown user", "o%": "unknown user",
	} {
		refused(t, users, name, "secret1", cause)
	}
	execute(t, db, "UPDATE callers SET hash = $1 WHERE name = 'o''brien'", hash)
	refused(t, users, "o'brien", "secret1", "wrong password")

	byDigest := newDoor(t, "Digest", users, &digest.Server{Realm: "orders"}, func(user, password string) wsauth.ClientAuthModule {
		return &digest.Client{User: user, Password: password}
	})
	assert.Equal(t, "ann:buyers,staff", byDigest.call(t, "ann", "broccoli"))
	assert.Equal(t, "refused", byDigest.call(t, "ann", "spinach"))
	assert.Equal(t, "refused", byDigest.call(t, "null", "broccoli"))

	checkDoors(t, users, fail, mend)
}

func TestSQLite(t *testing.T) {
	t.Parallel()
	db := openDatabase(t, "sqlite", filepath.Join(t.TempDir(), "users.db"))
	checkDatabase(t, db,
		func() { execute(t, db, "ALTER TABLE callers RENAME TO gone") },
		func() { execute(t, db, "ALTER TABLE gone RENAME TO callers") })
}

func TestPostgreSQL(t *testing.T) {
	t.Parallel()
	server := harness.Postgres(t)
	db := openDatabase(t, "pgx", server.URL)
	checkDatabase(t, db, func() { require.NoError(t, server.Stop()) }, func() { server.Restart(t) })

	slow := sqlStore(t, sqlstore.Config{DB: db, CallerQuery: "SELECT hash FROM callers, pg_sleep(60) WHERE name = $1", Timeout: 100 * time.Millisecond})
	outage(t, slow, "ann", "broccoli", context.DeadlineExceeded.Error())

	execute(t, db, "CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
	latin := sqlStore(t, sqlstore.Config{
		DB:          openDatabase(t, "pgx", server.URL+"&dbname=latin&client_encoding=UTF8"),
		CallerQuery: "SELECT '" + jakartaHash + "' WHERE $1 = 'zoë'",
	})
	admitted(t, latin, "zoë", "secret1")
	refused(t, latin, "名", "secret1", "22P05")
}
