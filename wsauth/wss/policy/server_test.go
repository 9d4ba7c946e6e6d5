package policy_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

func withoutPortType(text string) string {
	return strings.NewReplacer(`<portType name="P">`, `<import location="gone.wsdl"/><portType name="Other">`).Replace(text)
}

func TestServerDoesNotStart(t *testing.T) {
	plain := at{"binding": username}.wsdl()
	for cause, text := range map[string]string{
		"names no caller":         at{"binding": transport}.wsdl(),
		"(Key)":                   at{"binding": asymmetric}.wsdl(),
		"SAML issuers":            at{"binding": `SupportingTokens(SamlToken)`}.wsdl(),
		"BasicAuthentication":     at{"binding": `wcf:BasicAuthentication`}.wsdl(),
		`"Claims" in an Issued`:   at{"binding": `SupportingTokens(` + issued("SAMLV2.0", "Bearer", "<t:Claims/>") + `)`}.wsdl(),
		`"Issuer" in a SamlTok`:   at{"binding": `SupportingTokens(<sp:SamlToken><sp:Issuer/></sp:SamlToken>)`}.wsdl(),
		"an assertion's key by":   at{"binding": `TransportBinding(TransportToken(` + issued("SAMLV2.0", "PublicKey", "") + `))`}.wsdl(),
		"SymmetricBinding":        at{"binding": username, "operation": `SymmetricBinding`}.wsdl(),
		"Body element of list":    withoutPortType(plain),
		"may hold more":           at{"binding": username, "top": `<import location="gone.wsdl"/>`}.wsdl(),
		"have the same Body elem": strings.Replace(plain, `element="o:ping"`, `element="o:list"`, 1),
	} {
		w := &wire{}
		_, err := serverctx.ProtectByPolicy(w, w.config(t, serverctx.Config{}), read(t, text).Server(policy.Credentials{}))
		require.ErrorContains(t, err, cause)
		lacksOnlySettings := slices.Contains([]string{"names no caller", "(Key)", "SAML issuers"}, cause)
		assert.Equal(t, lacksOnlySettings, policy.Describe(parse(t, text))[0].ClientOnly == nil, cause)
	}
}

func TestClientWithoutThePortType(t *testing.T) {
	text := at{"binding": username}.wsdl()
	w := serve(t, text, policy.Credentials{}, serverctx.Config{})
	_, err := w.call(t, withoutPortType(text), clientCredentials(), httpURL, "list")
	require.NoError(t, err)
	assert.Equal(t, "alice", w.caller)
	_, err = w.call(t, withoutPortType(text), clientCredentials(), httpURL, "other")
	require.ErrorIs(t, err, policy.ErrUnknownOperation)
}

func TestRulesApplyToTheOperationsOfAWSDL(t *testing.T) {
	text := at{"binding": username}.wsdl()
	w := &wire{}
	cfg := w.config(t, serverctx.Config{
		WSDL:       parse(t, text).Bindings[0],
		Operations: []serverctx.Operation{{Name: soap.QName{Local: "list"}, Rule: serverctx.Roles("admins")}},
		Default:    serverctx.Authenticated(),
	})
	module := &wss.Server{Require: wss.Require{Actions: []wss.Action{wss.UsernameText}}}
	var err error
	w.handler, err = serverctx.Protect(w, cfg, module)
	require.NoError(t, err)
	for _, c := range []struct {
		wsdl, operation string
		cause           error
	}{
		{text, "ping", nil},
		{text, "list", wsauth.ErrForbidden},
		{strings.Replace(text, "o:ping\"/></message>", "o:other\"/></message>", 1), "other", serverctx.ErrUnknownOperation},
		{strings.Replace(text, "urn:ping", "urn:orders:P:listRequest", 1), "ping", serverctx.ErrActionMismatch},
	} {
		_, _ = w.call(t, c.wsdl, clientCredentials(), httpURL, c.operation)
		require.NotEmpty(t, w.request)
		require.ErrorIs(t, w.cause, c.cause)
	}

	cfg.Operations[0].Name.Local = "misspelt"
	_, err = serverctx.Protect(w, cfg, module)
	require.ErrorIs(t, err, serverctx.ErrUnknownOperation)
}

func TestTLSOptions(t *testing.T) {
	w := serve(t, at{"binding": `SignedSupportingTokens(UsernameToken)`}.wsdl(), policy.Credentials{AllowOffloadedTLS: true}, serverctx.Config{})
	_, err := w.call(t, at{"binding": username}.wsdl(), clientCredentials(), httpURL, "list")
	require.NoError(t, err)

	text := at{"binding": `TransportBinding(TransportToken(HttpsToken(RequireClientCertificate)))`}.wsdl()
	w = serve(t, text, policy.Credentials{}, anonymous())
	_, _ = w.call(t, text, policy.Credentials{}, httpsURL, "list")
	require.ErrorContains(t, w.cause, "certificate")
}
