package httpauth_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func (s *site) present(id *testpki.Identity, verified ...[]*x509.Certificate) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.TLS = &tls.ConnectionState{PeerCertificates: id.Chain, VerifiedChains: verified}
	return s.serve(r)
}

func TestCertificateByTrust(t *testing.T) {
	ca := testpki.NewCA("ca", nil)
	client, revoked := ca.Issue("client", nil), ca.Issue("revoked", nil)
	trust, err := keys.NewTrust(keys.TrustConfig{Certificates: ca.Chain, CRLs: []*x509.RevocationList{ca.CRL(time.Now().Add(time.Hour), revoked.Cert)}})
	require.NoError(t, err)
	s := newSite(t, &httpauth.Certificate{Trust: trust, Groups: users(t)})
	assert.Equal(t, "CN=client,O=Example,C=US [robots] CLIENT_CERT", s.present(client).Body.String())
	assert.Equal(t, " [] ", s.get("/open").Body.String())
	s.refused(t, s.get("/"), http.StatusForbidden, wsauth.ErrNoCredentials)
	forServers := func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} }
	for id, cause := range map[*testpki.Identity]error{
		testpki.NewCA("ca", nil).Issue("client", nil): keys.ErrUntrusted,
		ca.Issue("client", testpki.RSA(1024)):         keys.ErrUntrusted,
		ca.Issue("client", nil, forServers):           keys.ErrKeyUsage,
		revoked:                                       keys.ErrRevoked,
	} {
		s.refused(t, s.present(id, id.Chain), http.StatusForbidden, cause)
	}
	s.ahead = 2 * time.Hour
	s.refused(t, s.present(client), http.StatusServiceUnavailable, keys.ErrUnavailable)

	s = newSite(t, &httpauth.Certificate{Trust: trust, Groups: brokenStore{}})
	s.refused(t, s.present(client), http.StatusServiceUnavailable, errDown)

	s = newSite(t, &httpauth.Certificate{Trust: trust, Groups: closedAccounts{}})
	s.refused(t, s.present(client), http.StatusForbidden, wsauth.ErrInvalidCredentials)
}

type closedAccounts struct{}

func (closedAccounts) CallerGroups(context.Context, identity.Result) ([]string, error) {
	return nil, wsauth.ErrInvalidCredentials
}

func TestCertificateByListener(t *testing.T) {
	client := testpki.NewCA("ca", nil).Issue("client", nil)
	s := newSite(t, &httpauth.Certificate{})
	assert.Equal(t, "CN=client,O=Example,C=US [] CLIENT_CERT", s.present(client, client.Chain).Body.String())
	s.refused(t, s.present(client), http.StatusForbidden, keys.ErrUntrusted)
	s.ahead = time.Until(client.Cert.NotAfter) + time.Hour
	s.refused(t, s.present(client, client.Chain), http.StatusForbidden, keys.ErrExpired)
}

func TestCertificateOrPassword(t *testing.T) {
	s := newSite(t, servlet.Bridge(&httpauth.Certificate{}, &httpauth.Basic{Realm: realm}))
	s.refused(t, s.get("/"), http.StatusUnauthorized, wsauth.ErrNoCredentials)
	assert.Equal(t, "Aladdin [admin] BASIC", s.get("/", aladdin).Body.String())
}
