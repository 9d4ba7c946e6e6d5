package saml_test

import (
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

var methods = []saml.Method{saml.Bearer, saml.SenderVouches, saml.HolderOfKey}

func TestEachVersionAndMethod(t *testing.T) {
	for version, template := range map[saml.Version]string{saml.V11: template11, saml.V20: template20} {
		for _, method := range methods {
			w := newWorld(t, method)
			w.server.Explain = true
			subject := w.accepts(template)
			a, result := saml.AssertionOf(subject), wss.ResultOf(subject)
			require.Equal(t, saml.Principal{Issuer: "sts", NameID: "alice"}, subject.Caller())
			require.Equal(t, []string{"buyer"}, subject.Groups())
			require.Equal(t, []any{version, method, "sts", w.sts.Cert.Raw}, []any{a.Version, a.Method, a.Attributes[0].Issuer, a.Signer.Raw})
			require.Equal(t, method != saml.Bearer, a.Presenter != nil && result.Signed.Body && result.Signed.Assertion)
			require.Nil(t, result.Signer)
			require.Empty(t, wsauth.PrincipalsOf[keys.Principal](subject))
			require.Contains(t, result.Explain(), "Confirmation as "+string(method)+": ok")
		}
	}
}

func TestOnlyTheAssertionsOwnTextCounts(t *testing.T) {
	w := newWorld(t, saml.Bearer)
	w.signer, w.before = nil, []string{`"_1"`, `"_2"`, ">alice<", ">admin<", ">buyer<", ">root<"}
	nested := w.assertion(template20)
	w.signer, w.before = w.sts, []string{"<a:AttributeStatement>", "<a:Advice>" + nested + "</a:Advice><a:AttributeStatement>"}
	w.after = []string{">alice<", ">al<!-- -->i<![CDATA[c]]>e<", "</ds:Signature>", "<ds:Object><a:Subject><a:NameID>eve</a:NameID></a:Subject></ds:Object></ds:Signature>"}
	subject := w.accepts(template20)
	require.Equal(t, "alice", subject.Name())
	require.Equal(t, []string{"buyer"}, subject.Groups())
}

func TestOptionsThatAccept(t *testing.T) {
	w := newWorld(t, saml.Bearer)
	w.server.SAML.AllowAnyAudience, w.server.SAML.Recipients, w.server.SAML.Issuers[0].GroupAttribute = true, []string{"https://shop"}, ""
	w.before = []string{
		">orders<", ">bank<", "<a:SubjectConfirmationData", `<a:SubjectConfirmationData Recipient="https://shop"`,
		"</a:Conditions>", "<a:ProxyRestriction/></a:Conditions>",
	}
	w.after = []string{x509Data(w.sts), "<ds:KeyName>sts</ds:KeyName>"}
	subject := w.accepts(template20)
	require.Empty(t, subject.Groups())
	require.True(t, saml.AssertionOf(subject).NoProxy)

	w = newWorld(t, saml.SenderVouches)
	w.signer, w.server.SAML.Issuers[0].Trust = nil, w.voucher.Trust()
	require.Equal(t, w.voucher.Cert.Raw, saml.AssertionOf(w.accepts(template20)).Signer.Raw)
}

func TestHolderSignsAndGetsTheResponse(t *testing.T) {
	w := newWorld(t, saml.HolderOfKey)
	actions, hidden := []wss.Action{wss.Timestamp, wss.SAML, wss.Sign, wss.Encrypt}, wss.Parts{Body: true, Assertion: true}
	signed := wss.Parts{Body: true, Timestamp: true, Certificate: true}
	w.client.Send = wss.Send{Actions: actions, Signed: signed, Encrypted: hidden, Recipient: testpki.Shared().Server.Cert}
	w.server.Require, w.server.Trust = wss.Require{Actions: actions, Signed: signed, Encrypted: hidden, HolderSigns: true, InOrder: true}, nil
	w.server.Send.Actions, w.client.Require.Actions = []wss.Action{wss.Encrypt}, []wss.Action{wss.Encrypt}
	info, subject, server := w.info(order), new(wsauth.Subject), w.serverAuth()
	client, err := w.send(w.assertion(template20), info)
	require.NoError(t, err)
	require.NotContains(t, string(info.Request.Bytes()), "alice")
	_, err = server.ValidateRequest(t.Context(), info, subject, nil)
	require.NoError(t, err)
	require.True(t, wss.ResultOf(subject).Encrypted.Assertion)
	info.Response = w.info(order).Request
	_, err = server.SecureResponse(t.Context(), info, nil)
	require.NoError(t, err)
	_, err = client.ValidateResponse(t.Context(), info, nil, nil)
	require.NoError(t, err)
	require.NoError(t, server.CleanSubject(t.Context(), info, subject))
	require.False(t, subject.Authenticated())
	require.Nil(t, saml.AssertionOf(subject))
}

func TestResponseNamesTheHoldersKeyByItsAssertion(t *testing.T) {
	const profile = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-"
	for _, c := range []struct {
		valueType string
		recipient *testpki.Identity
		want      error
	}{
		{profile + "1.0#SAMLAssertionID", people().holder, nil},
		{profile + "1.1#SAMLID", people().holder, nil},
		{profile + "1.1#SAMLID", testpki.Shared().Server, wss.ErrDecryption},
		{"urn:another-kind", people().holder, wss.ErrDecryption},
	} {
		w := newWorld(t, saml.HolderOfKey)
		encrypt := []wss.Action{wss.Encrypt}
		w.server.Send, w.client.Require.Actions = wss.Send{Actions: encrypt, Recipient: c.recipient.Cert}, encrypt
		info, server := w.info(order), w.serverAuth()
		client, err := w.send(w.assertion(template20), info)
		require.NoError(t, err)
		_, err = server.ValidateRequest(t.Context(), info, new(wsauth.Subject), nil)
		require.NoError(t, err)
		info.Response = w.info(order).Request
		_, err = server.SecureResponse(t.Context(), info, nil)
		require.NoError(t, err)

		response := string(info.Response.Bytes())
		byIssuer := regexp.MustCompile(`<ds:X509Data.*</ds:X509Data>`).FindString(response)
		require.NotEmpty(t, byIssuer)
		byAssertion := `<wsse:KeyIdentifier ValueType="` + c.valueType + `">_1</wsse:KeyIdentifier>`
		info.Response = w.info(w.edit(response, byIssuer, byAssertion)).Request
		_, err = client.ValidateResponse(t.Context(), info, nil, nil)
		require.ErrorIs(t, err, c.want, c.valueType)
		require.Equal(t, c.want == nil, strings.Contains(string(info.Response.Bytes()), ">tea<"))
	}
}

func TestVouchedAssertionEncryptedFirst(t *testing.T) {
	for _, layout := range []wss.Layout{"", wss.Strict} {
		w := newWorld(t, saml.SenderVouches)
		w.client.Send = wss.Send{
			Actions: []wss.Action{wss.SAML, wss.Encrypt, wss.Sign}, Encrypted: wss.Parts{Assertion: true}, Recipient: testpki.Shared().Server.Cert, Layout: layout,
		}
		require.True(t, wss.ResultOf(w.accepts(template20)).Encrypted.Assertion)
	}
}

func TestHolderEndorses(t *testing.T) {
	for _, actions := range [][]wss.Action{{wss.SAML, wss.Timestamp, wss.Endorse}, {wss.SAML, wss.Sign, wss.Endorse}} {
		w := newWorld(t, saml.HolderOfKey)
		w.client.Key, w.client.EndorsingKey, w.client.Send.Actions = w.caller.Pair(), w.holder.Pair(), actions
		w.server.Require = wss.Require{Actions: actions, HolderEndorses: true}
		require.Equal(t, "alice", w.accepts(template20).Name())
		w.client.EndorsingKey = nil
		_, err := w.call(template20)
		require.ErrorIs(t, err, wss.ErrNotSigned)
	}
}

func TestBearerNeedsAPrivateWay(t *testing.T) {
	w := newWorld(t, saml.Bearer)
	for url, want := range map[string]error{"https://shop.example/": nil, "http://shop.example/": wsauth.ErrInsecureTransport} {
		info := w.info(order)
		info.HTTPRequest = httptest.NewRequestWithContext(t.Context(), "POST", url, nil)
		_, err := w.send(w.assertion(template20), info)
		require.ErrorIs(t, err, want)
	}
}

func TestAttach(t *testing.T) {
	w := newWorld(t, saml.Bearer)
	w.before = []string{"<a:Subject>", "\r\n\t<!-- c --><plain  x='&#65;' /><a:Subject >"}
	assertion := w.assertion(template20)
	message := w.secure("\ufeff<?xml version=\"1.0\"?>\r\n<!-- saved -->" + assertion + "\n")
	require.Contains(t, message, assertion)
	_, err := w.validate(message)
	require.NoError(t, err)
	for _, bad := range []string{"", order, assertion + "<x/>", assertion[:99], "<!DOCTYPE x>" + assertion} {
		_, err := saml.Attach([]byte(bad))
		require.ErrorIs(t, err, saml.ErrNotAssertion)
	}
}

func TestIssuerKeepsAwkwardValues(t *testing.T) {
	sts := testpki.Shared().Server
	issuer := &saml.Issuer{Name: "sts", Key: sts.Pair()}
	for i, value := range []string{"plain", `<&>"']]>&amp;`, "a\r\nb\tc\rd", "é日本\U0001F600\u0085\u2028", "<!--x-->", "a  b"} {
		w := newWorld(t, methods[i%len(methods)])
		w.server.SAML.Issuers[0].Trust = sts.Trust()
		attribute := saml.Attribute{Name: value, NameFormat: value, Values: []string{" " + value + "\n", ""}, Issuer: "sts", Extra: map[soap.QName]string{
			{Space: "urn:z", Local: "a"}: value, {Space: "urn:a", Local: "z"}: "\t", {Space: "urn:a", Local: "Name"}: "",
		}}
		claims := saml.Claims{Subject: value, Audiences: []string{"orders"}, Method: w.method, Attributes: []saml.Attribute{attribute}, NotOnOrAfter: w.now.Add(time.Minute)}
		if w.method == saml.HolderOfKey {
			claims.Holder = w.holder.Cert
		}
		xml, err := issuer.Issue(claims)
		require.NoError(t, err)
		subject, err := w.validate(w.secure(string(xml)))
		require.NoError(t, err, value)
		require.Equal(t, value, subject.Name())
		require.Equal(t, claims.Attributes, saml.AssertionOf(subject).Attributes)
		require.WithinDuration(t, claims.NotOnOrAfter, saml.AssertionOf(subject).NotOnOrAfter, time.Millisecond)
	}
}

func TestIssuerRefuses(t *testing.T) {
	for want, spoil := range map[string]func(*saml.Issuer, *saml.Claims){
		"needs a Name":       func(i *saml.Issuer, _ *saml.Claims) { i.Name = "" },
		"must be an RSA key": func(i *saml.Issuer, _ *saml.Claims) { i.Key = people().sts.Pair() },
		"and Audiences":      func(_ *saml.Issuer, c *saml.Claims) { c.Audiences = nil },
		"go together":        func(_ *saml.Issuer, c *saml.Claims) { c.Method = saml.HolderOfKey },
		"XML":                func(_ *saml.Issuer, c *saml.Claims) { c.Subject = "a\x00" },
		"namespace of its own": func(_ *saml.Issuer, c *saml.Claims) {
			c.Attributes = []saml.Attribute{{Name: "a", Extra: map[soap.QName]string{{Local: "Name"}: "b"}}}
		},
	} {
		issuer, claims := &saml.Issuer{Name: "sts", Key: testpki.Shared().Server.Pair()}, saml.Claims{Subject: "alice", Audiences: []string{"orders"}}
		_, err := issuer.Issue(claims)
		require.NoError(t, err)
		spoil(issuer, &claims)
		_, err = issuer.Issue(claims)
		require.ErrorContains(t, err, want)
	}
}
