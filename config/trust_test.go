package config_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// The first call puts the chain in the cache, and the config file's own text never changes.
func TestARemovedCertificateIsNoLongerTrusted(t *testing.T) {
	pki := testpki.Shared()
	for name, c := range map[string]struct {
		trust, app string
		trusted    *testpki.Identity
	}{
		"a signer's CA":    {"trusted.pem", "signed", pki.CA},
		"a pinned signer":  {"{pinned: trusted.pem}", "signed", pki.Client},
		"an issuer's CA":   {"trusted.pem", "asserted", pki.CA},
		"a pinned issuer":  {"{pinned: trusted.pem}", "asserted", pki.Server},
		"pinned and files": {"{pinned: trusted.pem, files: other.pem}", "signed", pki.Client},
	} {
		t.Run(name, func(t *testing.T) {
			s, other := newSite(t).withKeys(), string(testpki.NewCA("other", nil).CertPEM())
			s.file("other.pem", other)
			s.file("trusted.pem", other+string(c.trusted.CertPEM()))
			s.issue("urn:sts", "urn:in", "staff", saml.Bearer)
			cfg := s.load(`
keys: {client: {cert: client.pem, key: client.key}}
trust: {t: ` + c.trust + `}
applications:
  signed:
    require: {wss: {request: {actions: [timestamp, sign], allow-replay: true}, trust: t}}
    send: {wss: {request: [timestamp, sign], key: client}}
  asserted:
    path: /asserted
    require: {wss: {request: saml, saml: {issuers: {urn:sts: t}, audiences: urn:in, methods: bearer, allow-bearer-reuse: true}}}
    send: {wss: {request: saml, assertion: assertion.xml}}
`)
			transport, err := cfg.Transport(c.app, direct{s.protect(cfg, c.app)})
			require.NoError(t, err)
			require.NotEmpty(t, post(transport, "Echo"), s.cause())

			s.file("trusted.pem", other)
			require.NoError(t, cfg.Reload(t.Context()))
			assert.Empty(t, post(transport, "Echo"))
			assert.ErrorIs(t, s.cause(), keys.ErrUntrusted)
		})
	}
}
