package wss

import (
	"bytes"
	"crypto/sha1"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"math/big"

	"github.com/soapauth/soapauth/internal/base/certparse"
	"github.com/soapauth/soapauth/internal/base/x509name"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func checkReference(reference KeyReference, cert *x509.Certificate) error {
	if reference == SubjectKeyID && len(subjectKeyID(cert)) == 0 {
		return fmt.Errorf("%q has no subject key identifier: use another key reference", subjectOf(cert))
	}
	return nil
}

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

// referTo returns a SecurityTokenReference, and the token that it needs, if any.
func (s *sender) referTo(chain []*x509.Certificate, how KeyReference) (token *item, reference []byte) {
	const start, end = `<wsse:SecurityTokenReference` + declareWSSE, `</wsse:SecurityTokenReference>`
	cert, encode := chain[0], base64.StdEncoding.EncodeToString
	valueType, value, tokenType := x509Type, cert.Raw, ""
	switch how {
	case IssuerSerial:
		style := x509name.RFC4514
		if s.send.QuoteIssuer {
			style = x509name.Quoted
		}
		return nil, join(start+`><ds:X509Data><ds:X509IssuerSerial><ds:X509IssuerName>`,
			string(xmlscan.AppendText(nil, x509name.Format(cert.RawIssuer, style))), `</ds:X509IssuerName><ds:X509SerialNumber>`,
			cert.SerialNumber.String(), `</ds:X509SerialNumber></ds:X509IssuerSerial></ds:X509Data>`+end)
	case SubjectKeyID, Thumbprint:
		if valueType, value = thumbprintType, sha1Of(cert.Raw); how == SubjectKeyID {
			valueType, value = subjectKeyIDType, subjectKeyID(cert)
		}
		return nil, join(start+`><wsse:KeyIdentifier EncodingType="`+base64Type+`" ValueType="`, valueType, `">`, encode(value), `</wsse:KeyIdentifier>`+end)
	case PKIPath:
		valueType, value, tokenType = pkiPathType, certparse.MarshalPKIPath(chain), declareWSSE11+` wsse11:TokenType="`+pkiPathType+`"`
	}
	id := s.newID("X509")
	xml := join(`<wsse:BinarySecurityToken`+declareWSSE+declareWSU+` EncodingType="`+base64Type+`" ValueType="`, valueType,
		`" wsu:Id="`, id, `">`, encode(value), `</wsse:BinarySecurityToken>`)
	return &item{id: id, xml: xml}, join(start, tokenType, `><wsse:Reference URI="#`, id, `" ValueType="`, valueType, `"/>`+end)
}

// certificateName is how a KeyInfo names a certificate: in one of four ways.
type certificateName struct {
	chain []*x509.Certificate // carried by the message, and not trusted for that
	// token is the place of the BinarySecurityToken that held chain, if one did.
	token        place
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
		return fmt.Sprintf("%.200q", subjectOf(n.chain[0]))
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

// readKeyInfo follows X.509 Token Profile §3.2. It also takes a bare X509Data.
func (r *receiver) readKeyInfo(keyInfo *xmlnode.Node) (certificateName, error) {
	holder := keyInfo.Child(wsseNS, "SecurityTokenReference")
	if holder.Repeated() {
		return certificateName{}, malformed("a KeyInfo has two SecurityTokenReferences")
	}
	if holder == nil {
		holder = keyInfo
	}
	if reference := holder.Child(wsseNS, "Reference"); reference != nil {
		i, err := r.findToken(reference.Attr("URI"))
		if err != nil {
			return certificateName{}, err
		}
		name, err := readToken(r.tokens[i])
		name.token = place{inSecurity, i}
		return name, err
	}
	if identifier := holder.Child(wsseNS, "KeyIdentifier"); identifier != nil {
		return readBinary(identifier)
	}
	if embedded := holder.Child(wsseNS, "Embedded").First(); embedded != nil {
		return readToken(embedded)
	}
	if data := holder.Child(dsNS, "X509Data"); data != nil {
		return readX509Data(data)
	}
	return certificateName{}, fmt.Errorf("%w: the KeyInfo names no X.509 certificate", ErrUnknownKey)
}

// readToken returns the certificate that a token supplies.
func readToken(token *xmlnode.Node) (certificateName, error) {
	if !isCertificateToken(token) {
		return certificateName{}, fmt.Errorf("%w: a key is taken from <%s>, not from an X.509 token", ErrUnsupportedToken, xmlscan.Excerpt(token.Local))
	}
	return readBinary(token)
}

func isCertificateToken(n *xmlnode.Node) bool {
	valueType := n.Attr("ValueType")
	return n.Is(wsseNS, "BinarySecurityToken") && (string(valueType) == x509Type || string(valueType) == pkiPathType)
}

func readBinary(n *xmlnode.Node) (name certificateName, err error) {
	value, err := decodeBinary(n)
	if err != nil {
		return name, err
	}
	switch valueType := n.Attr("ValueType"); string(valueType) {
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
		return name, fmt.Errorf("%w: the ValueType %.150q", ErrUnsupportedToken, valueType)
	}
	if err != nil {
		return certificateName{}, fmt.Errorf("%w: %w", errBadToken, err)
	}
	return name, nil
}

// decodeBinary reads Base64, which is what no EncodingType means too.
func decodeBinary(n *xmlnode.Node) ([]byte, error) {
	if encoding := n.Attr("EncodingType"); len(encoding) > 0 && string(encoding) != base64Type {
		return nil, fmt.Errorf("%w: the EncodingType %.150q", ErrUnsupportedToken, encoding)
	}
	value, err := xmlsec.DecodeBase64(n.Text())
	if err != nil || len(value) == 0 {
		return nil, fmt.Errorf("%w: the %s is empty or not Base64", errBadToken, n.Local)
	}
	return value, nil
}

func readX509Data(data *xmlnode.Node) (name certificateName, err error) {
	for n := range data.Children() {
		if !n.Is(dsNS, "X509Certificate") {
			continue
		}
		der, err := decodeBinary(n)
		if err != nil {
			return name, err
		}
		if len(name.chain) == certparse.MaxChain {
			return name, fmt.Errorf("%w: %w", errBadToken, certparse.ErrLimit)
		}
		cert, err := certparse.Parse(der)
		if err != nil {
			return name, fmt.Errorf("%w: %w", errBadToken, err)
		}
		name.chain = append(name.chain, cert)
	}
	if name.chain != nil {
		return name, nil
	}
	if ski := data.Child(dsNS, "X509SKI"); ski != nil {
		name.subjectKeyID, err = decodeBinary(ski)
		return name, err
	}
	const maxDigits, maxIssuer = 200, 8192
	pair := data.Child(dsNS, "X509IssuerSerial")
	digits := xmlscan.Trim(pair.Child(dsNS, "X509SerialNumber").Text())
	name.issuer = string(xmlscan.Trim(pair.Child(dsNS, "X509IssuerName").Text()))
	if len(digits) <= maxDigits && len(name.issuer) <= maxIssuer {
		name.serial, _ = new(big.Int).SetString(string(digits), 10)
	}
	if name.serial == nil {
		return name, fmt.Errorf("%w: the X509Data has neither a certificate nor an issuer and serial number", errBadToken)
	}
	return name, nil
}
