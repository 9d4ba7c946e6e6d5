package wss_test

import (
	"crypto/tls"
	"crypto/x509"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestEndorsement(t *testing.T) {
	second := testpki.SelfSigned("second", testpki.ECDSA())
	for _, actions := range []string{"timestamp,endorse", "timestamp,sign,endorse", "sign,endorse,encrypt", "timestamp,encrypt,sign,endorse"} {
		signs := strings.Contains(actions, "sign")
		fresh := func() *parties {
			p := newParties(t, actions)
			p.client.EndorsingKey, p.server.EndorsingTrust = second.Pair(), second.Trust()
			p.client.Send.Endorsed = wss.Parts{Addressing: true, Body: signs}
			p.server.Require.Endorsed = p.client.Send.Endorsed
			if actions == "sign,endorse,encrypt" {
				p.client.Send.Encrypted = wss.Parts{Body: true, Signature: true}
			}
			return p
		}
		p := fresh()
		message := p.secure(t, orderMessage)
		_, subject, err := p.validate(t, message)
		require.NoError(t, err, actions)
		require.Equal(t, second.Cert.Raw, wss.ResultOf(subject).Endorser.Raw)
		require.Equal(t, !signs, strings.Contains(subject.Name(), "second"))
		require.Equal(t, signs, wss.ResultOf(subject).Signed.Body)

		for name, spoil := range map[string]func(*parties){
			"by a mere signer": func(p *parties) { p.client.EndorsingKey = nil },
			"header left out":  func(p *parties) { p.client.Send.Endorsed = wss.Parts{} },
			"absent": func(p *parties) {
				p.client.Send.Endorsed = wss.Parts{}
				p.client.Send.Actions, _ = wss.ParseActions(strings.Replace(actions, ",endorse", "", 1))
			},
		} {
			p := fresh()
			spoil(p)
			_, _, err := p.validate(t, p.secure(t, orderMessage))
			require.ErrorIs(t, err, wss.ErrNotSigned, "%s: %s", actions, name)
		}
	}
}

func TestEndorserIsNoSigner(t *testing.T) {
	p, second := newParties(t, "timestamp,sign,endorse"), testpki.SelfSigned("second", testpki.ECDSA())
	_, _, err := p.validate(t, p.secure(t, orderMessage))
	require.NoError(t, err)
	p.client.Key, p.server.EndorsingTrust = second.Pair(), second.Trust()
	_, _, err = p.validate(t, p.secure(t, orderMessage))
	require.ErrorContains(t, err, "no signature is by a certificate in Trust")
}

func TestBothSignaturesAreConfirmed(t *testing.T) {
	p := newParties(t, "timestamp,sign,endorse")
	p.server.Send = wss.Send{Actions: []wss.Action{wss.Sign}, SignatureConfirmation: true}
	p.client.Require = wss.Require{Actions: []wss.Action{wss.Sign}, SignatureConfirmation: true}
	client, server := p.clientAuth(t), p.serverAuth(t)
	info := &wsauth.MessageInfo{Request: parseMessage(t, orderMessage), Response: parseMessage(t, orderMessage)}
	_, err := client.SecureRequest(t.Context(), info, nil)
	require.NoError(t, err)
	_, err = server.ValidateRequest(t.Context(), info, nil, nil)
	require.NoError(t, err)
	_, err = server.SecureResponse(t.Context(), info, nil)
	require.NoError(t, err)
	require.Equal(t, 2, strings.Count(string(info.Response.Bytes()), ":SignatureConfirmation "))
	_, err = client.ValidateResponse(t.Context(), info, nil, nil)
	require.NoError(t, err)
}

func TestLayouts(t *testing.T) {
	for layout, want := range map[wss.Layout]string{
		wss.TimestampFirst: "Timestamp BinarySecurityToken Signature EncryptedKey EncryptedData",
		wss.TimestampLast:  "BinarySecurityToken Signature EncryptedKey EncryptedData Timestamp",
		wss.Strict:         "Timestamp EncryptedKey BinarySecurityToken Signature ReferenceList EncryptedData",
	} {
		p := newParties(t, "timestamp,username-text,encrypt,sign")
		p.client.Send.Layout, p.server.Require.Layout = layout, layout
		p.client.Send.Encrypted, p.client.Send.Cipher = wss.Parts{Body: true, UsernameToken: true}, wss.AES128CBC
		message := p.secure(t, orderMessage)
		root, err := xmlscan.ParseTree([]byte(message), xmlscan.Limits{})
		require.NoError(t, err)
		var order []string
		for _, el := range root.FindElement("Header/Security").ChildElements() {
			order = append(order, el.Tag)
		}
		require.Equal(t, want, strings.Join(order, " "))
		_, _, err = p.validate(t, message)
		require.NoError(t, err)
		if p.server.Require.Layout = wss.TimestampLast; layout == wss.TimestampLast {
			p.server.Require.Layout = wss.TimestampFirst
		}
		_, _, err = p.validate(t, message)
		require.ErrorContains(t, err, "does not have the layout")
	}
}

func TestSuiteAndRequiredHeaders(t *testing.T) {
	for want, spoil := range map[string]func(*parties){
		"rsa-sha512 is not in":       func(p *parties) { p.client.Send.Signature = wss.RSASHA512 },
		" sha384 is not in":          func(p *parties) { p.client.Send.Digest = wss.SHA384 },
		"aes128-gcm is not in":       func(p *parties) { p.client.Send.Cipher = wss.AES128GCM },
		"rsa-oaep is not in":         func(p *parties) { p.client.Send.KeyTransport = wss.RSAOAEP },
		`no header "{urn:orders}To"`: func(p *parties) { p.server.Require.Headers = []soap.QName{{Space: "urn:orders", Local: "To"}} },
	} {
		p := newParties(t, "sign,encrypt")
		p.client.Send.KeyTransport, p.client.Send.Encrypted = wss.RSAOAEPSHA256, wss.Parts{Body: true, Headers: tenantHeader}
		p.server.Require.Headers, p.server.Require.Suite = tenantHeader, wss.Suite{
			Signatures: []wss.SignatureAlgorithm{wss.RSASHA256}, Digests: []wss.DigestAlgorithm{wss.SHA256},
			Ciphers: []wss.Cipher{wss.AES256GCM}, KeyTransports: []wss.KeyTransport{wss.RSAOAEPSHA256},
		}
		_, _, err := p.validate(t, p.secure(t, orderMessage))
		require.NoError(t, err)
		spoil(p)
		_, _, err = p.validate(t, p.secure(t, orderMessage))
		require.ErrorContains(t, err, want)
	}
}

func TestTLSIsRequired(t *testing.T) {
	p, cert := newParties(t, ""), []*x509.Certificate{testpki.Shared().Client.Cert}
	p.client.Send.TLS, p.server.Require.ClientCertificate = true, true
	info := func(url string) *wsauth.MessageInfo {
		return &wsauth.MessageInfo{Request: parseMessage(t, orderMessage), HTTPRequest: httptest.NewRequestWithContext(t.Context(), "POST", url, nil)}
	}
	for url, want := range map[string]error{"https://localhost/": nil, "http://localhost/": wsauth.ErrInsecureTransport} {
		_, err := p.clientAuth(t).SecureRequest(t.Context(), info(url), nil)
		require.ErrorIs(t, err, want)
	}
	for connection, want := range map[*tls.ConnectionState]error{
		nil: wsauth.ErrInsecureTransport, {PeerCertificates: cert}: wss.ErrMissing, {VerifiedChains: [][]*x509.Certificate{cert}}: nil,
		{VerifiedChains: [][]*x509.Certificate{{{NotAfter: time.Now().Add(-time.Hour)}}}}: wsauth.ErrExpired,
	} {
		request, subject := info("/"), new(wsauth.Subject)
		request.HTTPRequest.TLS = connection
		_, err := p.serverAuth(t).ValidateRequest(t.Context(), request, subject, nil)
		require.ErrorIs(t, err, want)
		require.Equal(t, want == nil, subject.Authenticated())
	}
}
