package gateway

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// startProvider logs everyone in as ann, by email only. Its code is the login's nonce.
func startProvider(t *testing.T) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)
	require.NoError(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		issuer := "http://" + r.Host
		var document map[string]any
		switch r.URL.Path {
		case "/auth":
			assert.Equal(t, "openid email offline_access", r.FormValue("scope"))
			back := url.Values{"state": {r.FormValue("state")}, "code": {r.FormValue("nonce")}}
			http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+back.Encode(), http.StatusFound)
			return
		case "/keys":
			document = map[string]any{"keys": []jose.JSONWebKey{{Key: key.Public()}}}
		case "/token":
			token, err := jwt.Signed(signer).Claims(map[string]any{
				"iss": issuer, "aud": "shop", "sub": "u1", "email": "ann@example.org", "nonce": r.FormValue("code"),
				"iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix(),
			}).Serialize()
			assert.NoError(t, err)
			document = map[string]any{"token_type": "Bearer", "access_token": "opaque", "id_token": token}
		default:
			document = map[string]any{
				"issuer": issuer, "authorization_endpoint": issuer + "/auth", "token_endpoint": issuer + "/token", "jwks_uri": issuer + "/keys",
				"subject_types_supported": []string{"public"}, "response_types_supported": []string{"code"},
				"id_token_signing_alg_values_supported": []string{"ES256"},
			}
		}
		w.Header().Set("Content-Type", "application/json")
		assert.NoError(t, json.NewEncoder(w).Encode(document))
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestOpenIDConnectBehindAProxyThatReplacesHost(t *testing.T) {
	t.Setenv("SOAPAUTH_OIDC_CLIENT_SECRET", "secret")
	u, front := newUpstream(t, answer), httptest.NewUnstartedServer(nil)
	public := "https://" + front.Listener.Addr().String()
	back := httptest.NewServer(start(t, "--upstream", u.URL, "--public-url", public, "--trusted-proxy", "127.0.0.1", "--require", "oidc",
		"--oidc-issuer", startProvider(t), "--oidc-client-id", "shop", "--oidc-name-claim", "email", "--oidc-scopes", "email,offline_access"))
	defer back.Close()
	target, err := url.Parse(back.URL)
	require.NoError(t, err)
	front.Config.Handler = &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.SetXForwarded()
	}}
	front.StartTLS()
	defer front.Close()
	browser := front.Client()
	browser.Jar, err = cookiejar.New(nil)
	require.NoError(t, err)

	response, err := browser.Get(public + "/orders?page=2")
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, 200, response.StatusCode)
	assert.Equal(t, public+"/orders?page=2", response.Request.URL.String())
	got, _ := u.last(t)
	assert.Equal(t, "ann@example.org", got.Header.Get(userHeader))

	for origin, want := range map[string]int{public: 200, "https://elsewhere.example": 403} {
		r, err := http.NewRequest(http.MethodPut, public+"/orders", nil)
		require.NoError(t, err)
		r.Header.Set("Origin", origin)
		response, err := browser.Do(r)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, want, response.StatusCode, origin)
	}
}
