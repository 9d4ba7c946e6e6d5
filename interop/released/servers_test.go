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
	"github.com/soapauth/soapauth/internal/test/released"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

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
	released.CheckState(t, func(t *testing.T, _ *released.Recording, entries map[string]released.Entry) state.Store {
		require.NoError(t, client.FlushAll(t.Context()).Err())
		for key, e := range entries {
			require.NoError(t, client.Set(t.Context(), key, e.Value, e.TTL).Err())
		}
		return store
	})
}

func TestReleasedAttributeTablesAreStillRead(t *testing.T) {
	released.ForEachRelease(t, func(t *testing.T, dir string, r *released.Recording) {
		for driver, source := range map[string]string{"sqlite": filepath.Join(t.TempDir(), "db"), "pgx": harness.Postgres(t).URL} {
			db := must(sql.Open(driver, source))
			defer db.Close()
			must(db.Exec(string(must(os.ReadFile(filepath.Join(dir, "attributes.sql"))))))
			require.NoError(t, sqlattr.CreateSchema(t.Context(), db), driver)
			store := must(sqlattr.New(sqlattr.Config{DB: db}))
			want := released.Pharmacy(&released.Recording{At: r.At.Add(-released.Upgrade)})
			assert.Equal(t, want, must(store.Lookup(t.Context(), "ann", "pharmacy")), driver)
			portal := released.NewPortal(r, store, store)
			assert.Len(t, must(portal.Disclose(t.Context(), "ann", "urn:practice", "pharmacy")), 1, driver)
			assert.Empty(t, must(portal.Disclose(t.Context(), "ann", "urn:insurer", "pharmacy")), "%s: there is no consent", driver)
		}
	})
}
