package c14n

import (
	"bytes"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// startTag writes the current start tag, and the end tag of an empty element.
func (c *canonicalizer) startTag() {
	s := &c.scanner
	c.use(s.Name.Binding)
	if len(s.Attrs)+len(c.due)+len(c.inherited) > 0 || s.Flags != 0 {
		c.restOfTag()
	}
}

func (c *canonicalizer) restOfTag() {
	s := &c.scanner
	sorted := c.sortAttrs()
	if sorted && len(c.inherited) == 0 && c.keepsAttrs() {
		return
	}
	c.keep(s.Name.End)
	if len(c.due) > 0 {
		c.writeDeclarations()
	}
	for _, a := range c.attrs {
		if len(c.inherited) > 0 {
			c.writeInherited(a)
		}
		c.attribute(a)
	}
	if len(c.inherited) > 0 {
		c.writeInherited(nil)
	}
	c.buffer, c.from = append(c.buffer, '>'), s.End
	if s.Flags&xmlscan.Empty != 0 {
		c.buffer = append(append(append(c.buffer, '<', '/'), s.Bytes(s.Name.Span)...), '>')
	}
}

// keepsAttrs reports whether the tag's sorted attributes and its end can stay as
// they are spelled. If so, it has seen to the declarations that are due.
func (c *canonicalizer) keepsAttrs() bool {
	switch s := &c.scanner; s.Flags {
	case 0:
		if len(c.due) > 0 {
			c.keep(s.Name.End)
			c.writeDeclarations()
		}
		return true
	case xmlscan.Declares: // its one declaration comes first, and is the one that is due
		if first := &s.Attrs[0]; len(c.due) == 1 && len(c.attrs) == len(s.Attrs)-1 && first.Declaration && first.Name.Binding == c.due[0] {
			c.due = c.due[:0]
			return true
		}
	}
	return false
}

// sortAttrs fills c.attrs, notes the namespaces that they use, and reports
// whether they were in order.
func (c *canonicalizer) sortAttrs() (sorted bool) {
	attrs, sorted := c.attrs[:0], true
	for i := range c.scanner.Attrs {
		a := &c.scanner.Attrs[i]
		if a.Declaration {
			continue
		}
		c.use(a.Name.Binding)
		sorted = sorted && (len(attrs) == 0 || c.compare(attrs[len(attrs)-1], a) < 0)
		attrs = append(attrs, a)
	}
	c.attrs = attrs
	switch {
	case sorted:
	case len(attrs) == 2:
		attrs[0], attrs[1] = attrs[1], attrs[0]
	default:
		slices.SortFunc(attrs, c.compare)
	}
	return sorted
}

// compare orders by namespace, then by local name (Canonical XML §2.2).
func (c *canonicalizer) compare(a, b *xmlscan.Attr) int {
	switch {
	case a.Name.Binding == b.Name.Binding:
	case a.Name.Binding == xmlscan.Unbound:
		return -1
	case b.Name.Binding == xmlscan.Unbound:
		return 1
	default:
		if order := bytes.Compare(c.uri(a.Name.Binding), c.uri(b.Name.Binding)); order != 0 {
			return order
		}
	}
	if order := int(c.data[a.Name.Local]) - int(c.data[b.Name.Local]); order != 0 {
		return order
	}
	return bytes.Compare(c.scanner.Local(a.Name), c.scanner.Local(b.Name))
}

func (c *canonicalizer) attribute(a *xmlscan.Attr) {
	loose := c.scanner.Flags&xmlscan.Loose != 0
	c.from = a.Name.Start - 1
	if !loose && !a.Encoded {
		c.keep(a.Value.End + 1)
		return
	}
	if loose {
		c.replace(c.from, a.Name.Start, " ")
		c.replace(a.Name.End, a.Value.Start, `="`)
	}
	c.escape(a.Value, &inValue)
	c.keep(a.Value.End)
	c.buffer = append(c.buffer, '"')
}
