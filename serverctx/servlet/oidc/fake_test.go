package oidc_test

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

const (
	clientID     = "shop"
	clientSecret = "SECRET-of-the-client"
	discovery    = "/.well-known/openid-configuration"
)

type object = map[string]any

// fake is a provider that logs everyone in as ann. Each secret that it makes starts with SECRET.
type fake struct {
	*httptest.Server
	t      *testing.T
	offset atomic.Int64

	mu                sync.Mutex
	published, signer jose.JSONWebKey
	algorithm         jose.SignatureAlgorithm
	// These change the usual answers; nil removes a member.
	metadata, idToken, response, userInfo object
	signUserInfo                          bool
	status                                map[string]int
	calls                                 map[string]int
	grants                                map[string]url.Values // by code or refresh token
	secretInBody                          bool
	errorCode                             string // goes with status
}

func newKey(t *testing.T, id string) jose.JSONWebKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	return jose.JSONWebKey{Key: key, KeyID: id}
}

func newFake(t *testing.T) *fake {
	key := newKey(t, "1")
	f := &fake{t: t, published: key, signer: key, algorithm: jose.ES256, status: map[string]int{}, calls: map[string]int{}, grants: map[string]url.Values{}}
	f.Server = httptest.NewServer(f)
	t.Cleanup(f.Close)
	return f
}

func (f *fake) now() time.Time          { return time.Unix(1_800_000_000, f.offset.Load()) }
func (f *fake) advance(d time.Duration) { f.offset.Add(int64(d)) }

func changed(usual, changes object) object {
	maps.Copy(usual, changes)
	maps.DeleteFunc(usual, func(_ string, value any) bool { return value == nil })
	return usual
}

func (f *fake) sign(claims object) string {
	payload, _ := json.Marshal(claims)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: f.algorithm, Key: f.signer}, nil)
	assert.NoError(f.t, err)
	signed, _ := signer.Sign(payload)
	token, _ := signed.CompactSerialize()
	return token
}

func unsigned(claims object) string {
	payload, _ := json.Marshal(claims)
	return "eyJhbGciOiJub25lIn0." + base64.RawURLEncoding.EncodeToString(payload) + "."
}

// authorize returns the callback that answers an authentication request.
func (f *fake) authorize(location string) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	u, err := url.Parse(location)
	require.NoError(f.t, err)
	require.Equal(f.t, f.URL+"/auth", "http://"+u.Host+u.Path)
	code, asked := "SECRET"+rand.Text(), u.Query()
	f.grants[code] = asked
	return asked.Get("redirect_uri") + "?" + url.Values{"code": {code}, "state": {asked.Get("state")}, "iss": {f.URL}}.Encode()
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.calls[r.URL.Path]++
	w.Header().Set("Content-Type", "application/json")
	var answer any
	switch path := r.URL.Path; {
	case f.status[path] != 0:
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(f.status[path])
		answer = object{"error": cmp.Or(f.errorCode, "SECRET"), "error_description": clientSecret}
	case path == discovery:
		answer = changed(object{
			"issuer": f.URL, "authorization_endpoint": f.URL + "/auth", "token_endpoint": f.URL + "/token", "jwks_uri": f.URL + "/jwks",
			"userinfo_endpoint": f.URL + "/userinfo", "end_session_endpoint": f.URL + "/end", "subject_types_supported": []string{"public"},
			"response_types_supported": []string{"code"}, "id_token_signing_alg_values_supported": []string{"ES256", "HS256", "none"},
			"authorization_response_iss_parameter_supported": true,
		}, f.metadata)
	case path == "/jwks":
		answer = object{"keys": []any{object{"kty": "future"}, f.published.Public()}}
	case path == "/userinfo":
		claims := changed(object{"sub": "u1", "email": "ann@example.org"}, f.userInfo)
		if answer = claims; f.signUserInfo {
			_, _ = w.Write([]byte(f.sign(claims)))
			return
		}
	default:
		answer = f.token(w, r)
	}
	_ = json.NewEncoder(w).Encode(answer)
}

func (f *fake) token(w http.ResponseWriter, r *http.Request) object {
	id, secret, _ := r.BasicAuth()
	if f.secretInBody {
		id, secret = r.FormValue("client_id"), r.FormValue("client_secret")
	}
	if id != clientID || secret != clientSecret {
		w.WriteHeader(http.StatusUnauthorized)
		return object{"error": "invalid_client"}
	}
	grant := r.FormValue("code") + r.FormValue("refresh_token")
	asked, ok := f.grants[grant]
	delete(f.grants, grant)
	if !ok || r.FormValue("grant_type") == "authorization_code" && (r.FormValue("redirect_uri") != asked.Get("redirect_uri") ||
		oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) != asked.Get("code_challenge")) {
		w.WriteHeader(http.StatusBadRequest)
		return object{"error": "invalid_grant", "error_description": grant}
	}
	access, refresh := "SECRET"+rand.Text(), "SECRET"+rand.Text()
	if set, ok := f.response["access_token"].(string); ok {
		access = set
	}
	f.grants[refresh] = asked
	hash := sha256.Sum256([]byte(access))
	idToken := f.sign(changed(object{
		"iss": f.URL, "sub": "u1", "aud": clientID, "iat": f.now().Unix(), "exp": f.now().Add(10 * time.Minute).Unix(),
		"nonce": asked.Get("nonce"), "at_hash": base64.RawURLEncoding.EncodeToString(hash[:16]),
		"preferred_username": "ann", "groups": []string{"staff"},
	}, f.idToken))
	return changed(object{"token_type": "bearer", "access_token": access, "refresh_token": refresh, "expires_in": 300, "id_token": idToken}, f.response)
}
