package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

func firstGroup(t *testing.T, text string) policy.Group {
	t.Helper()
	return policy.Describe(parse(t, text))[0].Groups[0]
}

func TestOnlyAPolicyThatAsksNothingIsEmpty(t *testing.T) {
	assert.True(t, firstGroup(t, at{}.wsdl()).Alternatives[0].Empty)
	assert.False(t, firstGroup(t, at{"binding": username}.wsdl()).Alternatives[0].Empty)
}

func doubling() string {
	var b strings.Builder
	for i := range 28 {
		fmt.Fprintf(&b, `<wsp:Policy Name="p%d"><wsp:PolicyReference URI="p%d"/><wsp:PolicyReference URI="p%[2]d"/></wsp:Policy>`, i, i+1)
	}
	return b.String() + `<wsp:Policy Name="p28"/>`
}

func TestRefusedByName(t *testing.T) {
	const refer = `<wsp:PolicyReference URI="#a"/>`
	for cause, policies := range map[string]at{
		"symmetric binding":              {"binding": `SymmetricBinding(ProtectionToken(X509Token))`},
		"WS-Trust":                       {"binding": transport + `SupportingTokens(` + issued("SAMLV2.0", "SymmetricKey", "") + `)`},
		"which is not SAML":              {"binding": transport + `SupportingTokens(` + issued("Custom", "Bearer", "") + `)`},
		"bearer token, which has no key": {"binding": transport + `EndorsingSupportingTokens(` + issued("SAMLV2.0", "Bearer", "") + `)`},
		"beside another":                 {"binding": `AsymmetricBinding(InitiatorToken(SamlToken) IncludeTimestamp ` + modern + `) SupportingTokens(SamlToken)`},
		"none of its tokens supplies":    {"binding": username + elements("Required", "wsse:Security/wsu:Timestamp")},
		"Anonymous is":                   {"binding": `wsam:Addressing(<wsam:Anonymous>prohibited</wsam:Anonymous>)`},
		"SecureConversationToken":        {"binding": transport + `EndorsingSupportingTokens(SecureConversationToken)`},
		"Kerberos":                       {"binding": `SupportingTokens(KerberosToken)`},
		"RequireDerivedKeys":             {"binding": `AsymmetricBinding(InitiatorToken(X509Token(RequireDerivedKeys)))`},
		"NoPassword":                     {"binding": `SupportingTokens(UsernameToken(NoPassword HashPassword))`},
		"{urn:orders}Custom":             {"binding": username + `o:Custom`},
		"{urn:orders}Nested":             {"binding": `SupportingTokens(UsernameToken(o:Nested))`},
		"{urn:orders}SignedParts":        {"binding": asymmetric + `o:SignedParts`},
		"{urn:orders}Policy":             {"binding": `o:Policy`},
		"RequiredElements":               {"binding": `<sp:RequiredElements wsp:Ignorable="true"/>`},
		"Attachments":                    {"binding": asymmetric + `<sp:SignedParts><sp:Attachments/></sp:SignedParts>`},
		"empty SignedParts":              {"binding": asymmetric + `SignedParts`},
		"NonAnonymousResponses":          {"binding": `wsam:Addressing(wsam:NonAnonymousResponses)`},
		"XPathFilter20":                  {"binding": `TransportBinding(AlgorithmSuite(Basic256 XPathFilter20))`},
		"no Policy around it":            {"binding": `<sp:SupportingTokens><sp:UsernameToken/></sp:SupportingTokens>`},
		`"Other" in a SamlToken`:         {"binding": `SupportingTokens(<sp:SamlToken><sp:Other/></sp:SamlToken>)`},
		"no security binding":            {"binding": signBody},
		"two security bindings":          {"binding": transport, "port": asymmetric},
		"beside a token that signs":      {"binding": asymmetric + `SupportingTokens(X509Token)`},
		"is not sent, is a path":         {"binding": transport + `SupportingTokens(` + named + `)`},
		"no token":                       {"binding": `AsymmetricBinding(` + modern + `)` + signBody},
		"second UsernameToken":           {"binding": username + username},
		"no alternative":                 {"binding": `wsp:ExactlyOne()`},
		"not in the WSDL":                {"binding": `<wsp:PolicyReference URI="https://orders.example/policy"/>`},
		"refers to itself":               {"binding": refer, "top": `<wsp:Policy xml:id="a">` + refer + `</wsp:Policy>`},
		"several policies":               {"binding": refer, "top": `<wsp:Policy xml:id="a"/><wsp:Policy Id="a"/>`},
		"PolicyAttachment":               {"top": `wsp:PolicyAttachment`},
		"256 alternatives":               {"binding": strings.Repeat(`<sp:Wss10 wsp:Optional="1"/>`, 9)},
		"nest too deeply":                {"binding": strings.Repeat("wsp:All(", 70) + strings.Repeat(")", 70)},
		"beyond bounds":                  {"binding": `<wsp:PolicyReference URI="p0"/>`, "top": doubling()},
	} {
		_, err := policy.Read(parse(t, policies.wsdl()), nil)
		require.ErrorIs(t, err, policy.ErrUnsupported, cause)
		require.ErrorContains(t, err, cause)
	}
	for cause, policies := range map[string]at{
		"a fault that is protected more": {"binding": asymmetric, "fault": sealBody},
		"token in a response":            {"output": username},
	} {
		group := firstGroup(t, policies.wsdl())
		assert.Empty(t, group.Alternatives)
		assert.Contains(t, strings.Join(group.Unsupported, ""), cause)
	}
}

