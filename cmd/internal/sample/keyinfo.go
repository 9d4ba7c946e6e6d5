package sample

import (
	"cmp"
	"crypto/rsa"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/internal/base/certparse"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// tokenOf returns the element that a SecurityTokenReference names, if the message has it.
func (s *Sample) tokenOf(reference *node) *node {
	if identifier := reference.find("KeyIdentifier"); identifier != nil {
		return s.byID[identifier.text()]
	}
	return s.target(reference.find("Reference"))
}

// readKeyInfo describes how a key is named. It returns "" for a way that is no wss.KeyReference.
func (s *Sample) readKeyInfo(name string, info *node) wss.KeyReference {
	reference := info.find("SecurityTokenReference")
	token, identifier := s.tokenOf(reference), reference.find("KeyIdentifier")
	data := cmp.Or(reference, info).find("X509Data")
	var form wss.KeyReference
	var other string
	switch {
	case token.is("BinarySecurityToken"):
		form = map[string]wss.KeyReference{"X509v3": wss.BinarySecurityToken, "X509PKIPathv1": wss.PKIPath}[lastWord(token.attr("ValueType"))]
		other = "a BinarySecurityToken of another type"
		s.readTypes(name, token)
		hint := reference.find("Reference").attr("ValueType")
		// A receiver that lets the hint disagree with the token does not go by it.
		s.add(spelling, name+" type in the Reference", either(hint == token.attr("ValueType"), "the token's", typeName(hint))).safely("the token's")
		s.readCertificate(name, token, form == wss.PKIPath)
	case token != nil:
		other = "the " + token.Local
	case identifier != nil:
		form = map[string]wss.KeyReference{
			"X509SubjectKeyIdentifier": wss.SubjectKeyID, "ThumbprintSHA1": wss.Thumbprint, "X509v3": wss.X509Identifier,
		}[lastWord(identifier.attr("ValueType"))]
		other = "a KeyIdentifier of another type"
		s.readTypes(name, identifier)
		s.readCertificate(name, identifier, false)
		if form == wss.SubjectKeyID || form == wss.Thumbprint {
			s.add(harmless, name+" "+string(form), identifier.text()).supplied()
		}
	case data.find("X509Certificate") != nil:
		form = wss.KeyReference(either(reference == nil, string(wss.X509Data), string(wss.X509DataReference)))
		s.readCertificate(name, data.find("X509Certificate"), false)
	case data.find("X509IssuerSerial") != nil && reference != nil:
		form = wss.IssuerSerial
		issuer := data.find("X509IssuerSerial", "X509IssuerName").text()
		s.send.QuoteIssuer = s.send.QuoteIssuer || strings.Contains(issuer, `="`)
		s.add(harmless, name+" issuer and serial", issuer, data.find("X509IssuerSerial", "X509SerialNumber").text()).supplied()
	case reference.find("Reference") != nil:
		other = "a token that is missing or encrypted"
	}
	var members []string
	for _, n := range append(info.all(), data.all()...) {
		members = append(members, n.Local)
	}
	s.add(method, name+" is named by", cmp.Or(string(form), other, strings.Join(members, " ")))
	if form != "" || token != nil {
		tokenType := s.add(spelling, name+" TokenType ("+cmp.Or(string(form), other)+")", typeName(reference.attr("TokenType"))).usually(none)
		if form == wss.PKIPath {
			tokenType.safely("X509PKIPathv1") // The Basic Security Profile demands it.
		}
	}
	if form != "" {
		// These go with one form, so that two forms make one difference.
		s.add(spelling, name+" KeyInfo ("+string(form)+")", members...).usually(list(members))
	}
	return form
}

func (s *Sample) readTypes(name string, n *node) {
	valueType := typeName(n.attr("ValueType"))
	s.add(spelling, name+" ValueType ("+lastWord(n.attr("ValueType"))+")", valueType).usually(lastWord(valueType))
	s.add(spelling, name+" EncodingType", typeName(n.attr("EncodingType"))).usually("Base64Binary")
}

func (s *Sample) readCertificate(name string, n *node, isPath bool) {
	der, err := xmlsec.DecodeBase64(n.content)
	if err != nil {
		return
	}
	if isPath {
		chain, err := certparse.ParsePKIPath(der)
		if err != nil || len(chain) == 0 {
			return
		}
		der = chain[0].Raw
	}
	certificate, err := certparse.Parse(der)
	if err != nil {
		return
	}
	size := certificate.PublicKeyAlgorithm.String()
	if key, isRSA := certificate.PublicKey.(*rsa.PublicKey); isRSA {
		size = fmt.Sprint("RSA-", key.N.BitLen())
	}
	s.add(harmless, name+" certificate", certificate.Subject.String(), size, "until "+certificate.NotAfter.Format("2006-01-02")).supplied()
}
