package soap

import (
	"fmt"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Version is a version of SOAP.
type Version int

// The versions of SOAP.
const (
	V11 Version = iota + 1 // SOAP 1.1
	V12                    // SOAP 1.2
)

// String returns "1.1" or "1.2".
func (v Version) String() string {
	switch v {
	case V11:
		return "1.1"
	case V12:
		return "1.2"
	}
	return fmt.Sprintf("Version(%d)", int(v))
}

// Namespace returns the namespace of the Envelope. Any value but V12 counts as V11.
func (v Version) Namespace() string {
	if v == V12 {
		return envelope.Namespace12
	}
	return envelope.Namespace11
}

// MediaType returns the media type of an envelope, with no parameters. Any value
// but V12 counts as V11.
func (v Version) MediaType() string {
	if v == V12 {
		return "application/soap+xml"
	}
	return "text/xml"
}

// QName is an XML name: a namespace, which may be empty, and a local name.
type QName struct{ Space, Local string }

// String returns "{space}local", or "local" for a name in no namespace.
func (q QName) String() string {
	if q.Space == "" {
		return q.Local
	}
	return "{" + q.Space + "}" + q.Local
}

// ParseQName reads the form that [QName.String] writes.
func ParseQName(s string) (QName, error) {
	q := QName{Local: s}
	if end := strings.LastIndexByte(s, '}'); end > 0 && s[0] == '{' {
		q = QName{Space: s[1:end], Local: s[end+1:]}
	}
	if !xmlscan.IsNCName(q.Local) {
		return QName{}, fmt.Errorf("soap: %q is not a name: write {namespace}local or local", s)
	}
	return q, nil
}

// Child returns the first child element of el with the given name, or nil.
// Unlike etree's selectors, it compares namespaces and not prefixes. el may be nil.
func Child(el *etree.Element, name QName) *etree.Element {
	if el == nil {
		return nil
	}
	// Finding what a prefix inherits means reading all the ancestors' attributes.
	inherited := map[string]string{}
	for _, token := range el.Child {
		child, ok := token.(*etree.Element)
		if !ok || child.Tag != name.Local {
			continue
		}
		space, known := declaredOn(child, child.Space)
		if !known {
			space, known = inherited[child.Space]
		}
		if !known {
			space = child.NamespaceURI()
			inherited[child.Space] = space
		}
		if space == name.Space {
			return child
		}
	}
	return nil
}

// declaredOn returns the namespace that el itself gives a prefix, which may be empty.
func declaredOn(el *etree.Element, prefix string) (space string, declared bool) {
	for _, a := range el.Attr {
		if a.Space == "xmlns" && a.Key == prefix || prefix == "" && a.Space == "" && a.Key == "xmlns" {
			return a.Value, true
		}
	}
	return "", false
}
