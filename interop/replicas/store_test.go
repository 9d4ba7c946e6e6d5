//go:build interop

// Package replicas_test runs endpoints that share their state through real Redis servers.
package replicas_test

import (
	"crypto/rand"
	"crypto/x509"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/storetest"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
)

const host = "127.0.0.1"

func open(t *testing.T, url string, o redisstate.Config) *redisstate.Store {
	store, err := redisstate.Open(url, o)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store
}

func port(address string) string { return strings.TrimPrefix(address, host+":") }

func eventually(t *testing.T, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "the condition never held")
	}
}

func contract(t *testing.T, url string) {
	storetest.Run(t, func(t *testing.T) storetest.Fixture {
		store := open(t, url, redisstate.Config{Prefix: rand.Text(), Timeout: 10 * time.Second})
		return storetest.Fixture{Store: store, Advance: time.Sleep, Tick: 500 * time.Millisecond}
	})
}

func TestSingle(t *testing.T) {
	t.Parallel()
	server := harness.Redis(t, "--requirepass", "se/cret")
	contract(t, "redis://:se%2Fcret@"+server.Address+"/2")
	err := open(t, "redis://:mistaken@"+server.Address, redisstate.Config{}).Ping(t.Context())
	require.ErrorContains(t, err, "WRONGPASS")
	assert.NotContains(t, err.Error(), "mistaken")
}

func TestTLS(t *testing.T) {
	t.Parallel()
	ca, dir, address := testpki.NewCA("ca", nil), t.TempDir(), harness.FreeAddress(t)
	id := ca.Issue("redis", nil, func(c *x509.Certificate) { c.IPAddresses = []net.IP{net.ParseIP(host)} })
	file := func(name string, data []byte) string {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
		return filepath.Join(dir, name)
	}
	harness.Redis(t, "--tls-port", port(address), "--tls-auth-clients", "no",
		"--tls-cert-file", file("cert", id.CertPEM()), "--tls-key-file", file("key", id.KeyPEM()))
	contract(t, "rediss://"+address+"?ca_file="+file("ca", ca.CertPEM()))
	stranger := redisstate.Config{CAFile: file("other", testpki.NewCA("other", nil).CertPEM())}
	assert.ErrorContains(t, open(t, "rediss://"+address, stranger).Ping(t.Context()), "unknown authority")
}

// survives checks that a store finds the standby after its master is killed.
func survives(t *testing.T, store *redisstate.Store, master, standby *harness.RedisServer, promote func()) {
	_, err := store.Add(t.Context(), "kept", nil, 0)
	require.NoError(t, err)
	eventually(t, func() bool { return strings.Contains(standby.Do(t, "keys", "*kept"), "kept") })
	master.Kill()
	promote()
	eventually(t, func() bool { return store.Ping(t.Context()) == nil })
	added, err := store.Add(t.Context(), "kept", nil, 0)
	require.NoError(t, err)
	assert.False(t, added)
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	master := harness.Redis(t, "--repl-diskless-sync-delay", "0")
	standby := harness.Redis(t, "--replicaof", host, port(master.Address))
	eventually(t, func() bool { return strings.Contains(master.Do(t, "info", "replication"), "state=online") })
	sentinel := harness.Redis(t, "--sentinel")
	require.Equal(t, "OK", sentinel.Do(t, "sentinel", "monitor", "main", host, port(master.Address), "1"))
	url := "redis+sentinel://" + sentinel.Address + "/main"
	contract(t, url)
	assert.ErrorContains(t, open(t, standby.URL, redisstate.Config{}).Ping(t.Context()), "READONLY")
	survives(t, open(t, url, redisstate.Config{}), master, standby, func() {
		eventually(t, func() bool { return sentinel.Do(t, "sentinel", "failover", "main") == "OK" })
	})
}

func TestCluster(t *testing.T) {
	t.Parallel()
	var nodes [3]*harness.RedisServer
	for i, slots := range [][]string{{"0", "0"}, {"1", "16383"}, nil} {
		bus := port(harness.FreeAddress(t))
		nodes[i] = harness.Redis(t, "--cluster-enabled", "yes", "--cluster-port", bus, "--repl-diskless-sync-delay", "0")
		if slots != nil {
			require.Equal(t, "OK", nodes[i].Do(t, "cluster", "addslotsrange", slots[0], slots[1]))
		}
		for _, earlier := range nodes[:i] {
			require.Equal(t, "OK", earlier.Do(t, "cluster", "meet", host, port(nodes[i].Address), bus))
		}
	}
	seed, master, standby := nodes[0], nodes[1], nodes[2]
	eventually(t, func() bool { return standby.Do(t, "cluster", "replicate", master.Do(t, "cluster", "myid")) == "OK" })
	for _, node := range nodes {
		eventually(t, func() bool { return strings.Contains(node.Do(t, "cluster", "info"), "cluster_state:ok") })
	}
	url := "redis+cluster://" + seed.Address
	store := open(t, url, redisstate.Config{Prefix: "}odd{"})
	for _, key := range []string{"a", "b", "{c}"} {
		_, err := store.Add(t.Context(), key, nil, 0)
		require.NoError(t, err)
	}
	assert.Equal(t, "3", master.Do(t, "cluster", "countkeysinslot", master.Do(t, "cluster", "keyslot", "%7Dodd%7B")))
	contract(t, url)
	survives(t, store, master, standby, func() { require.Equal(t, "OK", standby.Do(t, "cluster", "failover", "takeover")) })
}

func TestEvictionAndFullness(t *testing.T) {
	server := harness.Redis(t, "--maxmemory", "100mb", "--maxmemory-policy", "volatile-lru")
	store := open(t, server.URL, redisstate.Config{})
	require.ErrorContains(t, store.Ping(t.Context()), "noeviction")
	require.NoError(t, open(t, server.URL+"?allow_eviction=true", redisstate.Config{}).Ping(t.Context()))
	server.Do(t, "config", "set", "maxmemory-policy", "noeviction")
	_, err := store.Increment(t.Context(), "n", 1, 0)
	require.NoError(t, err)
	assert.Equal(t, "1", server.Do(t, "get", "{soapauth}:1:n"))

	server.Do(t, "config", "set", "maxmemory", "1")
	require.ErrorIs(t, store.Ping(t.Context()), state.ErrFull)
	_, err = store.Increment(t.Context(), "n", 0, 0)
	assert.ErrorIs(t, err, state.ErrFull)
}

func TestLostAnswerIsNotRetried(t *testing.T) {
	server := harness.Redis(t)
	client := redis.NewClient(&redis.Options{Addr: server.Address, MaxRetries: 5, ReadTimeout: 200 * time.Millisecond})
	defer client.Close()
	store := redisstate.New(client, "")
	eventually(t, func() bool { return store.Ping(t.Context()) == nil })
	thaw := server.Freeze(t)
	defer time.AfterFunc(500*time.Millisecond, thaw).Stop() // in time for a retry to succeed
	_, _ = store.Increment(t.Context(), "n", 1, 0)
	thaw()
	assert.Equal(t, "1", server.Do(t, "get", "{soapauth}:1:n"))
}
