package tlsclient

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// get returns the protocol that a server with the certificate of id answered in.
func get(t *testing.T, id *testpki.Identity, settings setup.TLS) (string, error) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.TLS = &tls.Config{Certificates: []tls.Certificate{*setup.TLSCertificate(id.Pair())}, NextProtos: []string{"h2", "http/1.1"}}
	server.EnableHTTP2, server.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	transport, err := New(http.DefaultTransport.(*http.Transport).Clone(), settings)
	require.NoError(t, err)
	defer transport.CloseIdleConnections()
	response, err := (&http.Client{Transport: transport}).Get(server.URL)
	if err != nil {
		return "", err
	}
	return response.Proto, response.Body.Close()
}

func trusting(id *testpki.Identity) setup.TLS {
	return setup.TLS{CA: keys.File{Name: "given", Data: id.CertPEM()}}
}

func TestWhichServersPass(t *testing.T) {
	at := func(last byte) testpki.Option {
		return func(c *x509.Certificate) { c.IPAddresses = []net.IP{net.IPv4(127, 0, 0, last)} }
	}
	ca := testpki.NewCA("ca", nil)
	device, elsewhere := testpki.SelfSigned("device", nil), testpki.SelfSigned("elsewhere", nil, at(2))
	expired := testpki.SelfSigned("device", nil, testpki.Valid(time.Now().AddDate(-2, 0, 0), time.Now().AddDate(-1, 0, 0)))
	forClients := func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} }
	for name, c := range map[string]struct {
		server, given *testpki.Identity
		cause         string
	}{
		"below the CA":           {ca.Issue("sub", nil, testpki.AsCA).Issue("a", nil, at(1)), ca, ""},
		"the very one":           {device, device, ""},
		"another of its name":    {testpki.SelfSigned("device", nil), device, "unknown authority"},
		"below another CA":       {testpki.NewCA("other", nil).Issue("a", nil, at(1)), ca, "unknown authority"},
		"no host, below the CA":  {ca.Issue("127.0.0.1", nil), ca, "SANs"},
		"another host":           {ca.Issue("a", nil, at(2)), ca, "not 127.0.0.1"},
		"given for another host": {elsewhere, elsewhere, "not 127.0.0.1"},
		"given, but expired":     {expired, expired, "expired"},
		"a client's":             {ca.Issue("a", nil, at(1), forClients), ca, "key usage"},
	} {
		_, err := get(t, c.server, trusting(c.given))
		if c.cause == "" {
			assert.NoError(t, err, name)
		} else {
			assert.ErrorContains(t, err, c.cause, name)
		}
	}
	_, err := get(t, ca.Issue("a", nil, at(1)), setup.TLS{})
	assert.ErrorAs(t, err, new(*tls.CertificateVerificationError), "the system's roots")
}

func TestAClientCertificateTurnsOffHTTP2(t *testing.T) {
	id := testpki.SelfSigned("a", nil)
	settings := trusting(id)
	protocol, err := get(t, id, settings)
	require.NoError(t, err)
	assert.Equal(t, "HTTP/2.0", protocol)

	settings.Cert = keys.File{Name: "own", Data: append(id.CertPEM(), id.KeyPEM()...)}
	protocol, err = get(t, id, settings)
	require.NoError(t, err)
	assert.Equal(t, "HTTP/1.1", protocol)
}

func TestAProxyShowsItsOwnName(t *testing.T) {
	ca := testpki.NewCA("ca", nil)
	through := func(named testpki.Option) error {
		proxy := httptest.NewUnstartedServer(http.NotFoundHandler())
		proxy.TLS = &tls.Config{Certificates: []tls.Certificate{*setup.TLSCertificate(ca.Issue("proxy", nil, named).Pair())}}
		proxy.Config.ErrorLog = log.New(io.Discard, "", 0)
		proxy.StartTLS()
		defer proxy.Close()
		address := &url.URL{Scheme: "https", Host: proxy.Listener.Addr().String()}
		transport, err := New(&http.Transport{Proxy: http.ProxyURL(address)}, trusting(ca))
		require.NoError(t, err)
		defer transport.CloseIdleConnections()
		response, err := (&http.Client{Transport: transport}).Get("http://service.invalid/")
		if err != nil {
			return err
		}
		return response.Body.Close()
	}
	assert.NoError(t, through(func(c *x509.Certificate) { c.IPAddresses = []net.IP{net.IPv4(127, 0, 0, 1)} }))
	assert.ErrorContains(t, through(func(c *x509.Certificate) { c.DNSNames = []string{"service.invalid"} }), "127.0.0.1")
}
