package token

import (
	"bytes"
	"crypto/sha1"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"math/big"

	"github.com/soapauth/soapauth/internal/base/certparse"
	"github.com/soapauth/soapauth/internal/base/x509name"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

const (
	x509Type         = oasis10 + "x509-token-profile-1.0#X509v3"
	pkiPathType      = oasis10 + "x509-token-profile-1.0#X509PKIPathv1"
	subjectKeyIDType = oasis10 + "x509-token-profile-1.0#X509SubjectKeyIdentifier"
	thumbprintType   = oasis11 + "soap-message-security-1.1#ThumbprintSHA1"
)

// Form is wss.KeyReference: how a message names a certificate.
type Form string

// The forms.
const (
	BinarySecurityToken Form = "bst"
	PKIPath             Form = "pkipath"
	IssuerSerial        Form = "issuer-serial"
	SubjectKeyID        Form = "ski"
	Thumbprint          Form = "thumbprint"
	X509Data            Form = "x509-data"
	X509DataReference   Form = "x509-data-reference"
	X509Identifier      Form = "x509-identifier"
)

// Forms lists them all.
var Forms = []Form{BinarySecurityToken, PKIPath, IssuerSerial, SubjectKeyID, Thumbprint, X509Data, X509DataReference, X509Identifier}

// Check refuses a certificate that can't be named in this form.
func (f Form) Check(cert *x509.Certificate) error {
	if f == SubjectKeyID && len(subjectKeyID(cert)) == 0 {
		return fmt.Errorf("%q has no subject key identifier: use another key reference", evidence.SubjectOf(cert))
	}
	return nil
}

// SendsToken reports whether the certificate travels in a token of its own.
func (f Form) SendsToken() bool { return f == BinarySecurityToken || f == PKIPath }

// subjectKeyID falls back on the first method of RFC 5280 §4.2.1.2, as peers do.
func subjectKeyID(cert *x509.Certificate) []byte {
	if len(cert.SubjectKeyId) > 0 {
		return cert.SubjectKeyId
	}
	var info struct {
		Algorithm asn1.RawValue
		Key       asn1.BitString
	}
	if _, err := asn1.Unmarshal(cert.RawSubjectPublicKeyInfo, &info); err != nil {
		return nil
	}
	return sha1Of(info.Key.Bytes)
}

func sha1Of(b []byte) []byte {
	sum := sha1.Sum(b)
	return sum[:]
}

const (
	startReference = `<wsse:SecurityTokenReference` + DeclareWSSE
	endReference   = `</wsse:SecurityTokenReference>`
)

// WriteCertificate returns a BinarySecurityToken, and a SecurityTokenReference to it.
func WriteCertificate(id string, chain []*x509.Certificate, form Form) (token, reference []byte) {
	valueType, value, tokenType := x509Type, chain[0].Raw, ""
	if form == PKIPath {
		valueType, value = pkiPathType, certparse.MarshalPKIPath(chain)
		tokenType = DeclareWSSE11 + ` wsse11:TokenType="` + pkiPathType + `"`
	}
	token = Join(`<wsse:BinarySecurityToken`+DeclareWSSE+DeclareWSU+` EncodingType="`+base64Type+`" ValueType="`, valueType,
		`" wsu:Id="`, id, `">`, encode(value), `</wsse:BinarySecurityToken>`)
	return token, Join(startReference, tokenType, `><wsse:Reference URI="#`, id, `" ValueType="`, valueType, `"/>`+endReference)
}

// WriteCertificateName returns the content of a KeyInfo, for a certificate that has no token.
func WriteCertificateName(cert *x509.Certificate, form Form, quoteIssuer bool) []byte {
	switch form {
	case SubjectKeyID:
		return writeKeyIdentifier(subjectKeyIDType, subjectKeyID(cert))
	case Thumbprint:
		return writeKeyIdentifier(thumbprintType, sha1Of(cert.Raw))
	case X509Identifier:
		return writeKeyIdentifier(x509Type, cert.Raw)
	case X509Data:
		return Join(`<ds:X509Data><ds:X509Certificate>`, encode(cert.Raw), `</ds:X509Certificate></ds:X509Data>`)
	case X509DataReference:
		return Join(startReference+`>`, string(WriteCertificateName(cert, X509Data, false)), endReference)
	}
	style := x509name.RFC4514
	if quoteIssuer {
		style = x509name.Quoted
	}
	return Join(startReference+`><ds:X509Data><ds:X509IssuerSerial><ds:X509IssuerName>`, escape(x509name.Format(cert.RawIssuer, style)),
		`</ds:X509IssuerName><ds:X509SerialNumber>`, cert.SerialNumber.String(), `</ds:X509SerialNumber></ds:X509IssuerSerial></ds:X509Data>`+endReference)
}

// IdentifyReference gives an id to a SecurityTokenReference that this package wrote.
func IdentifyReference(reference []byte, id string) []byte {
	return Join(startReference+DeclareWSU+` wsu:Id="`, id, `"`, string(reference[len(startReference):]))
}

func writeKeyIdentifier(valueType string, value []byte) []byte {
	return Join(startReference+`><wsse:KeyIdentifier EncodingType="`+base64Type+`" ValueType="`, valueType, `">`, encode(value), `</wsse:KeyIdentifier>`+endReference)
}

// certificateName is how a KeyInfo names a certificate: in one of four ways.
type certificateName struct {
	chain        []*x509.Certificate // carried by the message, and not trusted for that
	issuer       string
	serial       *big.Int
	subjectKeyID []byte
	thumbprint   []byte
}

func (n certificateName) isZero() bool {
	return n.chain == nil && n.serial == nil && n.subjectKeyID == nil && n.thumbprint == nil
}

func (n certificateName) matches(cert *x509.Certificate) bool {
	switch {
	case n.chain != nil:
		return n.chain[0].Equal(cert)
	case n.serial != nil:
		return n.serial.Cmp(cert.SerialNumber) == 0 && x509name.Equal(n.issuer, cert.RawIssuer)
	case n.subjectKeyID != nil:
		return bytes.Equal(n.subjectKeyID, subjectKeyID(cert))
	}
	return bytes.Equal(n.thumbprint, sha1Of(cert.Raw))
}

func (n certificateName) String() string {
	switch {
	case n.chain != nil:
		return fmt.Sprintf("%.200q", evidence.SubjectOf(n.chain[0]))
	case n.serial != nil:
		return fmt.Sprintf("serial %v of %.200q", n.serial, n.issuer)
	case n.subjectKeyID != nil:
		return fmt.Sprintf("the subject key identifier %.64x", n.subjectKeyID)
	}
	return fmt.Sprintf("the thumbprint %.64x", n.thumbprint)
}

// callback asks for the named key. Text doesn't give an issuer's encoding, so
// that is taken from a known pair that has the same issuer.
func (n certificateName) callback(known []*keys.Pair) *wsauth.PrivateKeyCallback {
	ask := &wsauth.PrivateKeyCallback{Serial: n.serial, SubjectKeyID: n.subjectKeyID, Thumbprint: n.thumbprint}
	if n.chain != nil {
		ask.Thumbprint = sha1Of(n.chain[0].Raw)
	}
	for _, pair := range known {
		if issuer := pair.Chain[0].RawIssuer; n.serial != nil && x509name.Equal(n.issuer, issuer) {
			ask.Issuer = issuer
		}
	}
	return ask
}

// CertificateIn returns the certificate in a token of the kind Certificate, or nil.
func CertificateIn(n *xmlnode.Node) *x509.Certificate {
	name, err := readBinary(n)
	if err != nil {
		return nil
	}
	return name.chain[0]
}

func isCertificateToken(n *xmlnode.Node) bool {
	if !n.Is(wsse, "BinarySecurityToken") {
		return false
	}
	valueType := typeURI(n.Attr("ValueType"))
	return valueType == x509Type || valueType == pkiPathType
}

func readBinary(n *xmlnode.Node) (name certificateName, err error) {
	value, err := decodeBinary(n)
	if err != nil {
		return name, err
	}
	switch valueType := n.Attr("ValueType"); typeURI(valueType) {
	case subjectKeyIDType:
		name.subjectKeyID = value
	case thumbprintType:
		name.thumbprint = value
	case x509Type:
		name.chain = make([]*x509.Certificate, 1)
		name.chain[0], err = certparse.Parse(value)
	case pkiPathType:
		name.chain, err = certparse.ParsePKIPath(value)
	default:
		return name, fmt.Errorf("%w: the ValueType %.150q", cause.ErrUnsupportedToken, valueType)
	}
	if err != nil {
		return certificateName{}, fmt.Errorf("%w: %w", cause.ErrBadToken, err)
	}
	return name, nil
}

func readX509Data(data *xmlnode.Node) (name certificateName, err error) {
	for n := range data.Children() {
		if !n.Is(ds, "X509Certificate") {
			continue
		}
		der, err := decodeBinary(n)
		if err != nil {
			return name, err
		}
		if len(name.chain) == certparse.MaxChain {
			return name, fmt.Errorf("%w: %w", cause.ErrBadToken, certparse.ErrLimit)
		}
		cert, err := certparse.Parse(der)
		if err != nil {
			return name, fmt.Errorf("%w: %w", cause.ErrBadToken, err)
		}
		name.chain = append(name.chain, cert)
	}
	if name.chain != nil {
		return name, nil
	}
	if ski := data.Child(ds, "X509SKI"); ski != nil {
		name.subjectKeyID, err = decodeBinary(ski)
		return name, err
	}
	const maxDigits, maxIssuer = 200, 8192
	pair := data.Child(ds, "X509IssuerSerial")
	digits := xmlscan.Trim(pair.Child(ds, "X509SerialNumber").Text())
	name.issuer = string(xmlscan.Trim(pair.Child(ds, "X509IssuerName").Text()))
	if len(digits) <= maxDigits && len(name.issuer) <= maxIssuer {
		name.serial, _ = new(big.Int).SetString(string(digits), 10)
	}
	if name.serial == nil {
		return name, fmt.Errorf("%w: the X509Data has neither a certificate nor an issuer and serial number", cause.ErrBadToken)
	}
	return name, nil
}
