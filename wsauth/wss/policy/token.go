package policy

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	usernameToken = "UsernameToken"
	x509Token     = "X509Token"
	samlToken     = "SamlToken"
	// issuedToken is read as a samlToken that the client already holds.
	issuedToken = "IssuedToken"
)

// A token is a token assertion, as it applies to one message.
type token struct {
	kind string
	role
	included       bool // it travels in the message
	hashed, path   bool
	noPassword     bool
	nonce, created bool
	reference      wss.KeyReference
	version        saml.Version
	method         saml.Method // if the policy fixes it
}

// A role is what the name of a supporting-token assertion says (§8).
type role struct{ signed, endorsing, encrypted bool }

func supportingKind(name string) (r role, ok bool) {
	name, r.signed = strings.CutPrefix(name, "Signed")
	name, r.endorsing = strings.CutPrefix(name, "Endorsing")
	name, r.encrypted = strings.CutPrefix(name, "Encrypted")
	return r, name == "SupportingTokens"
}

// wantsFreshText reports whether a text password must come with a Nonce or a
// Created. A digest always does. t may be nil.
func (t *token) wantsFreshText() bool { return t != nil && !t.hashed && (t.nonce || t.created) }

// hasPassword reports whether t is a UsernameToken that proves its name. t may be nil.
func (t *token) hasPassword() bool { return t != nil && !t.noPassword }

// carriesCertificate reports whether t is a certificate that travels in the message. t may be nil.
func (t *token) carriesCertificate() bool { return t != nil && t.kind == x509Token && t.included }

// keyReference returns how a message names the token's certificate.
func (t *token) keyReference() wss.KeyReference {
	switch {
	case t.included && t.path:
		return wss.PKIPath
	case t.included:
		return wss.BinarySecurityToken
	}
	return cmp.Or(t.reference, wss.IssuerSerial)
}

// readToken follows WS-SecurityPolicy 1.2 §5.1 and §5.4.
func (m *terms) readToken(a assertion) (*token, error) {
	t := &token{kind: a.Tag}
	switch inclusion := attribute(a.Element, "IncludeToken", func(s string) bool { return s == "" || isSecurityNS(s) }); path.Base(inclusion) {
	case ".", "Always":
		t.included = true
	case "Once", "AlwaysToRecipient":
		t.included = !m.response
	case "AlwaysToInitiator":
		t.included = m.response
	case "Never":
	default:
		return nil, obstacle(fmt.Sprintf("the IncludeToken %.200q", inclusion))
	}
	if a.Tag == issuedToken {
		t.kind = samlToken
	}
	for _, el := range a.parameters {
		if err := m.readTokenParameter(t, a.Tag, el); err != nil {
			return nil, err
		}
	}
	a.parameters = nil
	return t, m.each(a, func(name string, _ assertion) (bool, error) {
		before := *t
		switch t.kind + " " + name {
		case "UsernameToken WssUsernameToken10", "UsernameToken WssUsernameToken11",
			"X509Token WssX509V3Token10", "X509Token WssX509V3Token11",
			"SamlToken RequireKeyIdentifierReference", "SamlToken RequireInternalReference", "SamlToken RequireExternalReference":
		case "UsernameToken HashPassword":
			t.hashed = true
		case "UsernameToken Nonce":
			t.nonce = true
		case "UsernameToken Created":
			t.created = true
		case "UsernameToken NoPassword":
			t.noPassword = true
		case "X509Token WssX509PkiPathV1Token10", "X509Token WssX509PkiPathV1Token11":
			t.path = true
		case "X509Token RequireKeyIdentifierReference":
			t.reference = wss.SubjectKeyID
		case "X509Token RequireIssuerSerialReference":
			t.reference = wss.IssuerSerial
		case "X509Token RequireThumbprintReference":
			t.reference = wss.Thumbprint
		case "SamlToken WssSamlV11Token10", "SamlToken WssSamlV11Token11":
			t.version = saml.V11
		case "SamlToken WssSamlV20Token11":
			t.version = saml.V20
		default:
			return false, nil
		}
		if a.Tag == issuedToken && t.contradicts(before) {
			return true, errTwoTypes
		}
		return true, nil
	})
}

const errTwoTypes obstacle = "an IssuedToken with two token types or two key types"

func (t *token) contradicts(before token) bool {
	return before.version != "" && before.version != t.version || before.method != "" && before.method != t.method
}

// readTokenParameter leaves it to the client to hold a token with the right issuer
// and claims. An endpoint would have to check them, and can't.
func (m *terms) readTokenParameter(t *token, within string, el *etree.Element) error {
	switch name := nameOf(el); {
	case within == issuedToken && name == "RequestSecurityTokenTemplate":
		return m.readTemplate(t, el)
	case within == issuedToken && name == "Issuer":
		// This is where to ask for the token. Credentials.SAML says whom to trust.
	case name == "Issuer", name == "IssuerName", isTrust(el, "Claims"):
		m.clientOnly = fmt.Sprintf("a check of %q in a %s", el.Tag, within)
	default:
		return obstacle(fmt.Sprintf("%.100q in a %s", el.Tag, within))
	}
	return nil
}

