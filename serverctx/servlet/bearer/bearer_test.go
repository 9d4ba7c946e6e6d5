package bearer_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/bearer"
	"github.com/soapauth/soapauth/wsauth"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// issue returns a token, and a lookup of the settings that accept it, changed by pairs.
func issue(pairs ...string) (token string, lookup func(string) (string, bool)) {
	key, now := testpki.ECDSA(), time.Now().Unix()
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil))
	claims := fmt.Appendf(nil, `{"iss":"us","iat":%d,"exp":%d,"upn":"ada","groups":["staff"],"email":"ada@example.com"}`, now, now+600)
	env := map[string]string{
		"MP_JWT_VERIFY_ISSUER": "us", "MP_JWT_VERIFY_PUBLICKEY_ALGORITHM": "ES256",
		"MP_JWT_VERIFY_PUBLICKEY": string(must(json.Marshal(jose.JSONWebKey{Key: key.Public()}))),
	}
	for i := 0; i < len(pairs); i += 2 {
		env["MP_JWT_"+pairs[i]] = pairs[i+1]
	}
	return must(must(signer.Sign(claims)).CompactSerialize()), func(name string) (string, bool) { v, ok := env[name]; return v, ok }
}

func Example() {
	token, lookup := issue() // in a program, lookup is os.LookupEnv

	app := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token := jwt.FromContext(r.Context())
		email, _ := jwt.Claim[string](token, "email")
		fmt.Fprintln(w, token.Name(), token.Groups(), email)
	})
	mechanism, err := bearer.FromEnv(lookup)
	if err != nil {
		log.Fatal(err)
	}
	handler, err := servlet.Protect(app, servlet.Config{}, mechanism)
	if err != nil {
		log.Fatal(err)
	}

	r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer "+token)
	handler.ServeHTTP(w, r)
	fmt.Print(w.Body)
	// Output: ada [staff] ada@example.com
}

type call struct {
	method, path string
	header       http.Header
	status       int
	// answer is the challenge of a 401, or the body of a 200.
	answer string
	cause  error
}

func check(t *testing.T, cfg servlet.Config, m *bearer.Mechanism, calls ...call) {
	var cause error
	cfg.Observe = func(_ context.Context, e serverctx.Event) { cause = e.Cause }
	cfg.Constraints = []servlet.Constraint{
		{Patterns: []string{"/open"}, Rule: serverctx.Open()},
		{Patterns: []string{"/staff"}, Rule: serverctx.Roles("staff")},
		{Patterns: []string{"/admin"}, Rule: serverctx.Roles("admin")},
	}
	handler, err := servlet.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, servlet.FromContext(r.Context()).AuthType())
	}), cfg, m)
	require.NoError(t, err)
	for i, c := range calls {
		r, w := httptest.NewRequest(c.method, c.path, nil), httptest.NewRecorder()
		r.Header = c.header
		handler.ServeHTTP(w, r)
		answer := w.Header().Get("WWW-Authenticate")
		if w.Code == http.StatusOK {
			answer = w.Body.String()
		}
		assert.Equal(t, []any{c.status, c.answer}, []any{w.Code, answer}, i)
		assert.ErrorIs(t, cause, c.cause, i)
		assert.Empty(t, w.Header().Get("Set-Cookie"))
	}
}

func authorization(values ...string) http.Header { return http.Header{"Authorization": values} }

const challenge = `Bearer realm="soapauth"`

func TestHeader(t *testing.T) {
	token, lookup := issue()
	foreign, _ := issue()
	calls := []call{
		{"GET", "/", authorization(), 401, challenge, wsauth.ErrNoCredentials},
		{"GET", "/", authorization("Basic YTpi"), 401, challenge, wsauth.ErrNoCredentials},
		{"GET", "/?access_token=" + token, http.Header{"Cookie": {"Bearer=" + token}}, 401, challenge, wsauth.ErrNoCredentials},
		{"GET", "/", authorization("Bearer"), 401, challenge + `, error="invalid_token"`, wsauth.ErrMalformed},
		{"GET", "/", authorization("Bearer "+token, "Bearer x"), 401, challenge + `, error="invalid_request"`, wsauth.ErrMalformed},
		{"GET", "/open", authorization(), 200, "", nil},
		{"GET", "/admin", authorization("Bearer " + token), 403, "", wsauth.ErrForbidden},
	}
	// One client's bad tokens must not lock out others behind its address.
	for range 30 {
		calls = append(calls, call{"GET", "/open", authorization("Bearer " + foreign), 401, challenge + `, error="invalid_token"`, jwt.ErrSignature})
	}
	calls = append(calls, call{"GET", "/staff", authorization("bEARER  " + token), 200, "MP-JWT", nil})
	m := must(bearer.FromEnv(lookup))
	check(t, servlet.Config{}, m, calls...)
	check(t, servlet.Config{Users: m.Tokens}, &bearer.Mechanism{}, calls...)
}

func TestCookie(t *testing.T) {
	for setting, name := range map[string]string{"": "Bearer", "jwt": "jwt"} {
		token, lookup := issue("TOKEN_HEADER", "Cookie", "TOKEN_COOKIE", setting)
		from := func(site string) http.Header {
			return http.Header{"Cookie": {name + "=" + token}, "Sec-Fetch-Site": {site}}
		}
		check(t, servlet.Config{}, must(bearer.FromEnv(lookup)),
			call{"POST", "/", from("same-origin"), 200, "MP-JWT", nil},
			call{"GET", "/", from("cross-site"), 200, "MP-JWT", nil},
			call{"POST", "/", from("cross-site"), 401, challenge + `, error="invalid_request"`, servlet.ErrCrossOrigin},
			call{"GET", "/", authorization("Bearer " + token), 401, challenge, wsauth.ErrNoCredentials})
	}
}

func TestIssuerDown(t *testing.T) {
	issuer := httptest.NewServer(http.NotFoundHandler())
	defer issuer.Close()
	token, lookup := issue("VERIFY_PUBLICKEY", "", "VERIFY_PUBLICKEY_LOCATION", issuer.URL)
	check(t, servlet.Config{}, must(bearer.FromEnv(lookup)), call{"GET", "/", authorization("Bearer " + token), 503, "", wsauth.ErrUnavailable})
}

func TestBadSettings(t *testing.T) {
	for want, pair := range map[string][]string{
		"Authorization or Cookie": {"TOKEN_HEADER", "X-Token"}, "no issuer": {"VERIFY_ISSUER", ""}, "whole seconds": {"VERIFY_CLOCK_SKEW", "x"},
	} {
		_, lookup := issue(pair...)
		_, err := bearer.FromEnv(lookup)
		assert.ErrorContains(t, err, want)
	}
	for want, m := range map[string]*bearer.Mechanism{"Tokens is not set": {}, "realm": {Realm: "a\n"}, "cookie": {Cookie: "a b"}} {
		_, err := servlet.Protect(http.NotFoundHandler(), servlet.Config{}, m)
		assert.ErrorContains(t, err, want)
	}
}
