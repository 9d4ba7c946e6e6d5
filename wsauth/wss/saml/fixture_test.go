package saml_test

import (
	"cmp"
	"context"
	"crypto"
	"encoding/base64"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	order = `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><order xmlns="urn:orders">tea</order></Body></Envelope>`

	// Braces mark what world.assertion fills in.
	template20 = `<a:Assertion xmlns:a="urn:oasis:names:tc:SAML:2.0:assertion" ID="_1" Version="2.0" IssueInstant="{now}"><a:Issuer>sts</a:Issuer>{signature}` +
		`<a:Subject><a:NameID>alice</a:NameID><a:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:{method}">` +
		`<a:SubjectConfirmationData>{key}</a:SubjectConfirmationData></a:SubjectConfirmation></a:Subject>` +
		`<a:Conditions NotBefore="{now}" NotOnOrAfter="{soon}"><a:AudienceRestriction><a:Audience>orders</a:Audience></a:AudienceRestriction></a:Conditions>` +
		`<a:AttributeStatement><a:Attribute Name="role"><a:AttributeValue>buyer</a:AttributeValue></a:Attribute></a:AttributeStatement></a:Assertion>`
	subject11 = `<Subject><NameIdentifier>alice</NameIdentifier><SubjectConfirmation>` +
		`<ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:{method}</ConfirmationMethod>{key}</SubjectConfirmation></Subject>`
	template11 = `<Assertion xmlns="urn:oasis:names:tc:SAML:1.0:assertion" AssertionID="_1" MajorVersion="1" MinorVersion="1" Issuer="sts" IssueInstant="{now}">` +
		`<Conditions NotOnOrAfter="{soon}"><AudienceRestrictionCondition><Audience>orders</Audience></AudienceRestrictionCondition></Conditions>` +
		`<AuthenticationStatement>` + subject11 + `</AuthenticationStatement><AttributeStatement>` + subject11 +
		`<Attribute AttributeName="role" AttributeNamespace="urn:x"><AttributeValue>buyer</AttributeValue></Attribute></AttributeStatement>{signature}</Assertion>`
)

type cast struct{ sts, otherSTS, holder, voucher, caller *testpki.Identity }

var people = sync.OnceValue(func() cast {
	named := func(name string) *testpki.Identity { return testpki.SelfSigned(name, testpki.ECDSA()) }
	return cast{named("sts"), named("other-sts"), testpki.Shared().Client, named("voucher"), named("caller")}
})

// world is a client and a server that agree on a method, until a test changes them.
type world struct {
	cast
	t      testing.TB
	method saml.Method
	client wss.Client
	server wss.Server
	config wsauth.ModuleConfig
	now    time.Time
	// signer signs the assertion. Nil leaves it unsigned.
	signer *testpki.Identity
	// before and after hold pairs of old and new text, for before and after the issuer signs.
	before, after []string
	references    func([]xmldsig.Reference) []xmldsig.Reference
	// target is the id that the issuer signs, if the test has changed it.
	target string
}

func newWorld(t testing.TB, method saml.Method) *world {
	w := &world{cast: people(), t: t, method: method, now: time.Now(), signer: people().sts}
	w.config = wsauth.ModuleConfig{
		Environment:   wsauth.Environment{Now: func() time.Time { return w.now }}.WithDefaults(),
		RequestPolicy: &wsauth.MessagePolicy{}, ResponsePolicy: &wsauth.MessagePolicy{},
	}
	w.client.Send.Actions = []wss.Action{wss.Timestamp, wss.SAML, wss.Sign}
	switch method {
	case saml.HolderOfKey:
		w.client.Key = w.holder.Pair()
	case saml.SenderVouches:
		w.client.Key = w.voucher.Pair()
	case saml.Bearer:
		w.client.Send.Actions = []wss.Action{wss.SAML}
	}
	w.server = wss.Server{Key: testpki.Shared().Server.Pair(), Trust: w.caller.Trust(), Require: wss.Require{Actions: []wss.Action{wss.SAML}}, SAML: saml.Validator{
		Issuers: []saml.TrustedIssuer{
			{Name: "sts", Trust: w.sts.Trust(), Vouchers: w.voucher.Trust(), GroupAttribute: "role"},
			{Name: "other", Trust: w.otherSTS.Trust()},
		},
		Audiences: []string{"orders"}, Methods: []saml.Method{method},
	}}
	return w
}

