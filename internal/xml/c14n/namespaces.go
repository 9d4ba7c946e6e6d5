package c14n

import (
	"bytes"
	"slices"
	"sort"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// binding is what the output knows of the scanner's binding of the same number.
type binding struct {
	// written is the binding that the output last declared for this prefix, on
	// an element that is still open, or xmlscan.Unbound.
	written int
	// current is set while the output gives the prefix this binding's URI.
	current bool
	hidden  bool // by another that the same call of declare took in
	plain   bool // the URI has been written, and needed no escapes
}

// change undoes a declaration in the output when its element ends.
type change struct{ depth, binding, written int }

type namespaces struct {
	exclusive bool
	prefixes  []string // sorted; "" is the default namespace
	bindings  []binding
	changes   []change
	due       []int // the bindings that the current tag must declare
}

func (n *namespaces) resetNamespaces(o *Options) {
	n.exclusive, n.prefixes = o.Exclusive, n.prefixes[:0]
	n.bindings, n.changes, n.due = n.bindings[:0], n.changes[:0], n.due[:0]
	for _, prefix := range o.Prefixes {
		if prefix == "#default" {
			n.prefixes = append(n.prefixes, "")
		} else if prefix != "" {
			n.prefixes = append(n.prefixes, prefix)
		}
	}
	slices.Sort(n.prefixes)
}

// inclusive reports whether a prefix is declared even where nothing uses it
// (Exclusive XML Canonicalization §3).
func (n *namespaces) inclusive(prefix []byte) bool {
	if !n.exclusive {
		return true
	}
	if len(n.prefixes) == 0 {
		return false
	}
	i := sort.Search(len(n.prefixes), func(i int) bool { return n.prefixes[i] >= string(prefix) })
	return i < len(n.prefixes) && n.prefixes[i] == string(prefix)
}

func countDeclarations(attrs []xmlscan.Attr) (count int) {
	for i := range attrs {
		if attrs[i].Declaration {
			count++
		}
	}
	return count
}

// declare takes in the scanner's bindings from first on. URIs are compared only
// here, so the cost is that of reading each declaration once.
func (c *canonicalizer) declare(first int) {
	s := &c.scanner
	c.bindings = c.bindings[:first]
	for i := first; i < s.Bindings(); i++ {
		b := binding{written: xmlscan.Unbound}
		if outer := s.Hides(i); outer >= first {
			c.bindings[outer].hidden = true
		} else if outer != xmlscan.Unbound {
			b.written = c.bindings[outer].written
		}
		prefix, uri := s.Binding(i)
		b.current = bytes.Equal(uri, c.uri(b.written)) || string(prefix) == "xml"
		c.bindings = append(c.bindings, b)
	}
	for i := first; i < len(c.bindings); i++ {
		if prefix, _ := s.Binding(i); !c.bindings[i].hidden && c.inclusive(prefix) {
			c.use(i)
		}
	}
}

// use makes sure that the output has a binding by the end of the current tag.
func (c *canonicalizer) use(index int) {
	if index >= 0 && !c.bindings[index].current {
		c.schedule(index)
	}
}

func (c *canonicalizer) schedule(index int) {
	b := &c.bindings[index]
	c.changes = append(c.changes, change{c.scanner.Depth(), index, b.written})
	c.due = append(c.due, index)
	b.written, b.current = index, true
}

// leave forgets what the output declared on the element that ends.
func (n *namespaces) leave(depth int) {
	for last := len(n.changes) - 1; last >= 0 && n.changes[last].depth == depth; last-- {
		b := &n.bindings[n.changes[last].binding]
		b.written, b.current = n.changes[last].written, false
		n.changes = n.changes[:last]
	}
}

func (c *canonicalizer) uri(index int) []byte {
	switch index {
	case xmlscan.Unbound:
		return nil
	case xmlscan.XMLBinding:
		return xmlNamespace
	}
	_, uri := c.scanner.Binding(index)
	return uri
}

var xmlNamespace = []byte(xmlscan.XMLNamespace)

// writeDeclarations writes those that are due, by prefix (Canonical XML §2.2).
func (c *canonicalizer) writeDeclarations() {
	s := &c.scanner
	if len(c.due) > 1 {
		slices.SortFunc(c.due, func(i, j int) int {
			a, _ := s.Binding(i)
			b, _ := s.Binding(j)
			return bytes.Compare(a, b)
		})
	}
	for _, index := range c.due {
		prefix, uri := s.Binding(index)
		c.buffer = append(c.buffer, " xmlns"...)
		if len(prefix) > 0 {
			c.buffer = append(append(c.buffer, ':'), prefix...)
		}
		b, before := &c.bindings[index], len(c.buffer)
		if b.plain {
			c.buffer = append(append(append(c.buffer, '=', '"'), uri...), '"')
		} else {
			c.buffer = appendValue(c.buffer, uri)
			b.plain = len(c.buffer)-before == len(uri)+len(`=""`)
		}
		if len(c.buffer) >= bufferSize {
			c.flush()
		}
	}
	c.due = c.due[:0]
}
