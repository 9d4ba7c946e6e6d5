package config_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func faultySAML() [][2]string {
	accepting := func(text string) string { return app("require: {wss: {request: saml, saml: {" + text + "}}}") }
	return [][2]string{
		{app("require: {wss: {request: saml}}"), "checking an assertion needs"},
		{app("require: {wss: {request: username-text, saml: {issuers: {i: t}, audiences: a}}}"), "no assertion is demanded"},
		{app("require: {wss: {request: {actions: saml, signed: body}, saml: {issuers: {i: t}, audiences: a, methods: bearer}}}"), "no effect on a bearer"},
		{accepting("audiences: a"), `saml needs the key "issuers"`},
		{accepting("issuers: {i: t}"), "either audiences"},
		{accepting("issuers: {i: t}, audiences: a, allow-any-audience: true"), "either audiences"},
		{accepting("issuers: {i: u}, audiences: a"), `unknown trust "u"`},
		{accepting("issuers: {i: {vouchers: t}}, audiences: a"), `i needs the key "trust"`},
		{accepting("issuers: {i: t}, audiences: a, methods: baerer"), `did you mean "bearer"?`},
		{accepting("issuers: {i: t}, audiences: a, versions: 2"), `did you mean "2.0"?`},
		{accepting("issuers: {i: t}, audiences: a, methods: sender-vouches"), "needs an issuer with vouchers"},
		{accepting("issuers: {i: {trust: t, vouchers: t}}, audiences: a, methods: bearer"), "vouchers has no effect"},
		{app("send: {wss: {request: saml}}"), "go together"},
		{app("send: {wss: {request: timestamp, assertion: assertion.xml}}"), "go together"},
		{app("send: {wss: {request: saml, assertion: orders.wsdl}}"), "not an assertion"},
		{app("send: {wss: {request: saml, assertion: missing.xml}}"), "no such file"},
	}
}

// issue writes an assertion about ann.
func (s *site) issue(issuer, audience, group string, method saml.Method) {
	c := saml.Claims{Subject: "ann", Audiences: []string{audience}, Method: method, Attributes: []saml.Attribute{{Name: "memberOf", Values: []string{group}}}}
	if method == saml.HolderOfKey {
		c.Holder = testpki.Shared().Client.Chain[0]
	}
	assertion, err := (&saml.Issuer{Name: issuer, Key: testpki.Shared().Server.Pair()}).Issue(c)
	require.NoError(s, err)
	s.file("assertion.xml", string(assertion))
}

func TestSAMLSendMeetsRequire(t *testing.T) {
	s := newSite(t).withKeys()
	s.issue("urn:sts", "urn:in", "staff", saml.HolderOfKey)
	cfg := s.load(`
keys: {client: {cert: client.pem, key: client.key}}
trust: {sts: {pinned: server.pem}, portal: {pinned: client.pem}}
attributes: {providers: {sts: {saml: urn:sts}}, names: {teams: {from: {sts: memberOf}, list: true}}}
applications:
  in:
    roles: staff
    when: '"staff" in attr.teams'
    require:
      wss:
        request: saml
        saml:
          issuers: {urn:sts: {trust: sts, vouchers: portal, group-attribute: memberOf}, urn:lesser: sts}
          audiences: urn:in
          methods: [bearer, sender-vouches, holder-of-key]
  signed: {send: {wss: {request: [timestamp, saml, sign], assertion: assertion.xml, key: client}}}
  unsigned: {send: {wss: {request: saml, assertion: assertion.xml}}}
`)
	for i, c := range []struct {
		sender, issuer, audience, group string
		method                          saml.Method
		cause                           error
	}{
		{"unsigned", "urn:sts", "urn:in", "staff", saml.Bearer, nil},
		{"signed", "urn:sts", "urn:in", "staff", saml.HolderOfKey, nil},
		{"signed", "urn:sts", "urn:in", "staff", saml.SenderVouches, nil},
		{"unsigned", "urn:sts", "urn:in", "staff", saml.SenderVouches, saml.ErrConfirmation},
		{"unsigned", "urn:sts", "urn:other", "staff", saml.Bearer, saml.ErrAudience},
		{"unsigned", "urn:other", "urn:in", "staff", saml.Bearer, saml.ErrIssuer},
		{"unsigned", "urn:sts", "urn:in", "guests", saml.Bearer, wsauth.ErrForbidden},
		{"unsigned", "urn:lesser", "urn:in", "staff", saml.Bearer, wsauth.ErrForbidden},
	} {
		s.issue(c.issuer, c.audience, c.group, c.method)
		transport, err := cfg.Transport(c.sender, direct{s.protect(cfg, "in")})
		require.NoError(t, err)
		assert.Equal(t, c.cause == nil, post(transport, "Echo") == "ann@in", i)
		assert.ErrorIs(t, s.cause(), c.cause, i)
	}
}
