// Package xmlnode reads a small element, such as a security header, into a
// read-only tree whose nodes know their places in the bytes.
package xmlnode

import (
	"fmt"
	"iter"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// MaxElements bounds a tree, whose nodes are far larger than their XML.
const MaxElements = 16384

// Node is an element. Its methods take nil for an element that is absent.
type Node struct {
	xmlscan.Span
	Space string
	Local []byte
	// Scope holds the declarations that the element inherits.
	Scope *xmlscan.Scope

	attrs       []attr
	text        []byte
	first, next *Node
}

type attr struct{ local, value []byte }

type builder struct {
	scanner *xmlscan.Scanner
	nodes   []Node
	attrs   []attr
	count   int
}

// Parse reads the element that begins at offset, in a document whose depth has
// been checked. The tree points into data.
func Parse(data []byte, offset int, scope *xmlscan.Scope) (*Node, error) {
	s := xmlscan.Borrow()
	defer s.Release()
	s.ResetAt(data, offset, scope, xmlscan.Limits{})
	if !s.Next() {
		return nil, s.Err()
	}
	return Read(s)
}

// Read is Parse for the element at whose start s stands, and leaves s at its end.
// It spares taking in the inherited namespaces again.
func Read(s *xmlscan.Scanner) (*Node, error) {
	b := builder{scanner: s}
	return b.element()
}

func (b *builder) element() (*Node, error) {
	if b.count++; b.count > MaxElements {
		return nil, fmt.Errorf("%w: more than %d elements in a security header", xmlscan.ErrLimit, MaxElements)
	}
	s, n := b.scanner, b.open()
	link, borrowed := &n.first, false
	for s.Next() {
		switch s.Kind {
		case xmlscan.StartElement:
			child, err := b.element()
			if err != nil {
				return nil, err
			}
			*link = child
			link = &child.next
			n.text = nil
		case xmlscan.EndElement:
			n.End = s.End
			return n, nil
		case xmlscan.Text, xmlscan.CData:
			switch {
			case n.first != nil:
			case n.text == nil && !borrowed && s.Flags&xmlscan.Encoded == 0:
				n.text, borrowed = s.Bytes(s.Content), true // has no spare capacity
			default:
				n.text = s.AppendContent(n.text)
			}
		}
	}
	return nil, s.Err()
}

func (b *builder) open() *Node {
	const batch = 4 // larger blocks cost the allocator more
	s := b.scanner
	if len(b.nodes) == 0 {
		b.nodes = make([]Node, batch)
	}
	n := &b.nodes[0]
	b.nodes = b.nodes[1:]
	n.Start, n.Space, n.Local, n.Scope = s.Start, s.Space(s.Name), s.Local(s.Name), s.Inherited()
	for i := range s.Attrs {
		a := &s.Attrs[i]
		if local := s.Local(a.Name); !a.Declaration && (!a.Name.Prefixed() || string(local) == "Id") {
			if cap(b.attrs) == 0 {
				b.attrs = make([]attr, 0, batch)
			}
			b.attrs = append(b.attrs, attr{local, s.Value(a)})
		}
	}
	n.attrs, b.attrs = b.attrs, b.attrs[len(b.attrs):]
	return n
}

// Is reports whether the element has this name.
func (n *Node) Is(space, local string) bool {
	return n != nil && string(n.Local) == local && n.Space == space
}

// Attr returns the trimmed value of an unqualified attribute, or nil. Id may be
// in any namespace.
func (n *Node) Attr(local string) []byte {
	if n != nil {
		for _, a := range n.attrs {
			if string(a.local) == local {
				return xmlscan.Trim(a.value)
			}
		}
	}
	return nil
}

// Has reports whether the element has an attribute that Attr reads, even an empty one.
func (n *Node) Has(local string) bool {
	return n != nil && slices.ContainsFunc(n.attrs, func(a attr) bool { return string(a.local) == local })
}

// Text returns all the text, which no comment splits. It is nil for an element
// that has children.
func (n *Node) Text() []byte {
	if n == nil {
		return nil
	}
	return n.text
}

// First returns the first child element, or nil.
func (n *Node) First() *Node {
	if n == nil {
		return nil
	}
	return n.first
}

// Next returns the next sibling element, or nil.
func (n *Node) Next() *Node {
	if n == nil {
		return nil
	}
	return n.next
}

// Children yields the child elements.
func (n *Node) Children() iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		for child := n.First(); child != nil && yield(child); child = child.next {
		}
	}
}

// Child returns the first child element of this name, or nil.
func (n *Node) Child(space, local string) *Node {
	child := n.First()
	for child != nil && !child.Is(space, local) {
		child = child.next
	}
	return child
}

// Repeated reports whether a later sibling has the element's name.
func (n *Node) Repeated() bool {
	for sibling := n.Next(); sibling != nil; sibling = sibling.next {
		if sibling.Space == n.Space && string(sibling.Local) == string(n.Local) {
			return true
		}
	}
	return false
}
