package policy

import (
	"fmt"
	"strings"

	"github.com/beevik/etree"
)

const (
	wsp12NS = "http://schemas.xmlsoap.org/ws/2004/09/policy"
	wsp15NS = "http://www.w3.org/ns/ws-policy"
	// wspDraftNS is the draft of 1.5, which many WSDLs of CXF still use.
	wspDraftNS = "http://www.w3.org/2006/07/ws-policy"
	sp11NS     = "http://schemas.xmlsoap.org/ws/2005/07/securitypolicy"
	// spDraftNS is the committee draft of 1.2, which IBM and SAP use.
	spDraftNS   = "http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200512"
	sp12NS      = "http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702"
	sp13NS      = "http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200802"
	wsdlNS      = "http://schemas.xmlsoap.org/wsdl/"
	wsseNS      = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"
	wsuNS       = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"
	wsawNS      = "http://www.w3.org/2006/05/addressing/wsdl"
	wsamNS      = "http://www.w3.org/2007/05/addressing/metadata"
	wsawDraftNS = "http://www.w3.org/2006/02/addressing/wsdl"
	wsamDraftNS = "http://www.w3.org/2007/02/addressing/metadata"
	dsNS        = "http://www.w3.org/2000/09/xmldsig#"
	wsse11NS    = "http://docs.oasis-open.org/wss/oasis-wss-wssecurity-secext-1.1.xsd"
	wsapNS      = "http://schemas.xmlsoap.org/ws/2004/08/addressing/policy"
	wcfHTTPNS   = "http://schemas.microsoft.com/ws/06/2004/policy/http"
	cxfNS       = "http://cxf.apache.org/custom/security-policy"
	ownNS       = "urn:soapauth:policy"
)

func isPolicyNS(space string) bool {
	return space == wsp12NS || space == wsp15NS || space == wspDraftNS
}

func isSecurityNS(space string) bool {
	return space == sp11NS || space == spDraftNS || space == sp12NS || space == sp13NS
}

// operatorOf returns the local name of an element of WS-Policy, or "".
func operatorOf(el *etree.Element) string {
	if isPolicyNS(el.NamespaceURI()) {
		return el.Tag
	}
	return ""
}

// nameOf gives an element of WS-SecurityPolicy its local name, and any other
// its full one, so that a lookalike in another namespace matches nothing.
func nameOf(el *etree.Element) string {
	space := el.NamespaceURI()
	if isSecurityNS(space) {
		return el.Tag
	}
	return "{" + space + "}" + el.Tag
}

func attribute(el *etree.Element, key string, inSpace func(string) bool) string {
	for _, a := range el.Attr {
		if a.Key == key && a.Space != "xmlns" && inSpace(a.NamespaceURI()) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// textOf returns the text of el, on both sides of any comment.
func textOf(el *etree.Element) string {
	var text strings.Builder
	for _, child := range el.Child {
		if data, ok := child.(*etree.CharData); ok {
			text.WriteString(data.Data)
		}
	}
	return strings.TrimSpace(text.String())
}

func unqualified(space string) bool { return space == "" }

func isTrue(value string) bool { return value == "true" || value == "1" }

// An obstacle says why an alternative can't be met.
type obstacle string

func (o obstacle) Error() string { return string(o) }

// unknown names an assertion that we don't carry out.
func unknown(el *etree.Element) error {
	name := nameOf(el)
	switch name {
	case "SymmetricBinding":
		return obstacle("the symmetric binding (SymmetricBinding)")
	case "SecureConversationToken", "SecurityContextToken", "RequireDerivedKeys", "RequireImpliedDerivedKeys", "RequireExplicitDerivedKeys":
		return obstacle("WS-SecureConversation (" + name + ")")
	case "KerberosToken", "SpnegoContextToken":
		return obstacle("Kerberos (" + name + ")")
	}
	return obstacle(fmt.Sprintf("the assertion %.200q", name))
}
