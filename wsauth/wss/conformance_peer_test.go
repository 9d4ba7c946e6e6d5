package wss_test

import (
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/auth/testpki"
)

// This file is a second sender, which shares no code with the package. Its
// templates are written in canonical form, so it needs no canonicalizer.

const (
	confSOAP    = "http://schemas.xmlsoap.org/soap/envelope/"
	confOASIS   = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	confWSSE    = confOASIS + "wssecurity-secext-1.0.xsd"
	confWSU     = confOASIS + "wssecurity-utility-1.0.xsd"
	confX509    = confOASIS + "x509-token-profile-1.0#"
	confProfile = confOASIS + "username-token-profile-1.0#"
	confBase64  = ` EncodingType="` + confOASIS + `soap-message-security-1.0#Base64Binary"`
	confDS      = "http://www.w3.org/2000/09/xmldsig#"
	confMore    = "http://www.w3.org/2001/04/xmldsig-more#"
	confXENC    = "http://www.w3.org/2001/04/xmlenc#"
	confExc     = "http://www.w3.org/2001/10/xml-exc-c14n#"
	confGCM     = "http://www.w3.org/2009/xmlenc11#aes256-gcm"
	confCBC     = confXENC + "aes256-cbc"
	confOAEP    = confXENC + "rsa-oaep-mgf1p"
	confRSA15   = confXENC + "rsa-1_5"

	confPay   = `<o:Pay xmlns:o="urn:orders">10</o:Pay>`
	confOther = `<o:Pay xmlns:o="urn:orders">9999</o:Pay>`
	confRoute = `<o:Route xmlns:o="urn:orders" Id="route">north</o:Route>`
)

