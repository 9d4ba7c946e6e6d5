package policy_test

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// A shape's request and response list words that must be on the wire, or with ! must not.
type shape struct {
	policy                    string
	caller, request, response string
	method                    saml.Method
}

func assertWords(t *testing.T, message, words string) {
	t.Helper()
	for _, word := range strings.Fields(words) {
		absent, negated := strings.CutPrefix(word, "!")
		assert.Equal(t, !negated, strings.Contains(message, absent), "%s in %s", word, message)
	}
}

func withSAML(client, server *policy.Credentials, method saml.Method) {
	set := testpki.Shared()
	claims := saml.Claims{Subject: "bob", Audiences: []string{"urn:orders"}, Method: method}
	if method == saml.HolderOfKey {
		claims.Holder = set.Client.Cert
	}
	issuer := &saml.Issuer{Name: "urn:sts", Key: set.Server.Pair()}
	client.Assertion = issuer.Source(func(context.Context) (saml.Claims, error) { return claims, nil })
	server.SAML = saml.Validator{
		Issuers:   []saml.TrustedIssuer{{Name: "urn:sts", Trust: set.Server.Trust(), Vouchers: set.Client.Trust()}},
		Audiences: claims.Audiences, Methods: []saml.Method{method},
	}
}

func TestClientAndServerFromOneWSDL(t *testing.T) {
	asymmetricWith := func(more string) string { return `AsymmetricBinding(` + pair + more + `) ` }
	for name, s := range map[string]shape{
		"none":          {request: "!Security"},
		"HTTPS alone":   {policy: `TransportBinding(TransportToken(HttpsToken))`, request: "!Security"},
		"text":          {policy: transport + `SignedSupportingTokens(UsernameToken) Wss11 Trust13(RequireClientEntropy)` + sealBody, caller: "alice", request: "#PasswordText Timestamp inbound !Signature", response: "Timestamp"},
		"digest":        {policy: `SupportingTokens(UsernameToken(HashPassword))`, caller: "alice", request: "#PasswordDigest !Timestamp", response: "!Security"},
		"nonce":         {policy: `SupportingTokens(UsernameToken(Nonce Created))`, caller: "alice", request: "#PasswordText Nonce"},
		"signed":        {policy: asymmetric + signBody, caller: clientName, request: "BinarySecurityToken rsa-sha256 inbound", response: "X509IssuerSerial !BinarySecurityToken"},
		"sealed":        {policy: asymmetric + sealBody, caller: clientName, request: "aes256-gcm !inbound", response: "!outbound"},
		"encrypt first": {policy: asymmetricWith(modern+`EncryptBeforeSigning ProtectTokens`) + sealBody, caller: clientName, request: "!inbound"},
		"hidden signature": {
			policy: asymmetricWith(modern+`EncryptSignature`) + sealBody + `Wss11(RequireSignatureConfirmation)`,
			caller: clientName, request: "!SignatureValue", response: "!SignatureValue",
		},
		"confirmed":      {policy: asymmetric + signBody + `Wss11(RequireSignatureConfirmation)`, caller: clientName, response: "SignatureConfirmation"},
		"timestamp last": {policy: asymmetricWith(modern+`Layout(LaxTsLast)`) + signBody, caller: clientName, request: "</wsu:Timestamp></wsse:Security>"},
		"hidden token":   {policy: asymmetric + signBody + `SignedEncryptedSupportingTokens(UsernameToken)`, caller: "alice", request: "!secret inbound"},
		"encrypted only": {
			policy:  `AsymmetricBinding(InitiatorEncryptionToken(` + named + `) RecipientEncryptionToken(` + named + `)` + modern + `) EncryptedParts`,
			request: "!inbound !SignatureValue", response: "!outbound",
		},
		"legacy suite": {policy: asymmetricWith(`AlgorithmSuite(TripleDesRsa15)`) + sealBody, caller: clientName, request: "rsa-sha1 tripledes-cbc rsa-1_5"},
		"addressing": {
			policy: asymmetric + signBody + signWSA + `wsam:Addressing(wsam:AnonymousResponses)`, caller: clientName,
			request: ">urn:orders:P:listRequest< >" + httpsURL + "< urn:uuid: /anonymous<", response: "RelatesTo >urn:orders:P:listResponse<",
		},
		"endorsed timestamp": {policy: transport + `wsam:Addressing EndorsingSupportingTokens(` + sent + signWSA + `)`, caller: clientName, request: "rsa-sha1", response: "!SignatureValue"},
		"endorsed signature": {policy: asymmetric + signBody + `EndorsingSupportingTokens(` + sent + `)`, caller: clientName},
		"SAML bearer":        {policy: transport + `SignedSupportingTokens(SamlToken(WssSamlV20Token11))`, method: saml.Bearer, caller: "bob"},
		"SAML vouched":       {policy: asymmetric + signBody + `SignedSupportingTokens(SamlToken)`, method: saml.SenderVouches, caller: "bob"},
		"SAML endorsing":     {policy: transport + `EndorsingSupportingTokens(SamlToken)`, method: saml.HolderOfKey, caller: "bob"},
		"issued bearer":      {policy: transport + `SignedSupportingTokens(` + issued("SAMLV2.0", "Bearer", "") + `)`, method: saml.Bearer, caller: "bob"},
		"issued initiator": {
			policy: `AsymmetricBinding(InitiatorToken(` + issued("SAMLV2.0", "PublicKey", "") + `) RecipientToken(` + named + `) IncludeTimestamp ` + modern + `)` + signBody,
			method: saml.HolderOfKey, caller: "bob",
		},
		"initiator sent as a supporting token": {
			policy: `AsymmetricBinding(InitiatorToken(<sp:SamlToken sp:IncludeToken="x/Never"/>) RecipientToken(` + named + `) ProtectTokens Layout(Strict) ` + modern + `)` +
				signBody + `SignedSupportingTokens(IssuedToken(WssSamlV20Token11))`,
			method: saml.HolderOfKey, caller: "bob", request: "STR-Transform !BinarySecurityToken",
		},
		"optional endorser": {
			policy: transport + `SignedSupportingTokens(UsernameToken) EndorsingSupportingTokens(<sp:KeyValueToken wsp:Optional="true"/>` + signWSA + `)`,
			caller: "alice", request: "!Signature",
		},
		"no password": {policy: `SupportingTokens(UsernameToken(NoPassword))`, request: ">alice< !Password"},
		"signed name": {policy: asymmetric + `SignedSupportingTokens(UsernameToken(NoPassword)` + signBody + `)`, caller: clientName, request: ">alice< !Password"},
		"encrypt first, hidden signature": {
			policy: asymmetricWith(`AlgorithmSuite(Basic256) EncryptBeforeSigning EncryptSignature`) + sealBody,
			caller: clientName, request: "!SignatureValue !inbound", response: "!SignatureValue !outbound",
		},
		"named certificate protected": {policy: asymmetricWith(modern+`ProtectTokens`) + signBody, caller: clientName, response: "STR-Transform !BinarySecurityToken"},
		"several suites": {
			policy: asymmetricWith(`AlgorithmSuite(TripleDesRsa15 Basic192Sha256 Basic256Sha256 STRTransform10)`) + sealBody + elements("Signed", securityPath("Timestamp")) +
				`wsam:Addressing(<wsam:Anonymous>required</wsam:Anonymous>)`,
			caller: clientName, request: "aes192-cbc",
		},
		"inclusive":    {policy: asymmetricWith(`AlgorithmSuite(Basic256Sha256 InclusiveC14N)`) + signBody, caller: clientName, request: "REC-xml-c14n !exc-c14n"},
		"CXF's mask":   {policy: asymmetricWith(`AlgorithmSuite(cxf:Basic256GCMMGFSHA256)`) + sealBody, caller: clientName, request: "mgf1sha256 aes256-gcm"},
		"CXF's custom": {policy: asymmetricWith(`AlgorithmSuite(CustomAlgorithmSuite)`) + sealBody, caller: clientName, request: "rsa-1_5 aes256-gcm"},
		"content of an element": {
			policy: asymmetric + signBody + elements("ContentEncrypted", "//o:list", "/s:Envelope/s:Body/o:orders"),
			caller: clientName, request: "<list !inbound", response: "<orders !outbound",
		},
		"assertion by path": {
			policy: asymmetric + signBody + `SupportingTokens(SamlToken)` +
				elements("Signed", "//"+assertionStep),
			method: saml.SenderVouches, caller: "bob", request: "STR-Transform",
		},
		"hidden assertion by path": {
			policy: asymmetric + sealBody + `SignedSupportingTokens(SamlToken)` + elements("Encrypted", "//"+assertionStep),
			method: saml.SenderVouches, caller: "bob", request: "!>bob<",
		},
		"every header by TLS": {policy: transport + username + `SignedParts`, caller: "alice", request: "!Signature"},
		"SAML initiator": {
			policy: `AsymmetricBinding(InitiatorToken(<sp:SamlToken sp:IncludeToken="x/AlwaysToRecipient"/>) RecipientToken(` + named + `) IncludeTimestamp ` + modern + `)` + sealBody,
			method: saml.HolderOfKey, caller: "bob", response: "!outbound",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			text, client, server := at{"binding": s.policy}.wsdl(), clientCredentials(), serverCredentials()
			if !strings.Contains(s.policy, modern) {
				client.Allow = wss.Legacy{SHA1: true, RSA15: true, TripleDES: true, UnsignedCBC: true}
				server.Allow = client.Allow
			}
			if s.method != "" {
				withSAML(&client, &server, s.method)
			}
			w := serve(t, text, server, serverctx.Config{Default: serverctx.Anonymous(), CheckMustUnderstand: true})
			answer, err := w.call(t, text, client, httpsURL, "list")
			require.NoError(t, w.cause)
			require.NoError(t, err)
			assert.Contains(t, answer, "outbound")
			assert.Equal(t, s.caller, w.caller)
			assertWords(t, w.request, s.request)
			assertWords(t, w.response, s.response)

			answer, err = w.call(t, text, client, httpsURL, "ping")
			require.NoError(t, err, w.cause)
			assert.Empty(t, answer)
			assert.Equal(t, `"urn:ping"`, w.header.Get("Soapaction"))

			if s.policy != "" {
				_, _ = w.call(t, at{}.wsdl(), client, httpURL, "list")
				require.Error(t, w.cause, "a bare request must be refused")
			}
		})
	}
}

