package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// terms are what one alternative asks of one message.
type terms struct {
	response  bool
	binding   string  // the assertion's name, or ""
	suites    []suite // those that are accepted
	suite     suite   // the one that we send
	inclusive bool    // of canonicalization
	layout    wss.Layout

	https, clientCertificate, httpBasic bool
	plainHTTP                           bool // the TransportBinding asks for no TLS
	timestamp, confirm                  bool
	encryptFirst, encryptSignature      bool
	protectTokens, signsEveryHeader     bool
	addressing                          string // the namespace of the headers

	signer, recipient           *token
	username, saml, endorser    *token
	certificate                 *token // a supporting one that signs nothing
	signed, encrypted, endorsed wss.Parts

	required wss.Parts // only its Headers and Elements

	notes      []string // sentences on the assertions that are passed over
	clientOnly string   // what an endpoint would have to do, and can't
}

func (m *terms) signs() bool    { return !isEmpty(m.signed) }
func (m *terms) encrypts() bool { return !isEmpty(m.encrypted) }

func (m *terms) namesCaller() bool {
	return m.signs() || m.username.hasPassword() || m.saml != nil || m.endorser != nil || m.clientCertificate || m.httpBasic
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
	if err := m.complete(); err != nil {
		return nil, err
	}
	m.chooseSuite()
	return m, m.completeRequired(own)
}

func weight(list alternative) int {
	total := 0
	for _, a := range list {
		total += 1 + len(a.Child) + searchCost(a.Element) + searchCost(a.parameters...) + weight(a.nested)
		if total > maxWork {
			break
		}
	}
	return total
}

// pass lets an unknown assertion go only if we know, or its author says (WS-Policy 1.5
// §4.4), that the other side need do nothing about it. One of security never goes.
func (m *terms) pass(a assertion) error {
	switch {
	case asksNothing(a.Element):
		m.notes = addReasons(m.notes, fmt.Sprintf("The assertion %.200q asks nothing of the messages, and is passed over.", nameOf(a.Element)))
	case isTrue(attribute(a.Element, "Ignorable", isPolicyNS)) && !holdsSecurity(a.Element):
		m.notes = addReasons(m.notes, fmt.Sprintf("The assertion %.200q is marked as ignorable, and is ignored.", nameOf(a.Element)))
	default:
		return unknown(a.Element)
	}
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
	for _, el := range a.parameters {
		if !asksNothing(el) {
			return obstacle(fmt.Sprintf("%.100q directly within %s, with no Policy around it", el.Tag, a.Tag))
		}
	}
	return nil
}

