// Package evidence describes what a receiver has found in a message, as plain
// data. Package inbound gathers it, and package judge compares it with what is required.
package evidence

import "github.com/soapauth/soapauth/soap"

// A Place is a position in the envelope that can count as signed or encrypted.
// Decryption puts one element in the place of one, so a place outlasts it.
type Place struct {
	Area  Area
	Index int // of a header entry, a token or a Selection
}

// Area is the kind of a Place.
type Area uint8

// The areas.
const (
	Nowhere Area = iota
	Envelope
	Header
	Body
	Entry // a child of the Header
	Token // a child of our Security header
	// Selected is all the elements that one path names.
	Selected
)

// TheBody is the place of the Body.
var TheBody = Place{Area: Body}

// EntryAt returns the place of a header entry.
func EntryAt(index int) Place { return Place{Entry, index} }

// TokenAt returns the place of a child of the Security header.
func TokenAt(index int) Place { return Place{Token, index} }

// SelectionAt returns the place of a Selection.
func SelectionAt(index int) Place { return Place{Selected, index} }

// The namespaces of WS-Security and of what it builds on.
const (
	WSSE   = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"
	WSU    = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"
	WSSE11 = "http://docs.oasis-open.org/wss/oasis-wss-wssecurity-secext-1.1.xsd"
	DS     = "http://www.w3.org/2000/09/xmldsig#"
	XENC   = "http://www.w3.org/2001/04/xmlenc#"
)

// The names of elements that several packages look for.
var (
	Security        = soap.QName{Space: WSSE, Local: "Security"}
	BareSignature   = soap.QName{Space: DS, Local: "Signature"}
	EncryptedData   = soap.QName{Space: XENC, Local: "EncryptedData"}
	EncryptedHeader = soap.QName{Space: WSSE11, Local: "EncryptedHeader"}
)

// IsCiphertext reports whether an element stands in for an encrypted one.
func IsCiphertext(name soap.QName) bool { return name == EncryptedData || name == EncryptedHeader }
