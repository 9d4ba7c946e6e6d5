package policy_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func sap(feature, local, content string) string {
	return `<sap:` + local + ` xmlns:sap="http://www.sap.com/` + feature + `">` + content + `</sap:` + local + `>`
}

func TestVendorsAssertionsThatAskNothingArePassedOver(t *testing.T) {
	const session, reliable = "webas/630/soap/features/session/", "NW05/soap/features/wsrm/"
	for name, assertion := range map[string]string{
		"Session":    sap(session, "Session", sap(session, "enableSession", "false")),
		"enableWSRM": sap(reliable, "enableWSRM", "false") + `wsp:ExactlyOne()`,
		"KeyStore":   `<KeyStore xmlns="http://schemas.sun.com/2006/03/wss/server" storepass="changeit"/>`,
		"Rampart":    `<RampartConfig xmlns="http://ws.apache.org/rampart/policy"><user/></RampartConfig>`,
	} {
		group := firstGroup(t, at{"binding": username + assertion}.wsdl())
		require.Len(t, group.Alternatives, 1, group.Unsupported)
		assert.Regexp(t, name+`.* passed over`, group.Alternatives[0].Text)
		assert.NotRegexp(t, "changeit", group.Alternatives[0].Text)
	}
	for name, assertion := range map[string]string{
		"Session":    sap(session, "Session", sap(session, "enableSession", "true")),
		"enableWSRM": sap(reliable, "enableWSRM", "true"),
		"HTTPSSO2":   sap("webas/630/soap/features/security/policy", "HTTPSSO2", ""),
		"KeyStore":   `o:KeyStore`,
	} {
		_, err := policy.Read(parse(t, at{"binding": username + assertion}.wsdl()), nil)
		require.ErrorIs(t, err, policy.ErrUnsupported)
		require.ErrorContains(t, err, name)
	}
}

func TestIgnoreAssertions(t *testing.T) {
	defs := parse(t, at{"binding": `SupportingTokens(UsernameToken(Future)) o:Custom(KerberosToken) ` + asymmetric +
		`<sp:SignedParts><sp:Attachments/></sp:SignedParts>`}.wsdl())
	all := []soap.QName{{Space: "urn:orders", Local: "Custom"}, {Local: "Future"}, {Local: "Attachments"}}
	_, err := policy.Reader{IgnoreAssertions: all}.Read(defs, nil)
	require.NoError(t, err)
	assert.Contains(t, policy.Reader{IgnoreAssertions: all}.Describe(defs)[0].Notes, `The assertion "Future" is ignored, as you asked.`)

	_, err = policy.Reader{IgnoreAssertions: all[1:]}.Read(defs, nil)
	require.ErrorIs(t, err, policy.ErrUnsupported)
	for _, absent := range []soap.QName{{Local: "Custom"}, {Space: "http://www.w3.org/ns/ws-policy", Local: "Policy"}} {
		_, err = policy.Reader{IgnoreAssertions: append(all, absent)}.Read(defs, nil)
		require.ErrorContains(t, err, "not an assertion in the WSDL")
	}
}

func TestHTTPTokenWaivesTLSOnlyForTokens(t *testing.T) {
	const plain = `TransportBinding(TransportToken(HttpToken) IncludeTimestamp) SignedSupportingTokens(UsernameToken) `
	text := at{"binding": plain}.wsdl()
	w := serve(t, text, policy.Credentials{}, serverctx.Config{})
	_, err := w.call(t, text, clientCredentials(), httpURL, "list")
	require.NoError(t, err)
	_, err = w.call(t, text, clientCredentials(), "http://orders.example/", "list")
	require.ErrorIs(t, err, wsauth.ErrInsecureTransport, "the password is still guarded")
	assert.True(t, firstGroup(t, at{"binding": plain + sealBody}.wsdl()).Alternatives[0].HTTPS)
}

