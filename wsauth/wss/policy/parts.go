package policy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// mostParts bounds the headers of a wss.Parts, and its elements.
const mostParts = 256

const errEveryHeader obstacle = "a signature over every header (an empty SignedParts)"

func namesNoPart(a assertion) bool {
	return !slices.ContainsFunc(a.ChildElements(), func(el *etree.Element) bool { return operatorOf(el) == "" })
}

// readParts follows WS-SecurityPolicy 1.2 §4.1.1, §4.2.1 and §4.3.2.
func readParts(a assertion, parts *wss.Parts) error {
	empty := namesNoPart(a)
	if empty && a.Tag == "SignedParts" {
		return errEveryHeader
	}
	parts.Body = parts.Body || empty && a.Tag == "EncryptedParts"
	if len(a.nested) > 0 {
		return unknown(a.nested[0].Element)
	}
	for _, el := range a.parameters {
		if inner := el.ChildElements(); len(inner) > 0 {
			return unknown(inner[0])
		}
		switch nameOf(el) {
		case "Body":
			parts.Body = true
		case "Header":
			name := soap.QName{Space: attribute(el, "Namespace", unqualified), Local: attribute(el, "Name", unqualified)}
			if name.Space == "" || len(parts.Headers) >= mostParts {
				return obstacle("a Header with no Namespace, or too many, in " + a.Tag)
			}
			parts.Headers = addNew(parts.Headers, name)
		default:
			return unknown(el)
		}
	}
	return nil
}

func flags(p wss.Parts) []bool {
	return []bool{p.Body, p.Timestamp, p.UsernameToken, p.Assertion, p.Certificate, p.Signature}
}

func isEmpty(p wss.Parts) bool { return covers(wss.Parts{}, p) }

func reachesBeyondTokens(p wss.Parts) bool { return p.Body || len(p.Headers)+len(p.Elements) > 0 }

func covers(have, want wss.Parts) bool {
	had := flags(have)
	for i, wanted := range flags(want) {
		if wanted && !had[i] {
			return false
		}
	}
	for _, path := range want.Elements {
		inBody := have.Body && strings.HasPrefix(path, "Body/")
		if !inBody && !slices.Contains(have.Elements, path) {
			return false
		}
	}
	return !slices.ContainsFunc(want.Headers, func(h soap.QName) bool {
		return !slices.Contains(have.Headers, h) && !slices.Contains(have.Headers, soap.QName{Space: h.Space})
	})
}

// selectTokens reads a Header that names the Security header, or a token in it, as
// selecting those tokens. Oracle's policies do so, with either namespace.
func (m *terms) selectTokens(parts *wss.Parts) {
	encrypts := parts == &m.encrypted
	hasAssertion := m.saml != nil || m.signer != nil && m.signer.kind == samlToken
	var entries []soap.QName
	for _, name := range parts.Headers {
		ofWSS := name.Space == wsseNS || name.Space == wsuNS
		ofSAML := hasAssertion && isSAML(name)
		ofSignature := name.Space == dsNS || isSecurityContent(name) && name.Local == "SignatureConfirmation"
		if !ofWSS && !ofSAML && !ofSignature {
			entries = append(entries, name)
			continue
		}
		names := func(locals ...string) bool {
			return ofWSS && (name.Local == "" || name.Local == "Security" || slices.Contains(locals, name.Local))
		}
		parts.UsernameToken = parts.UsernameToken || m.username != nil && names("UsernameToken", "Username", "Password", "Nonce", "Created")
		parts.Timestamp = parts.Timestamp || m.timestamp && names("Timestamp", "Created", "Expires")
		parts.Assertion = parts.Assertion || ofSAML || hasAssertion && names()
		parts.Certificate = parts.Certificate || !encrypts && names("BinarySecurityToken")
		m.encryptSignature = m.encryptSignature || encrypts && ofSignature
	}
	parts.Headers = entries
	if hasAssertion {
		m.selectAssertion(parts)
	}
}

// selectAssertion reads the path to every assertion. A receiver would take the message's
// own for one that was moved aside, so the path is followed by its parts where it can be.
func (m *terms) selectAssertion(parts *wss.Parts) {
	for _, version := range []string{"1.0", "2.0"} {
		name := soap.QName{Space: "urn:oasis:names:tc:SAML:" + version + ":assertion", Local: "Assertion"}
		i := slices.Index(parts.Elements, "//"+name.String())
		switch {
		case i < 0:
		case parts.Body:
			parts.Elements = slices.Delete(parts.Elements, i, i+1)
			parts.Headers = addNew(parts.Headers, name)
		case m.binding == "AsymmetricBinding":
			m.clientOnly = "a path to every assertion, where the Body is not protected whole"
		}
	}
}

// completeRequired leaves in m.required what the tokens don't already bring.
func (m *terms) completeRequired(own alternative) error {
	// A binding may require tokens that only requests have. A response's own policy means the response.
	meansRequests := m.response && !slices.ContainsFunc(own, func(a assertion) bool { return strings.HasPrefix(a.Tag, "Required") })
	var entries []soap.QName
	for _, name := range m.required.Headers {
		brought, inSecurity := map[soap.QName]bool{
			securityHeader():                              len(m.actions()) > 0 || m.certificate != nil,
			{Space: wsuNS, Local: "Timestamp"}:            m.timestamp,
			{Space: wsseNS, Local: "UsernameToken"}:       m.username != nil,
			{Space: wsseNS, Local: "Username"}:            m.username != nil,
			{Space: wsseNS, Local: "Password"}:            m.username.hasPassword(),
			{Space: wsseNS, Local: "BinarySecurityToken"}: m.signs() && m.signer.carriesCertificate() || m.certificate != nil,
			{Space: dsNS, Local: "Signature"}:             m.signs() || m.endorser != nil,
		}[name]
		switch {
		case brought, isSAML(name) && m.saml != nil:
		case inSecurity && meansRequests:
		case inSecurity, isSecurityContent(name):
			return obstacle(fmt.Sprintf("a required %.100q that none of its tokens supplies", name.Local))
		default:
			entries = append(entries, name)
		}
	}
	m.required.Headers = entries
	return nil
}

// isSecurityContent reports whether a name is one of WS-Security or XML Signature.
func isSecurityContent(name soap.QName) bool {
	return slices.Contains([]string{wsseNS, wsuNS, wsse11NS, dsNS}, name.Space)
}

func isSAML(name soap.QName) bool { return strings.HasPrefix(name.Space, "urn:oasis:names:tc:SAML:") }
