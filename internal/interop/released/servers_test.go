//go:build interop

package released_test

import (
	"database/sql"
	"os"
	"path/filepath"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
	"github.com/soapauth/soapauth/internal/interop/harness"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
)

func startRedis(t *testing.T) (*redis.Client, *redisstate.Store) {
	server := harness.Redis(t)
	client, store := redis.NewClient(&redis.Options{Addr: server.Address}), must(redisstate.Open(server.URL, redisstate.Config{}))
	t.Cleanup(func() {
		assert.NoError(t, client.Close())
		assert.NoError(t, store.Close())
	})
	return client, store
}

func TestReleasedStateStillWorksInRedis(t *testing.T) {
	client, store := startRedis(t)
	checkState(t, func(t *testing.T, _ *recording, entries map[string]entry) state.Store {
		require.NoError(t, client.FlushAll(t.Context()).Err())
		for key, e := range entries {
			require.NoError(t, client.Set(t.Context(), key, e.Value, e.TTL).Err())
		}
		return store
	})
}

func TestReleasedAttributeTablesAreStillRead(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string, r *recording) {
		for driver, source := range map[string]string{"sqlite": filepath.Join(t.TempDir(), "db"), "pgx": harness.Postgres(t).URL} {
			db := must(sql.Open(driver, source))
			defer db.Close()
			must(db.Exec(string(must(os.ReadFile(filepath.Join(dir, "attributes.sql"))))))
			require.NoError(t, sqlattr.CreateSchema(t.Context(), db), driver)
			store := must(sqlattr.New(sqlattr.Config{DB: db}))
			want := pharmacy(&recording{At: r.At.Add(-upgrade)})
			assert.Equal(t, want, must(store.Lookup(t.Context(), "ann", "pharmacy")), driver)
			portal := newPortal(r, store, store)
			assert.Len(t, must(portal.Disclose(t.Context(), "ann", "urn:practice", "pharmacy")), 1, driver)
			assert.Empty(t, must(portal.Disclose(t.Context(), "ann", "urn:insurer", "pharmacy")), "%s: there is no consent", driver)
		}
	})
}