func TestAnyOfSeveralSuitesIsAccepted(t *testing.T) {
	with := func(suites string) string {
		return at{"binding": `AsymmetricBinding(` + pair + `EncryptBeforeSigning AlgorithmSuite(` + suites + `))` + sealBody}.wsdl()
	}
	w := serve(t, with("Basic256Sha256 Basic128Sha256"), serverCredentials(), serverctx.Config{})
	_, err := w.call(t, with("Basic128Sha256 Basic256Sha256"), clientCredentials(), httpURL, "list")
	require.NoError(t, err)
	assertWords(t, w.request+w.response, "aes128-cbc aes256-cbc")
	_, _ = w.call(t, with("Basic192Sha256"), clientCredentials(), httpURL, "list")
	require.ErrorIs(t, w.cause, wss.ErrAlgorithm)
}

func TestPlainPaths(t *testing.T) {
	for path, want := range map[string]string{
		"/s:Envelope/s:Body/o:a/b": `element "Body/{urn:orders}a/b"`,
		"s:Body/o:a":               `element "Body/{urn:orders}a"`,
		"//s:Body/o:a":             `element "Body/{urn:orders}a"`,
		" //o:a / b ":              `element "//{urn:orders}a/b"`,
		"/s:Envelope/s:Body":       "(Body, timestamp)",
		"/s:Envelope/s:Header/o:h": `header "h"`,
		"//*[local-name()='Body']": "(Body, timestamp)",
		`/*[local-name()="Envelope"]/*[local-name()='Body']/*[local-name()='a'][namespace-uri()='urn:a/b']`: `element "Body/{urn:a/b}a"`,
		securityPath("Timestamp"): "key (timestamp)",
	} {
		group := firstGroup(t, at{"binding": asymmetric + elements("Signed", path)}.wsdl())
		require.Empty(t, group.Unsupported, path)
		assert.Contains(t, strings.Join(group.Alternatives[0].Text, " "), want)
	}
	for _, path := range []string{
		"", "/", "//o:a[1]", "//o:a/@id", "//o:a//o:b", "//o:a | //o:b", "//*", "//x:a", "/o:a", "o:a", "//o:a/..", "/s:Envelope", "/s:Envelope/s:Header",
		"//*[local-name()='a']", "//*[local-name()='a/b' and namespace-uri()='']", "//*[local-name()='a' and namespace-uri()='a}b']", "//wsse:Security/o:a",
		"//*[local-name()='Header']/o:a", "//*[local-name()='Body']/o:a", "//soap:Body", "//o:a[o:b]", "//o:*", "//*[local-name()='a' or namespace-uri()='']",
	} {
		_, err := policy.Read(parse(t, at{"binding": asymmetric + elements("Signed", path)}.wsdl()), nil)
		require.ErrorContains(t, err, "not a plain path", path)
	}
}

func TestRequiredPartsThatAreThere(t *testing.T) {
	text := at{"binding": username + withWSA + elements("Required", "wsse:Security") +
		`<sp:RequiredParts><sp:Header Name="Action" Namespace="` + wsa + `"/></sp:RequiredParts>`}.wsdl()
	w := serve(t, text, policy.Credentials{}, serverctx.Config{})
	_, err := w.call(t, text, clientCredentials(), httpURL, "list")
	require.NoError(t, err, w.cause)
	w.editResponse = strings.NewReplacer("wsa:Action", "wsa:Other")
	_, err = w.call(t, text, clientCredentials(), httpURL, "list")
	require.ErrorIs(t, err, wss.ErrMissing)
}

func TestAnIssuedTokenHasTheKeyOfItsTemplate(t *testing.T) {
	client, server := clientCredentials(), serverCredentials()
	withSAML(&client, &server, saml.Bearer)
	server.SAML.Methods = []saml.Method{saml.Bearer, saml.HolderOfKey}
	for keyType, want := range map[string]error{"Bearer": nil, "PublicKey": saml.ErrConfirmation} {
		text := at{"binding": asymmetric + signBody + `SignedSupportingTokens(` + issued("SAMLV2.0", keyType, "") + `)`}.wsdl()
		w := serve(t, text, server, serverctx.Config{})
		_, _ = w.call(t, text, client, httpsURL, "list")
		require.ErrorIs(t, w.cause, want)
	}
}

