package wsdl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/soap"
)

func (r *reader) readBindings() error {
	ports, extended := map[soap.QName][]*etree.Element{}, map[*etree.Element]bool{}
	endpoints := len(r.bindings)
	for _, service := range r.services {
		serviceExtended := isExtended(service)
		for _, port := range children(service, "port") {
			if endpoints++; endpoints > maxEndpoints {
				break
			}
			name := r.bindingOf(port)
			ports[name] = append(ports[name], port)
			extended[port] = serviceExtended || isExtended(port)
		}
	}
	if endpoints > maxEndpoints {
		return fmt.Errorf("%w: more than %d bindings and ports", soap.ErrLimit, maxEndpoints)
	}
	for _, el := range r.bindings {
		binding, err := r.readBinding(el)
		if err != nil {
			return err
		}
		if binding == nil {
			continue
		}
		var own []*Binding
		for _, port := range slices.Concat(ports[binding.Name], ports[soap.QName{Space: anySpace, Local: binding.Name.Local}]) {
			p := Port{Service: nameOf(port.Parent()), Name: attr(port, "name"), Address: attr(extension(port, "address"), "location")}
			if !extended[port] {
				binding.Ports = append(binding.Ports, p)
				continue
			}
			alone := *binding
			alone.Ports, alone.Sources = []Port{p}, append([]*etree.Element{port.Parent(), port}, binding.Sources...)
			own = append(own, &alone)
			if err := r.count(len(binding.Operations) + 1); err != nil {
				return err
			}
		}
		if len(binding.Ports) > 0 || len(own) == 0 {
			r.defs.Bindings = append(r.defs.Bindings, binding)
		}
		r.defs.Bindings = append(r.defs.Bindings, own...)
	}
	return nil
}

// anySpace is no namespace that XML can spell.
const anySpace = "\x00"

// bindingOf goes by the local name where a port's prefix leads to no binding,
// so that a slip does not lose the port's policy.
func (r *reader) bindingOf(port *etree.Element) soap.QName {
	name := reference(port, "binding")
	if r.named[component{"binding", name}] != nil || len(r.defs.Missing) > 0 {
		return name
	}
	written := attr(port, "binding")
	return soap.QName{Space: anySpace, Local: written[strings.Index(written, ":")+1:]}
}

func (r *reader) count(work int) error {
	if r.operations += work; r.operations > maxOperations {
		return fmt.Errorf("%w: more than %d operations, faults and parts", soap.ErrLimit, maxOperations)
	}
	return nil
}

// isExtended reports whether a service or port has more than names and addresses.
func isExtended(el *etree.Element) bool {
	return slices.ContainsFunc(el.Attr, func(a etree.Attr) bool { return a.Key == "PolicyURIs" }) ||
		slices.ContainsFunc(el.ChildElements(), func(c *etree.Element) bool {
			if c.Tag == "EndpointReference" {
				return countPolicies(c) > 0
			}
			return !is(c, wsdlNS, "port") && !is(c, wsdlNS, "documentation") && (c.Tag != "address" || isExtended(c))
		})
}

// countPolicies counts the policies that are attached at el and within it.
func countPolicies(el *etree.Element) int {
	if el.Tag == "Policy" || el.Tag == "PolicyReference" || strings.Contains(el.NamespaceURI(), "securitypolicy") {
		return 1
	}
	count := len(strings.Fields(el.SelectAttrValue("PolicyURIs", "")))
	for _, c := range el.ChildElements() {
		count += countPolicies(c)
	}
	return count
}

// readBinding returns nil for a binding that is not to SOAP.
func (r *reader) readBinding(el *etree.Element) (*Binding, error) {
	protocol := extension(el, "binding")
	if protocol == nil {
		return nil, nil
	}
	portType := reference(el, "type")
	b := &Binding{
		Name: nameOf(el), Version: soap.V11, Transport: attr(protocol, "transport"),
		Sources: present(el, r.named[component{"portType", portType}]),
	}
	if protocol.NamespaceURI() == soap12NS {
		b.Version = soap.V12
	}
	for _, bound := range children(el, "operation") {
		searched := 0
		for _, candidate := range r.abstract[component{attr(bound, "name"), portType}] {
			searched += len(candidate.Child)
		}
		if err := r.count(searched / 16); err != nil {
			return nil, err
		}
		abstract := r.findAbstract(portType, bound)
		// A notification or solicit-response is not the client's to start (§2.4).
		if input, output := child(abstract, "input"), child(abstract, "output"); output != nil && (input == nil || output.Index() < input.Index()) {
			continue
		}
		op := r.readOperation(portType, attr(protocol, "style"), bound, abstract)
		work := 1
		for _, m := range append([]Message{op.Input, op.Output}, op.Faults...) {
			work += len(m.Action) / 256
			for _, source := range m.Sources {
				work += len(source.Child) / 16
			}
		}
		if err := r.count(work + len(op.Faults)); err != nil {
			return nil, err
		}
		b.Operations = append(b.Operations, op)
	}
	return b, nil
}

