package policy_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

const (
	wsa      = "http://www.w3.org/2005/08/addressing"
	wsa2004  = "http://schemas.xmlsoap.org/ws/2004/08/addressing"
	withWSA  = `wsam:Addressing `
	security = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"
)

func TestAResponseHasOneReplyAndItIsOurs(t *testing.T) {
	text := at{"binding": username + withWSA}.wsdl()
	w := serve(t, text, policy.Credentials{}, serverctx.Config{})
	added := func(entry string) []string { return []string{"<wsa:RelatesTo", entry + "<wsa:RelatesTo"} }
	for want, edit := range map[string][]string{
		"":                      added(`<RelatesTo xmlns="` + wsa + `" RelationshipType="urn:x">urn:1</RelatesTo>`),
		"more than one":         added(`<RelatesTo xmlns="` + wsa + `">urn:1</RelatesTo>`),
		"one RelatesTo for a":   added(`<RelatesTo xmlns="` + wsa2004 + `" RelationshipType="Reply">urn:1</RelatesTo>`),
		"names another request": {"urn:uuid:", "urn:other:"},
		"no RelatesTo":          {"<wsa:RelatesTo", `<wsa:RelatesTo RelationshipType="urn:x"`},
	} {
		w.editResponse = strings.NewReplacer(edit...)
		_, err := w.call(t, text, clientCredentials(), httpURL, "list")
		if want == "" {
			require.NoError(t, err)
			continue
		}
		require.ErrorIs(t, err, policy.ErrAddressing)
		require.ErrorContains(t, err, want)
	}
}

func TestAddressingIsCheckedAfterDecryption(t *testing.T) {
	w := serve(t, at{"binding": asymmetric + signBody + withWSA}.wsdl(), serverCredentials(), serverctx.Config{})
	post := func(replyTo string) {
		c, actions := clientCredentials(), []wss.Action{wss.Timestamp, wss.Sign, wss.Encrypt}
		client, err := clientctx.NewTransport(w, &wss.Client{Key: c.Key, Send: wss.Send{
			Actions: actions, Recipient: c.Peer, Encrypted: wss.Parts{Headers: []soap.QName{{Space: wsa, Local: "ReplyTo"}}},
		}})
		require.NoError(t, err)
		header := `<s:Header xmlns="` + wsa + `"><Action>urn:orders:P:listRequest</Action><MessageID>urn:1</MessageID>` +
			`<ReplyTo><Address>` + replyTo + `</Address></ReplyTo></s:Header><s:Body>`
		r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, httpURL,
			strings.NewReader(strings.Replace(envelope(`<list xmlns="urn:orders"/>`), "<s:Body>", header, 1)))
		r.Header.Set("Content-Type", "text/xml")
		if response, err := client.RoundTrip(r); err == nil {
			require.NoError(t, response.Body.Close())
		}
	}
	post(wsa + "/anonymous")
	require.NoError(t, w.cause)
	post("urn:elsewhere")
	require.ErrorIs(t, w.cause, policy.ErrAddressing)
	assert.Contains(t, w.response, "FailedCheck")
	assert.NotContains(t, w.response, "ReplyTo")
}

func TestAServerRefusesAnotherEndpointsTo(t *testing.T) {
	for _, binding := range []string{withWSA, username + withWSA} {
		text := at{"binding": binding}.wsdl()
		w := serve(t, text, policy.Credentials{To: []string{httpURL}}, anonymous())
		_, _ = w.call(t, text, clientCredentials(), httpURL, "list")
		require.NoError(t, w.cause)
		_, _ = w.call(t, text, clientCredentials(), httpURL+"/other", "list")
		require.ErrorIs(t, w.cause, wss.ErrWrongEndpoint)
	}
}

func TestATokenNamedAsAHeaderIsProtected(t *testing.T) {
	for _, header := range []string{
		`Name="UsernameToken" Namespace="` + security + `secext-1.0.xsd"`, `Name="UsernameToken" Namespace="` + security + `utility-1.0.xsd"`,
		`Name="Security" Namespace="` + security + `secext-1.0.xsd"`,
	} {
		for assertion, want := range map[string]error{"SignedParts": wss.ErrNotSigned, "EncryptedParts": wss.ErrNotEncrypted} {
			lax := asymmetric + username + sealBody
			text := at{"binding": lax + `<sp:` + assertion + `><sp:Header ` + header + `/></sp:` + assertion + `>`}.wsdl()
			assert.Contains(t, strings.Join(policy.Describe(parse(t, text))[0].Groups[0].Alternatives[0].Text, " "), "user name token")
			w := serve(t, text, serverCredentials(), serverctx.Config{})
			_, err := w.call(t, text, clientCredentials(), httpURL, "list")
			require.NoError(t, err)
			_, _ = w.call(t, at{"binding": lax}.wsdl(), clientCredentials(), httpURL, "list")
			require.ErrorIs(t, w.cause, want)
		}
	}
}
