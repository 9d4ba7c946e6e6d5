package gateway

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
)

// listenForClients serves the gateway until the test ends, and returns its URL.
func (f *fixture) listenForClients(t *testing.T) string {
	ctx, stop := context.WithCancel(t.Context())
	urls, done := make(chan string, 1), make(chan error, 1)
	go func() {
		done <- f.server.Run(ctx, f.gateway, io.Discard, slog.New(slog.DiscardHandler), func(url string) { urls <- url })
		close(urls)
	}()
	t.Cleanup(func() {
		stop()
		assert.NoError(t, <-done)
	})
	url := <-urls
	require.NotEmpty(t, url)
	return url
}

func TestACertificateOrAPassword(t *testing.T) {
	u, ca := newUpstream(t, answer), testpki.NewCA("ca", nil)
	host := testpki.SelfSigned("server", nil, func(c *x509.Certificate) { c.DNSNames = []string{"server"} })
	member, stranger := ca.Issue("client", nil), testpki.NewCA("other", nil).Issue("client", nil)
	listener := []string{
		"--listen", "127.0.0.1:0", "--tls-key", write(t, string(host.KeyPEM())), "--tls-cert", write(t, string(host.CertPEM())),
		"--tls-client-ca", write(t, string(ca.CertPEM())),
	}
	roots := x509.NewCertPool()
	roots.AddCert(host.Cert)
	const noHandshake = 0
	status := func(url string, id *testpki.Identity, authorization string) int {
		shown := &tls.Certificate{}
		if id != nil {
			shown = &tls.Certificate{Certificate: [][]byte{id.Cert.Raw}, PrivateKey: id.Key}
		}
		transport := &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{
			RootCAs: roots, ServerName: "server",
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return shown, nil },
		}}
		r, err := http.NewRequest(http.MethodPost, url, strings.NewReader(envelope))
		require.NoError(t, err)
		r.Header = http.Header{"Content-Type": {"text/xml"}, "Authorization": {authorization}}
		response, err := transport.RoundTrip(r)
		if err != nil {
			return noHandshake
		}
		require.NoError(t, response.Body.Close())
		return response.StatusCode
	}

	for _, either := range []string{"client-cert|http-basic", "http-basic|client-cert"} {
		url := withAnn(t, u.URL, append(listener, "--require", either)...).listenForClients(t)
		assert.Equal(t, 200, status(url, member, ""))
		assert.Equal(t, 200, status(url, nil, annsBasic))
		assert.Equal(t, 401, status(url, nil, ""))
		assert.Equal(t, noHandshake, status(url, stranger, annsBasic))
	}
	url := withAnn(t, u.URL, append(listener, "--require", "http-digest|http-basic")...).listenForClients(t)
	assert.Equal(t, noHandshake, status(url, nil, annsBasic))
	assert.Equal(t, 200, status(url, member, annsBasic))

	const soapChoice = "{any-of: [{wss: {request: {actions: timestamp, client-certificate: true}}}, basic]}"
	url = start(t, append(listener, "--config", write(t, `version: 1
stores: {s: {memory: {ann: {password: {file: `+write(t, "secret")+`}}}}}
applications:
  either: {path: /either, upstream: `+u.URL+`/a, http: {require: {any-of: [client-cert, http-basic]}}}
  both: {path: /both, upstream: `+u.URL+`/b, http: {require: http-basic}}
  soap: {path: /soap, upstream: `+u.URL+`/c, require: `+soapChoice+`}
  one: {path: /one, upstream: `+u.URL+`/d, require: basic, rule: authenticated, operations: {"{urn:a}b": {require: `+soapChoice+`}}}
`))...).listenForClients(t)
	assert.Equal(t, 200, status(url+"/either", nil, annsBasic))
	assert.Equal(t, 403, status(url+"/both", nil, annsBasic), "one application's choice opens no other")
	assert.Equal(t, 200, status(url+"/both", member, annsBasic))
	assert.Equal(t, 500, status(url+"/soap", nil, ""), "the SOAP challenge")
	assert.Equal(t, 403, status(url+"/one", nil, ""), "one operation's choice opens no other")
	assert.Equal(t, 500, status(url+"/one", member, ""))
}