func TestServerHoldsClientsToThePolicy(t *testing.T) {
	for name, c := range map[string]struct {
		server, client string
		cause          error
	}{
		"unsigned Body":    {asymmetric + signBody, asymmetric, wss.ErrNotSigned},
		"plain Body":       {asymmetric + sealBody, asymmetric + signBody, wss.ErrNotEncrypted},
		"unsigned token":   {asymmetric + `SignedSupportingTokens(UsernameToken)`, asymmetric + username, wss.ErrNotSigned},
		"unsigned header":  {asymmetric + signWSA + `wsam:Addressing`, asymmetric + `wsam:Addressing`, wss.ErrNotSigned},
		"unsigned element": {asymmetric + elements("Signed", "/s:Envelope/s:Body/o:list"), asymmetric, wss.ErrNotSigned},
		"plain element":    {asymmetric + signBody + elements("Encrypted", "//o:list"), asymmetric + signBody, wss.ErrNotEncrypted},
		"token by path":    {asymmetric + username + elements("Signed", "//wsse:UsernameToken"), asymmetric + username, wss.ErrNotSigned},
		"no such header":   {username + `<sp:RequiredParts><sp:Header Name="h" Namespace="urn:orders"/></sp:RequiredParts>`, username, wss.ErrMissing},
		"no such element":  {username + elements("Required", "o:h/o:id"), username, wss.ErrMissing},
		"no endorsement":   {asymmetric + `EndorsingSupportingTokens(` + sent + `)`, asymmetric, wss.ErrMissing},
		"no addressing":    {username + `wsam:Addressing`, username, policy.ErrAddressing},
		"no TLS":           {transport + username, username, wsauth.ErrInsecureTransport},
		"other cipher":     {asymmetric + sealBody, `AsymmetricBinding(` + pair + `EncryptBeforeSigning AlgorithmSuite(Basic128Sha256))` + sealBody, wss.ErrAlgorithm},
	} {
		t.Run(name, func(t *testing.T) {
			w := serve(t, at{"binding": c.server}.wsdl(), serverCredentials(), serverctx.Config{})
			_, _ = w.call(t, at{"binding": c.client}.wsdl(), clientCredentials(), httpURL, "list")
			require.ErrorIs(t, w.cause, c.cause)
		})
	}
}

