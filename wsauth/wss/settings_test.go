package wss_test

import (
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// exchange makes one call over plain HTTP, and returns both messages as they were sent.
func (p *parties) exchange(t *testing.T) (wire string, err error) {
	r := httptest.NewRequest(http.MethodPost, "http://localhost/", nil)
	client, server := p.clientAuth(t), p.serverAuth(t)
	out := &wsauth.MessageInfo{Request: parseMessage(t, cmp.Or(p.request, orderMessage)), HTTPRequest: r}
	if _, err := client.SecureRequest(t.Context(), out, nil); err != nil {
		return "", err
	}
	in := &wsauth.MessageInfo{Request: out.Request.Clone(), Response: parseMessage(t, confPlain(confReceipt)), HTTPRequest: r}
	if _, err := server.ValidateRequest(t.Context(), in, nil, nil); err != nil {
		return "", err
	}
	_, err = server.SecureResponse(t.Context(), in, nil)
	require.NoError(t, err)
	out.Response, wire = in.Response.Clone(), string(out.Request.Bytes())+string(in.Response.Bytes())
	_, err = client.ValidateResponse(t.Context(), out, nil, nil)
	return wire, err
}

// withAssertion has the client send an assertion that it vouches for.
func withAssertion(p *parties) {
	pki := testpki.Shared()
	issuer := &saml.Issuer{Name: "urn:sts", Key: pki.Server.Pair(), Now: p.config.Now}
	p.client.Assertion = confMust(saml.Attach(confMust(issuer.Issue(saml.Claims{Subject: "ann", Audiences: []string{"urn:shop"}, Method: saml.SenderVouches}))))
	p.server.SAML = saml.Validator{Audiences: []string{"urn:shop"}, Issuers: []saml.TrustedIssuer{
		{Name: "urn:sts", Trust: pki.Server.Trust(), Vouchers: pki.Client.Trust()},
	}}
}

// A setting must change what a call does: the wire then matches a pattern, or the call is refused.
type setting struct {
	actions string
	prepare func(*parties)
	set     func(*parties)
	wire    string
	refusal error
}

var sendSettings = map[string]setting{
	"Actions": {actions: "sign", wire: "<wsu:Timestamp", set: func(p *parties) { p.client.Send.Actions = confActions("timestamp,sign") }},
	"Signed": {actions: "sign", wire: `<o:Tenant [^>]*Id="`, set: func(p *parties) {
		p.client.Send.Signed = wss.Parts{Body: true, Headers: tenantHeader}
	}},
	"Signed.Certificate": {
		actions: "sign", wire: `URI="#X509-[^>]*><ds:Transforms.*X509IssuerSerial`,
		prepare: func(p *parties) { p.client.Send.KeyReference = wss.IssuerSerial },
		set: func(p *parties) {
			p.client.Send.Signed = wss.Parts{Body: true, Certificate: true}
			p.server.Require.Signed = p.client.Send.Signed
		},
	},
	"Encrypted": {actions: "encrypt", wire: "EncryptedHeader", set: func(p *parties) {
		p.client.Send.Encrypted = wss.Parts{Body: true, Headers: tenantHeader}
	}},
	"Endorsed":           {actions: "timestamp,endorse", wire: `<o:Tenant [^>]*Id="`, set: func(p *parties) { p.client.Send.Endorsed.Headers = tenantHeader }},
	"Recipient":          {actions: "encrypt", refusal: wss.ErrUnknownKey, set: func(p *parties) { p.client.Send.Recipient = testpki.Shared().Client.Cert }},
	"KeyReference":       {actions: "sign", wire: "#ThumbprintSHA1", set: func(p *parties) { p.client.Send.KeyReference = wss.Thumbprint }},
	"KeyReference.path":  {actions: "sign", wire: "#X509PKIPathv1", set: func(p *parties) { p.client.Send.KeyReference = wss.PKIPath }},
	"RecipientReference": {actions: "encrypt", wire: "#X509SubjectKeyIdentifier", set: func(p *parties) { p.client.Send.RecipientReference = wss.SubjectKeyID }},
	"EndorsingReference": {actions: "sign,endorse", wire: "X509IssuerSerial", set: func(p *parties) { p.client.Send.EndorsingReference = wss.IssuerSerial }},
	"AssertionByID": {
		actions: "saml,sign", prepare: withAssertion, wire: `</saml\w*:Assertion><wsse:BinarySecurityToken`,
		set: func(p *parties) { p.client.Send.AssertionByID = true },
	},
	"QuoteIssuer": {
		actions: "sign", wire: `O="Entrust, Inc."`, set: func(p *parties) { p.client.Send.QuoteIssuer = true },
		prepare: func(p *parties) {
			id := testpki.SelfSigned("x", testpki.ECDSA(), func(c *x509.Certificate) { c.Subject = pkix.Name{Organization: []string{"Entrust, Inc."}} })
			p.client.Key, p.server.Trust, p.client.Send.KeyReference = id.Pair(), id.Trust(), wss.IssuerSerial
		},
	},
	"Signature":         {actions: "sign", wire: "#sha384-rsa-MGF1", set: func(p *parties) { p.client.Send.Signature = wss.RSAPSSSHA384 }},
	"Digest":            {actions: "sign", wire: "xmlenc#sha512", set: func(p *parties) { p.client.Send.Digest = wss.SHA512 }},
	"InclusivePrefixes": {actions: "sign", wire: `PrefixList="wsu #default"`, set: func(p *parties) { p.client.Send.InclusivePrefixes = []string{"wsu", "#default"} }},
	"Cipher":            {actions: "encrypt,sign", wire: "#aes128-cbc", set: func(p *parties) { p.client.Send.Cipher = wss.AES128CBC }},
	"KeyTransport":      {actions: "encrypt", wire: "#mgf1sha256", set: func(p *parties) { p.client.Send.KeyTransport = wss.RSAOAEPSHA256 }},
	"Cipher.legacy": {actions: "encrypt,sign", wire: "#rsa-sha1.*#rsa-1_5.*#tripledes-cbc", set: func(p *parties) {
		p.client.Allow = wss.Legacy{SHA1: true, RSA15: true, TripleDES: true}
		p.server.Allow, p.client.Send.Signature, p.client.Send.Cipher, p.client.Send.KeyTransport = p.client.Allow, wss.RSASHA1, wss.TripleDESCBC, wss.RSA15
	}},
	"Lifetime": {
		actions: "timestamp", wire: "<wsu:Expires>2030-01-01T00:00:07", set: func(p *parties) { p.client.Send.Lifetime = 7 * time.Second },
		prepare: func(p *parties) {
			p.config.Now = func() time.Time { return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC) }
		},
	},
	"KeyReference.data": {actions: "sign", wire: "<ds:KeyInfo><ds:X509Data><ds:X509Certificate>", set: func(p *parties) { p.client.Send.KeyReference = wss.X509Data }},
	"InclusivePrefixes.everywhere": {
		actions: "timestamp,sign", wire: `(PrefixList="o wsse".*){4}`, set: func(p *parties) { p.client.Send.InclusivePrefixes = []string{"o", "wsse"} },
	},
	"InclusiveCanonicalization": {actions: "timestamp,sign", wire: "(REC-xml-c14n-20010315.*){4}", set: func(p *parties) { p.client.Send.InclusiveCanonicalization = true }},
	"IncludeCertificate":        {actions: "timestamp", wire: "BinarySecurityToken", set: func(p *parties) { p.client.Send.IncludeCertificate = true }},
	"WholeSeconds":              {actions: "timestamp,username-digest", wire: `(:\d\dZ<.*){3}`, set: func(p *parties) { p.client.Send.WholeSeconds = true }},
	"SecurityFirst":             {actions: "sign", wire: "<s:Header><wsse:Security.*<a:To.*<o:Tenant", set: func(p *parties) { p.client.Send.SecurityFirst = true }},
	"NumericMustUnderstand": {
		actions: "timestamp", wire: `mustUnderstand="1"`, set: func(p *parties) { p.client.Send.NumericMustUnderstand = true },
		prepare: func(p *parties) {
			p.request = strings.Replace(orderMessage, "http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope", 1)
		},
	},
	"TextNonce":             {actions: "username-text", wire: "<wsse:Nonce.*<wsu:Created", set: func(p *parties) { p.client.Send.TextNonce = true }},
	"SignatureConfirmation": {actions: "sign", wire: "SignatureConfirmation [^>]*Value=", set: func(p *parties) { p.server.Send.SignatureConfirmation = true }},
	"OmitMustUnderstand":    {actions: "timestamp", wire: `<wsse:Security xmlns:wsse="[^"]*">`, set: func(p *parties) { p.client.Send.OmitMustUnderstand = true }},
	"Role":                  {actions: "timestamp", wire: `actor="[^"]*/next"`, set: func(p *parties) { p.client.Send.Role = "http://schemas.xmlsoap.org/soap/actor/next" }},
	"Layout":                {actions: "timestamp,sign", wire: "</wsu:Timestamp></wsse:Security>", set: func(p *parties) { p.client.Send.Layout = wss.TimestampLast }},
	"TLS":                   {actions: "timestamp", refusal: wsauth.ErrInsecureTransport, set: func(p *parties) { p.client.Send.TLS = true }},
}