func TestAllowUnsecuredResponse(t *testing.T) {
	waiving := clientCredentials()
	waiving.AllowUnsecuredResponse = true
	for _, promised := range []string{signBody, sealBody} {
		text := at{"binding": asymmetric + withWSA, "output": promised}.wsdl()
		w := &wire{}
		w.handler = w
		_, err := w.call(t, text, clientCredentials(), httpURL, "list")
		require.ErrorIs(t, err, wsauth.ErrServerNotAuthenticated)
		require.ErrorContains(t, err, "AllowUnsecuredResponse")
		for _, w := range []*wire{w, serve(t, text, serverCredentials(), serverctx.Config{})} {
			answer, err := w.call(t, text, waiving, httpURL, "list")
			require.NoError(t, err)
			assert.Contains(t, answer, "outbound")
		}
	}
	w := &wire{}
	_, err := serverctx.ProtectByPolicy(w, w.config(t, serverctx.Config{}), read(t, at{"binding": username}.wsdl()).Server(waiving))
	require.ErrorContains(t, err, "only a client")
}

func TestAPolicyThatIsAttachedToNothingIsNoted(t *testing.T) {
	top := `<wsp:Policy Id="a">` + username + `</wsp:Policy>`
	notes := func(policies at) []string { return policy.Describe(parse(t, policies.wsdl()))[0].Notes }
	assert.Regexp(t, "UsernameToken is attached to nothing", notes(at{"top": top}))
	assert.Regexp(t, "UsernameToken is attached to nothing", notes(at{"top": top + `wsp:Policy(<wsp:PolicyReference URI="#a"/>)`}))
	assert.Regexp(t, "BasicAuthentication and SignedParts is", notes(at{"top": `wsp:Policy(wcf:BasicAuthentication ` + signBody + `)`}))
	assert.Empty(t, notes(at{"top": top, "operation": `<wsp:PolicyReference URI="#a"/>`}))
}

func TestOperationsWithOneElementNeedTheirActions(t *testing.T) {
	needed := func(text string) (actions []string) {
		for _, group := range policy.Describe(parse(t, text))[0].Groups {
			actions = append(actions, group.Operations[0].NeedsAction)
		}
		return actions
	}
	text := strings.Replace(at{}.wsdl(), `element="o:ping"`, `element="o:list"`, 1)
	assert.Equal(t, []string{"urn:orders:P:listRequest", "urn:ping"}, needed(text))

	text = strings.NewReplacer(
		`<operation name="list"><input>`, `<operation name="list"><soap:operation soapAction="urn:ping"/><input>`,
		`<input message="o:list">`, `<input message="o:list" wsam:Action="urn:a">`,
		`<input message="o:ping"/>`, `<input message="o:ping" wsam:Action="urn:b"/>`).Replace(text)
	assert.Equal(t, []string{"urn:a", "urn:b"}, needed(text), "the SOAPAction is shared too")
}

func TestASupportingCertificateThatSignsNothing(t *testing.T) {
	w := &wire{}
	w.handler = w
	for kind, wantsTLS := range map[string]bool{"": false, "Signed": true, "Encrypted": true} {
		text := at{"binding": kind + `SupportingTokens(X509Token)`}.wsdl()
		assert.Equal(t, wantsTLS, firstGroup(t, text).Alternatives[0].HTTPS)
		_, err := w.call(t, text, clientCredentials(), httpsURL, "list")
		require.NoError(t, err)
		assertWords(t, w.request, "BinarySecurityToken !Signature")

		_, err = w.call(t, text, policy.Credentials{}, httpsURL, "list")
		require.ErrorIs(t, err, policy.ErrCredentials)
		_, err = serverctx.ProtectByPolicy(w, w.config(t, anonymous()), read(t, text).Server(serverCredentials()))
		require.ErrorContains(t, err, "signs nothing")
	}
}
