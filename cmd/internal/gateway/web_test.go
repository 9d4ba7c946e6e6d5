package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
)

const annsBasic = "Basic YW5uOnNlY3JldA=="

// logIn returns the value of a Cookie header.
func (f *fixture) logIn(t *testing.T, folder string) string {
	r := request(http.MethodPost, folder+"/j_security_check", "j_username=ann&j_password=secret&j_remember_me=on")
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	var cookies []string
	for _, c := range f.do(r).Result().Cookies() {
		if c.Value != "" {
			cookies = append(cookies, c.Name+"="+c.Value)
		}
	}
	require.NotEmpty(t, cookies)
	return strings.Join(cookies, "; ")
}

func TestHTTPMechanismsBeforeSOAP(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL+"/orders", "--require", "http-digest|http-basic")
	assert.Equal(t, 401, f.post("/", envelope).Code)
	assert.Equal(t, 401, f.get("/?wsdl").Code)
	require.Equal(t, 200, f.post("/", envelope, "Authorization", annsBasic, userHeader, "root").Code)
	got, _ := u.last(t)
	assert.Equal(t, []string{"ann"}, got.Header[userHeader])
	assert.NotContains(t, got.Header, "Authorization")
	assert.Subset(t, f.audit(t), map[string]any{"caller": "ann", "operation": "list", "outcome": "allowed"})

	f = withAnn(t, u.URL, "--require", "http-basic,basic")
	assert.Equal(t, 401, f.post("/", fromAnn).Code)
	assert.Equal(t, 500, f.post("/", envelope, "Authorization", annsBasic).Code)
	assert.Equal(t, "challenged", f.audit(t)["outcome"])
	assert.Equal(t, 405, f.get("/page", "Authorization", annsBasic).Code)
	assert.Equal(t, 405, f.do(request(http.MethodPut, "/", envelope, "Authorization", annsBasic)).Code)
	assert.Contains(t, f.get("/page", "Authorization", annsBasic, "Accept", "text/html").Body.String(), "logged in as")
	assert.Equal(t, 1, u.count(), "nothing gets round the SOAP mechanism")
	assert.Equal(t, 200, f.post("/", fromAnn, "Authorization", annsBasic).Code)
}

func TestPagesBehindAForm(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header()["Set-Cookie"] = []string{"cart=1", "soapauth-x=planted"}
		if r.Method == http.MethodPut {
			http.Redirect(w, r, "http://"+r.Host+"/done?x=1", http.StatusSeeOther)
		}
		_, _ = io.WriteString(w, "page")
	})
	f := withAnn(t, u.URL, "--require", "form")
	assert.Contains(t, f.get("/shop").Body.String(), "j_security_check")
	require.Zero(t, u.count())
	session := f.logIn(t, "")

	w := f.get("/shop/list?page=2", "Cookie", "a=1; "+session+`; b="2"`, "Authorization", "Custom theirs")
	assert.Equal(t, "page", w.Body.String())
	assert.Equal(t, []string{"cart=1"}, w.Header()["Set-Cookie"])
	got, _ := u.last(t)
	assert.Equal(t, "/shop/list?page=2", got.RequestURI)
	assert.Subset(t, got.Header, http.Header{userHeader: {"ann"}, "Cookie": {`a=1; b="2"`}, "Authorization": {"Custom theirs"}})

	assert.Equal(t, here+"/done?x=1", f.do(request(http.MethodPut, "/a", "text", "Cookie", session)).Header().Get("Location"))
	_, body := u.last(t)
	assert.Equal(t, "text", body)

	assert.Equal(t, 403, f.post("/", envelope, "Cookie", session, "Sec-Fetch-Site", "cross-site").Code)
	assert.Contains(t, f.get("/soapauth/logout", "Cookie", session).Body.String(), "Log out")
	assert.Contains(t, f.post("/soapauth/logout", "", "Cookie", session).Body.String(), "Logged out")
	assert.Contains(t, f.get("/shop", "Cookie", session).Body.String(), "j_security_check")
	assert.Equal(t, 2, u.count())
}

