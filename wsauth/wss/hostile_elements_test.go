package wss_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	loneItemPath = "//{urn:orders}item"
	orderPath    = "Body/{urn:orders}order"
)

func before(message, tag, added string) string { return confEdit(message, tag, added+tag) }

func foreignSecurity(content string) string {
	return `<w:Security xmlns:w="` + confWSSE + `" s:actor="urn:other">` + content + `</w:Security>`
}

func firstCiphertext(message string) string {
	return regexp.MustCompile(`<xenc:EncryptedData.*?</xenc:EncryptedData>`).FindString(message)
}

func TestAPathAtAnyDepthFindsEveryTwin(t *testing.T) {
	for actions, want := range map[string]error{"sign": wss.ErrNotSigned, "encrypt": wss.ErrNotEncrypted} {
		p := withElements(t, actions, paths(loneItemPath), wss.Parts{})
		if actions == "encrypt" {
			p = withElements(t, actions, wss.Parts{}, paths(loneItemPath))
		}
		message := p.secure(t, orderMessage)
		for name, hostile := range map[string]string{
			"no namespace":             before(message, "</o:order>", "<item>gold</item>"),
			"another case":             before(message, "</o:order>", "<o:Item>gold</o:Item>"),
			"another actor's Security": before(message, "</s:Header>", foreignSecurity("<o:item>gold</o:item>")),
		} {
			_, _, err := p.validate(t, hostile)
			assert.ErrorIs(t, err, want, "%s: %s", actions, name)
		}
		_, _, err := p.validate(t, before(message, "</s:Header>", foreignSecurity("<o:note/>")))
		require.NoError(t, err)
	}
}

func TestASignedAncestorCannotHideInWhatIsRemoved(t *testing.T) {
	p := withElements(t, "timestamp,sign", paths(loneItemPath), wss.Parts{})
	p.client.Send.Signed = wss.Parts{Timestamp: true, Elements: []string{orderPath}}
	p.client.Send.Role, p.server.Require.Role = "urn:gate", "urn:gate"
	message := p.secure(t, orderMessage)
	order := regexp.MustCompile(`<o:order .*</o:order>`).FindString(message)
	emptied := confEdit(message, order, "<o:cancel/>")
	for name, hostile := range map[string]string{
		"the Signature":            before(emptied, "</ds:Signature>", "<ds:Object>"+order+"</ds:Object>"),
		"the unread Security":      before(emptied, "</s:Header>", `<w:Security xmlns:w="`+confWSSE+`">`+order+`</w:Security>`),
		"another actor's Security": before(emptied, "</s:Header>", foreignSecurity(order)),
	} {
		_, _, err := p.validate(t, hostile)
		assert.ErrorContains(t, err, "not in its place", name)
	}
	_, _, err := p.validate(t, message)
	require.NoError(t, err)
}

func TestOnePathDoesNotLoosenAnother(t *testing.T) {
	p := withElements(t, "timestamp,sign", wss.Parts{Timestamp: true, Elements: []string{itemPath}}, wss.Parts{})
	p.server.Require.Elements = []string{loneItemPath}
	message := p.secure(t, orderMessage)
	_, _, err := p.validate(t, strings.NewReplacer("<o:order>", "<o:order><w>", "</o:order>", "</w></o:order>").Replace(message))
	require.ErrorContains(t, err, "not in its place")
	_, _, err = p.validate(t, message)
	require.NoError(t, err)
}

func TestAnUnsignedAncestorCannotReferElsewhere(t *testing.T) {
	p := withElements(t, "sign", paths(itemPath), wss.Parts{})
	message := before(p.secure(t, orderMessage), "</s:Body>", `<multiRef id="x"><o:item>gold</o:item></multiRef>`)
	for _, hostile := range []string{confEdit(message, "<o:order>", `<o:order href="#x">`), before(message, "<multiRef", `<order href="#x"/>`)} {
		_, _, err := p.validate(t, hostile)
		assert.ErrorIs(t, err, wss.ErrNotSigned)
	}
	_, _, err := p.validate(t, confEdit(message, "<o:order>", `<o:order href="urn:catalog">`))
	require.NoError(t, err)
}

func TestARequiredElementIsNotOneThatIsRemoved(t *testing.T) {
	p := newParties(t, "sign")
	p.client.Send.BareSignature, p.server.Require.AllowBareSignature = true, true
	p.server.Require.Elements = []string{"//{urn:orders}consent"}
	_, _, err := p.validate(t, before(p.secure(t, orderMessage), "</ds:Signature>", "<ds:Object><o:consent/></ds:Object>"))
	require.ErrorContains(t, err, "there is no element")
	_, _, err = p.validate(t, p.secure(t, before(orderMessage, "</o:order>", "<o:consent/>")))
	require.NoError(t, err)
}

