package wss

import (
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/soap"
)

const (
	oasis10 = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	oasis11 = "http://docs.oasis-open.org/wss/oasis-wss-"

	wsseNS   = oasis10 + "wssecurity-secext-1.0.xsd"
	wsuNS    = oasis10 + "wssecurity-utility-1.0.xsd"
	wsse11NS = oasis11 + "wssecurity-secext-1.1.xsd"
	dsNS     = xmldsig.Namespace
	xencNS   = "http://www.w3.org/2001/04/xmlenc#"
	xenc11NS = "http://www.w3.org/2009/xmlenc11#"

	base64Type         = oasis10 + "soap-message-security-1.0#Base64Binary"
	passwordTextType   = oasis10 + "username-token-profile-1.0#PasswordText"
	passwordDigestType = oasis10 + "username-token-profile-1.0#PasswordDigest"
	x509Type           = oasis10 + "x509-token-profile-1.0#X509v3"
	pkiPathType        = oasis10 + "x509-token-profile-1.0#X509PKIPathv1"
	subjectKeyIDType   = oasis10 + "x509-token-profile-1.0#X509SubjectKeyIdentifier"
	thumbprintType     = oasis11 + "soap-message-security-1.1#ThumbprintSHA1"
	encryptedKeyType   = oasis11 + "soap-message-security-1.1#EncryptedKey"

	declareWSSE   = ` xmlns:wsse="` + wsseNS + `"`
	declareWSU    = ` xmlns:wsu="` + wsuNS + `"`
	declareWSSE11 = ` xmlns:wsse11="` + wsse11NS + `"`
	declareDS     = ` xmlns:ds="` + dsNS + `"`
	declareXENC   = ` xmlns:xenc="` + xencNS + `"`
)

func isSecurity(h *envelope.Header) bool {
	return h.Name() == envelope.Name{Space: wsseNS, Local: "Security"}
}

func isOurSecurity(h *envelope.Header) bool { return isSecurity(h) && (*soap.Header)(h).ForUs() }

func isAddressing(name envelope.Name) bool { return addressing.Is(name.Space) }

// isCiphertext reports whether an element stands in for an encrypted one.
func isCiphertext(name envelope.Name) bool {
	return name == envelope.Name{Space: xencNS, Local: "EncryptedData"} || name == envelope.Name{Space: wsse11NS, Local: "EncryptedHeader"}
}
