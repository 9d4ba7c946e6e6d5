//go:build interop

package keyfiles_test

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/harness"
)

// Go's own server never renegotiates, so this takes another.
func TestTheCommandsLetAServerRenegotiate(t *testing.T) {
	const envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><a>CALLER</a></s:Body></s:Envelope>`
	dir := t.TempDir()
	require.NoError(t, testpki.Shared().WriteDir(dir))
	file := func(name string) string { return filepath.Join(dir, name) }
	shell(t, "cd '"+dir+"'; openssl req -config /dev/null -x509 -key server.key -subj /CN=device -out device.pem")
	server := harness.Listen(t, harness.Node(t, "renegotiate.js", file("device.pem"), file("server.key"), file("ca.pem")))

	outcome := harness.Soapauth(t, envelope, []string{"call", server.URL, "--cacert", file("device.pem"), "--tls-cert", file("client.p12")})
	require.Contains(t, outcome.Stdout, "<a>client</a>", outcome.Stderr)

	gateway := harness.Listen(t, exec.Command(harness.Binary(t, "soapauth"), "proxy", "--listen", "127.0.0.1:0", "--send", "timestamp",
		"--upstream", server.URL, "--cacert", file("device.pem"), "--upstream-cert", file("client.p12")))
	for range 2 { // The second call uses the connection again.
		outcome = harness.Soapauth(t, envelope, []string{"call", gateway.URL})
		require.Contains(t, outcome.Stdout, "<a>client</a>", outcome.Stderr)
	}
}
