package wss_test

import (
	"bytes"
	"compress/gzip"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// confMutual returns a server that secures its responses as it wants requests secured.
func confMutual(actions string) *wss.Server {
	server := confServer(actions)
	server.Send.Actions = server.Require.Actions
	return server
}

func TestOwnKeyTrustAndResponsePolicyAreThreeSettings(t *testing.T) {
	e, client := confServe(confMutual("timestamp,sign")), confClient("timestamp,sign", "timestamp,sign")
	assert.Contains(t, confMust(e.call(confPay, client)), confReceipt)
	client.Trust = testpki.Shared().Client.Trust()
	_, err := e.call(confPay, client)
	require.ErrorIs(t, err, keys.ErrUntrusted)
	client.Require = wss.Require{}
	assert.Contains(t, confMust(e.call(confPay, client)), confReceipt)
}

func TestARequestReflectedAsTheResponseIsRefused(t *testing.T) {
	e, client := confServe(confMutual("timestamp,sign")), confClient("timestamp,sign", "timestamp,sign")
	client.Trust = testpki.Shared().CA.Trust() // which vouches for the client too
	confMust(e.call(confPay, client))
	e.rewrite = func(c *confCall) string { return c.sent }
	_, err := e.call(confPay, client)
	require.ErrorIs(t, err, wsauth.ErrReplay)

	earlier := e.last.sent
	e.rewrite = func(*confCall) string { return earlier }
	_, err = e.call(confPay, client)
	require.ErrorIs(t, err, wsauth.ErrReplay)
}

func TestAResponseReflectedAsARequestIsRefused(t *testing.T) {
	e := confServe(confMutual("timestamp,sign"))
	answer := e.post(confByAlice().message(confFresh(), confPay)).accepted(t).answer
	e.post(answer).refused(t, confReplayed)
}

func TestSignatureConfirmationTiesTheResponseToItsRequest(t *testing.T) {
	server, client := confMutual("timestamp,sign"), confClient("timestamp,sign", "timestamp,sign")
	server.Send.SignatureConfirmation, client.Require.SignatureConfirmation = true, true
	e := confServe(server)
	confMust(e.call(confPay, client))
	earlier := e.last.answer
	e.rewrite = func(*confCall) string { return earlier }
	_, err := e.call(confOther, client)
	require.ErrorIs(t, err, wss.ErrConfirmation)
}

func TestAnUnsignedFaultIsAnErrorThatCarriesIt(t *testing.T) {
	e, client := confServe(confMutual("timestamp,sign")), confClient("timestamp,sign", "timestamp,sign")
	confMust(e.call(confPay, client))
	e.rewrite = func(*confCall) string { return string((&soap.Fault{Reason: "out of stock"}).Message(soap.V11).Bytes()) }
	_, err := e.call(confPay, client)
	require.ErrorIs(t, err, wsauth.ErrServerNotAuthenticated)
	var fault *soap.Fault
	require.ErrorAs(t, err, &fault)
	assert.Equal(t, "out of stock", fault.Reason)
}

func TestPartsAreSelectedByNamespaceAndName(t *testing.T) {
	const to = `<a:To xmlns:a="http://www.w3.org/2005/08/addressing">urn:shop</a:To>`
	request := confEdit(confPlain(confPay), "<s:Body>", "<s:Header>"+to+confRoute+`<Route xmlns="urn:other"/></s:Header><s:Body>`)
	parts := wss.Parts{Body: true, UsernameToken: true, Addressing: true, Headers: []soap.QName{confName("Route")}}
	server, client := confServer("username-digest,sign"), confClient("username-digest,sign", "")
	server.Require.Signed = parts
	e := confServe(server)
	_, err := e.callWith("text/xml", request, client)
	require.ErrorIs(t, err, wsauth.ErrRefused)
	e.last.refused(t, confNotSigned)

	client.Send.Signed = parts
	confMust(e.callWith("text/xml", request, client))
	signed := e.last.result().Signed
	assert.True(t, signed.UsernameToken && signed.Addressing)
	assert.Contains(t, signed.Headers, confName("Route"))
	assert.NotContains(t, signed.Headers, soap.QName{Space: "urn:other", Local: "Route"})
}

func TestSignaturesHoldAcrossCharsetsAndGzip(t *testing.T) {
	signed := confByAlice().message(confFresh(), "<a>café</a>")
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	confMust(w.Write([]byte(signed)))
	require.NoError(t, w.Close())
	for _, c := range []struct{ charset, coding, body string }{
		{"windows-1252", "identity", confMust(charmap.Windows1252.NewEncoder().String(signed))},
		{"utf-16", "identity", confMust(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(signed))},
		{"utf-8", "gzip", zipped.String()},
	} {
		header := http.Header{"Content-Type": {"text/xml; charset=" + c.charset}, "Content-Encoding": {c.coding}}
		assert.Contains(t, confServe(confServer("timestamp,sign")).send(header, c.body).accepted(t).read, "café")
	}
}

const (
	confMTOM    = `multipart/related; boundary=part; type="application/xop+xml"; start="<root>"; start-info="text/xml"`
	confInclude = `<xop:Include xmlns:xop="http://www.w3.org/2004/08/xop/include" href="cid:scan"></xop:Include>`
)

func confPackage(envelope, scan string) string {
	return "--part\r\nContent-ID: <root>\r\nContent-Type: application/xop+xml; type=\"text/xml\"\r\n\r\n" + envelope +
		"\r\n--part\r\nContent-ID: <scan>\r\n\r\n" + scan + "\r\n--part\r\nContent-ID: <loose>\r\n\r\nleaflet\r\n--part--\r\n"
}

func TestMTOMContentIsCoveredAndOtherAttachmentsAreReported(t *testing.T) {
	const scan = "the scanned page"
	inline := "<a>" + confB64([]byte(scan)) + "</a>"
	signed := confEdit(confByAlice().message(confFresh(), inline), inline, "<a>"+confInclude+"</a>")
	post := func(envelope, scan string) *confCall {
		return confServe(confServer("timestamp,sign")).send(http.Header{"Content-Type": {confMTOM}}, confPackage(envelope, scan))
	}
	assert.Equal(t, []string{"loose"}, post(signed, scan).accepted(t).result().UnprotectedAttachments)
	post(signed, "another page").refused(t, confBadSignature)
	post(confEdit(signed, "cid:scan", "cid:loose"), scan).refused(t, confBadSignature)
	post(confEdit(signed, "cid:scan", "cid:absent"), scan).refused(t, confMalformed)
	post(confEdit(signed, "cid:scan", "scan.bin"), scan).refused(t, confMalformed)

	e := confServe(confServer("sign,encrypt"))
	confMust(e.callWith(confMTOM, confPackage(confPlain("<a>"+confInclude+"</a>"), scan), confClient("sign,encrypt", "")))
	assert.NotContains(t, e.last.sent, scan)
	assert.Contains(t, e.last.read, inline)
}

func TestKeysInAnHSMSignAndDecryptBothWays(t *testing.T) {
	const actions = "timestamp,sign,encrypt"
	server, client := confMutual(actions), confClient(actions, actions)
	serverPair, serverHSM := confInHSM(testpki.Shared().Server)
	clientPair, clientHSM := confInHSM(testpki.Shared().Client)
	server.Key, client.Key = serverPair, clientPair
	e := confServe(server)
	assert.Contains(t, confMust(e.call(confPay, client)), confReceipt)
	assert.NotContains(t, e.last.answer, "receipt")
	assert.Equal(t, [2]int{2, 2}, [2]int{serverHSM.uses, clientHSM.uses})
}

func TestSignaturesCombineWithSoapAuth(t *testing.T) {
	const actions = "timestamp,sign,encrypt"
	for name, c := range map[string]struct {
		server      wsauth.ServerAuthModule
		good, wrong wsauth.ClientAuthModule
	}{
		"digest": {&digest.Server{Realm: "orders"}, &digest.Client{User: "admin", Password: confPassword, Mutual: true}, &digest.Client{User: "admin", Password: "wrong"}},
		"basic":  {&basic.Server{Realm: "orders"}, &basic.Client{User: "admin", Password: confPassword}, &basic.Client{User: "admin", Password: "wrong"}},
	} {
		t.Run(name, func(t *testing.T) {
			e := confServe(c.server, confMutual(actions))
			answer, err := e.call(confPay, confClient(actions, actions), c.good)
			require.NoError(t, err)
			assert.Contains(t, answer, confReceipt)
			assert.Equal(t, "admin", e.last.caller.Name())
			assert.True(t, e.last.result().Signer.Equal(testpki.Shared().Client.Cert))

			_, err = e.call(confPay, confClient(actions, actions), c.wrong)
			require.Error(t, err)
			require.ErrorIs(t, e.last.cause, wsauth.ErrInvalidCredentials) // The fault itself is encrypted.
			assert.Empty(t, e.last.read)
			_, _ = e.call(confPay, c.good)
			e.last.refused(t, confRefusal{wsauth.ErrNoCredentials, "InvalidSecurity"})
		})
	}
}

func TestUsernameTokensGoThroughTheBridge(t *testing.T) {
	for _, actions := range []string{"username-text", "username-digest"} {
		e := confServeWith(serverctx.Config{Default: serverctx.Roles("payers")}, &bridge.Server{
			Mechanism: confServer(actions), Configuration: bridge.Configuration{bridge.Other: {{Module: bridge.StoreModule(confUsers())}}},
		})
		client := confClient(actions, "")
		confMust(e.call(confPay, client))
		assert.Equal(t, "admin", e.last.result().User)
		client.Password = "wrong"
		_, err := e.call(confPay, client)
		require.ErrorIs(t, err, wsauth.ErrRefused)
		e.last.refused(t, confBadLogin)
	}
}

func TestAnyOfOffersWSSecurityBesideOtherMechanisms(t *testing.T) {
	e := confServe(serverctx.AnyOf(confServer("timestamp,sign,encrypt"), confServer("timestamp,sign"), &basic.Server{Realm: "orders"}))
	signed := confByAlice().message(confFresh(), confPay)
	assert.Empty(t, e.post(confEdit(signed, confPay, confOther)).read)
	e.post(signed).accepted(t) // The alternative that refused it has not spent its signature.
	assert.Empty(t, e.post(signed).read)
	confMust(e.call(confPay, &basic.Client{User: "admin", Password: confPassword}))
	assert.Nil(t, e.last.result())
}

func TestRulesApplyToTheDecryptedOperation(t *testing.T) {
	e := confServeWith(serverctx.Config{Users: confUsers(), Operations: []serverctx.Operation{
		{Name: confName("Pay"), Rule: serverctx.Roles("payers")}, {Name: confName("Quote")},
	}}, confServer("username-text,encrypt"))
	s := confNewSealer(confGCM, confOAEP)
	post := func(user, password, action, content string) *confCall {
		return e.send(http.Header{"Content-Type": {"text/xml"}, "Soapaction": {`"` + action + `"`}},
			confEnvelope("", confToken(user, confText(password))+s.key("data"), confBody(s.content(content))))
	}
	const quote = `<Quote xmlns="urn:orders"/>`
	post("admin", confPassword, "", confPay).accepted(t)
	post("guest", "spinach", "urn:orders/Quote", quote).accepted(t)
	post("guest", "spinach", "", confPay).refused(t, confRefusal{cause: wsauth.ErrForbidden})
	post("guest", "spinach", "", quote+confPay).refused(t, confRefusal{cause: wsauth.ErrForbidden})
	post("admin", confPassword, "urn:orders/Quote", confPay).refused(t, confRefusal{cause: serverctx.ErrActionMismatch})
	post("admin", confPassword, "", `<Erase xmlns="urn:orders"/>`).refused(t, confRefusal{cause: serverctx.ErrUnknownOperation})
}
