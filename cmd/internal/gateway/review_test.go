package gateway

import (
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/setup"
)

func lasting(name string, days time.Duration) *testpki.Identity {
	now := time.Now()
	return testpki.SelfSigned(name, testpki.ECDSA(), testpki.Valid(now.Add(-time.Hour), now.Add(days*24*time.Hour)))
}

func TestReview(t *testing.T) {
	const (
		pages, oneURL = `upstream: "http://127.0.0.1:1", `, `upstream: "http://127.0.0.1:1/soap", `
		oidc          = `http: {require: {oidc: {provider-uri: "https://idp.test", client-id: a, client-secret: {env: S}, `
		back          = oidc + `redirect-uri: "${baseURL}/shop/back"}}}`
		proxied, tls  = "trusted-proxies: 10.0.0.1, ", "tls: {cert: late.pem}"
		public        = `public-url: "https://shop.test"`
		needsTLS      = "http: {require: form, constraints: [{patterns: /shop/pay, require-tls: true}]}"
	)
	dir, soon, late := t.TempDir(), lasting("soon", 29), lasting("late", 31)
	for name, data := range map[string][]byte{
		"soon.pem": append(soon.CertPEM(), soon.KeyPEM()...), "late.pem": append(late.CertPEM(), late.KeyPEM()...),
		"both.pem": append(soon.CertPEM(), late.CertPEM()...),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	for _, c := range []struct{ gateway, app, fault, warning string }{
		{app: pages + "http: {require: form}"},
		{app: pages + "http: {require: custom-form}", fault: "custom-form needs"},
		{app: "http: {require: custom-form}"},
		{app: pages + "http: {require: {form: {login-page: /enter}}}"},
		{app: oneURL + "http: {require: {form: {login-page: /shop/enter}}}", fault: "can't show the login-page"},
		{app: pages + "require: basic, http: {require: {form: {login-page: /shop/enter}}}", fault: "can't show the login-page"},
		{app: pages + "http: {require: {form: {login-page: /enter, redirect-to-login: true}}}", fault: "can't show the login-page"},
		{app: pages + "http: {require: {form: {login-page: /shop/enter, redirect-to-login: true}}}"},
		{app: pages + "http: {require: {form: {error-page: /oops}}}", warning: "may end at /oops"},
		{app: pages + oidc + "}}}", fault: "back to /Callback"},
		{app: pages + oidc + `redirect-uri: "${baseURL}/shopping"}}}`, fault: "back to /shopping"},
		{app: pages + back},
		{app: oneURL + back, warning: "set redirect-to-original-resource"},
		{gateway: public, app: pages + back, fault: "believes no proxy"},
		{gateway: public, app: pages + proxied + back},
		{gateway: tls, app: pages + oidc + `redirect-uri: "http://localhost/shop/back"}}}`, fault: "serves only HTTPS"},
		{app: pages + needsTLS, fault: "require-tls refuses"},
		{gateway: tls, app: pages + needsTLS},
		{gateway: `metrics: "127.0.0.1:8080"`, app: pages + "require: basic", fault: "its own port"},

		{gateway: public, app: pages + "require: basic", warning: "load balancer"},
		{gateway: public, app: pages + "http: {require: http-basic}", warning: "load balancer"},
		{gateway: `listen: ":80"`, app: pages + "require: digest", warning: "load balancer"},
		{gateway: public, app: pages + proxied + "require: basic"},
		{gateway: public, app: pages + "require: timestamp, rule: anonymous"},
		{gateway: public + `, listen: ":443", ` + tls, app: pages + "require: basic"},

		{gateway: "tls: {cert: soon.pem}", app: pages + "require: basic", warning: "listener certificate CN=soon"},
		{app: `upstream: "https://127.0.0.1:1", upstream-tls: {cert: soon.pem}, require: basic`, warning: "upstream certificate CN=soon"},
		{app: pages + "send: {wss: {request: [sign], key: {cert: soon.pem}}}", warning: "key certificate CN=soon"},
		{app: pages + "require: {wss: {request: [sign], trust: {files: soon.pem}}}", warning: "trust certificate CN=soon"},
		{app: pages + "require: {wss: {request: [sign], trust: {files: both.pem}}}"},
	} {
		t.Run(c.gateway+" "+c.app, func(t *testing.T) {
			text := "version: 1\nstores: {u: {memory: {ann: {password: {env: S}}}}}\napplications: {shop: {path: /shop, " + c.app + "}}\n"
			if c.gateway != "" {
				text += "gateway: {" + c.gateway + "}\n"
			}
			path := filepath.Join(dir, "c.yaml")
			require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
			file, err := config.Load(path, config.Options{
				Validate: CheckFile, Logger: slog.New(slog.DiscardHandler), LookupEnv: func(string) (string, bool) { return "broccoli", true },
			})
			require.NoError(t, err, "a gateway still starts")
			defer file.Close()
			var log strings.Builder
			err = Review(file, slog.New(slog.NewTextHandler(&log, nil)))
			if c.fault == "" {
				assert.NoError(t, err)
			} else {
				assert.ErrorContains(t, err, c.fault)
			}
			if c.warning == "" {
				assert.Empty(t, log.String())
			} else {
				assert.Contains(t, log.String(), c.warning)
			}
		})
	}
}

func TestExpiryMetricFollowsARenewal(t *testing.T) {
	old, renewed := lasting("gate", 1).Cert, lasting("gate", 90).Cert
	m, inForce := newGateway(settings{}, slog.New(slog.DiscardHandler)).metrics, []*x509.Certificate{renewed, old}
	m.exportExpiry(func() []setup.CertificateUse { return []setup.CertificateUse{setup.Fixed("key", inForce...)} })
	handler, err := m.handler()
	require.NoError(t, err)
	for _, want := range []*x509.Certificate{old, renewed} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		assert.Contains(t, w.Body.String(),
			fmt.Sprintf("soapauth_certificate_expiry_timestamp_seconds{subject=%q,use=\"key\"} %g\n", want.Subject, float64(want.NotAfter.Unix())))
		inForce = inForce[:1]
	}
}
