package wss_test

import (
	"crypto"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// confHSM hides a key's type, as a hardware module does, and counts its uses.
type confHSM struct {
	crypto.Signer
	uses int
}

func (h *confHSM) Sign(random io.Reader, digest []byte, o crypto.SignerOpts) ([]byte, error) {
	h.uses++
	return h.Signer.Sign(random, digest, o)
}

func (h *confHSM) Decrypt(random io.Reader, data []byte, o crypto.DecrypterOpts) ([]byte, error) {
	h.uses++
	return h.Signer.(crypto.Decrypter).Decrypt(random, data, o)
}

func confInHSM(id *testpki.Identity) (*keys.Pair, *confHSM) {
	hsm := &confHSM{Signer: id.Key}
	return &keys.Pair{Key: hsm, Chain: id.Chain}, hsm
}

func TestEncryptionDefaultsToGCMAndOAEP(t *testing.T) {
	e := confServe(confServer("encrypt"))
	confMust(e.call(confPay, confClient("encrypt", "")))
	assert.Contains(t, e.last.sent, confGCM)
	assert.Contains(t, e.last.sent, confOAEP)
	assert.NotContains(t, e.last.sent, "urn:orders")
	assert.Contains(t, e.last.read, confPay)
}

func TestAlgorithmsAreCheckedBeforeTheKeyIsUsed(t *testing.T) {
	pair, hsm := confInHSM(testpki.Shared().Server)
	server, good := confServer("encrypt"), confNewSealer(confGCM, confOAEP).message(confPay)
	server.Key = pair
	confCases{
		"RSA 1.5":           {confNewSealer(confGCM, confRSA15).message(confPay), confAlgorithm},
		"unsigned CBC":      {confNewSealer(confCBC, confOAEP).message(confPay), confAlgorithm},
		"unknown cipher":    {confEdit(good, confGCM, "urn:none"), confAlgorithm},
		"unknown transport": {confEdit(good, confOAEP, "urn:none"), confAlgorithm},
	}.run(t, server)
	assert.Zero(t, hsm.uses)
	confServe(server).post(good).accepted(t)
	assert.Equal(t, 1, hsm.uses)
}

func TestEachWeakEncryptionNeedsItsOwnOption(t *testing.T) {
	confNeeds(t, confServer("encrypt"), confNewSealer(confGCM, confRSA15).message(confPay), wss.Legacy{RSA15: true})

	e, client := confServe(confServer("encrypt,sign")), confClient("encrypt,sign", "")
	client.Send.Cipher, client.Allow.TripleDES = wss.TripleDESCBC, true
	_, _ = e.call(confPay, client)
	confNeeds(t, confServer("encrypt,sign"), e.last.sent, wss.Legacy{TripleDES: true})
}

func TestDecryptionFailuresLookAlike(t *testing.T) {
	server := confServer("encrypt")
	server.Allow = wss.Legacy{RSA15: true, UnsignedCBC: true}
	e, answers := confServe(server), map[string]bool{}
	for _, s := range []confSealer{confNewSealer(confGCM, confOAEP), confNewSealer(confCBC, confRSA15)} {
		good, key := s.message(confPay), s.key("data")
		e.post(good).accepted(t)
		padding := s.seal(confPay)
		padding[len(padding)-17] ^= 0x80
		for name, message := range map[string]string{
			"swapped EncryptedKey": confEnvelope("", confNewSealer(s.cipher, s.transport).key("data"), confBody(s.content(confPay))),
			"short key":            confEnvelope("", confSealer{s.cipher, s.transport, s.secret[:5]}.key("data"), confBody(s.content(confPay))),
			"broken unwrap":        confEdit(good, confElement(good, "e:CipherData"), confCipherData(append([]byte{0}, confRandom(255)...))),
			"padding or tag":       confEnvelope("", key, confBody(s.data("data", "Content", padding))),
			"truncated":            confEnvelope("", key, confBody(s.data("data", "Content", padding[:7]))),
			"not XML":              s.message("<a>"),
			"not UTF-8":            s.message("<a>\xff</a>"),
		} {
			t.Run(name, func(t *testing.T) { answers[e.post(message).refused(t, confBadCipher).answer] = true })
		}
	}
	// Whether forged CBC happens to repeat an id must not show either.
	repeated := confNewSealer(confCBC, confOAEP).message(`<a Id="body"/>`)
	answers[e.post(repeated).refused(t, confRefusal{wss.ErrDuplicateID, "FailedCheck"}).answer] = true
	assert.Len(t, answers, 1)
}

func TestCBCNeedsASignatureOverTheCiphertextOrItsOption(t *testing.T) {
	s := confNewSealer(confCBC, confOAEP)
	sealed := confBody(s.content(confPay + confPay))
	signFirst := confEnvelope("", s.key("data")+confByAlice().sign(confRef("#body", confBody(confPay+confPay))), sealed)
	confNeeds(t, confServer("sign,encrypt"), signFirst, wss.Legacy{UnsignedCBC: true})

	pair, hsm := confInHSM(testpki.Shared().Server)
	server := confServer("encrypt,sign")
	server.Key = pair
	encryptFirst := confEnvelope("", confByAlice().sign(confRef("#body", sealed))+s.key("data"), sealed)
	confCases{
		"other ciphertext": {confEdit(encryptFirst, sealed, confBody(s.content(confOther))), confBadSignature},
		"other part":       {confEnvelope(confRoute, confByAlice().sign(confRef("#route", confRoute))+s.key("data"), sealed), confAlgorithm},
		"a stranger's":     {confEnvelope("", confSigner{by: testpki.SelfSigned("x", nil)}.sign(confRef("#body", sealed))+s.key("data"), sealed), confUntrusted},
	}.run(t, server)
	assert.Zero(t, hsm.uses)
	assert.Contains(t, confServe(server).post(encryptFirst).accepted(t).read, confPay)
}

func TestDecryptedContentObeysTheSameLimitsAndIDRules(t *testing.T) {
	s := confNewSealer(confGCM, confOAEP)
	nested := func(depth int) string { return s.message(strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth)) }
	confCases{
		"deep":              {message: nested(254)},
		"too deep":          {nested(255), confBadCipher},
		"new id":            {message: s.message(`<a Id="new"/>`)},
		"duplicate id":      {s.message(`<a Id="body"/>`), confRefusal{wss.ErrDuplicateID, "FailedCheck"}},
		"DTD":               {s.message(`<!DOCTYPE a><a/>`), confBadCipher},
		"undeclared prefix": {s.message(`<x:a/>`), confBadCipher},
		"leaves the Body":   {s.message(`</s:Body><s:Body>` + confOther), confBadCipher},
	}.run(t, confServer("encrypt"))
}