func TestHTTPLayerOfAConfigFile(t *testing.T) {
	u := newUpstream(t, answer)
	f := start(t, "--config", write(t, `version: 1
stores: {s: {memory: {ann: {password: {file: `+write(t, "secret")+`}, groups: staff}}}}
applications:
  shop:
    path: /shop
    upstream: `+u.URL+`
    http:
      require: {form: {remember-me: true}}
      sessions: {cookie-name: shop}
      constraints: [{patterns: /shop/admin/*, roles: admin}]
  exact:
    path: /shop/exact
    upstream: `+u.URL+`/secret
    http: {require: http-basic, constraints: [{patterns: "*.css", rule: open}]}
  plain: {path: /plain, upstream: `+u.URL+`, rule: open}
`))
	cookies := f.logIn(t, "/shop")
	assert.Contains(t, cookies, "JREMEMBERMEID=")
	assert.Equal(t, 403, f.get("/shop/admin/x", "Cookie", cookies).Code)
	assert.Equal(t, 404, f.get("/shopping", "Cookie", cookies).Code)
	assert.Equal(t, 401, f.get("/shop/exact", "Cookie", cookies).Code)
	assert.Equal(t, 404, f.get("/shop/exact/a.css").Code, "an open path must not lead to the guarded URL")
	require.Zero(t, u.count())

	f.server.OnHangup(t.Context())
	for path, want := range map[string][2]string{"/shop/orders": {"/shop/orders", "staff"}, "/plain": {"/", ""}} {
		require.Equal(t, 200, f.post(path, envelope, "Cookie", cookies).Code)
		got, _ := u.last(t)
		assert.Equal(t, want, [2]string{got.RequestURI, got.Header.Get(groupsHeader)})
		assert.NotContains(t, got.Header, "Cookie")
	}
}

func TestAClientCertificateNamesTheCaller(t *testing.T) {
	u, pki := newUpstream(t, answer), testpki.Shared()
	keys := keyFlags(t, pki.Server)
	f := start(t, "--upstream", u.URL, "--require", "client-cert", "--tls-key", keys[1], "--tls-cert", keys[3], "--tls-client-ca", keys[3])
	assert.Equal(t, 403, f.post("/", envelope).Code)
	r, chain := request(http.MethodPost, "/", envelope), []*x509.Certificate{pki.Client.Cert}
	r.TLS = &tls.ConnectionState{HandshakeComplete: true, PeerCertificates: chain, VerifiedChains: [][]*x509.Certificate{chain}}
	require.Equal(t, 200, f.do(r).Code)
	got, _ := u.last(t)
	assert.Contains(t, got.Header.Get(userHeader), "CN=client")
}

func TestSendingHTTPCredentials(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer stale" {
			w.Header().Set("Content-Type", "text/xml")
			w.WriteHeader(http.StatusUnauthorized)
		}
		answer(w, r)
	})
	require.Equal(t, 200, withAnn(t, u.URL, "--send", "http-basic").post("/", envelope, "Authorization", "Theirs x").Code)
	got, _ := u.last(t)
	assert.Equal(t, []string{annsBasic}, got.Header["Authorization"])

	file := write(t, "stale\n")
	f := start(t, "--upstream", u.URL, "--send", "bearer,timestamp", "--token-file", file)
	assert.Equal(t, 502, f.post("/", envelope).Code)
	assert.Contains(t, f.audit(t)["reason"], "401")
	require.NoError(t, os.WriteFile(file, []byte("fresh"), 0o600))
	assert.Equal(t, 200, f.post("/", envelope).Code)
	assert.Equal(t, 405, f.get("/page").Code)
}

func TestMistakesWithHTTPMechanisms(t *testing.T) {
	for flags, want := range map[string]string{
		"--require http-basic|basic":                    "all HTTP's or all SOAP's",
		"--require http-basic,jwt":                      "don't combine",
		"--require client-cert":                         "needs --tls-client-ca",
		"--require form":                                "needs --users",
		"--require jwt":                                 "MP_JWT_VERIFY",
		"--require oidc":                                "needs --oidc-issuer",
		"--send timestamp --oidc-client-id id":          "need --require oidc",
		"--send timestamp --http-digest-algorithms md5": "needs --require http-digest",
		"--send bearer":                                 "SOAPAUTH_TOKEN",
		"--send timestamp --token-file f":               "needs --send bearer",
	} {
		_, err := tryStart(t, append(strings.Fields(flags), "--upstream", "http://127.0.0.1:1")...)
		assert.ErrorContains(t, err, want, flags)
	}
}
