// Package tlsclient gives the commands' HTTP clients their TLS settings.
package tlsclient

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/soapauth/soapauth/internal/setup"
)

// A Transport keeps its connections by host.
type Transport struct {
	base *http.Transport
	// given and roots are nil where the system's roots apply.
	given []*x509.Certificate
	roots *x509.CertPool

	mu      sync.Mutex
	byRoute map[route]*http.Transport
}

type route struct {
	host        string
	viaTLSProxy bool
}

// New reads the files of settings, and takes base for its own.
func New(base *http.Transport, settings setup.TLS) (*Transport, error) {
	certificates, err := settings.Certificates()
	if err != nil {
		return nil, err
	}
	// IIS asks for a client's certificate by renegotiating, which HTTP/2 forbids.
	base.TLSClientConfig = &tls.Config{Certificates: certificates, Renegotiation: tls.RenegotiateFreelyAsClient}
	if certificates != nil {
		base.ForceAttemptHTTP2 = false
	}
	if settings.RSAKeyExchange {
		base.TLSClientConfig.CipherSuites = withRSAKeyExchange()
	}
	t := &Transport{base: base, byRoute: map[route]*http.Transport{}}
	if settings.CA.Name != "" {
		if t.given, err = settings.CA.Certificates(); err != nil {
			return nil, err
		}
		t.roots = setup.Pool(t.given)
	}
	return t, nil
}

func withRSAKeyExchange() (ids []uint16) {
	for _, suite := range tls.CipherSuites() {
		ids = append(ids, suite.ID)
	}
	for _, suite := range tls.InsecureCipherSuites() {
		if strings.HasPrefix(suite.Name, "TLS_RSA_WITH_AES_") {
			ids = append(ids, suite.ID)
		}
	}
	return ids
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	return t.forRoute(route{r.URL.Hostname(), t.usesTLSProxy(r)}).RoundTrip(r)
}

// usesTLSProxy leaves an error to the transport, which meets it too.
func (t *Transport) usesTLSProxy(r *http.Request) bool {
	if t.base.Proxy == nil {
		return false
	}
	proxy, _ := t.base.Proxy(r)
	return proxy != nil && proxy.Scheme == "https"
}

// forRoute exists because crypto/tls does not tell a verifier which IP address was asked for.
func (t *Transport) forRoute(to route) *http.Transport {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byRoute[to] == nil {
		transport := t.base.Clone()
		if t.roots != nil && to.viaTLSProxy {
			// The proxy must show its own name, not the host's.
			config := transport.TLSClientConfig.Clone()
			config.RootCAs, config.NextProtos = t.roots, nil
			transport.DialTLSContext = (&tls.Dialer{NetDialer: &net.Dialer{Timeout: transport.TLSHandshakeTimeout}, Config: config}).DialContext
		}
		if t.roots != nil {
			transport.TLSClientConfig.InsecureSkipVerify = true // verify takes its place.
			transport.TLSClientConfig.VerifyConnection = func(state tls.ConnectionState) error {
				return t.verify(state.PeerCertificates, cmp.Or(state.ServerName, to.host))
			}
		}
		t.byRoute[to] = transport
	}
	return t.byRoute[to]
}

// verify does as crypto/tls would, with one exception: a certificate that names
// no host, as a device's often does, passes if it is the very one that was given.
func (t *Transport) verify(chain []*x509.Certificate, host string) error {
	leaf := chain[0] // crypto/tls refuses an empty chain.
	if _, err := leaf.Verify(x509.VerifyOptions{Roots: t.roots, Intermediates: setup.Pool(chain[1:])}); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: chain, Err: err}
	}
	if len(leaf.DNSNames)+len(leaf.IPAddresses) == 0 && slices.ContainsFunc(t.given, leaf.Equal) {
		return nil
	}
	if err := leaf.VerifyHostname(host); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: chain, Err: err}
	}
	return nil
}

// CloseIdleConnections is for http.Client.
func (t *Transport) CloseIdleConnections() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, transport := range t.byRoute {
		transport.CloseIdleConnections()
	}
}
