package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// terms are what one alternative asks of one message.
type terms struct {
	response bool
	binding  string // the assertion's name, or ""
	suite    suite
	layout   wss.Layout

	https, clientCertificate, httpBasic bool
	timestamp, confirm                  bool
	encryptFirst, encryptSignature      bool
	protectTokens                       bool
	addressing                          string // the namespace of the headers

	signer, recipient           *token
	username, saml, endorser    *token
	signed, encrypted, endorsed wss.Parts

	ignored []string
}

func (m *terms) signs() bool    { return !isEmpty(m.signed) }
func (m *terms) encrypts() bool { return !isEmpty(m.encrypted) }

func (m *terms) namesCaller() bool {
	return m.signs() || m.username != nil || m.saml != nil || m.endorser != nil || m.clientCertificate || m.httpBasic
}

// terms reads the assertions that the whole operation shares, and the message's own.
func (n *normalizer) terms(response bool, shared, own alternative) (*terms, error) {
	if err := n.spend(16 + weight(shared) + weight(own)); err != nil {
		return nil, err
	}
	m := &terms{response: response}
	for i, a := range slices.Concat(shared, own) {
		var err error
		switch kind, supporting := supportingKind(nameOf(a.Element)); {
		case !supporting:
			err = m.read(a)
		case !response:
			err = m.readSupporting(a, kind)
		case i >= len(shared):
			err = obstacle("a supporting token in a response (" + a.Tag + ")")
		}
		if err != nil {
			return nil, err
		}
	}
	return m, m.complete()
}

func weight(list alternative) int {
	total := 0
	for _, a := range list {
		if total += 1 + len(a.Child) + weight(a.nested); total > maxWork {
			break
		}
	}
	return total
}

// pass lets an unknown assertion go only if its author says that the other side
// need do nothing about it (WS-Policy 1.5 §4.4). One of security never goes.
func (m *terms) pass(a assertion) error {
	if isSecurityNS(a.NamespaceURI()) || !isTrue(attribute(a.Element, "Ignorable", isPolicyNS)) {
		return unknown(a.Element)
	}
	m.ignored = addReasons(m.ignored, fmt.Sprintf("%.200q", nameOf(a.Element)))
	return nil
}

// each reads the nested assertions of a, with a function that reports those it knows.
func (m *terms) each(a assertion, read func(name string, inner assertion) (known bool, err error)) error {
	for _, inner := range a.nested {
		name := nameOf(inner.Element)
		known, err := read(name, inner)
		if !known {
			err = m.pass(inner)
		} else if err == nil && !hasContent(name) {
			err = m.only(inner)
		}
		if err != nil {
			return err
		}
	}
	// Neither a parameter nor an assertion that lacks its wsp:Policy may go unnoticed.
	for _, el := range a.ChildElements() {
		if operatorOf(el) == "" {
			return obstacle(fmt.Sprintf("%.100q directly within %s, with no Policy around it", el.Tag, a.Tag))
		}
	}
	return nil
}

// hasContent reports whether the reader of a nested assertion looks inside it.
// Every other must be empty.
func hasContent(name string) bool {
	return strings.HasSuffix(name, "Token") || strings.HasSuffix(name, "Parts") || name == "AlgorithmSuite" || name == "Layout"
}

// only accepts nested assertions that ask nothing of us.
func (m *terms) only(a assertion, harmless ...string) error {
	return m.each(a, func(name string, inner assertion) (bool, error) {
		if !slices.Contains(harmless, name) {
			return false, nil
		}
		return true, m.only(inner)
	})
}

func (m *terms) read(a assertion) error {
	switch nameOf(a.Element) {
	case "TransportBinding", "AsymmetricBinding":
		return m.readBinding(a)
	case "SignedParts":
		return readParts(a, &m.signed)
	case "EncryptedParts":
		return readParts(a, &m.encrypted)
	case "Wss10", "Wss11":
		// These say what a sender may use, and a reference that we can't follow is refused.
		m.confirm = m.confirm || slices.ContainsFunc(a.nested, func(inner assertion) bool { return inner.Tag == "RequireSignatureConfirmation" })
		return m.only(a, "MustSupportRefKeyIdentifier", "MustSupportRefIssuerSerial", "MustSupportRefExternalURI",
			"MustSupportRefEmbeddedToken", "MustSupportRefThumbprint", "MustSupportRefEncryptedKey", "RequireSignatureConfirmation")
	case "Trust10", "Trust13":
		// These govern the issuing of tokens, which only a refused token would start.
		return m.only(a, "MustSupportClientChallenge", "MustSupportServerChallenge", "RequireClientEntropy", "RequireServerEntropy",
			"MustSupportIssuedTokens", "RequireRequestSecurityTokenCollection", "RequireAppliesTo", "ScopePolicy15", "MustSupportInteractiveChallenge")
	case "{" + wsawNS + "}UsingAddressing", "{" + wsamNS + "}Addressing":
		m.addressing = wsaNS
		return m.only(a, "{"+wsamNS+"}AnonymousResponses")
	case "{" + wsapNS + "}UsingAddressing":
		m.addressing = cmp.Or(m.addressing, wsa2004NS)
	case "{" + wcfHTTPNS + "}BasicAuthentication":
		m.httpBasic = true
	case "{http://schemas.xmlsoap.org/ws/2004/09/policy/optimizedmimeserialization}OptimizedMimeSerialization",
		"{http://www.w3.org/2007/08/soap12-mtom-policy}MTOM":
		// The application packages its messages, and the runtimes keep that.
	default:
		return m.pass(a)
	}
	return m.only(a)
}

