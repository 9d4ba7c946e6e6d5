package policy

import (
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/auth/peerfault"
	wsa "github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// A route is what a response repeats of its request (WS-Addressing Core §3.4).
type route struct {
	messageID string
	// onReply and onFault are the reference parameters of ReplyTo and FaultTo.
	onReply, onFault []*etree.Element
}

func (a addressing) routeOf(request *soap.Message, response *terms) route {
	r := route{messageID: a.value(request, "MessageID"), onReply: a.parameters(request, "ReplyTo", response)}
	r.onFault = r.onReply
	if len(request.FindHeaders(a.name("FaultTo"))) > 0 {
		r.onFault = a.parameters(request, "FaultTo", response)
	}
	return r
}

// parameters returns the reference parameters of an endpoint reference that may be
// sent back. They are a stranger's text, so they are few, and we never sign one.
func (a addressing) parameters(request *soap.Message, local string, response *terms) []*etree.Element {
	const mostBytes, mostParameters = 8 << 10, 16
	found := request.FindHeaders(a.name(local))
	if len(found) != 1 || len((*envelope.Header)(found[0]).Element().Data) > mostBytes {
		return nil
	}
	var parameters []*etree.Element
	for _, holder := range found[0].Element().ChildElements() {
		name := qualifiedName(holder)
		if name == a.name("ReferenceParameters") || a == wsa2004NS && name == a.name("ReferenceProperties") {
			parameters = append(parameters, filter(holder.ChildElements(), response.mayRepeat)...)
		}
	}
	return parameters[:min(len(parameters), mostParameters)]
}

func qualifiedName(el *etree.Element) soap.QName {
	return soap.QName{Space: el.NamespaceURI(), Local: el.Tag}
}

// mayRepeat refuses a reference parameter that would pass for the endpoint's own word
// (SOAP Binding §7.2): one of the protocols' own, or one that the policy could select.
func (m *terms) mayRepeat(el *etree.Element) bool {
	name := qualifiedName(el)
	reserved := []string{"", soap.V11.Namespace(), soap.V12.Namespace(), "http://www.w3.org/2001/04/xmlenc#"}
	if slices.Contains(reserved, name.Space) || wsa.IsAnyVersion(name.Space) || isSecurityContent(name) || isSAML(name) {
		return false
	}
	entry := wss.Parts{Headers: []soap.QName{name}}
	for _, selected := range []wss.Parts{m.signed, m.encrypted} {
		outsideBody := func(path string) bool { return !strings.HasPrefix(path, "Body/") }
		if covers(selected, entry) || slices.ContainsFunc(selected.Elements, outsideBody) {
			return false
		}
	}
	return true
}

// actionOf returns the Action of a response, or of the fault in it. op may be nil.
func (a addressing) actionOf(fault *soap.Fault, op *wsdl.Operation) string {
	if fault == nil && op != nil {
		return op.Output.Action
	}
	if op != nil && len(fault.Detail) > 0 {
		detail := qualifiedName(fault.Detail[0])
		if i := slices.IndexFunc(op.Faults, func(f wsdl.Message) bool { return f.Detail == detail }); i >= 0 {
			return op.Faults[i].Action
		}
	}
	// Version 1.0 keeps this action for its own faults (SOAP Binding §6).
	if a == wsa2004NS || a.defines(fault) {
		return string(a) + "/fault"
	}
	return wsaNS + "/soap/fault"
}

func (a addressing) defines(fault *soap.Fault) bool {
	return fault != nil && len(fault.Subcodes) > 0 && fault.Subcodes[0].Space == string(a)
}

func (a addressing) addressResponse(m *soap.Message, op *wsdl.Operation, r route) error {
	fault := peerfault.Read(m)
	entries := [][2]string{{"Action", a.actionOf(fault, op)}, {"RelatesTo", r.messageID}}
	if a == wsa2004NS { // which has no default for To
		entries = append(entries, [2]string{"To", a.anonymous()})
	}
	for _, entry := range entries {
		if err := a.add(m, entry[0], entry[1]); err != nil {
			return err
		}
	}
	parameters := r.onReply
	if fault != nil {
		parameters = r.onFault
	}
	// An entry that the service has set stands alone.
	for _, el := range filter(parameters, func(el *etree.Element) bool { return len(m.FindHeaders(qualifiedName(el))) == 0 }) {
		if a == wsaNS {
			markAsParameter(el)
		}
		if err := m.AddHeader(el, soap.HeaderOptions{}); err != nil {
			return err
		}
	}
	return nil
}

// markAsParameter follows the SOAP Binding §3.4, with a prefix that el does not use.
func markAsParameter(el *etree.Element) {
	el.Attr = slices.DeleteFunc(el.Attr, func(a etree.Attr) bool { return a.Key == "IsReferenceParameter" && a.NamespaceURI() == wsaNS })
	prefix := "wsa"
	for namespaceOf(el, prefix) != "" && namespaceOf(el, prefix) != wsaNS {
		prefix += "_"
	}
	el.CreateAttr("xmlns:"+prefix, wsaNS)
	el.CreateAttr(prefix+":IsReferenceParameter", "true")
}

// refusalMessage makes a reply of a fault. SOAP 1.1 keeps its detail for faults
// about the Body, so that of WS-Addressing goes in a header (SOAP Binding §6.2).
func (a addressing) refusalMessage(fault soap.Fault, version soap.Version, r route) (*soap.Message, error) {
	if version != soap.V11 || !a.defines(&fault) || len(fault.Detail) == 0 {
		m := fault.Message(version)
		return m, a.addressResponse(m, nil, r)
	}
	detail := a.element("FaultDetail")
	detail.AddChild(fault.Detail[0])
	fault.Detail = nil
	m := fault.Message(version)
	if err := m.AddHeader(detail, soap.HeaderOptions{}); err != nil {
		return nil, err
	}
	return m, a.addressResponse(m, nil, r)
}

func filter(all []*etree.Element, keep func(*etree.Element) bool) []*etree.Element {
	return slices.DeleteFunc(slices.Clone(all), func(el *etree.Element) bool { return !keep(el) })
}
