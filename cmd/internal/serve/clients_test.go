package serve

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
)

// lines passes on each line of a log.
type lines chan string

func (l lines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

// A mutual server answers with the root of the client's chain, and whether the TLS session was resumed.
type mutual struct {
	*Server
	url   string
	roots *x509.CertPool
	ahead atomic.Int64
	log   lines
}

func startMutual(t *testing.T, cas ...*testpki.Identity) *mutual {
	t.Helper()
	id, dir := testpki.SelfSigned("server", nil, func(c *x509.Certificate) { c.DNSNames = []string{"server"} }), t.TempDir()
	flags := Flags{Listen: "127.0.0.1:0"}
	flags.TLS.Cert.Name, flags.TLS.Key.Name, flags.TLS.CA.Name = filepath.Join(dir, "cert"), filepath.Join(dir, "key"), filepath.Join(dir, "ca")
	require.NoError(t, os.WriteFile(flags.TLS.Cert.Name, id.CertPEM(), 0o600))
	require.NoError(t, os.WriteFile(flags.TLS.Key.Name, id.KeyPEM(), 0o600))
	m := &mutual{Server: &Server{flags: flags}, roots: x509.NewCertPool(), log: make(lines, 100)}
	m.roots.AddCert(id.Cert)
	m.trust(t, cas...)
	var err error
	m.Server, err = New(flags)
	require.NoError(t, err)
	m.now = func() time.Time { return time.Now().Add(time.Duration(m.ahead.Load())) }

	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		chain := r.TLS.VerifiedChains[0]
		fmt.Fprint(w, chain[len(chain)-1].Subject.CommonName, " resumed=", r.TLS.DidResume)
	})
	ctx, stop := context.WithCancel(t.Context())
	urls, done := make(chan string, 1), make(chan error, 1)
	go func() {
		done <- m.Run(ctx, handler, io.Discard, slog.New(slog.NewTextHandler(m.log, nil)), func(url string) { urls <- url })
		close(urls)
	}()
	t.Cleanup(func() {
		stop()
		assert.NoError(t, <-done)
	})
	m.url = <-urls
	require.NotEmpty(t, m.url)
	return m
}

// trust does what SIGHUP does after a change of the CA file.
func (m *mutual) trust(t *testing.T, cas ...*testpki.Identity) {
	t.Helper()
	var file bytes.Buffer
	for _, ca := range cas {
		file.Write(ca.CertPEM())
	}
	require.NoError(t, os.WriteFile(m.flags.TLS.CA.Name, file.Bytes(), 0o600))
	require.NoError(t, m.loadTLS())
}

// client keeps its connection and its TLS session.
func (m *mutual) client(t *testing.T, id *testpki.Identity, http2 bool, version uint16) *http.Client {
	certificate := &tls.Certificate{PrivateKey: id.Key}
	for _, c := range id.Chain {
		certificate.Certificate = append(certificate.Certificate, c.Raw)
	}
	client := &http.Client{Transport: &http.Transport{ForceAttemptHTTP2: http2, TLSClientConfig: &tls.Config{
		RootCAs: m.roots, ServerName: "server", MaxVersion: version, ClientSessionCache: tls.NewLRUClientSessionCache(1),
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return certificate, nil },
	}}}
	t.Cleanup(client.CloseIdleConnections)
	return client
}

func (m *mutual) ask(client *http.Client) string {
	response, err := client.Get(m.url)
	if err != nil {
		return "no connection"
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return response.Proto + " " + strings.TrimSpace(string(body))
}

func TestARemovedCAStopsAdmitting(t *testing.T) {
	removed, kept := testpki.NewCA("removed", nil), testpki.NewCA("kept", nil)
	for _, proto := range []string{"HTTP/1.1", "HTTP/2.0"} {
		for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
			t.Run(proto+" "+tls.VersionName(version), func(t *testing.T) {
				m := startMutual(t, removed, kept)
				client := func(ca *testpki.Identity) *http.Client {
					return m.client(t, ca.Issue("issuing", nil, testpki.AsCA).Issue("client", nil), proto == "HTTP/2.0", version)
				}
				connected, resuming, control := client(removed), client(removed), client(kept)
				require.Equal(t, proto+" removed resumed=false", m.ask(connected))
				require.Equal(t, proto+" kept resumed=false", m.ask(control))
				m.ask(resuming)
				resuming.CloseIdleConnections()
				require.Equal(t, proto+" removed resumed=true", m.ask(resuming))
				resuming.CloseIdleConnections()

				m.trust(t, kept)
				require.Equal(t, proto+" Forbidden", m.ask(connected))
				assert.Contains(t, <-m.log, "unknown authority")
				assert.Equal(t, "no connection", m.ask(resuming))
				assert.Equal(t, proto+" kept resumed=false", m.ask(control), "the others keep their connections")
			})
		}
	}
}

func TestAClientCertificateLapsesOnAnOpenConnection(t *testing.T) {
	brief := testpki.Valid(time.Now().Add(-time.Hour), time.Now().Add(time.Hour))
	ca, briefCA := testpki.NewCA("ca", nil), testpki.NewCA("brief", nil, brief)
	m := startMutual(t, ca, briefCA)
	control := m.client(t, ca.Issue("client", nil), false, 0)
	for _, id := range []*testpki.Identity{ca.Issue("client", nil, brief), briefCA.Issue("client", nil)} {
		m.ahead.Store(0)
		client := m.client(t, id, false, 0)
		require.Contains(t, m.ask(client), "resumed=false")
		m.ahead.Store(int64(2 * time.Hour))
		require.Equal(t, "HTTP/1.1 Forbidden", m.ask(client))
		assert.Contains(t, <-m.log, "expired")
		assert.Equal(t, "HTTP/1.1 ca resumed=false", m.ask(control))
	}
}