func TestAttachmentPoints(t *testing.T) {
	texts := []string{
		strings.Replace(at{"top": `<wsp:Policy Id="a">` + username + `</wsp:Policy>`}.wsdl(), `<portType `, `<portType wsp:PolicyURIs="#a" `, 1),
		strings.NewReplacer("http://www.w3.org/ns/ws-policy", "http://schemas.xmlsoap.org/ws/2004/09/policy",
			"http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702", "http://schemas.xmlsoap.org/ws/2005/07/securitypolicy").Replace(at{"binding": username}.wsdl()),
	}
	for _, version := range []string{"200512", "200802"} {
		texts = append(texts, strings.ReplaceAll(at{"binding": username}.wsdl(), "200702", version))
	}
	for _, place := range []string{"service", "port", "binding", "portType", "operation", "abstract", "input", "abstractInput", "message"} {
		texts = append(texts, at{place: username}.wsdl())
	}
	for _, text := range texts {
		assert.Equal(t, []policy.Need{policy.NeedPassword}, firstGroup(t, text).Alternatives[0].Needs, text)
	}
}

func TestDescription(t *testing.T) {
	group := firstGroup(t, at{"binding": `<o:Logged wsp:Ignorable="true"/> wsp:ExactlyOne(KerberosToken ` +
		`SupportingTokens(UsernameToken(wsp:ExactlyOne(wsp:All() HashPassword))) wsp:All(AsymmetricBinding(` + pair + `AlgorithmSuite(Basic128))` + sealBody + `))`}.wsdl())
	assert.Equal(t, []policy.Call{{Name: "list", Element: "{urn:orders}list"}}, group.Operations)
	assert.Equal(t, []string{"Kerberos (KerberosToken)"}, group.Unsupported)
	require.Len(t, group.Alternatives, 3)
	assert.Equal(t, policy.Alternative{
		Text: []string{
			"The request carries a timestamp.",
			"The request is signed with the client's key (Body, timestamp), then encrypted for the server (Body).",
			"The response carries a timestamp.",
			"The response is signed with the server's key (Body, timestamp), then encrypted for the client (Body).",
			"The algorithm suite is Basic128, which is weak and needs the legacy option for SHA1 and UnsignedCBC.",
			`The assertion "{urn:orders}Logged" is marked as ignorable, and is ignored.`,
		},
		Needs: []policy.Need{policy.NeedKey, policy.NeedTrust, policy.NeedPeer}, Legacy: []string{"SHA1", "UnsignedCBC"},
	}, group.Alternatives[0])
	assert.Equal(t, []bool{false, true}, []bool{group.Alternatives[1].Cleartext, group.Alternatives[2].Cleartext})
}

func TestSecretsAreNotPrinted(t *testing.T) {
	c, b := clientCredentials(), read(t, at{"binding": username}.wsdl())
	assert.NotContains(t, fmt.Sprintf("%+v %#v %+v %+v", c, c, b.Client(c), b.Server(c)), c.Password)
}

func FuzzDescribe(f *testing.F) {
	f.Add(at{"binding": asymmetric + `EndorsingSupportingTokens(SamlToken)`, "input": sealBody + signWSA}.wsdl())
	f.Add(at{"port": `wsp:ExactlyOne(` + transport + username + `<wsp:PolicyReference URI="#a"/>)`, "top": `<wsp:Policy Id="a"/>`}.wsdl())
	f.Add(at{"binding": asymmetric + elements("Signed", "//o:a/b", securityPath("Timestamp")) + elements("ContentEncrypted", "/s:Envelope/s:Body/o:a")}.wsdl())
	f.Fuzz(func(t *testing.T, text string) {
		defs, err := wsdl.Parse(t.Context(), []byte(text), wsdl.Options{})
		if err != nil {
			return
		}
		for _, d := range policy.Describe(defs) {
			for _, group := range d.Groups {
				require.NotZero(t, len(group.Alternatives)+len(group.Unsupported))
			}
		}
	})
}
