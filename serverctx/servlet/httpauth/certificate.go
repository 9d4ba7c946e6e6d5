package httpauth

import (
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

const leastRSABits = 2048

// Certificate knows callers by the client certificate of their TLS connection,
// which must end in this process. The caller is a [keys.Principal], and the
// auth type "CLIENT_CERT". HTTP has no challenge for it, so a refusal is a 403.
type Certificate struct {
	// Trust decides on each request which certificates to accept. The listener
	// need only ask for one, with tls.RequestClientCert. If Trust is nil, only
	// a certificate that the listener verified against its ClientCAs passes.
	Trust *keys.Trust
	// Groups, if set, is asked for the groups of the principal's name, such as
	// "CN=client,O=Example,C=US". The built-in identity stores can serve.
	Groups identity.GroupProvider
}

// Initialize implements [wsauth.ServerAuthModule].
func (m *Certificate) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(new(*m)).Initialize(config)
}

// ValidateRequest implements [servlet.Mechanism].
func (m *Certificate) ValidateRequest(c *servlet.MessageContext) (servlet.Status, error) {
	certificate, err := m.verify(c.Request().TLS, c.Environment().Now())
	switch {
	case staysAnonymous(c, err):
		return servlet.NotDone, nil
	case errors.Is(err, wsauth.ErrUnavailable):
		return 0, err
	case errors.Is(err, wsauth.ErrNoCredentials):
		return refuse(c, http.StatusForbidden, err), nil
	case err != nil:
		return refuse(c, http.StatusForbidden, fmt.Errorf("%w: %w", wsauth.ErrInvalidCredentials, err)), nil
	}
	if err := c.CheckOrigin(); err != nil {
		return 0, err
	}
	caller := keys.Principal{Certificate: certificate}
	var groups []string
	if m.Groups != nil {
		// CallerDN stays empty: a subject is no entry of the store's directory.
		groups, err = m.Groups.CallerGroups(c.Context(), identity.Result{Status: identity.Valid, Caller: caller})
		if errors.Is(err, wsauth.ErrInvalidCredentials) && !errors.Is(err, wsauth.ErrUnavailable) {
			return refuse(c, http.StatusForbidden, err), nil
		}
		if err != nil {
			return 0, fmt.Errorf("%w: looking up a certificate's groups: %w", wsauth.ErrUnavailable, err)
		}
	}
	c.SetAuthType(certificateType)
	return c.Login(caller, groups), nil
}

// verify returns the certificate whose key the peer used in the handshake.
func (m *Certificate) verify(connection *tls.ConnectionState, now time.Time) (*x509.Certificate, error) {
	if connection == nil || len(connection.PeerCertificates) == 0 {
		return nil, fmt.Errorf("%w: no TLS client certificate; does the listener ask for one?", wsauth.ErrNoCredentials)
	}
	leaf := connection.PeerCertificates[0]
	if key, ok := leaf.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() < leastRSABits {
		return nil, fmt.Errorf("%w: its RSA key has fewer than %d bits", keys.ErrUntrusted, leastRSABits)
	}
	if !servesClients(leaf) {
		return nil, fmt.Errorf("%w: its extended key usage lacks clientAuth", keys.ErrKeyUsage)
	}
	if m.Trust != nil {
		return leaf, m.Trust.Verify(connection.PeerCertificates, now)
	}
	if len(connection.VerifiedChains) == 0 {
		return nil, fmt.Errorf("%w: nobody verified it; set Trust, or the listener's ClientCAs and ClientAuth", keys.ErrUntrusted)
	}
	// A connection can outlast the certificates that opened it.
	lapsed := func(c *x509.Certificate) bool { return now.Before(c.NotBefore) || now.After(c.NotAfter) }
	for _, chain := range connection.VerifiedChains {
		if !slices.ContainsFunc(chain, lapsed) {
			return leaf, nil
		}
	}
	return nil, keys.ErrExpired
}

// servesClients follows RFC 5280, section 4.2.1.12.
func servesClients(c *x509.Certificate) bool {
	return len(c.ExtKeyUsage)+len(c.UnknownExtKeyUsage) == 0 ||
		slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageClientAuth) || slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageAny)
}
