package wss_test

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/tampertest"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func readWithEncodingXML(t *testing.T, text string) any {
	var read struct {
		To     string `xml:"http://www.w3.org/2005/08/addressing Header>To"`
		Tenant string `xml:"Header>Tenant"`
		Pay    struct {
			XMLName xml.Name
			Amount  string `xml:"amount"`
			Memo    string `xml:"memo"`
			Note    string `xml:"note"`
			Data    string `xml:"data"`
		} `xml:"Body>pay"`
	}
	require.NoError(t, xml.Unmarshal([]byte(text), &read))
	return read
}

// readWithEtree is careless: it takes the first piece of a text, and the first element with an id.
func readWithEtree(t *testing.T, text string) (read []string) {
	doc := etree.NewDocument()
	require.NoError(t, doc.ReadFromString(text))
	for _, path := range []string{"Header/To[namespace-uri()='http://www.w3.org/2005/08/addressing']", "Header/Tenant", "Body/pay/*"} {
		for _, el := range doc.Root().FindElements(path) {
			if id := el.SelectAttrValue("href", el.SelectAttrValue("ref", "")); id != "" {
				el = doc.FindElement("//*[@id='" + strings.TrimPrefix(id, "#") + "']")
			}
			read = append(read, el.NamespaceURI(), el.Tag)
			if len(el.Child) > 0 {
				piece, _ := el.Child[0].(*etree.CharData)
				require.NotNil(t, piece, text)
				read = append(read, piece.Data)
			}
			if prefix, _, typed := strings.Cut(el.SelectAttrValue("type", ""), ":"); typed {
				read = append(read, el.CreateElement(prefix+":type").NamespaceURI())
			}
		}
	}
	return read
}

func TestWhateverPassesReadsAsTheOriginal(t *testing.T) {
	for _, pair := range tampertest.Survivors(t, 1, 800) {
		require.Equal(t, readWithEncodingXML(t, pair.Original), readWithEncodingXML(t, pair.Delivered), pair.Delivered)
		require.Equal(t, readWithEtree(t, pair.Original), readWithEtree(t, pair.Delivered), pair.Delivered)
	}
}

// confSigned returns a message whose Body and given entries, which have the ids h0, h1 and so on, are signed.
func confSigned(content string, entries ...string) string {
	body := confBody(content)
	references := []string{confRef("#body", body)}
	for i, entry := range entries {
		references = append(references, confRef(fmt.Sprint("#h", i), entry))
	}
	return confEnvelope(strings.Join(entries, ""), confByAlice().sign(references...), body)
}

func confAdd(message, entry string) string {
	return confEdit(message, "<s:Header>", "<s:Header>"+entry)
}

func confWSA(local, attributes, content string) string {
	return `<a:` + local + ` xmlns:a="http://www.w3.org/2005/08/addressing"` + attributes + `>` + content + `</a:` + local + `>`
}

func TestSignedTextIsHandedOnInOnePiece(t *testing.T) {
	const kept = `<!-- a --><b><![CDATA[<]]></b>`
	message := confSigned(`<a>1000</a><b>&lt;</b>`, `<h Id="h0">north</h>`)
	message = strings.NewReplacer(">1000<", ">1<!---->000<", ">north<", ">no<![CDATA[rth]]><", "<b>&lt;</b>", kept).Replace(message)
	read := confServe(confServer("sign")).post(confAdd(message, `<u>un<!---->signed</u>`)).accepted(t).read
	assert.Contains(t, read, `<u>un<!---->signed</u><h Id="h0">north</h>`)
	assert.Contains(t, read, `<a>1000</a>`+kept)

	server := confServer("sign")
	server.Send.Actions = confActions("sign")
	e := confServe(server)
	e.rewrite = func(c *confCall) string { return confEdit(c.answer, ">receipt<", ">re<!---->ceipt<") }
	assert.Contains(t, confMust(e.call(confPay, confClient("sign", "sign"))), ">receipt<")
}

func TestSignedTextIsJoinedAfterDecryption(t *testing.T) {
	s := confNewSealer(confGCM, confOAEP)
	header, field := s.data("entry", "Element", s.seal(confRoute)), `<a>`+s.content("10")+`00</a>`
	signed := confByAlice().sign(confRef("#body", confBody(field)))
	message := confEnvelope(header, signed+s.key("entry", "data"), confBody(confEdit(field, "00</a>", "<!---->00</a>")))
	assert.Contains(t, confServe(confServer("sign")).post(message).accepted(t).read, "<a>1000</a>")
}