func TestAlternatives(t *testing.T) {
	text := at{"binding": `wsp:ExactlyOne(wsp:All() SymmetricBinding ` + username + ` wsp:All(` + asymmetric + signBody + `))`}.wsdl()
	w := serve(t, text, serverCredentials(), anonymous())
	for caller, c := range map[string]policy.Credentials{clientName: clientCredentials(), "alice": {User: "alice", Password: "secret"}, "": {}} {
		_, err := w.call(t, text, c, httpURL, "list")
		require.NoError(t, err, w.cause)
		assert.Equal(t, caller, w.caller)
	}
	_, err := w.call(t, text, policy.Credentials{User: "alice", Password: "wrong"}, httpURL, "list")
	require.ErrorIs(t, err, wsauth.ErrRefused, "a wrong password must not pass as anonymous")

	text = at{"binding": `SupportingTokens(UsernameToken(HashPassword)) <wsam:Addressing wsp:Optional="true"/>`}.wsdl()
	w = serve(t, text, serverCredentials(), serverctx.Config{})
	for client, words := range map[string]string{text: "RelatesTo", at{"binding": `SupportingTokens(UsernameToken(HashPassword))`}.wsdl(): "!RelatesTo"} {
		_, err = w.call(t, client, clientCredentials(), httpURL, "list")
		require.NoError(t, err, w.cause)
		assertWords(t, w.response, words)
	}
}

