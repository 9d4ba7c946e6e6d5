package wss_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestRoundTripProtectsEveryPart(t *testing.T) {
	for _, list := range []string{"timestamp,username-text,sign,encrypt", "timestamp,username-digest,encrypt,sign"} {
		t.Run(list, func(t *testing.T) {
			p := newParties(t, list)
			signed := wss.Parts{Body: true, Timestamp: true, UsernameToken: true, Certificate: true, Addressing: true, Headers: tenantHeader}
			encrypted := wss.Parts{Body: true, Timestamp: true, UsernameToken: true, Headers: tenantHeader, Signature: strings.HasSuffix(list, "encrypt")}
			p.client.Send.Signed, p.client.Send.Encrypted = signed, encrypted
			p.server.Require.Signed, p.server.Require.Encrypted, p.server.Require.InOrder = signed, encrypted, true
			wire := p.secure(t, orderMessage)
			for _, secret := range []string{">tea<", ">acme<", ">alice<"} {
				assert.NotContains(t, wire, secret)
			}
			m, subject, err := p.validate(t, wire)
			require.NoError(t, err)
			assert.Contains(t, string(m.Bytes()), "<o:order><o:item>tea</o:item></o:order>")
			assert.Len(t, m.Headers(), 2)
			assert.Equal(t, "alice", subject.Name())
			assert.Equal(t, encrypted, wss.ResultOf(subject).Encrypted)
			assert.True(t, wss.ResultOf(subject).Signer.Equal(testpki.Shared().Client.Cert))
			_, subject, err = p.validate(t, wire)
			require.ErrorIs(t, err, wsauth.ErrReplay)
			assert.False(t, subject.Authenticated())
		})
	}
}

func TestBodyGetsItsIDWhateverItDeclares(t *testing.T) {
	const wsu = `"http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"`
	for _, body := range []string{
		`<Body/>`, `<Body a='">'><x/></Body>`, `<Body xmlns:wsu="urn:other"><x/></Body>`, `<Body xmlns:wsu=` + wsu + `><x/></Body>`,
		`<Body><x xmlns:wsu=` + wsu + ` wsu:Id="x"/></Body>`, `<Body xmlns:u=` + wsu + ` u:Id="mine"/>`, `<Body><x Id="1"/><x Id="1"/></Body>`,
	} {
		for _, list := range []string{"sign", "sign,encrypt", "encrypt,sign"} {
			p := newParties(t, list)
			_, subject, err := p.validate(t, p.secure(t, `<Envelope xmlns="http://www.w3.org/2003/05/soap-envelope">`+body+`</Envelope>`))
			require.NoError(t, err, "%s %s", list, body)
			assert.True(t, wss.ResultOf(subject).Signed.Body)
		}
	}
}

func TestResponseIsTiedToItsRequest(t *testing.T) {
	p := newParties(t, "timestamp,sign")
	both := []wss.Action{wss.Timestamp, wss.Sign, wss.Encrypt}
	p.server.Send = wss.Send{Actions: both, SignatureConfirmation: true}
	p.client.Require = wss.Require{Actions: both, SignatureConfirmation: true}
	client, server := p.clientAuth(t), p.serverAuth(t)
	call := func() *wsauth.MessageInfo {
		out := &wsauth.MessageInfo{Request: parseMessage(t, orderMessage)}
		_, err := client.SecureRequest(t.Context(), out, nil)
		require.NoError(t, err)
		in := &wsauth.MessageInfo{Request: out.Request.Clone(), Response: parseMessage(t, orderMessage)}
		_, err = server.ValidateRequest(t.Context(), in, new(wsauth.Subject), nil)
		require.NoError(t, err)
		_, err = server.SecureResponse(t.Context(), in, nil)
		require.NoError(t, err)
		out.Response = in.Response
		return out
	}
	first, second, service := call(), call(), new(wsauth.Subject)
	second.Response = first.Response.Clone()
	_, err := client.ValidateResponse(t.Context(), second, nil, service)
	require.ErrorIs(t, err, wss.ErrConfirmation)
	second.Response = first.Request.Clone()
	_, err = client.ValidateResponse(t.Context(), second, nil, service)
	require.ErrorContains(t, err, "reflected")
	_, err = client.ValidateResponse(t.Context(), first, nil, service)
	require.NoError(t, err)
	assert.Equal(t, "CN=server,O=Example,C=US", service.Name())
}

