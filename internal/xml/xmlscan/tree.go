package xmlscan

import (
	"slices"

	"github.com/beevik/etree"
)

// ParseTree returns the root element of a UTF-8 document, built as by Tree.
func ParseTree(data []byte, limits Limits) (*etree.Element, error) {
	s := New(data, limits)
	var root *etree.Element
	for s.Next() {
		if s.Kind == StartElement {
			root = s.Tree()
		}
	}
	if s.err != nil {
		return nil, s.err
	}
	return root, nil
}

// Tree builds the element whose StartElement is the current token, and leaves
// the scanner at its EndElement. It returns nil if the scanner fails.
//
// The root declares the namespaces that it inherits. Comments and processing
// instructions are left out and adjacent text is joined, so that nothing can
// split a value in two.
func (s *Scanner) Tree() *etree.Element {
	root := s.element(s.inheritedDeclarations())
	var text []byte
	for current := root; s.Next(); {
		switch s.Kind {
		case Text, CData:
			text = s.AppendContent(text)
			continue
		case Comment, ProcInst:
			continue
		}
		if len(text) > 0 {
			current.CreateText(string(text))
			text = text[:0]
		}
		switch {
		case s.Kind == StartElement:
			child := s.element(nil)
			current.AddChild(child)
			current = child
		case current == root:
			return root
		default:
			current = current.Parent()
		}
	}
	return nil
}

// inheritedDeclarations lists the outer bindings that no inner one hides.
func (s *Scanner) inheritedDeclarations() []*binding {
	outer := s.open[len(s.open)-1].bindings
	var visible []*binding
	hidden := map[string]bool{}
	for i := len(s.bindings) - 1; i >= 0; i-- {
		b := &s.bindings[i]
		if i < outer && len(b.uri) > 0 && !hidden[string(b.prefix)] {
			visible = append(visible, b)
		}
		hidden[string(b.prefix)] = true
	}
	slices.Reverse(visible)
	return visible
}

func (s *Scanner) element(inherited []*binding) *etree.Element {
	el := etree.NewElement(string(s.Bytes(s.Name.Span)))
	attrs := make([]etree.Attr, 0, len(s.Attrs)+len(inherited))
	// Only CreateAttr links an attribute to its element, and it searches those
	// already there. Showing it none keeps the work linear.
	add := func(key string, value []byte) {
		el.Attr = attrs[len(attrs):]
		attrs = append(attrs, *el.CreateAttr(key, string(value)))
	}
	for i := range s.Attrs {
		add(string(s.Bytes(s.Attrs[i].Name.Span)), s.Value(&s.Attrs[i]))
	}
	for _, b := range inherited {
		if len(b.prefix) == 0 {
			add("xmlns", b.uri)
		} else {
			add("xmlns:"+string(b.prefix), b.uri)
		}
	}
	el.Attr = attrs
	return el
}