// findAbstract tells overloaded operations by the names of their inputs (§2.5).
func (r *reader) findAbstract(portType soap.QName, bound *etree.Element) *etree.Element {
	candidates := r.abstract[component{attr(bound, "name"), portType}]
	for _, c := range candidates {
		if len(candidates) == 1 || attr(child(c, "input"), "name") == attr(child(bound, "input"), "name") {
			return c
		}
	}
	return nil
}

func (r *reader) readOperation(portType soap.QName, style string, bound, abstract *etree.Element) *Operation {
	details := extension(bound, "operation")
	op := &Operation{
		Name: attr(bound, "name"), SOAPAction: attr(details, "soapAction"), Sources: present(bound, abstract),
		OneWay: child(bound, "output") == nil && child(abstract, "output") == nil,
	}
	// Default names are those of §2.4.5, and default actions those of
	// WS-Addressing Metadata §4.4.4.
	read := func(kind, suffix, stated string) Message {
		declared := child(abstract, kind)
		name := cmp.Or(attr(declared, "name"), attr(child(bound, kind), "name"), op.Name+suffix)
		return Message{
			Action:  cmp.Or(statedAction(declared), stated, defaultAction(portType, name)),
			Sources: present(child(bound, kind), declared, r.messageOf(declared)),
		}
	}
	if op.OneWay {
		op.Input = read("input", "", op.SOAPAction)
	} else {
		op.Input, op.Output = read("input", "Request", op.SOAPAction), read("output", "Response", "")
	}
	op.Faults = r.readFaults(portType, bound, abstract)

	input := child(bound, "input")
	body := extension(input, "body")
	if multipart := soap.Child(input, soap.QName{Space: wsdlNS + "mime/", Local: "multipartRelated"}); multipart != nil {
		for _, part := range multipart.ChildElements() {
			body = cmp.Or(body, extension(part, "body"))
		}
	}
	// An operation that misses its declaration misses the policies there too.
	if abstract == nil && r.declared[op.Name] {
		op.ElementUnknown = true
	} else if cmp.Or(attr(details, "style"), style) == "rpc" { // §3.5
		op.Element = soap.QName{Space: cmp.Or(attr(body, "namespace"), portType.Space), Local: op.Name}
	} else {
		op.Element, op.ElementUnknown = bodyElement(r.messageOf(child(abstract, "input")), input, body)
	}
	return op
}

func (r *reader) readFaults(portType soap.QName, bound, abstract *etree.Element) []Message {
	var faults []Message
	places := map[string]int{}
	for _, el := range append(children(abstract, "fault"), children(bound, "fault")...) {
		name := attr(el, "name")
		if i, known := places[name]; known {
			faults[i].Sources = append(faults[i].Sources, el)
			continue
		}
		places[name] = len(faults)
		message := r.messageOf(el)
		faults = append(faults, Message{
			Action: cmp.Or(statedAction(el), defaultAction(portType, attr(bound, "name"), "Fault", name)),
			Detail: reference(child(message, "part"), "element"), Sources: present(el, message),
		})
	}
	return faults
}

func (r *reader) messageOf(el *etree.Element) *etree.Element {
	return r.named[component{"message", reference(el, "message")}]
}

// bodyElement returns the element of the first part that goes in the Body.
func bodyElement(message, input, body *etree.Element) (name soap.QName, unknown bool) {
	if message == nil {
		return name, true
	}
	listed, restricted := lookup(body, "parts")
	inBody := map[string]bool{}
	for _, part := range strings.Fields(listed) {
		inBody[part] = true
	}
	inHeader := map[string]bool{}
	if input != nil {
		for _, el := range input.ChildElements() {
			if el.Tag == "header" && reference(el, "message") == nameOf(message) {
				inHeader[attr(el, "part")] = true
			}
		}
	}
	for _, part := range children(message, "part") {
		if id := attr(part, "name"); inBody[id] || !restricted && !inHeader[id] {
			name = reference(part, "element")
			return name, name == soap.QName{}
		}
	}
	return name, len(inBody) > 0
}

func statedAction(el *etree.Element) string {
	if el == nil {
		return ""
	}
	for _, a := range el.Attr {
		if a.Key == "Action" && a.Space != "" && strings.Contains(a.NamespaceURI(), "/addressing") {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func defaultAction(portType soap.QName, names ...string) string {
	space, delimiter := strings.TrimSuffix(portType.Space, "/"), "/"
	if strings.HasPrefix(strings.ToLower(space), "urn:") {
		delimiter = ":"
	}
	return strings.Join(append([]string{space, portType.Local}, names...), delimiter)
}