func offBy(offset time.Duration) func(*parties) {
	return func(p *parties) { p.client.ClockOffset = offset }
}

var requireSettings = map[string]setting{
	"Actions":   {actions: "sign", refusal: wss.ErrMissing, set: func(p *parties) { p.server.Require.Actions = confActions("timestamp,sign") }},
	"Signed":    {actions: "sign", refusal: wss.ErrNotSigned, set: func(p *parties) { p.server.Require.Signed.Headers = tenantHeader }},
	"Encrypted": {actions: "encrypt", refusal: wss.ErrNotEncrypted, set: func(p *parties) { p.server.Require.Encrypted.Headers = tenantHeader }},
	"Endorsed":  {actions: "sign,endorse", refusal: wss.ErrNotSigned, set: func(p *parties) { p.server.Require.Endorsed.Headers = tenantHeader }},
	"HolderSigns": {
		actions: "saml,sign", prepare: withAssertion, refusal: saml.ErrConfirmation, set: func(p *parties) { p.server.Require.HolderSigns = true },
	},
	"HolderEndorses": {
		actions: "saml,sign,endorse", prepare: withAssertion, refusal: saml.ErrConfirmation, set: func(p *parties) { p.server.Require.HolderEndorses = true },
	},
	"Headers": {actions: "timestamp", refusal: wss.ErrMissing, set: func(p *parties) { p.server.Require.Headers = []soap.QName{confName("Route")} }},
	"Elements": {actions: "encrypt", refusal: wss.ErrMissing, set: func(p *parties) { p.server.Require.Elements = []string{noSuchPath} },
		prepare: func(p *parties) { p.server.Require.Elements = []string{itemPath} }},
	"To":                {actions: "timestamp", refusal: wss.ErrWrongEndpoint, set: func(p *parties) { p.server.Require.To = []string{"urn:bank"} }},
	"TokenNonce":        {actions: "username-text", refusal: wss.ErrMissing, set: func(p *parties) { p.server.Require.TokenNonce = true }},
	"TokenCreated":      {actions: "username-text", refusal: wss.ErrMissing, set: func(p *parties) { p.server.Require.TokenCreated = true }},
	"Suite":             {actions: "sign", refusal: wss.ErrAlgorithm, set: func(p *parties) { p.server.Require.Suite.Digests = []wss.DigestAlgorithm{wss.SHA512} }},
	"Layout":            {actions: "timestamp,sign", refusal: wsauth.ErrMalformed, set: func(p *parties) { p.server.Require.Layout = wss.TimestampLast }},
	"TLS":               {actions: "timestamp", refusal: wsauth.ErrInsecureTransport, set: func(p *parties) { p.server.Require.TLS = true }},
	"ClientCertificate": {actions: "timestamp", refusal: wsauth.ErrInsecureTransport, set: func(p *parties) { p.server.Require.ClientCertificate = true }},
	"InOrder": {
		actions: "sign,encrypt", refusal: wss.ErrMissing, set: func(p *parties) { p.server.Require.InOrder = true },
		prepare: func(p *parties) { p.client.Send.Actions = confActions("encrypt,sign") },
	},
	"SignatureConfirmation": {
		actions: "sign", refusal: wss.ErrConfirmation, set: func(p *parties) { p.client.Require.SignatureConfirmation = true },
		prepare: func(p *parties) {
			p.server.Send.Actions, p.client.Require.Actions = confActions("sign"), confActions("sign")
		},
	},
	"MaxAge":        {actions: "timestamp", prepare: offBy(-time.Minute), refusal: wsauth.ErrExpired, set: func(p *parties) { p.server.Require.MaxAge = time.Second }},
	"ClockSkew":     {actions: "timestamp", prepare: offBy(9 * time.Second), refusal: wsauth.ErrExpired, set: func(p *parties) { p.server.Require.ClockSkew = time.Second }},
	"MaxSignatures": {actions: "sign,endorse", refusal: xmlscan.ErrLimit, set: func(p *parties) { p.server.Require.MaxSignatures = 1 }},
	"MaxReferences": {actions: "timestamp,sign", refusal: xmlscan.ErrLimit, set: func(p *parties) { p.server.Require.MaxReferences = 1 }},
}