func isTrust(el *etree.Element, local string) bool {
	space := strings.TrimSuffix(el.NamespaceURI(), "/")
	return el.Tag == local && (space == "http://docs.oasis-open.org/ws-sx/ws-trust/200512" || space == "http://schemas.xmlsoap.org/ws/2005/02/trust")
}

// readTemplate reads what kind of token is to be issued. The rest is for its issuer.
func (m *terms) readTemplate(t *token, template *etree.Element) error {
	const profile = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1"
	for _, el := range template.ChildElements() {
		value, before := textOf(el), *t
		switch el.Tag {
		case "SecondaryParameters":
			if err := m.readTemplate(t, el); err != nil {
				return err
			}
		case "TokenType":
			t.version = map[string]saml.Version{
				profile + "#SAMLV1.1": saml.V11, "urn:oasis:names:tc:SAML:1.0:assertion": saml.V11,
				profile + "#SAMLV2.0": saml.V20, "urn:oasis:names:tc:SAML:2.0:assertion": saml.V20,
			}[value]
			if t.version == "" {
				return obstacle(fmt.Sprintf("an IssuedToken of the type %.200q, which is not SAML", value))
			}
		case "KeyType":
			t.method = map[string]saml.Method{"PublicKey": saml.HolderOfKey, "Bearer": saml.Bearer, "NoProofKey": saml.Bearer}[path.Base(value)]
			if t.method == "" {
				return obstacle(fmt.Sprintf("WS-Trust (an IssuedToken with the key type %.100q)", path.Base(value)))
			}
		case "Claims", "AuthenticationType":
			m.clientOnly = fmt.Sprintf("a check of %q in an IssuedToken", el.Tag)
		}
		if t.contradicts(before) {
			return errTwoTypes
		}
	}
	return nil
}

func (m *terms) readBindingToken(a assertion, place **token) error {
	if *place != nil {
		return obstacle("two tokens for one purpose (" + a.Tag + ")")
	}
	var t *token
	err := m.each(a, func(name string, inner assertion) (known bool, err error) {
		if t != nil || !slices.Contains([]string{x509Token, samlToken, issuedToken}, name) {
			return false, nil
		}
		t, err = m.readToken(inner)
		return true, err
	})
	if err == nil && t == nil {
		err = obstacle("an empty " + a.Tag)
	}
	*place = t
	return err
}

func (m *terms) readSupporting(a assertion, r role) error {
	signed := &m.signed
	if r.endorsing {
		signed = &m.endorsed
	}
	return m.each(a, func(name string, inner assertion) (bool, error) {
		switch {
		case name == "SignedParts":
			return true, readParts(inner, signed)
		case name == "SignedElements":
			return true, readElements(inner, signed)
		case name == "EncryptedParts":
			return true, readParts(inner, &m.encrypted)
		case name == "EncryptedElements", name == "ContentEncryptedElements":
			return true, readElements(inner, &m.encrypted)
		case !slices.Contains([]string{usernameToken, x509Token, samlToken, issuedToken}, name):
			return false, nil
		}
		t, err := m.readToken(inner)
		if err != nil {
			return true, err
		}
		t.role = r
		return true, m.addSupporting(t, a.Tag)
	})
}

// readCarried reads a TransportToken that travels in the request.
func (m *terms) readCarried(a assertion) error {
	t, err := m.readToken(a)
	if err != nil || m.response {
		return err
	}
	return m.addSupporting(t, "TransportToken")
}

// addCertificate adds a supporting X509Token that makes no signature, and so proves nothing.
func (m *terms) addCertificate(t *token, within string) error {
	if !t.included || t.path || m.certificate != nil {
		return obstacle("an X509Token in " + within + " that is not sent, is a path or is the second")
	}
	m.certificate = t
	m.signed.Certificate = m.signed.Certificate || t.signed
	m.encrypted.Certificate = t.encrypted
	m.clientOnly = "a check for an X509Token that signs nothing"
	return nil
}

func (m *terms) addSupporting(t *token, within string) error {
	switch {
	case t.kind == usernameToken && t.endorsing:
		return obstacle("a " + t.kind + " in " + within)
	case t.kind == x509Token && !t.endorsing:
		return m.addCertificate(t, within)
	case t.noPassword && t.hashed:
		return obstacle("a UsernameToken with both NoPassword and HashPassword")
	case t.endorsing && t.method == saml.Bearer:
		return obstacle("a bearer token, which has no key, in " + within)
	case t.kind != x509Token && !t.included:
		return obstacle("a supporting " + t.kind + " that is not sent with the request")
	case t.kind == usernameToken && m.username != nil, t.kind == samlToken && m.saml != nil, t.endorsing && m.endorser != nil:
		return obstacle("a second " + t.kind + " in " + within)
	case t.kind == usernameToken:
		m.username, m.signed.UsernameToken, m.encrypted.UsernameToken = t, t.signed, t.encrypted
	case t.kind == samlToken:
		m.saml, m.signed.Assertion, m.encrypted.Assertion = t, t.signed, t.encrypted
	}
	if t.endorsing {
		m.endorser = t
	}
	return nil
}