func TestSignedCiphertextKeepsItsDefaultNamespace(t *testing.T) {
	p := withElements(t, "encrypt,sign", paths(itemPath), paths(itemPath))
	message := p.secure(t, confEdit(orderMessage, "<o:order><o:item>tea</o:item>", `<o:order xmlns="urn:orders"><item>tea</item>`))
	_, _, err := p.validate(t, strings.NewReplacer(` xmlns="urn:orders"`, "", "<xenc:EncryptedData ", `<xenc:EncryptedData xmlns="urn:orders" `).Replace(message))
	require.ErrorIs(t, err, wss.ErrNotSigned)
	_, _, err = p.validate(t, message)
	require.NoError(t, err)
}

func TestSignedCiphertextOfAHeaderHasNoTwin(t *testing.T) {
	const notePath = "Header/{urn:orders}Tenant/{urn:orders}Note"
	p := newParties(t, "encrypt,sign")
	p.client.Send.Signed = wss.Parts{Body: true, Elements: []string{notePath}}
	p.client.Send.Encrypted, p.server.Require.Elements = p.client.Send.Signed, []string{orderPath}
	message := p.secure(t, confEdit(orderMessage, "acme", "<o:Note>signed</o:Note>"))
	_, _, err := p.validate(t, before(message, "</s:Header>", "<o:Note>forged</o:Note>"))
	require.ErrorContains(t, err, "not in its place")
	_, _, err = p.validate(t, message)
	require.NoError(t, err)
}

func TestTheWrapperOfSignedCiphertextChangesNothing(t *testing.T) {
	for _, required := range []wss.Parts{{Headers: tenantHeader}, paths(tenantPath)} {
		const within = "Header/{urn:orders}w/{urn:orders}Tenant"
		p := withElements(t, "timestamp,encrypt,sign", wss.Parts{Timestamp: true, Elements: []string{within}}, paths(within))
		p.server.Require.Signed, p.server.Require.Encrypted = required, required
		message := p.secure(t, confEdit(orderMessage, "<o:Tenant>acme</o:Tenant>", "<o:w><o:Tenant>acme</o:Tenant></o:w>"))
		data := firstCiphertext(message)
		wrapped := func(attrs, content string) string {
			return confEdit(message, "<o:w>"+data+"</o:w>", `<h:EncryptedHeader xmlns:h="http://docs.oasis-open.org/wss/oasis-wss-wssecurity-secext-1.1.xsd"`+attrs+`>`+content+`</h:EncryptedHeader>`)
		}
		for hostile, want := range map[string]string{
			message: "not in its place",
			wrapped("", data+"<o:Tenant>evil</o:Tenant>"): "wrong content",
			wrapped("", "<w>"+data+"</w>"):                "its place|out of place",
			confEdit(wrapped(` xmlns:o="urn:orders"`, data), "<s:Header>", `<s:Header xmlns:o="urn:evil">`): `prefix "o"`,
		} {
			_, _, err := p.validate(t, hostile)
			require.Error(t, err, want)
			assert.Regexp(t, want, err.Error())
		}
		m, _, err := p.validate(t, wrapped("", data))
		require.NoError(t, err)
		assert.Equal(t, tenantHeader[0], m.Headers()[1].Name())
	}
}

func TestSelectingElementsIsBounded(t *testing.T) {
	many := confEdit(orderMessage, "<o:item>tea</o:item>", strings.Repeat("<o:item/>", 1001))
	deep := confEdit(orderMessage, "tea", strings.Repeat("<o:item>", 200)+strings.Repeat("x", 1<<20)+strings.Repeat("</o:item>", 200))
	for _, c := range []struct {
		p       *parties
		message string
	}{
		{withElements(t, "sign", paths(loneItemPath), wss.Parts{}), many},
		{withElements(t, "encrypt", wss.Parts{}, paths(loneItemPath)), many},
		{withElements(t, "sign", paths(loneItemPath), wss.Parts{}), deep},
	} {
		_, err := c.p.clientAuth(t).SecureRequest(t.Context(), &wsauth.MessageInfo{Request: parseMessage(t, c.message)}, nil)
		assert.ErrorContains(t, err, "select what holds them")
		c.p.secure(t, longOrder)
	}
}
