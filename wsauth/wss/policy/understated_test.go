package policy_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

const assertionStep = "*[local-name()='Assertion' and namespace-uri()='urn:oasis:names:tc:SAML:2.0:assertion']"

// Each policy would ask for less than it says if it were read as its control is.
func TestNoDemandIsDropped(t *testing.T) {
	const password = "wsse:Security/wsse:UsernameToken/wsse:Password"
	metro := func(content string) string {
		return `<m:KeyStore xmlns:m="http://schemas.sun.com/2006/03/wss/server">` + content + `</m:KeyStore>`
	}
	ignorable := func(content string) string { return `<o:Note wsp:Ignorable="true">` + content + `</o:Note>` }
	bearer := func(more string) string {
		return transport + `SupportingTokens(` + issued("SAMLV2.0", "Bearer", more) + `)`
	}
	keyType := func(name string) string {
		return `<t:SecondaryParameters><t:KeyType>x/` + name + `</t:KeyType></t:SecondaryParameters>`
	}
	version := func(uri string) string {
		return asymmetric + `<sp:SignedElements XPathVersion="http://www.w3.org/TR/` + uri + `"><sp:XPath>//a</sp:XPath></sp:SignedElements>`
	}
	for _, c := range []struct{ place, policy, control, cause string }{
		{"binding", metro(`wsp:Policy(` + username + `)`), metro(`o:alias`), "KeyStore"},
		{"binding", metro(`wcf:BasicAuthentication`), metro(""), "KeyStore"},
		{"binding", `<sp:Wss10>` + metro(username) + `</sp:Wss10>`, `<sp:Wss10>` + metro("") + `</sp:Wss10>`, "KeyStore"},
		{"binding", sap("710/features/attachment/", "Enabled", `<wsp:PolicyReference URI="#a"/>`), sap("710/features/attachment/", "Enabled", ""), "#a"},
		{"binding", ignorable(`wsp:Policy(` + username + `)`), ignorable(`o:detail`), "Note"},
		{"binding", `wsp:ExactlyOne(` + sap("x", "HTTPSSO2", "") + `wsp:ExactlyOne())`, sap("x", "f", "no") + `wsp:ExactlyOne()`, "HTTPSSO2"},
		{"binding", `SupportingTokens(UsernameToken(NoPassword))` + elements("Required", password), username + elements("Required", password), `required "Password"`},
		{"binding", username + elements("Required", "wsse:Security/wsse:UsernameToken/o:Password"), username, "not a plain path"},
		{"binding", transport + elements("Required", "wsse:Security/wsu:Timestamp/wsse:Username"), transport, "not a plain path"},
		{"binding", elements("Required", "o:h/text()"), elements("Required", "o:h"), "not a plain path"},
		{"output", elements("Required", "wsse:Security"), transport + elements("Required", "wsse:Security"), `required "Security"`},
		{"binding", version("xpath20"), version("1999/REC-xpath-19991116"), "XPathVersion"},
		{"binding", asymmetric + signBody + elements("Encrypted", "//wsse:BinarySecurityToken"), asymmetric + signBody + elements("Signed", "//wsse:BinarySecurityToken"), "encrypted BinarySecurityToken"},
		{"binding", bearer(keyType("SymmetricKey")), bearer(keyType("Bearer")), "WS-Trust"},
		{"binding", bearer(keyType("PublicKey")), bearer(""), "two key types"},
		{"binding", strings.Replace(bearer(""), "RequireInternalReference", "WssSamlV11Token11", 1), strings.Replace(bearer(""), "RequireInternalReference", "WssSamlV20Token11", 1), "two token types"},
		{"binding", asymmetric + `SignedParts`, transport + `SignedParts`, "empty SignedParts"},
		{"binding", transport + `EndorsingSupportingTokens(X509Token SignedParts)`, transport + `EndorsingSupportingTokens(X509Token)`, "empty SignedParts"},
	} {
		group := firstGroup(t, at{c.place: c.policy}.wsdl())
		assert.Empty(t, group.Alternatives, c.policy)
		assert.Contains(t, strings.Join(group.Unsupported, ""), c.cause)
		assert.Empty(t, firstGroup(t, at{c.place: c.control}.wsdl()).Unsupported, c.control)
	}
	for _, demand := range []string{`<t:SecondaryParameters><t:Claims/></t:SecondaryParameters>`, `<t:AuthenticationType>urn:card</t:AuthenticationType>`} {
		assert.Contains(t, firstGroup(t, at{"binding": bearer(demand)}.wsdl()).Alternatives[0].ClientOnly, "a check of")
	}
	everyAssertion := asymmetric + `SupportingTokens(SamlToken)` + elements("Signed", "//"+assertionStep)
	assert.Contains(t, firstGroup(t, at{"binding": everyAssertion}.wsdl()).Alternatives[0].ClientOnly, "every assertion")
	assert.True(t, firstGroup(t, at{"binding": `TransportBinding(TransportToken(HttpToken)) SignedParts`}.wsdl()).Alternatives[0].HTTPS)
}

func TestAnEntryIsNotTakenForTheTokenOfItsName(t *testing.T) {
	for parts, want := range map[string]string{
		`<sp:SignedParts><sp:Header Name="SignatureConfirmation" Namespace="urn:orders"/></sp:SignedParts>`: `header "SignatureConfirmation"`,
		elements("Signed", "/s:Envelope/s:Header/"+assertionStep):                                           `element "Header/`,
	} {
		group := firstGroup(t, at{"binding": asymmetric + `SupportingTokens(SamlToken)` + parts}.wsdl())
		assert.Contains(t, strings.Join(group.Alternatives[0].Text, " "), want)
	}
}

func TestAnAlternativeThatAWaiverEmptiesAdmitsNobody(t *testing.T) {
	defs := parse(t, at{"binding": `wsp:ExactlyOne(o:Custom ` + username + `)`}.wsdl())
	b, err := policy.Reader{IgnoreAssertions: []soap.QName{{Space: "urn:orders", Local: "Custom"}}}.Read(defs, nil)
	require.NoError(t, err)
	w := &wire{}
	w.handler, err = serverctx.ProtectByPolicy(w, w.config(t, serverctx.Config{}), b.Server(policy.Credentials{}))
	require.NoError(t, err)
	for client, admitted := range map[string]bool{username: true, "": false} {
		answer, _ := w.call(t, at{"binding": client}.wsdl(), clientCredentials(), httpURL, "list")
		assert.Equal(t, admitted, strings.Contains(answer, "outbound"), w.cause)
	}
}

func TestAnOfferOfAddressingCanBeIgnored(t *testing.T) {
	const space = "http://www.w3.org/2006/05/addressing/wsdl"
	defs := parse(t, strings.Replace(at{}.wsdl(), `<soap:binding`, `<UsingAddressing xmlns="`+space+`"/><soap:binding`, 1))
	assert.Len(t, policy.Describe(defs)[0].Groups[0].Alternatives, 2)
	reader := policy.Reader{IgnoreAssertions: []soap.QName{{Space: space, Local: "UsingAddressing"}}}
	assert.Len(t, reader.Describe(defs)[0].Groups[0].Alternatives, 1)
}