// hasContent reports whether the reader of a nested assertion looks inside it.
// Every other must be empty.
func hasContent(name string) bool {
	return strings.HasSuffix(name, "Token") || strings.HasSuffix(name, "Parts") || strings.HasSuffix(name, "Elements") ||
		name == "AlgorithmSuite" || name == "Layout"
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
		if namesNoPart(a) {
			m.signed.Body, m.signsEveryHeader = true, true
			return m.only(a)
		}
		return readParts(a, &m.signed)
	case "EncryptedParts":
		return readParts(a, &m.encrypted)
	case "RequiredParts":
		return readParts(a, &m.required)
	case "SignedElements":
		return readElements(a, &m.signed)
	case "EncryptedElements", "ContentEncryptedElements":
		return readElements(a, &m.encrypted)
	case "RequiredElements":
		return readElements(a, &m.required)
	case "Wss10", "Wss11":
		// These say what a sender may use, and a reference that we can't follow is refused.
		m.confirm = m.confirm || slices.ContainsFunc(a.nested, func(inner assertion) bool { return inner.Tag == "RequireSignatureConfirmation" })
		return m.only(a, "MustSupportRefKeyIdentifier", "MustSupportRefIssuerSerial", "MustSupportRefExternalURI",
			"MustSupportRefEmbeddedToken", "MustSupportRefThumbprint", "MustSupportRefEncryptedKey", "RequireSignatureConfirmation")
	case "Trust10", "Trust13":
		// These govern the issuing of tokens, which is not ours to do.
		return m.only(a, "MustSupportClientChallenge", "MustSupportServerChallenge", "RequireClientEntropy", "RequireServerEntropy",
			"MustSupportIssuedTokens", "RequireRequestSecurityTokenCollection", "RequireAppliesTo", "ScopePolicy15", "MustSupportInteractiveChallenge")
	case "{" + wsawNS + "}UsingAddressing", "{" + wsamNS + "}Addressing", "{" + wsawDraftNS + "}UsingAddressing", "{" + wsamDraftNS + "}Addressing":
		m.addressing = wsaNS
		return m.each(a, readResponses)
	case "{" + wsawNS + "}Anonymous", "{" + wsamNS + "}Anonymous":
		if _, err := readResponses("", a); err != nil {
			return err
		}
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

// readResponses accepts what lets a response come back on the request's connection.
func readResponses(_ string, a assertion) (known bool, err error) {
	if !slices.Contains([]string{wsamNS, wsamDraftNS, wsawNS, wsawDraftNS}, a.NamespaceURI()) {
		return false, nil
	}
	if value := textOf(a.Element); a.Tag == "Anonymous" && !slices.Contains([]string{"", "required", "optional"}, value) {
		return true, obstacle(fmt.Sprintf("responses to another address (Anonymous is %.100q)", value))
	}
	return a.Tag == "Anonymous" || a.Tag == "AnonymousResponses", nil
}

func (m *terms) readBinding(a assertion) error {
	if m.binding != "" {
		return obstacle("two security bindings at once")
	}
	m.binding = a.Tag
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
				if name == issuedToken { // CXF sends it as a supporting token
					return true, m.readCarried(t)
				}
				if name != "HttpsToken" && name != "HttpToken" {
					return false, nil
				}
				return true, m.readTransportToken(t)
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

// readTransportToken also reads HttpToken, by which WCF says that it sees no TLS.
func (m *terms) readTransportToken(a assertion) error {
	m.https = m.https || a.Tag == "HttpsToken"
	m.plainHTTP = m.plainHTTP || a.Tag == "HttpToken"
	m.clientCertificate = m.clientCertificate || isTrue(attribute(a.Element, "RequireClientCertificate", unqualified))
	return m.each(a, func(name string, _ assertion) (bool, error) {
		m.clientCertificate = m.clientCertificate || name == "RequireClientCertificate"
		m.httpBasic = m.httpBasic || name == "HttpBasicAuthentication"
		return name == "RequireClientCertificate" || name == "HttpBasicAuthentication", nil
	})
}

// complete works out what the binding makes of the parts and tokens.
func (m *terms) complete() error {
	if m.endorser == nil { // AD FS names parts for a token that is optional
		m.endorsed = wss.Parts{}
	}
	if m.certificate != nil && (m.binding == "AsymmetricBinding" || m.endorser != nil) {
		return obstacle("a supporting X509Token that does not endorse, beside a token that signs")
	}
	hidesCertificate := slices.Contains(m.encrypted.Headers, soap.QName{Space: wsseNS, Local: "BinarySecurityToken"})
	if hidesCertificate && m.binding == "AsymmetricBinding" && (m.signer.carriesCertificate() || m.endorser.carriesCertificate()) {
		return obstacle("an encrypted BinarySecurityToken")
	}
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
	protectsContent := reachesBeyondTokens(m.signed) || reachesBeyondTokens(m.encrypted)
	if m.binding == "" && protectsContent {
		return obstacle("SignedParts or EncryptedParts with no security binding to say how")
	}
	if m.endorser != nil && (!m.timestamp || len(m.suites) == 0) {
		return obstacle("an endorsing token with no Timestamp to sign, or no AlgorithmSuite")
	}
	// TLS does all the signing and encrypting (§7.3).
	if m.plainHTTP {
		m.https = m.https || m.clientCertificate || protectsContent
	} else {
		m.https = m.https || m.binding == "TransportBinding" || m.signs() || m.encrypts()
	}
	m.signed, m.encrypted = wss.Parts{}, wss.Parts{}
	if m.saml != nil && m.saml.method == saml.HolderOfKey && m.endorser == nil { // only TLS can prove its key
		m.https, m.clientCertificate = true, true
		m.clientOnly = "the proof of an assertion's key by TLS"
	}
	m.endorsed.Timestamp = m.endorser != nil
	return nil
}

// completeAsymmetric follows §6.2 to §6.5, and §7.5.
func (m *terms) completeAsymmetric() error {
	if m.signer != nil {
		m.signed.Timestamp = m.timestamp
		m.signed.Body = m.signed.Body || m.response && m.confirm && !m.signs()
		m.signed.Certificate = (m.protectTokens || m.signed.Certificate) && m.signs() && m.signer.carriesCertificate()
	}
	m.encrypted.Signature = m.encryptSignature && m.signs()
	holder := m.signer != nil && m.signer.kind == samlToken
	switch {
	case len(m.suites) == 0:
		return obstacle("an AsymmetricBinding with no AlgorithmSuite")
	case m.signsEveryHeader:
		return errEveryHeader
	case m.signs() && m.signer == nil:
		return obstacle("a signature, with no token in the AsymmetricBinding to make it")
	case m.encrypts() && m.recipient == nil:
		return obstacle("encryption, with no token in the AsymmetricBinding to encrypt for")
	case m.endorser != nil && !m.signs():
		return obstacle("an endorsing token with no signature to endorse")
	case m.endorser != nil && m.endorser.kind == x509Token && (m.endorser.signed || m.endorser.encrypted):
		return obstacle("an endorsing X509Token that is itself signed or encrypted")
	case holder && m.response, !m.response && m.recipient != nil && m.recipient.kind == samlToken:
		return obstacle("a SamlToken as the recipient's token")
	case holder:
		if err := m.completeHolder(); err != nil {
			return err
		}
	}
	if m.endorser != nil {
		m.endorsed.Signature = true
		m.endorsed.Certificate = (m.protectTokens || m.endorsed.Certificate) && m.endorser.carriesCertificate()
		m.endorsed.Assertion = m.endorsed.Assertion || m.protectTokens && m.endorser.kind == samlToken
	}
	return nil
}

// completeHolder makes the initiator's token the message's assertion. One that is
// never sent as such may travel as a supporting token, as Serviceplatformen has it.
func (m *terms) completeHolder() error {
	switch {
	case !m.signs():
		return obstacle("a SamlToken as the initiator's token, with nothing to sign")
	case m.signer.method == saml.Bearer, m.saml != nil && m.saml.method == saml.Bearer:
		return obstacle("a bearer token, which has no key, as the initiator's token")
	case m.saml == nil:
		m.saml = m.signer
	case m.signer.included, m.saml.endorsing, m.signer.version != "" && m.saml.version != "" && m.signer.version != m.saml.version:
		return obstacle("a SamlToken as the initiator's token, beside another")
	}
	m.saml.version = cmp.Or(m.saml.version, m.signer.version)
	m.signed.Assertion = m.signed.Assertion || m.protectTokens
	return nil
}