func TestEachSettingChangesTheWireOrTheVerdict(t *testing.T) {
	for prefix, settings := range map[string]map[string]setting{"Send.": sendSettings, "Require.": requireSettings} {
		for name, s := range settings {
			t.Run(prefix+name, func(t *testing.T) {
				p := newParties(t, s.actions)
				if s.prepare != nil {
					s.prepare(p)
				}
				without, err := p.exchange(t)
				require.NoError(t, err, "the control")
				s.set(p)
				with, err := p.exchange(t)
				require.ErrorIs(t, err, s.refusal)
				if s.refusal == nil {
					assert.Regexp(t, s.wire, with)
					assert.NotRegexp(t, s.wire, without)
				}
			})
		}
	}
}

func TestEveryFieldOfSendAndRequireHasATest(t *testing.T) {
	// These need both sides, or a message of their own: see shapes_test.go and the next test.
	elsewhere := strings.Fields(`Send.AddToHeader Send.BareSignature Send.DereferenceCertificate Send.Draft Require.Role Require.AllowDrafts
		Require.AllowBareSignature Require.AllowUnsignedTimestamp Require.AllowUnsignedFault Require.AllowReplay Require.MaxTransforms`)
	for kind, settings := range map[reflect.Type]map[string]setting{reflect.TypeFor[wss.Send](): sendSettings, reflect.TypeFor[wss.Require](): requireSettings} {
		for field := range kind.Fields() {
			if !slices.Contains(elsewhere, kind.Name()+"."+field.Name) {
				assert.Contains(t, settings, field.Name)
			}
		}
	}
}

