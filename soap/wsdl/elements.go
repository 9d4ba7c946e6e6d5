package wsdl

import (
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/soap"
)

const (
	wsdlNS   = "http://schemas.xmlsoap.org/wsdl/"
	soap11NS = "http://schemas.xmlsoap.org/wsdl/soap/"
	soap12NS = "http://schemas.xmlsoap.org/wsdl/soap12/"
)

func is(el *etree.Element, space, local string) bool {
	return el.Tag == local && el.NamespaceURI() == space
}

// children returns the WSDL elements of one name. el may be nil.
func children(el *etree.Element, local string) []*etree.Element {
	if el == nil {
		return nil
	}
	return slices.DeleteFunc(el.ChildElements(), func(c *etree.Element) bool { return !is(c, wsdlNS, local) })
}

func child(el *etree.Element, local string) *etree.Element {
	return soap.Child(el, soap.QName{Space: wsdlNS, Local: local})
}

// extension returns a child from either SOAP binding, since some WSDLs mix them.
func extension(el *etree.Element, local string) *etree.Element {
	if found := soap.Child(el, soap.QName{Space: soap11NS, Local: local}); found != nil {
		return found
	}
	return soap.Child(el, soap.QName{Space: soap12NS, Local: local})
}

// lookup finds an unqualified attribute, where etree would take any prefix.
func lookup(el *etree.Element, key string) (value string, found bool) {
	if el != nil {
		for _, a := range el.Attr {
			if a.Space == "" && a.Key == key {
				return strings.TrimSpace(a.Value), true
			}
		}
	}
	return "", false
}

func attr(el *etree.Element, key string) string {
	value, _ := lookup(el, key)
	return value
}

// nameOf names a child of the definitions.
func nameOf(el *etree.Element) soap.QName {
	return soap.QName{Space: attr(el.Parent(), "targetNamespace"), Local: attr(el, "name")}
}

// reference reads an attribute that holds a QName. It is zero if the attribute
// is absent or its prefix undeclared.
func reference(el *etree.Element, key string) soap.QName {
	value := attr(el, key)
	prefix, local, prefixed := strings.Cut(value, ":")
	for scope := el; scope != nil && value != ""; scope = scope.Parent() {
		for _, a := range scope.Attr {
			if prefixed && a.Space == "xmlns" && a.Key == prefix {
				return soap.QName{Space: a.Value, Local: local}
			}
			if !prefixed && a.Space == "" && a.Key == "xmlns" {
				return soap.QName{Space: a.Value, Local: value}
			}
		}
	}
	if prefixed {
		return soap.QName{}
	}
	return soap.QName{Local: value}
}

func present(elements ...*etree.Element) []*etree.Element {
	return slices.DeleteFunc(elements, func(el *etree.Element) bool { return el == nil })
}

// isCopy reports whether two siblings have the same names, attributes and text throughout.
func isCopy(a, b *etree.Element) bool {
	sameAttr := func(x, y etree.Attr) bool { return x.FullKey() == y.FullKey() && x.Value == y.Value }
	return a.FullTag() == b.FullTag() && strings.TrimSpace(a.Text()) == strings.TrimSpace(b.Text()) &&
		slices.EqualFunc(a.Attr, b.Attr, sameAttr) && slices.EqualFunc(a.ChildElements(), b.ChildElements(), isCopy)
}
