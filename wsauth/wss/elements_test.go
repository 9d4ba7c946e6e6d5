package wss_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	itemPath     = "Body/{urn:orders}order/{urn:orders}item"
	anyItemPath  = "//{urn:orders}order/{urn:orders}item"
	tenantPath   = "Header/{urn:orders}Tenant"
	twoItems     = "<o:item>tea</o:item><o:note>soon</o:note><o:item>jam</o:item>"
	noSuchPath   = "Body/{urn:orders}refund"
	itemsContent = itemPath + "/node()"
)

var longOrder = strings.NewReplacer("<o:item>tea</o:item>", twoItems, "<s:Envelope ", `<s:Envelope xml:lang="en" `).Replace(orderMessage)

func withElements(t *testing.T, actions string, signed, encrypted wss.Parts) *parties {
	p := newParties(t, actions)
	p.client.Send.Signed, p.client.Send.Encrypted = signed, encrypted
	p.server.Require.Signed, p.server.Require.Encrypted = signed, encrypted
	return p
}

func paths(list ...string) wss.Parts { return wss.Parts{Elements: list} }

func TestElementsInEachOrderAndForm(t *testing.T) {
	for _, actions := range []string{"sign,encrypt", "encrypt,sign", "encrypt,sign,endorse"} {
		for _, signed := range []wss.Parts{paths(itemPath), paths(anyItemPath, tenantPath, "Body/{urn:orders}order"), {Body: true, Headers: tenantHeader, Elements: []string{itemPath, tenantPath}}} {
			for _, encrypted := range []wss.Parts{{Body: true}, paths(itemPath), paths(itemsContent, tenantPath), paths("Body/{urn:orders}order", anyItemPath, tenantPath+"/node()")} {
				for _, inclusive := range []bool{false, true} {
					p := withElements(t, actions, signed, encrypted)
					p.client.Send.InclusiveCanonicalization = inclusive
					message := p.secure(t, longOrder)
					require.NotContains(t, message, ">jam<")
					m, subject, err := p.validate(t, message)
					require.NoError(t, err, "%s, %v, %v, inclusive %v", actions, signed, encrypted, inclusive)
					assert.Contains(t, string(m.Bytes()), ">jam<")
					assert.Subset(t, wss.ResultOf(subject).Signed.Elements, signed.Elements)
					assert.Subset(t, wss.ResultOf(subject).Encrypted.Elements, encrypted.Elements)
				}
			}
		}
	}
}

func TestASignedElementCountsOnlyInItsPlace(t *testing.T) {
	for _, path := range []string{itemPath, anyItemPath} {
		p := withElements(t, "sign", paths(path, noSuchPath), wss.Parts{})
		message := p.secure(t, longOrder)
		jam := regexp.MustCompile(`<o:item [^>]*>jam</o:item>`).FindString(message)
		moved := func(before, wrapped string) string {
			return strings.Replace(strings.Replace(message, jam, "", 1), before, wrapped+before, 1)
		}
		for name, hostile := range map[string]string{
			"an unsigned twin":       strings.Replace(message, jam, jam+"<o:item>gold</o:item>", 1),
			"another namespace":      strings.Replace(message, jam, jam+"<ITEM>gold</ITEM>", 1),
			"a wrapper":              moved("</o:order>", "<w>"+jam+"</w>"),
			"a nested order":         moved("</o:order>", "<w><o:order>"+jam+"</o:order></w>"),
			"a header entry":         moved("</s:Header>", jam),
			"an order in the Header": moved("</s:Header>", "<w><o:order>"+jam+"</o:order></w>"),
			"an order as an entry":   moved("</s:Header>", "<o:order>"+jam+"</o:order>"),
			"the Signature":          moved("</ds:Signature>", "<ds:Object><o:order>"+jam+"</o:order></ds:Object>"),
		} {
			_, _, err := p.validate(t, hostile)
			require.ErrorIs(t, err, wss.ErrNotSigned, "%s with %s", path, name)
		}
		_, _, err := p.validate(t, strings.Replace(message, "soon", "late", 1))
		require.NoError(t, err)
	}
}

func TestAnEncryptedElementCountsOnlyInItsPlace(t *testing.T) {
	p := withElements(t, "encrypt", wss.Parts{}, paths(itemPath))
	message := p.secure(t, longOrder)
	tea := regexp.MustCompile(`<xenc:EncryptedData.*?</xenc:EncryptedData>`).FindString(message)
	for name, hostile := range map[string]string{
		"a clear twin": strings.Replace(message, tea, tea+"<o:item>gold</o:item>", 1),
		"the note":     strings.Replace(strings.Replace(message, tea, "", 1), "soon", tea, 1),
	} {
		_, _, err := p.validate(t, hostile)
		require.ErrorIs(t, err, wss.ErrNotEncrypted, name)
	}
	p = withElements(t, "encrypt", wss.Parts{}, paths(itemsContent))
	message = p.secure(t, longOrder)
	_, _, err := p.validate(t, strings.Replace(message, "</o:item>", "pot</o:item>", 1))
	require.ErrorIs(t, err, wss.ErrNotEncrypted)
	_, _, err = p.validate(t, strings.Replace(message, "</o:item>", "\n</o:item>", 1))
	require.NoError(t, err)
}

func TestARequiredElementNeedsNoAction(t *testing.T) {
	p := newParties(t, "")
	p.server.Require.Elements = []string{anyItemPath}
	_, _, err := p.validate(t, orderMessage)
	require.NoError(t, err)
	_, _, err = p.validate(t, strings.ReplaceAll(orderMessage, "o:item", "item"))
	require.ErrorIs(t, err, wss.ErrMissing)
}