func x509Data(id *testpki.Identity) string {
	return `<ds:X509Data><ds:X509Certificate>` + base64.StdEncoding.EncodeToString(id.Cert.Raw) + `</ds:X509Certificate></ds:X509Data>`
}

func (w *world) edit(text string, pairs ...string) string {
	for i := 0; i < len(pairs); i += 2 {
		require.Contains(w.t, text, pairs[i])
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return text
}

func (w *world) assertion(template string) string {
	at := func(d time.Duration) string { return w.now.Add(d).UTC().Format(time.RFC3339) }
	text := strings.NewReplacer("{now}", at(0), "{soon}", at(time.Hour), "{past}", at(-time.Second), "{method}", string(w.method),
		"{key}", `<ds:KeyInfo xmlns:ds="`+xmldsig.Namespace+`">`+x509Data(w.holder)+`</ds:KeyInfo>`).Replace(w.edit(template, w.before...))
	var signature []byte
	if w.signer != nil {
		exclusive := c14n.Options{Exclusive: true}
		digest, err := xmldsig.Input{Document: []byte(w.edit(text, "{signature}", "")), Options: exclusive}.Digest(crypto.SHA256)
		require.NoError(w.t, err)
		method, err := xmlsec.SignatureFor(w.signer.Cert.PublicKey)
		require.NoError(w.t, err)
		unsigned := xmldsig.Template{ID: "issued", Canonical: c14n.Options{Exclusive: true}, Method: method, KeyInfo: []byte(x509Data(w.signer)), References: []xmldsig.Reference{
			{Target: cmp.Or(w.target, "_1"), Enveloped: true, Canonical: c14n.Options{Exclusive: true}, Digest: xmlsec.DigestOf(crypto.SHA256), Value: digest},
		}}
		if w.references != nil {
			unsigned.References = w.references(unsigned.References)
		}
		signature, _, err = unsigned.Sign(w.signer.Key)
		require.NoError(w.t, err)
	}
	return w.edit(w.edit(text, "{signature}", string(signature)), w.after...)
}

func (w *world) info(text string) *wsauth.MessageInfo {
	m, err := soap.Parse([]byte(text))
	require.NoError(w.t, err)
	return &wsauth.MessageInfo{Request: m}
}

func (w *world) send(assertion string, info *wsauth.MessageInfo) (wsauth.ClientAuth, error) {
	w.client.Assertion = saml.SourceFunc(func(context.Context) ([]byte, error) { return []byte(assertion), nil })
	auth, err := w.client.Initialize(w.config)
	require.NoError(w.t, err)
	_, err = auth.SecureRequest(w.t.Context(), info, nil)
	return auth, err
}

func (w *world) secure(assertion string) string {
	info := w.info(order)
	_, err := w.send(assertion, info)
	require.NoError(w.t, err)
	return string(info.Request.Bytes())
}

func (w *world) serverAuth() wsauth.ServerAuth {
	auth, err := w.server.Initialize(w.config)
	require.NoError(w.t, err)
	return auth
}

func (w *world) validate(message string) (*wsauth.Subject, error) {
	subject := new(wsauth.Subject)
	_, err := w.serverAuth().ValidateRequest(w.t.Context(), w.info(message), subject, nil)
	return subject, err
}

func (w *world) call(template string) (*wsauth.Subject, error) {
	return w.validate(w.secure(w.assertion(template)))
}

func (w *world) accepts(template string) *wsauth.Subject {
	subject, err := w.call(template)
	require.NoError(w.t, err)
	return subject
}