func (m *terms) readBinding(a assertion) error {
	if m.binding != "" {
		return obstacle("two security bindings at once")
	}
	m.binding, m.https = a.Tag, m.https || a.Tag == "TransportBinding"
	sender, receiver := "Initiator", "Recipient"
	if m.response {
		sender, receiver = receiver, sender
	}
	return m.each(a, func(name string, inner assertion) (known bool, err error) {
		switch name {
		case "AlgorithmSuite":
			return true, m.readSuite(inner)
		case "Layout":
			return true, m.each(inner, m.readLayout)
		case "IncludeTimestamp":
			m.timestamp = true
			return true, nil
		case "OnlySignEntireHeadersAndBody": // which is all that we ever sign or count
			return true, nil
		case "TransportToken":
			return a.Tag == "TransportBinding", m.each(inner, func(name string, t assertion) (bool, error) {
				if name != "HttpsToken" {
					return false, nil
				}
				return true, m.readHTTPS(t)
			})
		case "EncryptBeforeSigning":
			m.encryptFirst = true
		case "SignBeforeEncrypting":
		case "EncryptSignature":
			m.encryptSignature = true
		case "ProtectTokens":
			m.protectTokens = true
		case sender + "Token", sender + "SignatureToken":
			err = m.readBindingToken(inner, &m.signer)
		case receiver + "Token", receiver + "EncryptionToken":
			err = m.readBindingToken(inner, &m.recipient)
		case sender + "EncryptionToken", receiver + "SignatureToken": // for the other direction
			err = m.readBindingToken(inner, new(*token))
		default:
			return false, nil
		}
		return a.Tag == "AsymmetricBinding", err
	})
}

func (m *terms) readLayout(name string, _ assertion) (bool, error) {
	layout, known := map[string]wss.Layout{"Lax": "", "Strict": wss.Strict, "LaxTsFirst": wss.TimestampFirst, "LaxTsLast": wss.TimestampLast}[name]
	if m.layout = cmp.Or(m.layout, layout); layout != "" && layout != m.layout {
		return true, obstacle("two layouts at once")
	}
	return known, nil
}

func (m *terms) readHTTPS(a assertion) error {
	m.clientCertificate = m.clientCertificate || isTrue(attribute(a.Element, "RequireClientCertificate", unqualified))
	return m.each(a, func(name string, _ assertion) (bool, error) {
		m.clientCertificate = m.clientCertificate || name == "RequireClientCertificate"
		m.httpBasic = m.httpBasic || name == "HttpBasicAuthentication"
		return name == "RequireClientCertificate" || name == "HttpBasicAuthentication", nil
	})
}