func TestASignedPartCannotReferToAnUnsignedElement(t *testing.T) {
	const target = `<m id="x">alice</m>`
	byHref := confSigned(`<to href="#x"></to>` + target)
	byRef := confSigned(`<to xmlns:e="http://www.w3.org/2003/05/soap-encoding" e:ref="x"></to>` + target)
	confCases{
		"control":         {message: confAdd(byHref, `<n id="y">mallory</n>`)},
		"no reference":    {message: confAdd(confSigned(`<to href="#" ref="1"></to>`), `<n ID="1" id=""/>`)},
		"a signed target": {message: confSigned(`<to href="#x"></to>`, `<m Id="h0" id="x">alice</m>`)},
		"in a header":     {confAdd(byHref, `<n><v id="x">mallory</v></n>`), confNotSigned},
		"enc:id":          {confAdd(byRef, `<n xmlns:e="urn:any" e:id="x">mallory</n>`), confNotSigned},
		"on the Header":   {confEdit(byHref, "<s:Header", `<s:Header id="x"`), confNotSigned},
		"the only target": {confAdd(confSigned(`<to href="#x"></to>`), target), confNotSigned},
		"by another signer": {confEdit(confAdd(byHref, `<n Id="n" id="x">mallory</n>`), "</wsse:Security>",
			confSigner{by: confBob()}.sign(confRef("#n", `<n Id="n" id="x">mallory</n>`))+"</wsse:Security>"), confNotSigned},
	}.run(t, confServer("sign"))

	const entry = `<h Id="h" href="#x"></h>`
	server := confServer("sign")
	server.Require.Signed.Headers = []soap.QName{{Local: "h"}}
	signed := confByAlice().sign(confRef("#h", entry))
	confCases{
		"a Body that is not signed": {message: confEnvelope(entry, signed, confBody(confPay))},
		"a target within it":        {confEnvelope(entry, signed, confBody(target)), confNotSigned},
	}.run(t, server)
}

func TestASignedIncludeCoversNoAttachment(t *testing.T) {
	post := func(content string) *confCall {
		return confServe(confServer("sign")).send(http.Header{"Content-Type": {`multipart/related; boundary=b; type="text/xml"`}},
			"--b\r\nContent-Type: text/xml\r\n\r\n"+confSigned(content)+"\r\n--b\r\nContent-ID: <a>\r\n\r\nevil\r\n--b--\r\n")
	}
	post(`<Include href="cid:a"></Include>`).accepted(t)
	post(`<Include xmlns="http://www.w3.org/2004/08/xop/include" href="cid:a"></Include>`).refused(t, confNotSigned)
}

func TestTheNamesOfTypesAreSigned(t *testing.T) {
	p := newParties(t, "sign")
	typed := strings.NewReplacer(`<o:item>`, `<o:item i:type="t:Tea">`, `<o:Tenant>`, `<o:Tenant i:type ="Firm">`,
		"<s:Envelope", `<s:Envelope xmlns:i="http://www.w3.org/2001/XMLSchema-instance" xmlns:t="urn:types" xmlns="urn:firms"`).Replace(orderMessage)
	p.client.Send.Signed = wss.Parts{Body: true, Headers: tenantHeader}
	wire := p.secure(t, typed)
	_, _, err := p.validate(t, wire)
	require.NoError(t, err)
	for _, space := range []string{"urn:types", "urn:firms"} {
		_, _, err = p.validate(t, confEdit(wire, space, "urn:other"))
		require.ErrorIs(t, err, wss.ErrSignature, space)
	}
}

func TestASignedHeaderThatOccursOnceHasNoTwin(t *testing.T) {
	const note, login = `<n Id="h2">1</n>`, `<BasicAuth xmlns="http://soap-authentication.org/2002/01/" Id="h3"></BasicAuth>`
	message := confSigned(confPay, confWSA("ReplyTo", ` Id="h0"`, "ours"), confWSA("RelatesTo", ` Id="h1"`, "ours"), note, login)
	confCases{
		"another header":       {message: confAdd(message, confWSA("FaultTo", "", "x")+`<ReplyTo>x</ReplyTo>`)},
		"one that may repeat":  {message: confAdd(message, `<n>2</n>`)},
		"another relationship": {message: confAdd(message, confWSA("RelatesTo", ` RelationshipType="urn:x"`, "x"))},
		"a twin":               {confAdd(message, confWSA("ReplyTo", "", "x")), confNotSigned},
		"for another actor":    {confAdd(message, confWSA("ReplyTo", ` s:actor="urn:x"`, "x")), confNotSigned},
		"in another version":   {confAdd(message, `<ReplyTo xmlns="http://schemas.xmlsoap.org/ws/2004/08/addressing"/>`), confNotSigned},
		"a second reply":       {confAdd(message, confWSA("RelatesTo", "", "x")), confNotSigned},
		"a second login":       {confAdd(message, `<BasicAuth xmlns="http://soap-authentication.org/2001/01/"/>`), confNotSigned},
		"in another case":      {confAdd(message, confWSA("replyto", "", "x")), confNotSigned},
		"a stand-in":           {confEdit(message, note, `<w>`+note+`</w><n>2</n>`), confNotSigned},
	}.run(t, confServer("sign"))
}

