package config_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/wsauth/basic"
)

func TestVersion1IssuersAreStillRead(t *testing.T) {
	s := newSite(t)
	s.file("soapauth.yaml", readText(t, "testdata/version1-issuers.yaml"))
	handler, err := s.open().Protect("records", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		disclosed, err := config.Attributes(r.Context()).Disclose(r.Context(), "ann", "urn:next", "clearance")
		assert.NoError(t, err)
		assert.Len(t, disclosed, 1)
		greet(w, r)
	}))
	require.NoError(t, err)
	transport, err := clientctx.NewTransport(overBasic(handler, password), &basic.Client{User: "ann", Password: password})
	require.NoError(t, err)
	assert.Equal(t, "ann@records", post(transport, "Echo"), s.cause())

	for text, want := range map[string]string{
		"attributes: {providers: {a: {memory: {x: {n: 1}}}, b: {memory: {x: {n: 1}}}}, names: {n: a}, consents: [a, b]}\n" +
			"applications: {a: {require: basic}}": "each need another callers-of",
		"applications: {a: {require: basic, role-mapping: {a: b}, issuer-roles: {local: {a: b}}}}": "role-mapping has no effect",
	} {
		s.write(annStore + text)
		assert.ErrorContains(t, config.Check(s.path, s.options), want)
	}
}

func TestWarningsWhereIssuersShareNames(t *testing.T) {
	const (
		token  = `{jwt: {issuer: "https://a.example", audiences: x, public-key-location: "https://a.example/keys"}}`
		openID = `{oidc: {provider-uri: "https://a.example", client-id: x, client-secret: {env: PASSWORD}}}`
		saml   = `{wss: {request: saml, saml: {issuers: {one: ca, two: ca}, audiences: x, methods: bearer}}}`
		two    = "applications: {a: {http: {require: " + token + "}}, b: {require: basic}}\n"
	)
	for text, want := range map[string]string{
		"applications: {a: {http: {require: {any-of: [" + token + ", " + openID + "]}}}}":                         "",
		"applications: {a: {http: {require: {any-of: [" + token + ", form]}}}}":                                   "https://a.example and local share the names",
		"applications: {a: {issuer-roles: {local: {a: b}}, http: {require: {any-of: [" + token + ", form]}}}}":    "",
		"applications: {a: {require: " + saml + "}}":                                                              "one and two share the names",
		"applications: {a: {http: {require: {any-of: [client-cert: {trust: ca}, client-cert: {trust: other}]}}}}": "the trust ca and the trust other",
		two: "",
		two + "attributes: {providers: {p: {memory: {ann: {n: 1}}}}, names: {n: p}}":                    "the provider p",
		two + "attributes: {providers: {p: {memory: {ann: {n: 1}}, callers-of: local}}, names: {n: p}}": "",
	} {
		s, log := newSite(t).withKeys(), &bytes.Buffer{}
		s.options.Logger = slog.New(slog.NewTextHandler(log, nil))
		require.NoError(t, s.load(annStore+"trust: {ca: ca.pem, other: ca.pem}\n"+text).Reload(t.Context()))
		assert.Contains(t, log.String(), want, text)
		assert.Equal(t, min(len(want), 1), strings.Count(log.String(), " share "), "each warning comes once: %s", text)
	}
}

func TestRememberMeIsRechecked(t *testing.T) {
	const logins = "login: {one: [{store: u}], two: [{store: v, flag: sufficient}, {store: u, flag: sufficient}]}\n"
	hash := "$2y$04$" + strings.Repeat("a", 53)
	for _, users := range []string{"stores: u", "stores: [v, u]", "login: one", "login: two"} {
		s := newSite(t)
		file := func(ann string) string {
			return "stores:\n  u: {memory: {" + ann + "bob: {groups: x}}}\n  v: {memory: {eve: {password: {env: PASSWORD}}}}\n" + logins +
				"applications:\n  a: {" + users + ", http: {require: {form: {remember-me: {always: true}}}, constraints: [{patterns: /admin, roles: admin}]}}"
		}
		cfg := s.load(file("ann: {password: {env: PASSWORD}, groups: admin}, "))
		handler := s.protect(cfg, "a")
		token := browse(handler, "/j_security_check", "j_username=ann&j_password="+password).Result().Cookies()[0]
		require.Equal(t, "JREMEMBERMEID", token.Name)
		assert.Contains(t, browse(handler, "/admin", "", token).Body.String(), "ann@a", users)

		require.NoError(t, s.reload(cfg, file("ann: {hash: "+hash+"}, ")))
		assert.Contains(t, browse(handler, "/x", "", token).Body.String(), "ann@a", users)
		assert.Equal(t, http.StatusForbidden, browse(handler, "/admin", "", token).Code, users)

		require.NoError(t, s.reload(cfg, file("")))
		assert.Contains(t, browse(handler, "/x", "", token).Body.String(), "j_security_check", users)
	}
}

func TestABindingThatNoCallerMeetsIsRefused(t *testing.T) {
	const (
		token  = `http: {require: {jwt: {issuer: "https://a.example", audiences: x, public-key-location: "https://a.example/keys"}}}`
		openID = `http: {require: {oidc: {provider-uri: "https://a.example", client-id: x, client-secret: {env: PASSWORD}}}}`
		cert   = "http: {require: client-cert}"
		bound  = "}}\nattributes: {names: {n: p}, providers: {p: {memory: {ann: {n: 1}}, callers-of: "
	)
	for app, want := range map[string]string{
		token + `, issuer-roles: {"https://a.example": {a: b}}`:                       "",
		token + `, issuer-roles: {"https://a.example/": {a: b}}`:                      "no caller has the issuer",
		token + `, issuer-roles: {local: {a: b}}`:                                     "no caller has the issuer",
		token + `, issuer-roles: {"https://a.example": {a: b}}, role-mapping: {a: b}`: "role-mapping has no effect",
		token + `, role-mapping: {a: b}`:                                              "",
		openID + `, issuer-roles: {"https://a.example/": {a: b}}`:                     "",
		cert + `, issuer-roles: {"CN=ca": {a: b}}`:                                    "",
		cert + `, issuer-roles: {ca: {a: b}}`:                                         "no caller has the issuer",
		token + bound + `"https://a.example"`:                                         "",
		token + bound + "typo":                                                        `no caller has the issuer "typo"`,
	} {
		s, text := newSite(t), "applications: {a: {"+app+"}}"
		if strings.Contains(app, bound) {
			text += "}"
		}
		s.write(text)
		if want == "" {
			assert.NoError(t, config.Check(s.path, s.options), app)
		} else {
			assert.ErrorContains(t, config.Check(s.path, s.options), want, app)
		}
	}
}
