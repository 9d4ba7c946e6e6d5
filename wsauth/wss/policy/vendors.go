package policy

import (
	"slices"
	"strings"

	"github.com/beevik/etree"
)

const sapNS = "http://www.sap.com/"

// localNamespaces hold only a toolkit's own settings, such as where its keys
// are, or its offers of another encoding.
var localNamespaces = []string{
	"http://schemas.sun.com/2006/03/wss/client",
	"http://schemas.sun.com/2006/03/wss/server",
	"http://schemas.sun.com/ws/2006/05/sc/client",
	"http://schemas.sun.com/ws/2006/05/sc/server",
	"http://schemas.sun.com/ws/2006/05/trust/client",
	"http://schemas.sun.com/ws/2006/05/trust/server",
	"http://java.sun.com/xml/ns/wsit/2006/09/policy/encoding/client",
	"http://java.sun.com/xml/ns/wsit/2006/09/policy/fastinfoset/service",
	"http://java.sun.com/xml/ns/wsit/2006/09/policy/soaptcp/service",
	"http://ws.apache.org/rampart/policy",
}

// idleAssertions are true of every message that we send.
var idleAssertions = []string{
	"{http://schemas.microsoft.com/ws/2009/12/identityserver/}DomainInternet",
	"{http://schemas.xmlsoap.org/ws/2004/09/policy/encoding}Utf816FFFECharacterEncoding",
	"{" + wsp12NS + "}UsingPolicy",
	"{" + sapNS + "NW05/soap/features/blocking/}enableBlocking",
	"{" + sapNS + "710/features/attachment/}Enabled",
	"{" + sapNS + "webas/700/soap/features/CentralAdministration/}CentralAdministration",
}

// asksNothing reports whether a vendor's assertion has no bearing on the messages.
func asksNothing(el *etree.Element) bool {
	idle := slices.Contains(localNamespaces, el.NamespaceURI()) || slices.Contains(idleAssertions, nameOf(el)) ||
		isSAP(el) && (isOptional(el) || isSwitchedOff(el))
	return idle && !holdsSecurity(el)
}

// holdsSecurity reports whether el is or wraps a demand for security, or a reference that may lead to one.
func holdsSecurity(el *etree.Element) bool {
	space := el.NamespaceURI()
	return isSecurityNS(space) || space == wcfHTTPNS || el.Tag == "PolicyReference" || slices.ContainsFunc(el.ChildElements(), holdsSecurity)
}

// searchCost bounds the work of holdsSecurity for the vendors' elements among these.
func searchCost(elements ...*etree.Element) int {
	cost := 0
	for _, el := range elements {
		if !isSecurityNS(el.NamespaceURI()) {
			cost += len(el.Child) + searchCost(el.ChildElements()...)
		}
	}
	return cost
}

func isSAP(el *etree.Element) bool { return strings.HasPrefix(el.NamespaceURI(), sapNS) }

// isSwitchedOff reads a feature of SAP's, which has its value as its text or that of its only child.
func isSwitchedOff(el *etree.Element) bool {
	if inner := el.ChildElements(); len(inner) > 0 {
		return len(inner) == 1 && isSAP(inner[0]) && isSwitchedOff(inner[0])
	}
	value := textOf(el)
	return value == "false" || value == "no"
}

// isSAPsEmptyChoice finds the empty ExactlyOne that SAP writes for a service with
// no authentication. Anywhere else, that is a policy which nothing can meet.
func isSAPsEmptyChoice(el *etree.Element) bool {
	isBranch := operatorOf(el.Parent()) == "ExactlyOne"
	return len(el.ChildElements()) == 0 && !isBranch && slices.ContainsFunc(el.Parent().ChildElements(), isSAP)
}