func TestALookalikeOfARequiredHeaderIsRemoved(t *testing.T) {
	f := confNewFull()
	read := confServe(f.server).post(confAdd(f.message, `<route xmlns="urn:x">south</route><Other>kept</Other>`)).accepted(t).read
	assert.Contains(t, read, `<s:Header><Other>kept</Other>`+confRoute+`</s:Header>`)

	const required = `<Route xmlns="urn:b"></Route>`
	f.server.Require.Headers = []soap.QName{{Space: "urn:b", Local: "Route"}}
	absent := confAdd(confSigned(confPay), required+confWSA("Route", "", "south")+`<pay>mallory</pay>`)
	f.server.Require.Actions, f.server.Require.Signed.UsernameToken = confActions("sign"), false
	assert.Contains(t, confServe(f.server).post(absent).accepted(t).read, `<s:Header>`+required+`</s:Header>`)
}

func TestPlaintextCannotTakeTheSignatureOfWhatItSwallows(t *testing.T) {
	const note = `<n xmlns="urn:x" Id="h0">1</n>`
	s, message := confNewSealer(confGCM, confOAEP), confSigned(confPay, note)
	data := s.data("data", "Element", s.seal(`<v>mallory</v>`))
	message = confEdit(message, "</wsse:Security>", s.key("data")+"</wsse:Security>")
	confCases{
		"beside it": {message: confAdd(message, data)},
		"around it": {confEdit(message, note, confEdit(data, "</e:EncryptedData>", note+"</e:EncryptedData>")), confNotSigned},
	}.run(t, confServer("sign"))
}

func TestAnUnsignedAddressingHeaderHoldsNoCiphertext(t *testing.T) {
	s := confNewSealer(confGCM, confOAEP)
	id := confWSA("MessageID", ` Id="h0"`, s.content("4111"))
	withKey := func(message string) string {
		return confEdit(message, "</wsse:Security>", s.key("data")+"</wsse:Security>")
	}
	confCases{
		"signed":   {message: withKey(confSigned(confPay, id))},
		"unsigned": {withKey(confAdd(confSigned(confPay), id)), confPartlyClear},
	}.run(t, confServer("sign"))
}

func TestAHeaderCannotHaveTheNameOfAnOperation(t *testing.T) {
	post := func(entry string) *confCall {
		return confServeWith(serverctx.Config{Understood: []soap.QName{{Space: "urn:h", Local: "Refund"}}, Operations: []serverctx.Operation{
			{Name: confName("Pay")}, {Name: confName("Refund")}, {Name: confName("Action")},
		}}, confServer("sign")).post(confAdd(confSigned(confPay), entry))
	}
	post(`<Refund xmlns="urn:h"/>` + confWSA("Action", "", "")).accepted(t)
	post(`<refund/>`).refused(t, confRefusal{cause: wsauth.ErrForbidden})
}

func TestARequiredHeaderCannotLeaveItsPlace(t *testing.T) {
	route := wss.Parts{Headers: []soap.QName{confName("Route")}}
	endorsed := confServer("timestamp,endorse")
	endorsed.Require.Endorsed = route
	message := confEnvelope(confRoute, confFresh()+confByAlice().sign(confRef("#ts", confFresh()), confRef("#route", confRoute)), confBody(confPay))
	confCases{
		"endorsed":         {message: message},
		"endorsed, hidden": {confEdit(message, confRoute, "<w>"+confRoute+"</w>"), confNotSigned},
		"endorsed, in the Body": {
			confEdit(confEdit(message, confRoute, ""), confPay, confPay+confRoute), confNotSigned,
		},
	}.run(t, endorsed)

	encrypted, s := confServer("encrypt"), confNewSealer(confGCM, confOAEP)
	encrypted.Require.Encrypted = route
	data := s.data("data", "Element", s.seal(confRoute))
	confCases{
		"encrypted":              {message: confEnvelope(data, s.key("data"), confBody(confPay))},
		"encrypted, hidden":      {confEnvelope("<w>"+data+"</w>", s.key("data"), confBody(confPay)), confPartlyClear},
		"encrypted, in the Body": {confEnvelope("", s.key("data"), confBody(confPay+data)), confPartlyClear},
	}.run(t, encrypted)
}

