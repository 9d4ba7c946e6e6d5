package wss_test

import (
	"crypto"
	"crypto/x509"
	"encoding/asn1"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

var confUntrusted = confRefusal{keys.ErrUntrusted, "FailedAuthentication"}

// confSignedBy returns a message with a signature over the Body and any further references.
func confSignedBy(s confSigner, more ...string) string {
	return confWith(s.sign(confRef("#body", confBody(confPay)), strings.Join(more, "")))
}

func TestEveryReferenceAndEverySignerIsChecked(t *testing.T) {
	route := confRef("#route", confRoute)
	one := confEdit(confSignedBy(confByAlice(), route), "<s:Header>", "<s:Header>"+confRoute)
	second := func(by *testpki.Identity) string {
		return confEnvelope(confRoute, confByAlice().sign(confRef("#body", confBody(confPay)))+confSigner{by: by}.sign(route), confBody(confPay))
	}
	confCases{
		"two references":          {message: one},
		"second reference broken": {confEdit(one, ">north<", ">south<"), confBadSignature},
		"second part removed":     {confEdit(one, confRoute, ""), confMalformed},
		"two signers":             {message: second(confBob())},
		"second signature broken": {confEdit(second(confBob()), ">north<", ">south<"), confBadSignature},
		"second signer untrusted": {second(testpki.SelfSigned("stranger", nil)), confUntrusted},
		"no reference":            {confWith(confByAlice().sign()), confMalformed},
	}.run(t, confServer("sign"))
}

func TestOnlySameDocumentReferencesAndNoXSLTOrXPath(t *testing.T) {
	body := confBody(confPay)
	by := func(uri string, transforms ...string) string {
		return confWith(confByAlice().sign(confRef(uri, body, transforms...)))
	}
	exclusive := confTransform(confExc, "")
	confCases{
		"control":  {message: by("#body")},
		"relative": {by("body"), confMalformed},
		"document": {by("other.xml#body"), confMalformed},
		"cid":      {by("cid:body"), confMalformed},
		"xpointer": {by("#xpointer(//*[1])"), confMalformed},
		"XSLT":     {by("#body", confTransform("http://www.w3.org/TR/1999/REC-xslt-19991116", ""), exclusive), confAlgorithm},
		"XPath":    {by("#body", confTransform("http://www.w3.org/TR/1999/REC-xpath-19991116", ""), exclusive), confAlgorithm},
		"filter 2": {by("#body", exclusive, confTransform("http://www.w3.org/2002/06/xmldsig-filter2", "")), confAlgorithm},
	}.run(t, confServer("sign"))
}

func TestEachWeakSignatureNeedsItsOwnOption(t *testing.T) {
	set, body := testpki.Shared(), confBody(confPay)
	sha1Ref := confEdit(confEdit(confRef("#body", body), confXENC+"sha256", confDS+"sha1"),
		confB64(confHash(crypto.SHA256, body)), confB64(confHash(crypto.SHA1, body)))
	for message, needed := range map[string]wss.Legacy{
		confSignedBy(confSigner{by: set.Client, method: confDS + "rsa-sha1", hash: crypto.SHA1}): {SHA1: true},
		confWith(confByAlice().sign(sha1Ref)):                                                    {SHA1: true},
		confSignedBy(confSigner{by: set.CA.Issue("short", testpki.RSA(1024))}):                   {RSA1024: true},
	} {
		confNeeds(t, confServer("sign"), message, needed)
	}
}

// confNeeds checks that the message passes with the needed option, and that all the others don't stand in for it.
func confNeeds(t *testing.T, server *wss.Server, message string, needed wss.Legacy) {
	t.Helper()
	server.Allow = wss.Legacy{SHA1: !needed.SHA1, RSA1024: !needed.RSA1024, RSA15: !needed.RSA15, UnsignedCBC: !needed.UnsignedCBC, TripleDES: !needed.TripleDES}
	confServe(server).post(message).refused(t, confAlgorithm)
	server.Allow = needed
	confServe(server).post(message).accepted(t)
}

func TestAlgorithmsAreAnAllowListAndMustFitTheKey(t *testing.T) {
	rsa := testpki.Shared().Client
	confCases{
		"RSA":             {message: confSignedBy(confSigner{by: rsa})},
		"ECDSA":           {message: confSignedBy(confByAlice())},
		"HMAC":            {confSignedBy(confSigner{by: rsa, method: confMore + "hmac-sha256"}), confAlgorithm},
		"MD5":             {confSignedBy(confSigner{by: rsa, method: confMore + "rsa-md5"}), confAlgorithm},
		"short name":      {confSignedBy(confSigner{by: rsa, method: "rsa-sha256"}), confAlgorithm},
		"RSA key, ECDSA":  {confSignedBy(confSigner{by: rsa, method: confMore + "ecdsa-sha256"}), confAlgorithm},
		"ECDSA key, RSA":  {confSignedBy(confSigner{by: confAlice(), method: confMore + "rsa-sha256"}), confAlgorithm},
		"unknown digests": {confWith(confByAlice().sign(confEdit(confRef("#body", confBody(confPay)), confXENC+"sha256", confMore+"md5"))), confAlgorithm},
	}.run(t, confServer("sign"))
}

func TestACarriedCertificateMustBeTrusted(t *testing.T) {
	lookalike := testpki.NewCA(testpki.Shared().CA.Cert.Subject.CommonName, nil).Issue("alice", nil)
	lapsed := testpki.Shared().CA.Issue("lapsed", nil, testpki.Valid(confNow().Add(-time.Hour), confNow().Add(-time.Minute)))
	confCases{
		"control":           {message: confSignedBy(confByAlice())},
		"self-signed":       {confSignedBy(confSigner{by: testpki.SelfSigned("alice", nil)}), confUntrusted},
		"with its own root": {confWithPath(lookalike), confUntrusted},
		"expired":           {confSignedBy(confSigner{by: lapsed}), confRefusal{keys.ErrExpired, "FailedAuthentication"}},
		"another's":         {confSignedBy(confSigner{by: &testpki.Identity{Key: confBob().Key, Cert: confAlice().Cert}}), confBadSignature},
		"not at hand":       {confSignedBy(confSigner{by: confAlice(), keyInfo: confThumbprint(confAlice())}), confRefusal{wss.ErrUnknownKey, "SecurityTokenUnavailable"}},
	}.run(t, confServer("sign"))
}

func confWithPath(by *testpki.Identity) string {
	var path []asn1.RawValue
	for _, certificate := range slices.Backward(by.Chain) {
		path = append(path, asn1.RawValue{FullBytes: certificate.Raw})
	}
	signature := confSigner{by: by, keyInfo: confSTR(`<wsse:Reference URI="#path"/>`)}.sign(confRef("#body", confBody(confPay)))
	return confWith(confBST("path", "X509PKIPathv1", confMust(asn1.Marshal(path))) + signature)
}

func TestCertificatesAreFoundWherePeersPutThem(t *testing.T) {
	signed, der := confSignedBy(confByAlice()), confB64(confAlice().Cert.Raw)
	token := confElement(signed, "wsse:BinarySecurityToken")
	by := func(keyInfo string) string { return confSignedBy(confSigner{by: confAlice(), keyInfo: keyInfo}) }
	confCases{
		"after its signature": {message: confEdit(confEdit(signed, token, ""), "</wsse:Security>", token+"</wsse:Security>")},
		"PKIPath":             {message: confWithPath(testpki.Shared().CA.Issue("branch", nil, testpki.AsCA).Issue("leaf", nil))},
		"KeyIdentifier":       {message: by(confSTR(`<wsse:KeyIdentifier ValueType="` + confX509 + `X509v3">` + der + `</wsse:KeyIdentifier>`))},
		"empty IssuerSerial":  {message: by(confSTR(`<ds:X509Data><ds:X509IssuerSerial/><ds:X509Certificate>` + der + `</ds:X509Certificate></ds:X509Data>`))},
	}.run(t, confServer("sign"))
}

func TestIssuerSpellingsAndLongSerialsFindTheCertificate(t *testing.T) {
	serial := new(big.Int).Lsh(big.NewInt(0x7f), 152)
	signer := testpki.SelfSigned("pin", nil, func(c *x509.Certificate) {
		c.SerialNumber, c.Subject.Organization = serial, []string{"Entrust, Inc."}
	})
	by := func(issuer string, serial *big.Int) string {
		return confSignedBy(confSigner{by: signer, keyInfo: confSTR(`<ds:X509Data><ds:X509IssuerSerial><ds:X509IssuerName>` + issuer +
			`</ds:X509IssuerName><ds:X509SerialNumber>` + serial.String() + `</ds:X509SerialNumber></ds:X509IssuerSerial></ds:X509Data>`)})
	}
	server, unknown := confServer("sign"), confRefusal{wss.ErrUnknownKey, "SecurityTokenUnavailable"}
	server.Trust = signer.Trust()
	confCases{
		"escaped":      {message: by(`CN=pin,O=Entrust\, Inc.,C=US`, serial)},
		"quoted":       {message: by(`CN=pin, O="Entrust, Inc.", C=US`, serial)},
		"OID":          {message: by(`2.5.4.3=pin,O=Entrust\, Inc.,C=US`, serial)},
		"other issuer": {by(`CN=pin,O=Entrust,C=US`, serial), unknown},
		"other serial": {by(`CN=pin,O=Entrust\, Inc.,C=US`, new(big.Int).Neg(serial)), unknown},
	}.run(t, server)
}

func TestInclusiveNamespacesAreHonoured(t *testing.T) {
	list := func(prefixes string) string {
		return `<ec:InclusiveNamespaces xmlns:ec="` + confExc + `" PrefixList="` + prefixes + `"></ec:InclusiveNamespaces>`
	}
	body := confBody(confPay)
	by := func(prefixes, canonical string) string {
		signature := confByAlice().sign(confRef("#body", canonical, confTransform(confExc, list(prefixes))))
		return confEdit(confWith(signature), "<s:Envelope", `<s:Envelope xmlns="urn:default" xmlns:t="urn:types"`)
	}
	typed := by("t", confEdit(body, " xmlns:wsu", ` xmlns:t="urn:types" xmlns:wsu`))
	confCases{
		"empty":         {message: by("", body)},
		"undeclared":    {message: by("nowhere", body)},
		"#default":      {message: by("#default", confEdit(body, "<s:Body", `<s:Body xmlns="urn:default"`))},
		"unused":        {message: typed},
		"rebound":       {confEdit(typed, "urn:types", "urn:other"), confBadSignature},
		"on SignedInfo": {message: confSignedBy(confSigner{by: confAlice(), prefixes: list("s"), declares: ` xmlns:s="` + confSOAP + `"`})},
	}.run(t, confServer("sign"))
}

func TestLineEndsTabsAndCommentsInSignedContent(t *testing.T) {
	const canonical, written = "<a b=\"x y&#x9;\">1\n2\n3&#xD;\t4</a>", "<a b='x\ty&#9;'>1\r\n2\r3&#13;\t<!-- note -->4</a>"
	signed := confByAlice().message(confFresh(), canonical)
	confCases{
		"as XML reads it": {message: confEdit(signed, canonical, written)},
		"CR made LF":      {confEdit(signed, "&#xD;", "\r"), confBadSignature},
	}.run(t, confServer("sign"))
	e := confServe(confServer("sign"))
	confMust(e.call(written, confClient("sign", "")))
	assert.Contains(t, e.last.read, confEdit(written, "<!-- note -->", ""))
}

func TestIDsResolveInEverySpelling(t *testing.T) {
	for _, id := range [][2]string{{"Id", "b"}, {"ID", "b"}, {"AssertionID", "b"}, {"Id", "7"}} {
		body := `<s:Body xmlns:s="` + confSOAP + `" ` + id[0] + `="` + id[1] + `">` + confPay + `</s:Body>`
		confServe(confServer("sign")).post(confEnvelope("", confByAlice().sign(confRef("#"+id[1], body)), body)).accepted(t)
	}
}

func TestAnEnvelopedTransformMayEnvelopNothing(t *testing.T) {
	signed := confWith(confByAlice().sign(confRef("#body", confBody(confPay), confTransform(confDS+"enveloped-signature", ""), confTransform(confExc, ""))))
	confCases{
		"control":               {message: signed},
		"it hides no Signature": {confEdit(signed, confPay, confPay+confElement(signed, "ds:Signature")), confBadSignature},
	}.run(t, confServer("sign"))
}