// readParts follows WS-SecurityPolicy 1.2 §4.1.1 and §4.2.1.
func readParts(a assertion, parts *wss.Parts) error {
	const mostHeaders = 256
	children := a.ChildElements()
	if len(children) == 0 && a.Tag == "SignedParts" {
		return obstacle("a signature over every header (an empty SignedParts)")
	}
	parts.Body = parts.Body || len(children) == 0
	for _, el := range children {
		if inner := el.ChildElements(); len(inner) > 0 {
			return unknown(inner[0])
		}
		switch nameOf(el) {
		case "Body":
			parts.Body = true
		case "Header":
			name := soap.QName{Space: attribute(el, "Namespace", unqualified), Local: attribute(el, "Name", unqualified)}
			if name.Space == "" || len(parts.Headers) >= mostHeaders {
				return obstacle("a Header with no Namespace, or too many, in " + a.Tag)
			}
			if !slices.Contains(parts.Headers, name) {
				parts.Headers = append(parts.Headers, name)
			}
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

func covers(have, want wss.Parts) bool {
	had := flags(have)
	for i, wanted := range flags(want) {
		if wanted && !had[i] {
			return false
		}
	}
	return !slices.ContainsFunc(want.Headers, func(h soap.QName) bool {
		return !slices.Contains(have.Headers, h) && !slices.Contains(have.Headers, soap.QName{Space: h.Space})
	})
}

// complete works out what the binding makes of the parts and tokens.
func (m *terms) complete() error {
	m.selectTokens(&m.signed)
	m.selectTokens(&m.endorsed)
	m.selectTokens(&m.encrypted)
	if m.addressing != "" && !m.response && m.binding == "AsymmetricBinding" &&
		slices.ContainsFunc(m.encrypted.Headers, func(h soap.QName) bool { return h.Space == m.addressing }) {
		return obstacle("encrypted WS-Addressing headers in a request")
	}
	if m.binding == "AsymmetricBinding" {
		return m.completeAsymmetric()
	}
	if m.binding == "" && (m.signed.Body || m.encrypted.Body || len(m.signed.Headers)+len(m.encrypted.Headers) > 0) {
		return obstacle("SignedParts or EncryptedParts with no security binding to say how")
	}
	if m.endorser != nil && (!m.timestamp || m.suite.name == "") {
		return obstacle("an endorsing token with no Timestamp to sign, or no AlgorithmSuite")
	}
	// TLS does all the signing and encrypting (§7.3).
	m.https = m.https || m.signs() || m.encrypts()
	m.signed, m.encrypted = wss.Parts{}, wss.Parts{}
	m.endorsed.Timestamp = m.endorser != nil
	return nil
}

// selectTokens reads a Header that names the Security header, or a token in it, as
// selecting those tokens. Oracle's policies do so, with either namespace.
func (m *terms) selectTokens(parts *wss.Parts) {
	var entries []soap.QName
	for _, name := range parts.Headers {
		if name.Space != wsseNS && name.Space != wsuNS {
			entries = append(entries, name)
			continue
		}
		all := name.Local == "" || name.Local == "Security"
		if m.username != nil && (all || name.Local == "UsernameToken") {
			parts.UsernameToken = true
		}
		if m.timestamp && (all || name.Local == "Timestamp") {
			parts.Timestamp = true
		}
		if m.saml != nil && all {
			parts.Assertion = true
		}
		if parts != &m.encrypted && (all || name.Local == "BinarySecurityToken") {
			parts.Certificate = true
		}
	}
	parts.Headers = entries
}

// completeAsymmetric follows §6.2 to §6.5, and §7.5.
func (m *terms) completeAsymmetric() error {
	if m.signer != nil {
		m.signed.Timestamp = m.timestamp
		m.signed.Body = m.signed.Body || m.response && m.confirm && !m.signs()
		m.signed.Certificate = (m.protectTokens || m.signed.Certificate) && m.signs() && m.signer.kind == x509Token && m.signer.included
	}
	m.encrypted.Signature = m.encryptSignature && m.signs()
	holder := m.signer != nil && m.signer.kind == samlToken
	switch {
	case m.suite.name == "":
		return obstacle("an AsymmetricBinding with no AlgorithmSuite")
	case m.signs() && m.signer == nil:
		return obstacle("a signature, with no token in the AsymmetricBinding to make it")
	case m.encrypts() && m.recipient == nil:
		return obstacle("encryption, with no token in the AsymmetricBinding to encrypt for")
	case m.encrypted.Signature && m.encryptFirst:
		return obstacle("EncryptSignature together with EncryptBeforeSigning")
	case m.endorser != nil && !m.signs():
		return obstacle("an endorsing token with no signature to endorse")
	case m.endorser != nil && m.endorser.kind == x509Token && (m.endorser.signed || m.endorser.encrypted):
		return obstacle("an endorsing X509Token that is itself signed or encrypted")
	case holder && m.response, !m.response && m.recipient != nil && m.recipient.kind == samlToken:
		return obstacle("a SamlToken as the recipient's token")
	case holder && (m.saml != nil || !m.signs()):
		return obstacle("a SamlToken as the initiator's token, with nothing to sign or beside another")
	case holder:
		m.saml, m.signed.Assertion = m.signer, m.protectTokens
	}
	if m.endorser != nil {
		m.endorsed.Signature = true
		m.endorsed.Certificate = (m.protectTokens || m.endorsed.Certificate) && m.endorser.kind == x509Token && m.endorser.included
		m.endorsed.Assertion = m.protectTokens && m.endorser.kind == samlToken
	}
	return nil
}