func TestTheSignerIsTheSignedCertificate(t *testing.T) {
	alice, other := confAlice(), testpki.Shared().CA.Issue("other", confAlice().Key)
	token, body := confBST("token", "X509v3", alice.Cert.Raw), confBody(confPay)
	naming := func(id *testpki.Identity, references ...string) string {
		signer := confSigner{by: alice, keyInfo: `<ds:X509Data><ds:X509Certificate>` + confB64(id.Cert.Raw) + `</ds:X509Certificate></ds:X509Data>`}
		return confEnvelope("", token+signer.sign(append(references, confRef("#body", body))...), body)
	}
	cases := confCases{
		"control":                      {message: naming(alice, confRef("#token", token))},
		"swapped":                      {naming(other, confRef("#token", token)), confNotSigned},
		"swapped, and the token moved": {confAdd(confEdit(naming(other, confRef("#token", token)), token, ""), token), confNotSigned},
	}
	cases.run(t, confServer("sign"))

	server := confServer("sign")
	server.Require.Signed = wss.Parts{Body: true, Certificate: true}
	cases.run(t, server)
	confServe(server).post(naming(alice)).refused(t, confNotSigned)
}

func TestASignedResponseAnswersOurRequest(t *testing.T) {
	request := confEdit(confPlain(confPay), "<s:Body>", "<s:Header>"+confWSA("MessageID", "", "urn:ours")+"</s:Header><s:Body>")
	call := func(entries ...string) error {
		e, client := confServe(confServer("sign")), confClient("sign", "sign")
		e.rewrite, client.Trust = func(*confCall) string { return confSigned(confReceipt, entries...) }, confAlice().Trust()
		_, err := e.callWith("text/xml", request, client)
		return err
	}
	require.NoError(t, call())
	require.NoError(t, call(confWSA("RelatesTo", ` Id="h0"`, "urn:ours")))
	err := call(confWSA("RelatesTo", ` Id="h0"`, "urn:theirs"))
	require.ErrorIs(t, err, wsauth.ErrReplay)
	require.ErrorContains(t, err, "names another request")
}

func TestAToOfAnotherEndpointIsRefused(t *testing.T) {
	to := func(address string) string { return confSigned(confPay, confWSA("To", ` Id="h0"`, address)) }
	wrong := confRefusal{wss.ErrWrongEndpoint, "InvalidSecurity"}
	for _, actions := range []string{"sign", ""} {
		server := confServer(actions)
		server.Require.To = []string{"urn:shop", "https://shop.example/orders"}
		confCases{
			"ours":           {message: to("urn:shop")},
			"spelled anew":   {message: to("https://SHOP.example:443/orders")},
			"none":           {message: confSigned(confPay)},
			"anonymous":      {message: to("http://www.w3.org/2005/08/addressing/anonymous")},
			"another":        {to("https://shop.example/refunds"), wrong},
			"ours and other": {confAdd(confSigned(confPay), confWSA("To", "", "urn:shop")+confWSA("To", "", "urn:bank")), wrong},
		}.run(t, server)
	}
}

func TestNoFaultQuotesThePlaintext(t *testing.T) {
	s, server := confNewSealer(confGCM, confOAEP), confServer("timestamp")
	e := confServeWith(serverctx.Config{CheckMustUnderstand: true, Operations: []serverctx.Operation{
		{Name: confName("Pay"), Action: "urn:pay", Rule: serverctx.Anonymous()},
	}}, server)
	for want, c := range map[error]struct{ plaintext, header, body string }{
		serverctx.ErrUnknownOperation: {`<Secret/>`, "", "%s"},
		serverctx.ErrActionMismatch:   {confWSA("Action", "", "Secret"), "%s", confPay},
		serverctx.ErrNotUnderstood:    {`<Secret s:mustUnderstand="1"/>`, "%s", confPay},
	} {
		message := func(key, content string) string {
			return strings.Replace(confEnvelope(c.header, confFresh()+key, confBody(c.body)), "%s", content, 1)
		}
		assert.Contains(t, e.post(message("", c.plaintext)).refused(t, confRefusal{cause: want}).answer, "Secret", "in the clear")
		call := e.post(message(s.key("data"), s.content(c.plaintext))).refused(t, confRefusal{cause: want})
		assert.NotContains(t, call.answer, "Secret")
		assert.ErrorContains(t, call.cause, "Secret")
	}
}

func TestWhatIsNotCheckedKeepsItsKey(t *testing.T) {
	sealed := confNewSealer(confGCM, confOAEP).message(confReceipt)
	e := confServe(confServer("sign"))
	e.rewrite = func(*confCall) string { return sealed }
	assert.Equal(t, sealed, confMust(e.call(confPay, confClient("sign", ""))))
	e.rewrite = func(*confCall) string { return confSigned(confReceipt) }
	assert.NotContains(t, confMust(e.call(confPay, confClient("sign", ""))), "Security")

	signsOnly := confServer("")
	signsOnly.Send.Actions = confActions("sign")
	confCases{"clear": {message: confPlain(confPay)}, "encrypted": {sealed, confBadCipher}}.run(t, signsOnly)
}