func TestMTOMIsInlinedBeforeSigning(t *testing.T) {
	const include = `<x:Include xmlns:x="http://www.w3.org/2004/08/xop/include" href="cid:a"/>`
	read := func(envelope, part string) *soap.Message {
		m, err := soap.Reader{}.Read(http.Header{"Content-Type": {`multipart/related; boundary=b; type="application/xop+xml"`}}, strings.NewReader(
			"--b\r\nContent-Type: application/xop+xml; type=\"text/xml\"\r\n\r\n"+envelope+
				"\r\n--b\r\nContent-ID: <a>\r\n\r\n"+part+"\r\n--b\r\nContent-ID: <loose>\r\n\r\nx\r\n--b--\r\n"))
		require.NoError(t, err)
		return m
	}
	p := newParties(t, "sign")
	info := &wsauth.MessageInfo{Request: read(strings.Replace(orderMessage, "tea", include, 1), "tea")}
	_, err := p.clientAuth(t).SecureRequest(t.Context(), info, nil)
	require.NoError(t, err)
	require.Len(t, info.Request.Attachments(), 1)
	optimized, subject := strings.Replace(string(info.Request.Bytes()), ">dGVh<", ">"+include+"<", 1), new(wsauth.Subject)
	_, err = p.serverAuth(t).ValidateRequest(t.Context(), &wsauth.MessageInfo{Request: read(optimized, "gin")}, subject, nil)
	require.ErrorIs(t, err, wss.ErrSignature)
	_, err = p.serverAuth(t).ValidateRequest(t.Context(), &wsauth.MessageInfo{Request: read(optimized, "tea")}, subject, nil)
	require.NoError(t, err)
	assert.Equal(t, []string{"loose"}, wss.ResultOf(subject).UnprotectedAttachments)
}

func TestTextPasswordNeedsAPrivateChannel(t *testing.T) {
	p := newParties(t, "username-text,encrypt")
	info := &wsauth.MessageInfo{Request: parseMessage(t, orderMessage), HTTPRequest: httptest.NewRequest(http.MethodPost, "http://shop.example/", nil)}
	_, err := p.clientAuth(t).SecureRequest(t.Context(), info, nil)
	require.ErrorIs(t, err, wsauth.ErrInsecureTransport)
	p.client.Send.Encrypted.UsernameToken = true
	_, err = p.clientAuth(t).SecureRequest(t.Context(), info, nil)
	require.NoError(t, err)
}

func TestOptionalPolicyPassesOnlyWhatDoesNotTry(t *testing.T) {
	p := newParties(t, "sign")
	p.config.RequestPolicy.Optional = true
	_, subject, err := p.validate(t, orderMessage)
	require.NoError(t, err)
	assert.False(t, subject.Authenticated())
	_, _, err = p.validate(t, strings.Replace(p.secure(t, orderMessage), ">tea<", ">gin<", 1))
	require.ErrorIs(t, err, wss.ErrSignature)
}

func TestCallbacksStandInForMissingSettings(t *testing.T) {
	p, pki := newParties(t, "username-digest,sign,encrypt"), testpki.Shared()
	p.client.User, p.client.Password, p.client.Key, p.server.Key, p.server.Trust = "", "", nil, nil, nil
	p.config.Handler = wsauth.Handlers(p.config.Handler, wsauth.StaticHandler{
		Name: "alice", Password: userPassword, Trusted: pki.CA.Chain,
		Keys: []wsauth.StaticKey{{Key: pki.Client.Key, Chain: pki.Client.Chain}, {Key: pki.Server.Key, Chain: pki.Server.Chain}},
	})
	_, subject, err := p.validate(t, p.secure(t, orderMessage))
	require.NoError(t, err)
	assert.Equal(t, "alice", subject.Name())
}

func TestInitializeNamesTheMistake(t *testing.T) {
	for want, change := range map[string]func(*parties){
		"nothing to do":      func(p *parties) { p.client = wss.Client{} },
		"listed twice":       func(p *parties) { p.client.Send.Actions = []wss.Action{wss.Sign, wss.Sign} },
		"no private key":     func(p *parties) { p.client.Key = nil },
		"unknown Cipher":     func(p *parties) { p.client.Send.Cipher = "rot13" },
		"Allow.SHA1":         func(p *parties) { p.client.Send.Signature = wss.RSASHA1 },
		"does not fit":       func(p *parties) { p.client.Send.Signature = wss.ECDSASHA256 },
		"Encrypt is not":     func(p *parties) { p.client.Send.Encrypted.Body = true },
		"set Trust":          func(p *parties) { p.client.Trust, p.client.Require.Actions = nil, []wss.Action{wss.Sign} },
		"set Send.Recipient": func(p *parties) { p.client.Send = wss.Send{Actions: []wss.Action{wss.Encrypt}} },
		"which needs Encrypt": func(p *parties) {
			p.config.RequestPolicy.Targets = []wsauth.TargetPolicy{{Protection: wsauth.AuthenticateRecipient}}
		},
	} {
		p := newParties(t, "sign")
		p.clientAuth(t)
		change(p)
		_, err := p.client.Initialize(p.config)
		assert.ErrorContains(t, err, want)
	}
}

func TestSettingsPrintNoSecret(t *testing.T) {
	p := newParties(t, "username-text")
	var out strings.Builder
	fmt.Fprintf(&out, "%+v %#[1]v", p.clientAuth(t))
	for _, value := range []any{p.client, &p.client, p.server} {
		fmt.Fprintf(&out, "%v %+v %#v", value, value, value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
		require.NoError(t, json.NewEncoder(&out).Encode(value))
	}
	assert.NotContains(t, out.String(), "cc&li")
	assert.NotContains(t, out.String(), `cc\u0026li`)
	assert.NotContains(t, out.String(), "Primes")
}
