package config_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
)

// anyPassword is a store that can't look a caller up.
type anyPassword struct{}

func (anyPassword) Validate(_ context.Context, c identity.Credential) (identity.Result, error) {
	return identity.Result{Status: identity.Valid, Caller: wsauth.User(c.ClaimedName())}, nil
}

func TestALoginEntryJudgesEveryCaller(t *testing.T) {
	const (
		client = "CN=client,O=Example,C=US"
		signed = "{wss: {request: [timestamp, sign], trust: t}}"
		signs  = "{wss: {request: [timestamp, sign], key: client}}"
		ann    = "{user: ann, password: {env: PASSWORD}}"
	)
	for _, c := range []struct{ login, app, send, caller string }{
		{"robots", "require: " + signed, signs, client},
		{"file", "require: " + signed, signs, client},
		{"staff", "require: " + signed, signs, ""},
		{"staff", "require: [" + signed + ", basic]", "[" + signs + ", {basic: " + ann + "}]", "ann"},
		{"staff", "http: {require: http-basic}, require: " + signed, "[" + signs + ", {http-basic: " + ann + "}]", client},
		{"staff", "http: {require: http-basic, rule: open}, require: " + signed, signs, ""},
		{"robots", "http: {require: client-cert, roles: robots}", "timestamp", client},
		{"staff", "http: {require: client-cert}", "timestamp", ""},
		{"passwords", "http: {require: http-basic}, require: http-caller", "{http-basic: " + ann + "}", "ann"},
	} {
		s := newSite(t).withKeys()
		s.options.LoginModules = map[string]func(config.Settings) (bridge.Constructor, error){
			"any-password": func(config.Settings) (bridge.Constructor, error) { return bridge.StoreModule(anyPassword{}), nil },
		}
		observe := s.options.Observe
		s.options.Observe = func(ctx context.Context, e serverctx.Event) {
			if e.Cause != nil { // The HTTP layer reports last, and may have had no objection.
				observe(ctx, e)
			}
		}
		s.file("robots.txt", "soapauth-users 1\n\""+client+"\" groups=robots\n")
		cfg := s.load(annStore + `  robots: {memory: {"` + client + `": {groups: robots}}}
  file: {file: robots.txt}
keys: {client: {cert: client.pem, key: client.key}}
trust: {t: ca.pem}
login: {staff: {store: staff}, robots: {store: robots}, file: {store: file}, passwords: any-password}
applications:
  in: {login: ` + c.login + ", " + c.app + `}
  out: {send: ` + c.send + "}\n")
		guard, chain := s.protect(cfg, "in"), testpki.Shared().Client.Chain
		transport, err := cfg.Transport("out", direct{http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.TLS = &tls.ConnectionState{PeerCertificates: chain, VerifiedChains: [][]*x509.Certificate{chain}}
			guard.ServeHTTP(w, r)
		})})
		require.NoError(t, err)
		greeting := post(transport, "Echo")
		if c.caller == "" {
			assert.Empty(t, greeting, c)
			assert.ErrorIs(t, s.cause(), wsauth.ErrUnknownUser, c)
		} else {
			assert.Equal(t, c.caller+"@in", greeting, "%v: %v", c, s.cause())
		}
	}
}
