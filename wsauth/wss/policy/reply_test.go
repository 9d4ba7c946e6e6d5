package policy_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

const (
	with2004    = `<UsingAddressing xmlns="` + wsa2004 + `/policy"/>`
	listHeaders = `<Action>urn:orders:P:listRequest</Action><MessageID>urn:1</MessageID>`
)

// answerTo posts a request with headers in one namespace, as they are.
func answerTo(t *testing.T, w *wire, version soap.Version, space, headers string) string {
	t.Helper()
	request := `<s:Envelope xmlns:s="` + version.Namespace() + `" xmlns:o="urn:orders"><s:Header xmlns="` + space + `">` + headers +
		`</s:Header><s:Body><o:list/></s:Body></s:Envelope>`
	r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, httpURL, strings.NewReader(request))
	r.Header.Set("Content-Type", map[soap.Version]string{soap.V11: "text/xml", soap.V12: "application/soap+xml"}[version])
	recorder := httptest.NewRecorder()
	w.handler.ServeHTTP(recorder, r)
	return recorder.Body.String()
}

func endpointReference(local, address, more string) string {
	return `<` + local + `><Address>` + address + `</Address>` + more + `</` + local + `>`
}

func TestEachVersionOfAddressingHasItsOwnFaults(t *testing.T) {
	servers := map[string]*wire{
		wsa:     serve(t, at{"binding": withWSA}.wsdl(), policy.Credentials{}, anonymous()),
		wsa2004: serve(t, at{"binding": with2004}.wsdl(), policy.Credentials{}, anonymous()),
	}
	for _, c := range []struct{ space, headers, words string }{
		{wsa, `<MessageID>urn:1</MessageID>`, ":MessageAddressingHeaderRequired< >wsa:Action< >urn:1<"},
		{wsa, listHeaders + `<To>a</To><To>b</To>`, ":InvalidAddressingHeader< :InvalidCardinality< >wsa:To<"},
		{wsa, listHeaders + `<ReplyTo/>`, ":MissingAddressInEPR<"},
		{wsa, listHeaders + endpointReference("FaultTo", wsa2004+"/role/anonymous", ""), ":OnlyAnonymousAddressSupported< >wsa:FaultTo<"},
		{wsa2004, `<MessageID>urn:1</MessageID>`, ":MessageInformationHeaderRequired< /role/anonymous< >urn:1< !Problem"},
		{wsa2004, listHeaders + endpointReference("ReplyTo", wsa+"/none", ""), ":InvalidMessageInformationHeader<"},
	} {
		w := servers[c.space]
		assertWords(t, answerTo(t, w, soap.V12, c.space, c.headers), c.words+" >"+c.space+"/fault< !FaultDetail")
		require.ErrorIs(t, w.cause, policy.ErrAddressing)
	}
	assertWords(t, answerTo(t, servers[wsa], soap.V11, wsa, ""), "</wsa:FaultDetail> !<detail !RelatesTo")
	assertWords(t, answerTo(t, servers[wsa], soap.V11, wsa, listHeaders+endpointReference("FaultTo", wsa+"/none", "")), "outbound !wsa:To")
	assertWords(t, answerTo(t, servers[wsa2004], soap.V11, wsa2004, listHeaders), "outbound /role/anonymous</wsa:To>")
}

func TestReferenceParametersComeBack(t *testing.T) {
	parameters := func(content string) string { return `<ReferenceParameters>` + content + `</ReferenceParameters>` }
	headers := listHeaders + endpointReference("FaultTo", wsa+"/anonymous", parameters(`<o:failed/>`)) + endpointReference("ReplyTo", wsa+"/anonymous",
		parameters(`<wsa:ticket xmlns:wsa="urn:other">7</wsa:ticket><o:signed/><RelatesTo>urn:2</RelatesTo><Security xmlns="`+security+`secext-1.0.xsd">forged</Security>`))
	text := at{"binding": withWSA, "output": asymmetric + `<sp:SignedParts><sp:Header Name="signed" Namespace="urn:orders"/></sp:SignedParts>`}.wsdl()
	answer := answerTo(t, serve(t, text, serverCredentials(), anonymous()), soap.V11, wsa, headers)
	assertWords(t, answer, `wsa_:IsReferenceParameter="true" >7< !failed !o:signed !urn:2 !forged`)

	w := serve(t, at{"binding": withWSA + username}.wsdl(), policy.Credentials{}, serverctx.Config{})
	assertWords(t, answerTo(t, w, soap.V11, wsa, headers), "o:failed !ticket >urn:1< /soap/fault<")

	w = serve(t, at{"binding": with2004}.wsdl(), policy.Credentials{}, anonymous())
	answer = answerTo(t, w, soap.V11, wsa2004, listHeaders+endpointReference("ReplyTo", wsa2004+"/role/anonymous", `<ReferenceProperties><o:p/></ReferenceProperties>`))
	assert.Contains(t, answer, "<o:p")
	assert.NotContains(t, answer, "IsReferenceParameter")
}
