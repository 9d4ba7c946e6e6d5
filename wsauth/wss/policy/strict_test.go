package policy_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

func TestUnknownContentIsRefusedAtEveryLevel(t *testing.T) {
	for _, short := range []string{
		`TransportBinding(TransportToken(HttpsToken(RequireClientCertificate())) AlgorithmSuite(Basic256()) Layout(Strict()) IncludeTimestamp()) ` +
			`SupportingTokens(UsernameToken(HashPassword())) Wss11(MustSupportRefEmbeddedToken()) wsam:Addressing(wsam:AnonymousResponses())`,
		`AsymmetricBinding(InitiatorToken(X509Token(WssX509V3Token10())) RecipientSignatureToken(X509Token()) ProtectTokens() ` + modern + `)` +
			`<sp:SignedParts><sp:Body></sp:Body></sp:SignedParts>`,
	} {
		text := at{"binding": short}.wsdl()
		read(t, text)
		for _, end := range regexp.MustCompile(`</(sp|wsp|wsam):`).FindAllStringIndex(text, -1) {
			_, err := policy.Read(parse(t, text[:end[0]]+`<o:Strange/>`+text[end[0]:]), nil)
			require.ErrorContains(t, err, "Strange", text[:end[0]])
		}
	}
}

func TestMisplacedPoliciesCount(t *testing.T) {
	const refer = `<wsp:PolicyReference URI="#a"/>`
	text := at{"top": `<wsp:Policy Id="a">` + username + `</wsp:Policy>`}.wsdl()
	require.Empty(t, firstGroup(t, text).Alternatives[0].Needs)
	for _, edit := range [][2]string{
		{`<soap:binding `, expand(username) + `<soap:binding `},
		{`<soap:binding `, `<wsp:ExactlyOne>` + refer + `</wsp:ExactlyOne><soap:binding `},
		{`<binding `, `<binding PolicyURIs="#a" `},
		{`<input></input>`, `<input><soap:body>` + refer + `</soap:body></input>`},
		{`<part `, `<part wsp:PolicyURIs="#a" `},
		{`<soap:address `, `<soap:address wsp:PolicyURIs="#a" `},
		{`binding="o:B">`, `binding="B">` + refer},
	} {
		needs := firstGroup(t, strings.Replace(text, edit[0], edit[1], 1)).Alternatives[0].Needs
		assert.Equal(t, []policy.Need{policy.NeedPassword}, needs, edit[1])
	}
}

func TestALaterAssertionDoesNotUndoAnEarlier(t *testing.T) {
	const mutual = `TransportToken(HttpsToken(RequireClientCertificate)) `
	for _, policies := range []at{
		{"binding": `TransportBinding(` + mutual + `TransportToken(HttpsToken))`},
		{"output": `TransportBinding(` + mutual + `)`},
	} {
		assert.Equal(t, []policy.Need{policy.NeedTLSCertificate}, firstGroup(t, policies.wsdl()).Alternatives[0].Needs)
	}
	for cause, short := range map[string]string{
		"two tokens":  `AsymmetricBinding(InitiatorSignatureToken(SamlToken) ` + pair + modern + `)`,
		"two layouts": `TransportBinding(Layout(Strict LaxTsLast))`,
	} {
		_, err := policy.Read(parse(t, at{"binding": short}.wsdl()), nil)
		require.ErrorContains(t, err, cause)
	}
}

func TestASecondBodyElementIsNotSentUnderAWeakerPolicy(t *testing.T) {
	text := at{"binding": username, "operation": asymmetric + sealBody}.wsdl()
	w := serve(t, text, serverCredentials(), serverctx.Config{})
	_, err := w.call(t, text, clientCredentials(), httpURL, "ping")
	require.NoError(t, err)
	_, err = w.post(t, text, clientCredentials(), httpURL, `<ping xmlns="urn:orders"/><list xmlns="urn:orders">secret</list>`)
	require.ErrorIs(t, err, policy.ErrUnknownOperation)
	assert.Empty(t, w.request)
}

func TestAServerDemandsNonceAndCreated(t *testing.T) {
	for _, demand := range []string{"Nonce", "Created"} {
		token := `SupportingTokens(UsernameToken(` + demand + `))`
		text := at{"binding": token}.wsdl()
		w := serve(t, text, policy.Credentials{}, serverctx.Config{})
		_, _ = w.call(t, text, clientCredentials(), httpURL, "list")
		assert.Equal(t, "alice", w.caller)
		_, _ = w.call(t, at{"binding": username}.wsdl(), clientCredentials(), httpURL, "list")
		require.ErrorContains(t, w.cause, "lacks the Nonce or Created")

		text = at{"binding": asymmetric + "Encrypted" + token}.wsdl()
		w = serve(t, text, serverCredentials(), serverctx.Config{})
		_, _ = w.call(t, text, clientCredentials(), httpURL, "list")
		assert.Equal(t, "alice", w.caller)
		_, _ = w.call(t, at{"binding": asymmetric + "Encrypted" + username}.wsdl(), clientCredentials(), httpURL, "list")
		require.ErrorContains(t, w.cause, "lacks the Nonce or Created")
	}
}
