// Package samlxml reads a SAML 1.1 or 2.0 Assertion element. It verifies
// nothing, and looks only at the element's own children: what is nested in
// Advice, in a value or in the Signature is never taken for them.
package samlxml

import (
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	namespace11 = "urn:oasis:names:tc:SAML:1.0:assertion"
	// Namespace20 is that of SAML 2.0 assertions.
	Namespace20 = "urn:oasis:names:tc:SAML:2.0:assertion"
	profile     = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-"
)

// Token is an Assertion element.
type Token struct {
	*xmlnode.Node
	Version saml.Version
	ID      string
}

// Is reports whether n is an Assertion.
func Is(n *xmlnode.Node) bool { return n != nil && IsName(n.Space, string(n.Local)) }

// IsName reports whether a name is that of an Assertion.
func IsName(space, local string) bool {
	return local == "Assertion" && (space == namespace11 || space == Namespace20)
}

// Identify reads the version and the id of an element for which Is holds.
func Identify(n *xmlnode.Node) (Token, error) {
	t, version := Token{n, saml.V20, string(n.Attr("ID"))}, string(n.Attr("Version"))
	if n.Space == namespace11 {
		t.Version, t.ID = saml.V11, string(n.Attr("AssertionID"))
		version = string(n.Attr("MajorVersion")) + "." + string(n.Attr("MinorVersion"))
	}
	if t.ID == "" || version != string(t.Version) {
		return t, fmt.Errorf("the SAML %s assertion has no id, or the version %.20q", t.Version, version)
	}
	return t, nil
}

// ValueType is that of a KeyIdentifier for the token (SAML Token Profile §3.4).
func (t Token) ValueType() string {
	if t.Version == saml.V11 {
		return profile + "1.0#SAMLAssertionID"
	}
	return profile + "1.1#SAMLID"
}

// TokenType is that of a SecurityTokenReference to the token.
func (t Token) TokenType() string { return profile + "1.1#SAMLV" + string(t.Version) }

// IsValueType reports whether a KeyIdentifier of this ValueType names an assertion.
func IsValueType(valueType []byte) bool {
	return string(valueType) == Token{Version: saml.V11}.ValueType() || string(valueType) == Token{Version: saml.V20}.ValueType()
}

// Confirmation is one way of confirming the subject.
type Confirmation struct {
	// Method is empty for one that is unknown.
	Method   saml.Method
	KeyInfos []*xmlnode.Node
	// Data is the SubjectConfirmationData of SAML 2.0, or nil.
	Data *xmlnode.Node
}

// Confirmations lists the ways that the token offers. In SAML 1.1 they are those
// of the first statement that has any.
func (t Token) Confirmations() []Confirmation {
	var all []Confirmation
	if t.Version == saml.V20 {
		for _, n := range t.children(t.child(t.Node, "Subject"), "SubjectConfirmation") {
			data := t.child(n, "SubjectConfirmationData")
			all = append(all, Confirmation{method(n.Attr("Method"), "2.0"), named(data, xmldsig.Namespace, "KeyInfo"), data})
		}
		return all
	}
	for _, statement := range t.statements() {
		n := t.child(t.child(statement, "Subject"), "SubjectConfirmation")
		keyInfos := named(n, xmldsig.Namespace, "KeyInfo")
		for _, m := range t.children(n, "ConfirmationMethod") {
			all = append(all, Confirmation{Method: method(m.Text(), "1.0"), KeyInfos: keyInfos})
		}
		if n != nil {
			break
		}
	}
	return all
}

func method(uri []byte, version string) saml.Method {
	for _, m := range []saml.Method{saml.Bearer, saml.SenderVouches, saml.HolderOfKey} {
		if string(xmlscan.Trim(uri)) == "urn:oasis:names:tc:SAML:"+version+":cm:"+string(m) {
			return m
		}
	}
	return ""
}

func (t Token) statements() []*xmlnode.Node {
	var all []*xmlnode.Node
	for n := range t.Children() {
		if n.Space == t.Space && !n.Is(t.Space, "Conditions") && !n.Is(t.Space, "Advice") {
			all = append(all, n)
		}
	}
	return all
}

func (t Token) child(n *xmlnode.Node, local string) *xmlnode.Node { return n.Child(t.Space, local) }

func (t Token) children(n *xmlnode.Node, local string) []*xmlnode.Node {
	return named(n, t.Space, local)
}

func named(parent *xmlnode.Node, space, local string) []*xmlnode.Node {
	var all []*xmlnode.Node
	for n := range parent.Children() {
		if n.Is(space, local) {
			all = append(all, n)
		}
	}
	return all
}
