package httpauth_test

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
)

func TestPostFromAnotherSite(t *testing.T) {
	chain := testpki.NewCA("ca", nil).Issue("client", nil).Chain
	for _, module := range []wsauth.ServerAuthModule{&httpauth.Basic{Realm: realm}, &httpauth.Digest{Realm: realm}, &httpauth.Certificate{}} {
		s := newSite(t, module, func(c *servlet.Config) { c.Sessions.TrustedOrigins = []string{"https://friend.test"} })
		send := func(method, origin string) *httptest.ResponseRecorder {
			r := httptest.NewRequestWithContext(t.Context(), method, "/", nil)
			r.TLS = &tls.ConnectionState{PeerCertificates: chain, VerifiedChains: [][]*x509.Certificate{chain}}
			r.Header = http.Header{"Authorization": {aladdin}, "Origin": {origin}}
			if _, ok := module.(*httpauth.Digest); ok {
				d := challenged(t, s)
				r.Header.Set("Authorization", d.Authorization(nil, d.Response(d.Secret(password), method)))
			}
			return s.serve(r)
		}
		s.refused(t, send(http.MethodPost, "https://other.test"), http.StatusForbidden, servlet.ErrCrossOrigin)
		assert.Equal(t, http.StatusOK, send(http.MethodGet, "https://other.test").Code)
		assert.Equal(t, http.StatusOK, send(http.MethodPost, "https://friend.test").Code)
		assert.Equal(t, http.StatusOK, send(http.MethodPost, "https://example.com").Code)
	}
}
