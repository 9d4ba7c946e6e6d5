// Package claimed reads what a message's SAML assertion says of itself, before
// anything is verified. It serves the tools for testing and diagnosis, which
// take an issuer at its name and judge its signature alone. A guard must not use it.
package claimed

import (
	"cmp"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

const securityNamespace = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"

// An Assertion holds unverified text.
type Assertion struct {
	// Issuer is never empty.
	Issuer                  string
	Recipients              []string
	Restricted, HolderOfKey bool
}

// UnsafeRead looks at the first assertion, of those that are not encrypted, in
// the Security header that is meant for us.
func UnsafeRead(message *soap.Message) Assertion {
	element := find(message)
	issuer := element.Attr("Issuer")
	if named := children(element, "Issuer"); len(named) > 0 {
		issuer = xmlscan.Trim(named[0].Text())
	}
	a := Assertion{Issuer: cmp.Or(string(issuer), "unknown")}
	for _, conditions := range children(element, "Conditions") {
		restrictions := len(children(conditions, "AudienceRestriction")) + len(children(conditions, "AudienceRestrictionCondition"))
		a.Restricted = a.Restricted || restrictions > 0
	}
	a.readConfirmations(element)
	return a
}

// readConfirmations looks at any depth, since each statement of SAML 1.1 has a subject.
func (a *Assertion) readConfirmations(parent *xmlnode.Node) {
	for n := range parent.Children() {
		switch string(n.Local) {
		case "Advice":
		case "SubjectConfirmation":
			a.HolderOfKey = a.HolderOfKey || len(children(n, "KeyInfo")) > 0
			for _, data := range children(n, "SubjectConfirmationData") {
				a.HolderOfKey = a.HolderOfKey || len(children(data, "KeyInfo")) > 0
				if data.Has("Recipient") {
					a.Recipients = append(a.Recipients, string(data.Attr("Recipient")))
				}
			}
		default:
			a.readConfirmations(n)
		}
	}
}

// find reads one header at most. A receiver refuses a second, and one that is too large.
func find(message *soap.Message) *xmlnode.Node {
	headers := message.FindHeaders(soap.QName{Space: securityNamespace, Local: "Security"})
	if len(headers) == 0 {
		return nil
	}
	header := (*envelope.Header)(headers[0]).Element()
	security, err := xmlnode.Parse(header.Data, 0, header.Scope)
	if err != nil {
		return nil
	}
	if assertions := children(security, "Assertion"); len(assertions) > 0 {
		return assertions[0]
	}
	return nil
}

// children compares local names, which serve both versions of SAML.
func children(parent *xmlnode.Node, local string) (found []*xmlnode.Node) {
	for n := range parent.Children() {
		if string(n.Local) == local {
			found = append(found, n)
		}
	}
	return found
}