func TestEachMessageHasItsOwnPolicy(t *testing.T) {
	text := at{"binding": asymmetric, "input": sealBody, "output": signBody, "fault": signBody}.wsdl()
	w := serve(t, text, serverCredentials(), serverctx.Config{})
	_, err := w.call(t, text, clientCredentials(), httpURL, "list")
	require.NoError(t, err, w.cause)
	assertWords(t, w.request, "!inbound")
	assertWords(t, w.response, "outbound")
	_, err = w.call(t, text, clientCredentials(), httpURL, "ping")
	require.NoError(t, err, w.cause)
	assertWords(t, w.request, "inbound")
}

func TestClientRefusals(t *testing.T) {
	w := serve(t, at{}.wsdl(), policy.Credentials{}, anonymous())
	basic128 := `AsymmetricBinding(` + pair + `AlgorithmSuite(Basic128))`
	for _, c := range []struct {
		policy, operation string
		credentials       policy.Credentials
		cause             error
		text              string
	}{
		{username, "list", policy.Credentials{}, policy.ErrCredentials, "User and Password"},
		{asymmetric + sealBody, "list", policy.Credentials{}, policy.ErrCredentials, `\(Key\).*\(Trust\).*\(Peer\)`},
		{`SupportingTokens(SamlToken)`, "list", policy.Credentials{}, policy.ErrCredentials, "SAML assertion"},
		{basic128 + signBody, "list", clientCredentials(), wss.ErrAlgorithm, `Basic128 .*set Allow.SHA1`},
		{basic128 + sealBody, "list", clientCredentials(), wss.ErrAlgorithm, "Allow.SHA1 and Allow.UnsignedCBC"},
		{transport, "list", clientCredentials(), wsauth.ErrInsecureTransport, "demands HTTPS"},
		{`SignedSupportingTokens(UsernameToken)`, "list", clientCredentials(), wsauth.ErrInsecureTransport, "demands HTTPS"},
		{username, "delete", clientCredentials(), policy.ErrUnknownOperation, "delete"},
	} {
		_, err := w.call(t, at{"binding": c.policy}.wsdl(), c.credentials, httpURL, c.operation)
		require.ErrorIs(t, err, c.cause)
		assert.Regexp(t, c.text, err.Error())
		assert.Empty(t, w.request, "nothing may be sent")
	}
}

func TestResponsesAreChecked(t *testing.T) {
	text := at{"binding": username + `wsam:Addressing`}.wsdl()
	w := serve(t, text, serverCredentials(), serverctx.Config{})
	w.editResponse = strings.NewReplacer("urn:uuid:", "urn:other:")
	_, err := w.call(t, text, clientCredentials(), httpURL, "list")
	require.ErrorIs(t, err, policy.ErrAddressing)

	text = at{"binding": asymmetric + signBody}.wsdl()
	w = serve(t, text, serverCredentials(), serverctx.Config{})
	distrustful := clientCredentials()
	distrustful.Trust = testpki.Shared().Client.Trust()
	_, err = w.call(t, text, distrustful, httpURL, "list")
	require.ErrorContains(t, err, "Trust refuses Peer")
	w.editResponse = strings.NewReplacer("outbound", "forged")
	_, err = w.call(t, text, clientCredentials(), httpURL, "list")
	require.ErrorIs(t, err, wss.ErrSignature)
}

func TestHTTPBasic(t *testing.T) {
	text := at{"binding": `wcf:BasicAuthentication`}.wsdl()
	w := serve(t, at{}.wsdl(), policy.Credentials{}, anonymous())
	_, err := w.call(t, text, clientCredentials(), httpsURL, "list")
	require.NoError(t, err)
	assert.Equal(t, "Basic YWxpY2U6c2VjcmV0", w.header.Get("Authorization"))
	_, err = w.call(t, text, clientCredentials(), "http://orders.example/", "list")
	require.ErrorIs(t, err, wsauth.ErrInsecureTransport)
}
