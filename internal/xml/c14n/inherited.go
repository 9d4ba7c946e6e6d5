package c14n

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// XMLAttr is an attribute such as xml:lang: its local name and normalized value.
type XMLAttr struct{ Local, Value []byte }

// MayInherit reports whether "xml:" is anywhere before offset.
func MayInherit(doc []byte, offset int) bool { return bytes.Contains(doc[:offset], []byte("xml:")) }

// InheritedAt returns Options.Inherited for the element that begins at offset.
// doc is a well-formed document, or begins with an element that inherits scope.
// It is scanned up to offset, if MayInherit holds.
func InheritedAt(doc []byte, offset int, scope *xmlscan.Scope) []XMLAttr {
	if !MayInherit(doc, offset) {
		return nil
	}
	s := xmlscan.New(doc, xmlscan.Limits{})
	if doc[0] == '<' && doc[1] != '?' && doc[1] != '!' {
		s.ResetAt(doc, 0, scope, xmlscan.Limits{})
	}
	var attrs []XMLAttr
	var outside []int // for each open element, how many attrs its ancestors have
	for s.Next() && s.Start < offset {
		switch s.Kind {
		case xmlscan.StartElement:
			outside = append(outside, len(attrs))
			for i := range s.Attrs {
				if a := &s.Attrs[i]; string(s.Prefix(a.Name)) == "xml" {
					attrs = append(attrs, XMLAttr{s.Local(a.Name), s.Value(a)})
				}
			}
			if s.Flags&xmlscan.Empty == 0 {
				continue
			}
			s.Next() // its end may lie at offset
			fallthrough
		case xmlscan.EndElement:
			attrs, outside = attrs[:outside[len(outside)-1]], outside[:len(outside)-1]
		}
	}
	return attrs
}

// inherit keeps the nearest attribute of each name (Canonical XML §2.4).
func (c *canonicalizer) inherit(attrs []XMLAttr) {
	attrs = slices.Clone(attrs)
	slices.Reverse(attrs)
	slices.SortStableFunc(attrs, func(a, b XMLAttr) int { return bytes.Compare(a.Local, b.Local) })
	c.inherited = slices.CompactFunc(attrs, func(a, b XMLAttr) bool { return bytes.Equal(a.Local, b.Local) })
}

// writeInherited writes the inherited attributes that come before next, or all
// of them if it is nil. It drops one that next overrides.
func (c *canonicalizer) writeInherited(next *xmlscan.Attr) {
	for ; len(c.inherited) > 0; c.inherited = c.inherited[1:] {
		a, order := c.inherited[0], -1
		if next != nil {
			order = cmp.Or(bytes.Compare(xmlNamespace, c.uri(next.Name.Binding)), bytes.Compare(a.Local, c.scanner.Local(next.Name)))
		}
		if order > 0 {
			return
		}
		if order < 0 {
			c.buffer = appendValue(append(append(c.buffer, " xml:"...), a.Local...), a.Value)
		}
	}
}