func TestPlaintextBesideCiphertextIsNotEncrypted(t *testing.T) {
	s := confNewSealer(confGCM, confOAEP)
	key, data := s.key("data"), s.content(confPay)
	with := func(content string) string { return confEnvelope("", key, confBody(content)) }
	confCases{
		"control":       {message: with("\n" + data + "\n")},
		"before":        {with(confOther + data), confPartlyClear},
		"after":         {with(data + confOther), confPartlyClear},
		"text":          {with(data + "9999"), confPartlyClear},
		"around":        {with(`<o:Pay xmlns:o="urn:orders">` + data + `</o:Pay>`), confPartlyClear},
		"in a header":   {confEnvelope("<w>"+data+"</w>", key, confBody(confOther)), confPartlyClear},
		"never decoded": {confEnvelope("", confFresh(), confBody(data)), confBadCipher},
		"all clear":     {confEnvelope("", confFresh(), confBody(confPay)), confNotEncrypted},
	}.run(t, confServer("encrypt"))

	server := confServer("encrypt")
	server.Require.Encrypted = wss.Parts{Headers: []soap.QName{confName("Route")}}
	header := `<h:EncryptedHeader xmlns:h="http://docs.oasis-open.org/wss/oasis-wss-wssecurity-secext-1.1.xsd">` +
		s.data("data", "Element", s.seal(confRoute)) + `</h:EncryptedHeader>`
	confCases{
		"header":          {message: confEnvelope(header, key, confBody(confPay))},
		"header and twin": {confEnvelope(header+`<o:Route xmlns:o="urn:orders"/>`, key, confBody(confPay)), confPartlyClear},
	}.run(t, server)
}

// A signature over ciphertext does not cover the EncryptedKey, which decides what the plaintext is.
func TestASwappedEncryptedKeyCannotChangeSignedContent(t *testing.T) {
	for _, cipher := range []string{confGCM, confCBC} {
		s := confNewSealer(cipher, confOAEP)
		sealed := confBody(s.content(confPay + confPay))
		signature := confByAlice().sign(confRef("#body", sealed))
		e := confServe(confServer("encrypt,sign"))
		require.Contains(t, e.post(confEnvelope("", signature+s.key("data"), sealed)).accepted(t).read, confPay)
		e.post(confEnvelope("", signature+confNewSealer(cipher, confOAEP).key("data"), sealed)).refused(t, confBadCipher)
	}
}

func TestShortCBCUnderAnUnsignedKeyIsRefused(t *testing.T) {
	s := confNewSealer(confCBC, confOAEP)
	sealed, key := confBody(s.content("<a/>")), confEdit(s.key("data"), `"><e:EncryptionMethod`, `" Id="key"><e:EncryptionMethod`)
	key = strings.NewReplacer(`"/><ds:`, `"></e:EncryptionMethod><ds:`, `"/></e:Ref`, `"></e:DataReference></e:Ref`).Replace(key)
	confCases{
		"signed key":   {message: confEnvelope("", confByAlice().sign(confRef("#body", sealed), confRef("#key", key))+key, sealed)},
		"unsigned key": {confEnvelope("", confByAlice().sign(confRef("#body", sealed))+key, sealed), confBadCipher},
	}.run(t, confServer("encrypt,sign"))
}

// Exclusive canonicalization of the ciphertext leaves out a declaration that only the plaintext uses.
func TestSignedCiphertextCannotBeGivenAnotherNamespace(t *testing.T) {
	s := confNewSealer(confGCM, confOAEP)
	under := func(content string) string {
		sealed := confBody(s.content(content))
		return confEdit(confEnvelope("", confByAlice().sign(confRef("#body", sealed))+s.key("data"), sealed), "<s:Envelope", `<s:Envelope xmlns="urn:admin" xmlns:o="urn:admin"`)
	}
	confCases{
		"its own declaration": {message: under(confPay)},
		"a prefix":            {under("<o:Pay/>"), confRefusal{wss.ErrNotSigned, "FailedCheck"}},
		"the default":         {under("<Pay/>"), confRefusal{wss.ErrNotSigned, "FailedCheck"}},
	}.run(t, confServer("encrypt,sign"))
}

func TestRemovingTheEncryptedKeyCannotChangeSignedContent(t *testing.T) {
	s := confNewSealer(confGCM, confOAEP)
	sealed := confBody(s.content(confPay))
	signature := confByAlice().sign(confRef("#body", sealed))
	confCases{
		"control": {message: confEnvelope("", signature+s.key("data"), sealed)},
		"removed": {confEnvelope("", signature, sealed), confBadCipher},
	}.run(t, confServer("encrypt,sign"))
}
