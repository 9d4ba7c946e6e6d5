package envelope

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Options are the SOAP attributes to set on a header entry. A zero field leaves
// the entry's own attribute, if it has one.
type Options struct {
	MustUnderstand bool
	Role           string
}

// embed checks a self-contained element and appends it to dst, changed so that
// it means the same inside scope and has the attributes of o.
func (d *document) embed(s *xmlscan.Scanner, dst, xml []byte, scope *xmlscan.Scope, o Options) ([]byte, error) {
	if err := xmlscan.CheckText(o.Role); err != nil {
		return nil, fmt.Errorf("role: %w", err)
	}
	dst = slices.Grow(dst, len(xml)+len(o.Role)+32)
	var copied, end int
	unqualified := false
	for s.Reset(xml, d.limits.XML); s.Next(); {
		switch s.Kind {
		case xmlscan.StartElement:
			unqualified = unqualified || s.Name.Binding == xmlscan.Unbound
			if s.Depth() == 1 {
				dst, copied = d.appendOpenTag(dst, s, xml, scope, o)
			}
		case xmlscan.EndElement:
			end = s.End
		}
	}
	if s.Err() != nil {
		return nil, s.Err()
	}
	if unqualified && len(scope.Lookup("")) > 0 {
		dst = append(dst, ` xmlns=""`...)
	}
	return append(dst, xml[copied:end]...), nil
}

// appendOpenTag appends the current start tag up to the end of its attributes,
// with those of o in place of its own. It returns how far it has read xml.
func (d *document) appendOpenTag(dst []byte, s *xmlscan.Scanner, xml []byte, scope *xmlscan.Scope, o Options) (_ []byte, copied int) {
	role := roleAttribute(d.namespace)
	dst, copied = append(dst, xml[s.Start:s.Name.End]...), s.Name.End
	for _, a := range s.Attrs {
		local := s.Local(a.Name)
		isSet := o.MustUnderstand && string(local) == "mustUnderstand" || o.Role != "" && string(local) == role
		if !isSet || a.Declaration || !s.In(a.Name, d.namespace) {
			dst = append(dst, xml[copied:a.Value.End+1]...)
		}
		copied = a.Value.End + 1
	}
	if o == (Options{}) {
		return dst, copied
	}
	prefix, declared := d.attributePrefix(s, scope)
	if !declared {
		dst = xmlscan.AppendAttr(dst, "xmlns:"+prefix, d.namespace)
	}
	if o.MustUnderstand {
		value := "1" // WS-I Basic Profile R1013
		if d.namespace == Namespace12 {
			value = "true" // SOAP 1.2 Part 1 §5.2.3
		}
		dst = xmlscan.AppendAttr(dst, prefix+":mustUnderstand", value)
	}
	if o.Role != "" {
		dst = xmlscan.AppendAttr(dst, prefix+":"+role, o.Role)
	}
	return dst, copied
}

// attributePrefix finds a prefix for the envelope's namespace on the current
// element: the Envelope's own, unless that is empty or the element rebinds it.
func (d *document) attributePrefix(s *xmlscan.Scanner, scope *xmlscan.Scope) (prefix string, declared bool) {
	own := s.Scope()
	for n, prefix := 0, d.prefix; ; n, prefix = n+1, "s"+strconv.Itoa(n) {
		switch uri := own.Lookup(prefix); {
		case prefix == "":
		case len(uri) == 0:
			return prefix, string(scope.Lookup(prefix)) == d.namespace
		case string(uri) == d.namespace:
			return prefix, true
		}
	}
}
