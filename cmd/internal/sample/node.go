package sample

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

const (
	maxElements   = 1 << 20
	maxUndeclared = 8
	maxName       = 1024
	// undeclared stands for the namespace of a prefix that has none.
	undeclared = "urn:undeclared"
)

var (
	scanLimits       = xmlscan.Limits{Depth: 256, Attributes: 1024, Namespaces: 1024, Declaration: 2048}
	undeclaredPrefix = regexp.MustCompile(`^undeclared namespace prefix "([\w.-]+)"$`)
)

// A node is an element. It is looked up by its local name alone, so that one in a
// wrong namespace is described and not missed. Its methods take nil for an absent one.
type node struct {
	soap.QName
	xmlscan.Span
	attrs    []attribute
	content  []byte
	parent   *node
	children []*node
}

type attribute struct {
	soap.QName
	value string
}

// parse reads the Envelope, and returns the prefixes that it uses without declaring them.
func (c *capture) parse() (root *node, missing []string, err error) {
	var scope *xmlscan.Scope
	for {
		root, err = readTree(xmlscan.NewAt(c.text, c.start, scope, scanLimits))
		syntax, isSyntax := errors.AsType[*xmlscan.Error](err)
		if !isSyntax {
			return root, missing, err
		}
		prefix := undeclaredPrefix.FindStringSubmatch(syntax.Err.Error())
		if prefix == nil || len(missing) == maxUndeclared {
			return nil, nil, withoutQuote(syntax)
		}
		missing = append(missing, prefix[1])
		scope = &xmlscan.Scope{Prefix: []byte(prefix[1]), URI: []byte(undeclared), Parent: scope}
	}
}

// withoutQuote drops the scanner's words, which may quote a password.
func withoutQuote(e *xmlscan.Error) error {
	cause := "the XML is not well formed; look for an unescaped & or <, or for a message that was cut short"
	if errors.Is(e, xmlscan.ErrLimit) {
		cause = "the XML is too deep, or has too many attributes or namespaces"
	}
	return fmt.Errorf("line %d, column %d: %s", e.Line, e.Column, cause)
}

func readTree(s *xmlscan.Scanner) (*node, error) {
	spaces := map[string]string{} // All elements of a namespace share one copy of its name.
	name := func(n xmlscan.Name) soap.QName {
		space := s.Space(n)
		if _, known := spaces[space]; !known {
			spaces[space] = space
		}
		return soap.QName{Space: spaces[space], Local: string(s.Local(n))}
	}
	var open *node
	for count := 0; s.Next(); {
		switch s.Kind {
		case xmlscan.StartElement:
			if count++; count > maxElements {
				return nil, fmt.Errorf("the envelope has more than %d elements", maxElements)
			}
			if s.Name.End-s.Name.Start > maxName {
				return nil, fmt.Errorf("an element has a name of more than %d bytes", maxName)
			}
			open = &node{QName: name(s.Name), Span: s.Span, parent: open}
			for i := range s.Attrs {
				if a := &s.Attrs[i]; !a.Declaration {
					open.attrs = append(open.attrs, attribute{name(a.Name), string(s.Value(a))})
				}
			}
		case xmlscan.Text, xmlscan.CData:
			open.content = s.AppendContent(open.content)
		case xmlscan.EndElement:
			open.End = s.End
			if open.parent == nil {
				return open, nil
			}
			open.parent.children = append(open.parent.children, open)
			open = open.parent
		}
	}
	return nil, s.Err()
}

// all returns the children that have any of the local names, or with no name all of them.
func (n *node) all(locals ...string) (found []*node) {
	if n == nil {
		return nil
	}
	for _, child := range n.children {
		if locals == nil || slices.Contains(locals, child.Local) {
			found = append(found, child)
		}
	}
	return found
}

// find follows a path of local names.
func (n *node) find(path ...string) *node {
	for _, local := range path {
		n = first(n.all(local))
	}
	return n
}

func first[T any](list []T) (none T) {
	if len(list) == 0 {
		return none
	}
	return list[0]
}

func (n *node) is(local string) bool { return n != nil && n.Local == local }

func (n *node) attribute(local string) attribute {
	if n != nil {
		for _, a := range n.attrs {
			if a.Local == local {
				return a
			}
		}
	}
	return attribute{}
}

func (n *node) attr(local string) string { return strings.TrimSpace(n.attribute(local).value) }

func (n *node) text() string {
	if n == nil {
		return ""
	}
	return strings.TrimSpace(string(n.content))
}

// walk visits n, and what lies below each element for which visit returns true.
func (n *node) walk(visit func(*node) bool) {
	if n != nil && visit(n) {
		for _, child := range n.children {
			child.walk(visit)
		}
	}
}
