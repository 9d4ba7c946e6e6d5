// Package token reads and writes the children of a Security header, and resolves
// the keys that they give. Each kind of token has a file here, and a case in KindOf.
package token

import (
	"context"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signature"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	wsse   = evidence.WSSE
	wsse11 = evidence.WSSE11
	wsu    = evidence.WSU
	ds     = evidence.DS
	xenc   = evidence.XENC

	oasis10    = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	oasis11    = "http://docs.oasis-open.org/wss/oasis-wss-"
	base64Type = oasis10 + "soap-message-security-1.0#Base64Binary"
)

// The declarations with which an element that we write is self-contained.
const (
	DeclareWSSE   = ` xmlns:wsse="` + wsse + `"`
	DeclareWSSE11 = ` xmlns:wsse11="` + wsse11 + `"`
	DeclareWSU    = ` xmlns:wsu="` + wsu + `"`
	DeclareDS     = ` xmlns:ds="` + ds + `"`
	DeclareXENC   = ` xmlns:xenc="` + xenc + `"`
)

// Kind is what a child of the Security header is.
type Kind int

// The kinds. A header that holds an Unknown one is refused.
const (
	Unknown Kind = iota
	Timestamp
	Username
	Certificate
	Assertion
	Confirmation
	Reference
	Signature
	EncryptedKey
	ReferenceList
	EncryptedData
)

// KindOf tells the kind of an element by its name.
func KindOf(n *xmlnode.Node) Kind {
	switch {
	case n.Is(wsu, "Timestamp"):
		return Timestamp
	case n.Is(wsse, "UsernameToken"):
		return Username
	case isCertificateToken(n):
		return Certificate
	case samlxml.Is(n):
		return Assertion
	case n.Is(wsse11, "SignatureConfirmation"):
		return Confirmation
	case n.Is(wsse, "SecurityTokenReference"):
		return Reference
	case n.Is(ds, "Signature"):
		return Signature
	case n.Is(xenc, "EncryptedKey"):
		return EncryptedKey
	case n.Is(xenc, "ReferenceList"):
		return ReferenceList
	case n.Is(xenc, "EncryptedData"):
		return EncryptedData
	}
	return Unknown
}

// Rules say which tokens and keys a receiver accepts. They never change.
type Rules struct {
	Gate
	// Required are the actions that a message must have.
	Required          evidence.Actions
	MaxAge, ClockSkew time.Duration
	// NeedsNonce and NeedsCreated apply to a text password.
	NeedsNonce, NeedsCreated bool
	HashPassword             bool

	// Keyring decrypts. SigningKeyring has the keys with which we sign.
	Keyring, SigningKeyring *Keyring
	Signers, Endorsers      *keys.Trust // may be nil
	SAML                    saml.Validator
}

// A Reader reads the tokens of one message.
type Reader struct {
	*Rules
	signature.Checker
	Context context.Context
	Now     time.Time

	// Assertion is the header's, once ReadAssertion has found it in the clear.
	Assertion *evidence.Assertion
	issuer    *saml.TrustedIssuer
	// UsedPrivateKey is set once a key has been unwrapped, with or without success.
	UsedPrivateKey bool
	unwrapped      []unwrappedKey
}

// leaf returns a child that may occur once and holds no element, or nil.
func leaf(parent *xmlnode.Node, space, local string) (*xmlnode.Node, error) {
	n := parent.Child(space, local)
	if n.Repeated() || n.First() != nil {
		return nil, fmt.Errorf("%w: the %s of the %s is repeated, or holds an element", cause.ErrBadToken, local, xmlscan.Excerpt(parent.Local))
	}
	return n, nil
}

// decodeBinary reads Base64, which is what no EncodingType means too.
func decodeBinary(n *xmlnode.Node) ([]byte, error) {
	if encoding := n.Attr("EncodingType"); len(encoding) > 0 && typeURI(encoding) != base64Type {
		return nil, fmt.Errorf("%w: the EncodingType %.150q", cause.ErrUnsupportedToken, encoding)
	}
	value, err := xmlsec.DecodeBase64(n.Text())
	if err != nil || len(value) == 0 {
		return nil, fmt.Errorf("%w: the %s is empty or not Base64", cause.ErrBadToken, n.Local)
	}
	return value, nil
}

func encode(value []byte) string { return base64.StdEncoding.EncodeToString(value) }

func escape(text string) string { return string(xmlscan.AppendText(nil, text)) }

// Join concatenates pieces of XML, which are already escaped.
func Join(pieces ...string) []byte {
	size := 0
	for _, piece := range pieces {
		size += len(piece)
	}
	b := make([]byte, 0, size)
	for _, piece := range pieces {
		b = append(b, piece...)
	}
	return b
}