func confMust[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func confB64(data []byte) string { return base64.StdEncoding.EncodeToString(data) }

func confRandom(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.Read(data)
	return data
}

func confHash(hash crypto.Hash, text string) []byte {
	h := hash.New()
	h.Write([]byte(text))
	return h.Sum(nil)
}

// confEdit replaces the first from, which must be there, or the test would prove nothing.
func confEdit(text, from, to string) string {
	if !strings.Contains(text, from) {
		panic("no " + from + " in " + text)
	}
	return strings.Replace(text, from, to, 1)
}

// confElement returns the first element with the given tag.
func confElement(text, tag string) string {
	end := "</" + tag + ">"
	start := strings.Index(text, "<"+tag+">")
	if spaced := strings.Index(text, "<"+tag+" "); start < 0 || spaced >= 0 && spaced < start {
		start = spaced
	}
	return text[start : start+strings.Index(text[start:], end)+len(end)]
}

func confEnvelope(headers, security, body string) string {
	return `<s:Envelope xmlns:s="` + confSOAP + `"><s:Header>` + headers + `<wsse:Security xmlns:wsse="` + confWSSE +
		`" s:mustUnderstand="1">` + security + `</wsse:Security></s:Header>` + body + `</s:Envelope>`
}

func confPlain(content string) string {
	return `<s:Envelope xmlns:s="` + confSOAP + `"><s:Body>` + content + `</s:Body></s:Envelope>`
}

func confBody(content string) string {
	return `<s:Body xmlns:s="` + confSOAP + `" xmlns:wsu="` + confWSU + `" wsu:Id="body">` + content + `</s:Body>`
}

func confTime(at time.Time) string { return at.UTC().Format("2006-01-02T15:04:05.000Z") }

func confStamp(created, expires string) string {
	if expires != "" {
		expires = "<wsu:Expires>" + expires + "</wsu:Expires>"
	}
	return `<wsu:Timestamp xmlns:wsu="` + confWSU + `" wsu:Id="ts"><wsu:Created>` + created + `</wsu:Created>` + expires + `</wsu:Timestamp>`
}

func confFresh() string { return confStamp(confTime(confNow()), "") }

func confToken(user, content string) string {
	return `<wsse:UsernameToken xmlns:wsse="` + confWSSE + `" xmlns:wsu="` + confWSU + `" wsu:Id="user"><wsse:Username>` +
		user + `</wsse:Username>` + content + `</wsse:UsernameToken>`
}

func confText(password string) string {
	return `<wsse:Password Type="` + confProfile + `PasswordText">` + password + `</wsse:Password>`
}

func confDigest(nonce, created, secret string) string {
	return `<wsse:Password Type="` + confProfile + `PasswordDigest">` + confB64(confHash(crypto.SHA1, nonce+created+secret)) +
		`</wsse:Password><wsse:Nonce` + confBase64 + `>` + confB64([]byte(nonce)) + `</wsse:Nonce><wsu:Created>` + created + `</wsu:Created>`
}

func confBST(id, valueType string, der []byte) string {
	return `<wsse:BinarySecurityToken xmlns:wsse="` + confWSSE + `" xmlns:wsu="` + confWSU + `"` + confBase64 + ` ValueType="` +
		confX509 + valueType + `" wsu:Id="` + id + `">` + confB64(der) + `</wsse:BinarySecurityToken>`
}

func confSTR(content string) string {
	return `<wsse:SecurityTokenReference xmlns:wsse="` + confWSSE + `">` + content + `</wsse:SecurityTokenReference>`
}

func confTransform(uri, content string) string {
	return `<ds:Transform Algorithm="` + uri + `">` + content + `</ds:Transform>`
}

// confRef refers to a part, given in canonical form. The default transform is exclusive canonicalization.
func confRef(uri, canonical string, transforms ...string) string {
	if transforms == nil {
		transforms = []string{confTransform(confExc, "")}
	}
	return `<ds:Reference URI="` + uri + `"><ds:Transforms>` + strings.Join(transforms, "") + `</ds:Transforms><ds:DigestMethod Algorithm="` +
		confXENC + `sha256"></ds:DigestMethod><ds:DigestValue>` + confB64(confHash(crypto.SHA256, canonical)) + `</ds:DigestValue></ds:Reference>`
}

// confSigner makes signatures. Only by must be set.
type confSigner struct {
	by      *testpki.Identity
	method  string      // by the key's type
	hash    crypto.Hash // SHA-256
	keyInfo string      // a BinarySecurityToken, put before the signature
	// prefixes goes into CanonicalizationMethod, and declares is what that adds to SignedInfo.
	prefixes, declares string
}

func (s confSigner) sign(references ...string) string {
	method, hash := confMore+"rsa-sha256", crypto.SHA256
	curve, isECDSA := s.by.Key.(*ecdsa.PrivateKey)
	if isECDSA {
		method = confMore + "ecdsa-sha256"
	}
	if s.method != "" {
		method = s.method
	}
	if s.hash != 0 {
		hash = s.hash
	}
	info := `<ds:SignedInfo xmlns:ds="` + confDS + `"` + s.declares + `><ds:CanonicalizationMethod Algorithm="` + confExc + `">` + s.prefixes +
		`</ds:CanonicalizationMethod><ds:SignatureMethod Algorithm="` + method + `"></ds:SignatureMethod>` + strings.Join(references, "") + `</ds:SignedInfo>`
	value := make([]byte, 64)
	if isECDSA {
		first, second, err := ecdsa.Sign(rand.Reader, curve, confHash(hash, info))
		confMust(first, err).FillBytes(value[:32])
		second.FillBytes(value[32:])
	} else {
		value = confMust(s.by.Key.Sign(rand.Reader, confHash(hash, info), hash))
	}
	token := ""
	if s.keyInfo == "" {
		id := "cert-" + s.by.Cert.Subject.CommonName
		token = confBST(id, "X509v3", s.by.Cert.Raw)
		s.keyInfo = confSTR(`<wsse:Reference URI="#` + id + `" ValueType="` + confX509 + `X509v3"/>`)
	}
	return token + `<ds:Signature xmlns:ds="` + confDS + `">` + strings.Replace(info, ` xmlns:ds="`+confDS+`"`+s.declares, "", 1) +
		`<ds:SignatureValue>` + confB64(value) + `</ds:SignatureValue><ds:KeyInfo>` + s.keyInfo + `</ds:KeyInfo></ds:Signature>`
}

// message returns an envelope whose Timestamp and Body are signed.
func (s confSigner) message(stamp, content string) string {
	body := confBody(content)
	return confEnvelope("", stamp+s.sign(confRef("#ts", stamp), confRef("#body", body)), body)
}

// confSealer encrypts for the shared server certificate.
type confSealer struct {
	cipher, transport string
	secret            []byte
}

func confNewSealer(cipher, transport string) confSealer {
	return confSealer{cipher, transport, confRandom(32)}
}

func confCipherData(data []byte) string {
	return `<e:CipherData><e:CipherValue>` + confB64(data) + `</e:CipherValue></e:CipherData>`
}

func (s confSealer) wrapped() []byte {
	public := testpki.Shared().Server.Cert.PublicKey.(*rsa.PublicKey)
	if s.transport == confRSA15 {
		return confMust(rsa.EncryptPKCS1v15(rand.Reader, public, s.secret)) //nolint:staticcheck // Old peers send it.
	}
	return confMust(rsa.EncryptOAEP(sha1.New(), rand.Reader, public, s.secret, nil))
}

// key returns an EncryptedKey for the data with the given ids.
func (s confSealer) key(ids ...string) string {
	list := ""
	for _, id := range ids {
		list += `<e:DataReference URI="#` + id + `"/>`
	}
	return `<e:EncryptedKey xmlns:e="` + confXENC + `"><e:EncryptionMethod Algorithm="` + s.transport + `"/><ds:KeyInfo xmlns:ds="` + confDS + `">` +
		confThumbprint(testpki.Shared().Server) + `</ds:KeyInfo>` + confCipherData(s.wrapped()) + `<e:ReferenceList>` + list + `</e:ReferenceList></e:EncryptedKey>`
}

func confThumbprint(of *testpki.Identity) string {
	return confSTR(`<wsse:KeyIdentifier` + confBase64 + ` ValueType="http://docs.oasis-open.org/wss/oasis-wss-soap-message-security-1.1#ThumbprintSHA1">` +
		confB64(confHash(crypto.SHA1, string(of.Cert.Raw))) + `</wsse:KeyIdentifier>`)
}

// seal pads CBC with arbitrary bytes, as WSS4J does.
func (s confSealer) seal(plain string) []byte {
	block := confMust(aes.NewCipher(s.secret))
	if s.cipher == confGCM {
		iv := confRandom(12)
		return confMust(cipher.NewGCM(block)).Seal(iv, iv, []byte(plain), nil)
	}
	pad := 16 - len(plain)%16
	data := append(confRandom(16), plain+strings.Repeat("\xee", pad-1)+string(rune(pad))...)
	cipher.NewCBCEncrypter(block, data[:16]).CryptBlocks(data[16:], data[16:])
	return data
}

// data returns an EncryptedData whose kind is Content or Element.
func (s confSealer) data(id, kind string, sealed []byte) string {
	return fmt.Sprintf(`<e:EncryptedData xmlns:e="%s" Id="%s" Type="%s"><e:EncryptionMethod Algorithm="%s"></e:EncryptionMethod>%s</e:EncryptedData>`,
		confXENC, id, confXENC+kind, s.cipher, confCipherData(sealed))
}

func (s confSealer) content(plain string) string { return s.data("data", "Content", s.seal(plain)) }

// message returns an envelope whose Body is encrypted, and nothing else.
func (s confSealer) message(plain string) string {
	return confEnvelope("", s.key("data"), confBody(s.content(plain)))
}
