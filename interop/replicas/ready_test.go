//go:build interop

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

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
)

func TestPingTriesEachCommand(t *testing.T) {
	t.Parallel()
	server := harness.Redis(t)
	needed := []string{"set", "get", "eval", "incrby", "getdel"}
	ping := func(more ...string) error {
		rules := append([]string{"acl", "setuser", "app", "reset", "on", ">pw", "~{soapauth}:*"}, strings.Fields("+"+strings.Join(needed, " +"))...)
		require.Equal(t, "OK", server.Do(t, append(rules, more...)...))
		return open(t, "redis://app:pw@"+server.Address, redisstate.Config{}).Ping(t.Context())
	}
	require.NoError(t, ping())
	assert.Equal(t, "0", server.Do(t, "dbsize"))
	for _, command := range needed {
		assert.ErrorContains(t, ping("-"+command), "trying "+strings.ToUpper(command))
	}
}

// A tlsServer serves TLS at secure. Its plain port is for the test's own commands.
type tlsServer struct {
	*harness.RedisServer
	secure string
}

// tlsServers returns the file of an authority, and a function that starts servers under it.
func tlsServers(t *testing.T) (caFile string, start func(args ...string) tlsServer) {
	ca, dir := testpki.NewCA("ca", nil), t.TempDir()
	id := ca.Issue("redis", nil, func(c *x509.Certificate) { c.IPAddresses, c.ExtKeyUsage = []net.IP{net.ParseIP(host)}, nil })
	file := func(name string, data []byte) string {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
		return filepath.Join(dir, name)
	}
	caFile, cert, key := file("ca", ca.CertPEM()), file("cert", id.CertPEM()), file("key", id.KeyPEM())
	return caFile, func(args ...string) tlsServer {
		address := harness.FreeAddress(t)
		return tlsServer{harness.Redis(t, append(args, "--tls-port", port(address), "--tls-auth-clients", "no", "--tls-replication", "yes",
			"--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", caFile)...), address}
	}
}

// outlastsClosing checks that a connection which the server has closed costs no
// call, and that an authority other than caFile is refused.
func outlastsClosing(t *testing.T, url, caFile string, master tlsServer) {
	store := open(t, url, redisstate.Config{CAFile: caFile, Timeout: 10 * time.Second})
	for range 3 {
		added, err := store.Add(t.Context(), rand.Text(), nil, time.Minute)
		require.NoError(t, err)
		assert.True(t, added)
		require.NotEqual(t, "0", master.Do(t, "client", "kill", "type", "normal"))
	}
	require.NoError(t, store.Ping(t.Context()))
	other, _ := tlsServers(t)
	assert.ErrorContains(t, open(t, url, redisstate.Config{CAFile: other, Timeout: 10 * time.Second}).Ping(t.Context()), "unknown authority")
}

func TestTLSConnectionsThatTheServerClosed(t *testing.T) {
	t.Parallel()
	caFile, start := tlsServers(t)
	server := start()
	outlastsClosing(t, "rediss://"+server.secure, caFile, server)
}

func TestSentinelOverTLS(t *testing.T) {
	t.Parallel()
	caFile, start := tlsServers(t)
	master, sentinel := start(), start("--sentinel")
	require.Equal(t, "OK", sentinel.Do(t, "sentinel", "monitor", "main", host, port(master.secure), "1"))
	outlastsClosing(t, "rediss+sentinel://"+sentinel.secure+"/main", caFile, master)
}

func TestClusterOverTLS(t *testing.T) {
	t.Parallel()
	caFile, start := tlsServers(t)
	node := start("--cluster-enabled", "yes", "--tls-cluster", "yes", "--cluster-port", port(harness.FreeAddress(t)), "--cluster-announce-ip", host)
	require.Equal(t, "OK", node.Do(t, "cluster", "addslotsrange", "0", "16383"))
	eventually(t, func() bool { return strings.Contains(node.Do(t, "cluster", "info"), "cluster_state:ok") })
	outlastsClosing(t, "rediss+cluster://"+node.secure, caFile, node)
}
