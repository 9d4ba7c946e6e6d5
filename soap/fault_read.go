package soap

import (
	"bytes"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Fault returns the fault that the Body holds, or nil. Parts that are missing
// from the fault are left zero. Like [Message.Body], it builds a tree, which can
// take 40 times the bytes of the Detail.
func (m *Message) Fault() *Fault {
	element := m.core().Fault()
	if element.Data == nil {
		return nil
	}
	if m.Version() == V11 {
		return readFault11(element.Tree())
	}
	f := readFault12(element.Tree())
	if len(m.FindHeaders(name12("NotUnderstood"))) > 0 {
		f.NotUnderstood = readNotUnderstood(m.core().Header())
	}
	return f
}

// readNotUnderstood follows SOAP 1.2 Part 1 §5.4.8.
func readNotUnderstood(header envelope.Element) (names []QName) {
	for s := header.Scan(); s.Next(); {
		if s.Kind != xmlscan.StartElement || s.Depth() != 2 || string(s.Local(s.Name)) != "NotUnderstood" || !s.In(s.Name, envelope.Namespace12) {
			continue
		}
		var qname []byte
		for i := range s.Attrs {
			if a := &s.Attrs[i]; !a.Declaration && string(s.Local(a.Name)) == "qname" {
				qname = xmlscan.Trim(s.Value(a))
				break
			}
		}
		prefix, local, prefixed := bytes.Cut(qname, []byte(":"))
		if !prefixed {
			prefix, local = nil, qname
		}
		names = append(names, QName{Space: s.SpaceOf(prefix), Local: string(local)})
	}
	return names
}

func name12(local string) QName { return QName{Space: envelope.Namespace12, Local: local} }

// readFault11 follows SOAP 1.1 §4.4. The children should be unqualified, but some
// services put them in the envelope's namespace, so only local names are compared.
func readFault11(el *etree.Element) *Fault {
	f := &Fault{
		Reason: textOf(el.SelectElement("faultstring")),
		Role:   strings.TrimSpace(textOf(el.SelectElement("faultactor"))),
		Detail: childrenOf(el.SelectElement("detail")),
	}
	f.readCode(el.SelectElement("faultcode"))
	return f
}

// readFault12 follows SOAP 1.2 Part 1 §5.4.
func readFault12(el *etree.Element) *Fault {
	f := &Fault{
		Reason: textOf(Child(Child(el, name12("Reason")), name12("Text"))),
		Role:   strings.TrimSpace(textOf(Child(el, name12("Role")))),
		Node:   strings.TrimSpace(textOf(Child(el, name12("Node")))),
		Detail: childrenOf(Child(el, name12("Detail"))),
	}
	code := Child(el, name12("Code"))
	f.readCode(Child(code, name12("Value")))
	for sub := Child(code, name12("Subcode")); sub != nil; sub = Child(sub, name12("Subcode")) {
		if value := Child(sub, name12("Value")); value != nil {
			f.Subcodes = append(f.Subcodes, resolveQName(value, value.Text()))
		}
	}
	return f
}

// readCode takes the standard codes of either version, with or without their
// namespace, because services mix them up. Any other code becomes a subcode.
func (f *Fault) readCode(el *etree.Element) {
	if strings.TrimSpace(textOf(el)) == "" {
		return
	}
	name := resolveQName(el, el.Text())
	if name.Space == "" || name.Space == envelope.Namespace11 || name.Space == envelope.Namespace12 {
		class, refinement, _ := strings.Cut(name.Local, ".")
		for code := FaultSender; code <= FaultDataEncodingUnknown; code++ {
			if class == code.name(V11) || class == code.name(V12) {
				f.Code = code
				if refinement != "" {
					f.Subcodes = []QName{{Local: refinement}}
				}
				return
			}
		}
	}
	f.Subcodes = []QName{name}
}

// resolveQName reads a QName in the content of el. An undeclared prefix gives no namespace.
func resolveQName(el *etree.Element, text string) QName {
	prefix, local, prefixed := strings.Cut(strings.TrimSpace(text), ":")
	if !prefixed {
		prefix, local = "", prefix
	} else if prefix == "xml" {
		return QName{Space: xmlscan.XMLNamespace, Local: local}
	}
	for ; el != nil; el = el.Parent() {
		if space, declared := declaredOn(el, prefix); declared {
			return QName{Space: space, Local: local}
		}
	}
	return QName{Local: local}
}

func textOf(el *etree.Element) string {
	if el == nil {
		return ""
	}
	return el.Text()
}

func childrenOf(el *etree.Element) []*etree.Element {
	if el == nil {
		return nil
	}
	return el.ChildElements()
}