func TestAllowReplayAndMaxTransformsChangeTheVerdict(t *testing.T) {
	twice := confTransform(confExc, "")
	message := confWith(confFresh() + confByAlice().sign(confRef("#ts", confFresh()), confRef("#body", confBody(confPay), twice, twice)))
	server := confServer("timestamp,sign")
	e := confServe(server)
	e.post(message).accepted(t)
	e.post(message).refused(t, confReplayed)
	server.Require.AllowReplay = true
	e = confServe(server)
	e.post(message).accepted(t)
	e.post(message).accepted(t)
	server.Require.MaxTransforms = 1
	confServe(server).post(message).refused(t, confRefusal{cause: xmlscan.ErrLimit})
}

func TestASettingThatProtectsNothingWarnsOnce(t *testing.T) {
	warnings := func(change func(*parties)) string {
		p, pki := newParties(t, "timestamp"), testpki.Shared()
		var log strings.Builder
		p.config.Logger = slog.New(slog.NewTextHandler(&log, nil))
		p.client = wss.Client{Send: wss.Send{Actions: p.client.Send.Actions}}
		p.server.Key, p.server.Trust = nil, pki.CA.Trust()
		change(p)
		_, err := p.exchange(t)
		require.NoError(t, err)
		return log.String()
	}
	assert.Empty(t, warnings(func(*parties) {}))
	for want, change := range map[string]func(*parties){
		"Client: Trust .*add Sign to Require.Actions": func(p *parties) { p.client.Trust = p.server.Trust },
		"Client: Key ":           func(p *parties) { p.client.Key = testpki.Shared().Client.Pair() },
		"Client: Password ":      func(p *parties) { p.client.Password = "x" },
		"Send.Recipient ":        func(p *parties) { p.client.Send.Recipient = testpki.Shared().Server.Cert },
		"Send.Cipher ":           func(p *parties) { p.client.Send.Cipher = wss.AES128GCM },
		"Server: Send.Lifetime ": func(p *parties) { p.server.Send.Lifetime = time.Second },
		"Server: SAML ":          func(p *parties) { p.server.SAML.Audiences = []string{"urn:shop"} },
		"Require.InOrder ":       func(p *parties) { p.server.Require.InOrder = true },
		"Require.MaxAge ":        func(p *parties) { p.client.Require.MaxAge = time.Second },
		"a token among the Headers": func(p *parties) {
			p.client.Key, p.client.Send.Actions, p.server.Trust = testpki.Shared().Client.Pair(), confActions("timestamp,sign"), testpki.Shared().CA.Trust()
			p.client.Send.Signed = wss.Parts{Body: true, Headers: []soap.QName{{Space: confWSU, Local: "Timestamp"}}}
		},
	} {
		assert.Regexp(t, regexp.MustCompile(`^[^\n]*level=WARN[^\n]*`+want+`[^\n]*\n$`), warnings(change))
	}
}
