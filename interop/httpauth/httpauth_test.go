//go:build interop

// Package httpauth_test runs the HTTP mechanisms against curl, and the Digest client against PHP.
package httpauth_test

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
)

func newServer(t *testing.T, module wsauth.ServerAuthModule) *httptest.Server {
	users, err := identity.NewMemory(identity.User{Name: "Jäsøn", Password: "brøc:coli"})
	require.NoError(t, err)
	handler, err := servlet.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = fmt.Fprintln(w, wsauth.Caller(r.Context()).Name()+string(body))
	}), servlet.Config{Users: users, Logger: slog.New(slog.DiscardHandler)}, module)
	require.NoError(t, err)
	server := httptest.NewUnstartedServer(handler)
	t.Cleanup(server.Close)
	return server
}

func curl(t *testing.T, args ...string) string {
	return harness.Output(t, exec.Command("curl", append([]string{"-q", "-sS", "--noproxy", "*"}, args...)...))
}

func TestCurlPasswords(t *testing.T) {
	const realm = `the "shop", inc`
	for name, module := range map[string]wsauth.ServerAuthModule{
		"--basic":          &httpauth.Basic{Realm: realm},
		"--digest":         &httpauth.Digest{Realm: realm},
		"--digest SHA-256": &httpauth.Digest{Realm: realm, Algorithms: []crypto.Hash{crypto.SHA256}},
		"--digest MD5":     &httpauth.Digest{Realm: realm, Algorithms: []crypto.Hash{crypto.MD5}},
		"--anyauth":        servlet.Bridge(&httpauth.Digest{Realm: realm}, &httpauth.Basic{Realm: realm}),
	} {
		t.Run(name, func(t *testing.T) {
			server := newServer(t, module)
			server.Start()
			flag, url := strings.Fields(name)[0], server.URL+"/a%20b?c=d,e"
			assert.Equal(t, "Jäsøn\nJäsøn\n", curl(t, flag, "-u", "Jäsøn:brøc:coli", url, server.URL))
			assert.Equal(t, "Jäsøn orders\n", curl(t, flag, "-u", "Jäsøn:brøc:coli", "-d", " orders", url))
			assert.Equal(t, "Unauthorized\n", curl(t, flag, "-u", "Jäsøn:wrong", url))
		})
	}
}

func TestCurlCertificate(t *testing.T) {
	set, dir, strangers := testpki.Shared(), t.TempDir(), t.TempDir()
	require.NoError(t, set.WriteDir(dir))
	require.NoError(t, testpki.WriteDir(strangers))
	roots := x509.NewCertPool()
	roots.AddCert(set.CA.Cert)
	host := set.CA.Issue("127.0.0.1", nil)
	call := func(m *httpauth.Certificate, listener tls.ClientAuthType, keyDir string) string {
		server := newServer(t, m)
		server.TLS = &tls.Config{ClientAuth: listener, ClientCAs: roots, Certificates: []tls.Certificate{{Certificate: [][]byte{host.Cert.Raw}, PrivateKey: host.Key}}}
		server.StartTLS()
		args := []string{"--cacert", filepath.Join(dir, "ca.pem"), server.URL}
		if keyDir != "" {
			args = append(args, "--cert", filepath.Join(keyDir, "client.pem"), "--key", filepath.Join(keyDir, "client.key"))
		}
		return curl(t, args...)
	}
	byTrust, byListener := &httpauth.Certificate{Trust: set.CA.Trust()}, &httpauth.Certificate{}
	assert.Equal(t, "CN=client,O=Example,C=US\n", call(byTrust, tls.RequestClientCert, dir))
	assert.Equal(t, "CN=client,O=Example,C=US\n", call(byListener, tls.VerifyClientCertIfGiven, dir))
	assert.Equal(t, "Forbidden\n", call(byTrust, tls.RequestClientCert, ""))
	assert.Equal(t, "Forbidden\n", call(byTrust, tls.RequestClientCert, strangers))
	assert.Equal(t, "Forbidden\n", call(byListener, tls.RequestClientCert, dir))
}

func TestDigestClientAgainstPHP(t *testing.T) {
	address := harness.FreeAddress(t)
	harness.Start(t, exec.Command("php", "-S", address, testenv.Root(t, "interop", "peers", "php_digest_server.php")), address)
	for _, algorithm := range []string{"MD5", "SHA-256"} {
		post := func(transport http.RoundTripper) string {
			response, err := (&http.Client{Transport: transport}).Post("http://"+address+"/a%20b?algorithm="+algorithm, "text/plain", strings.NewReader("order"))
			require.NoError(t, err)
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			require.NoError(t, err)
			return fmt.Sprintf("%d %s", response.StatusCode, body)
		}
		client := &clientctx.HTTPDigest{User: "admin", Password: "broccoli", Mutual: true}
		assert.Equal(t, "200 00000001 order", post(client))
		assert.Equal(t, "200 00000002 order", post(client))
		assert.Equal(t, "401 ", post(&clientctx.HTTPDigest{User: "admin", Password: "wrong"}))
	}
}
