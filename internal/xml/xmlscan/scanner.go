// Package xmlscan is the toolkit's one XML parser: a strict, namespace-aware
// pull scanner for XML 1.0 in UTF-8 that allocates nothing for a token.
//
//	s := xmlscan.New(data, limits)
//	for s.Next() {
//		// s.Kind, s.Name, s.Attrs, s.Content
//	}
//	err := s.Err()
//
// It checks all that XML 1.0 and Namespaces in XML 1.0 demand of a document
// without a DTD, and refuses a document with one. The package also builds trees
// from tokens, writes trees, and converts other encodings to UTF-8.
package xmlscan

// Limits bound the shape of a document. A zero field sets no bound.
type Limits struct {
	Depth       int // open elements
	Attributes  int // on one element, declarations included
	Namespaces  int // declarations on the open elements
	Declaration int // bytes in the prefix and URI of one declaration
}

type state uint8

const (
	atStart state = iota
	beforeRoot
	atElement // before the one element of NewAt
	inContent
	inEmptyTag
	afterRoot
	stopped
)

// openElement is what an end tag needs from its start tag.
type openElement struct {
	name      Name
	bindings  int // how many were in scope outside
	defaultNS int // the default binding outside
}

// Scanner reads tokens from a document. It must not be copied.
type Scanner struct {
	Token

	data     []byte
	limits   Limits
	state    state
	fragment bool
	err      error
	open     []openElement
	namespaces
	attrSlots []int32 // the hash table of checkManyAttrs

	// Room for a common document, so that a Scanner is one allocation.
	openRoom    [10]openElement
	attrRoom    [6]Attr
	bindingRoom [8]binding
}

// New returns a scanner for a whole document in UTF-8, with no byte order mark.
func New(data []byte, limits Limits) *Scanner {
	s := new(Scanner)
	s.Reset(data, limits)
	return s
}

// NewAt returns a scanner for the one element that begins at offset and
// inherits scope. It stops after that element's end tag.
func NewAt(data []byte, offset int, scope *Scope, limits Limits) *Scanner {
	s := new(Scanner)
	s.ResetAt(data, offset, scope, limits)
	return s
}

// Reset is New, but reuses the memory of s.
func (s *Scanner) Reset(data []byte, limits Limits) {
	s.countRun()
	if s.open == nil {
		s.open, s.Attrs, s.bindings = s.openRoom[:0], s.attrRoom[:0], s.bindingRoom[:0]
	}
	s.Token = Token{Attrs: s.Attrs[:0]}
	s.data, s.limits, s.state, s.fragment, s.err, s.open = data, limits, atStart, false, nil, s.open[:0]
	s.resetNamespaces()
}

// ResetAt is NewAt, but reuses the memory of s.
func (s *Scanner) ResetAt(data []byte, offset int, scope *Scope, limits Limits) {
	s.Reset(data, limits)
	s.End, s.state, s.fragment = offset, atElement, true
	s.inherit(scope)
	countStart(offset, scope)
}

// Err returns the *Error that stopped the scanner, or nil.
func (s *Scanner) Err() error { return s.err }

// Depth counts the open elements. An element is open at both of its tags.
func (s *Scanner) Depth() int { return len(s.open) }

// Bytes returns a span of the data as it is spelled.
func (s *Scanner) Bytes(span Span) []byte { return s.data[span.Start:span.End:span.End] }

// Local returns the local part of a name.
func (s *Scanner) Local(n Name) []byte { return s.data[n.Local:n.End:n.End] }

// Prefix returns the prefix of a name, which may be empty.
func (s *Scanner) Prefix(n Name) []byte { return s.Bytes(Span{n.Start, max(n.Start, n.Local-1)}) }

// Next moves to the next token. It returns false at the end or at an error.
// A document is well-formed only if Next has returned false and Err is nil.
func (s *Scanner) Next() bool {
	if s.Kind == EndElement && s.state != stopped {
		if top := len(s.open) - 1; top > 0 && len(s.bindings) == s.open[top].bindings {
			s.open = s.open[:top] // all that closeElement would do
		} else {
			s.closeElement()
		}
	}
	if s.state != inContent {
		return s.nextOutsideContent()
	}
	data, i := s.data, s.End
	s.Start = i
	if i+1 >= len(data) {
		name := s.open[len(s.open)-1].name
		return s.fail(len(data), "unexpected end of document: <%s> is not closed", s.excerpt(name.Span))
	}
	if data[i] != '<' {
		return s.text(i)
	}
	switch data[i+1] {
	case '/':
		return s.endTag(i)
	case '!':
		return s.commentOrCData(i)
	case '?':
		return s.procInst(i)
	}
	return s.startTag(i)
}

// Skip moves from a StartElement to its EndElement.
func (s *Scanner) Skip() {
	for depth := s.Depth(); s.Next() && (s.Kind != EndElement || s.Depth() > depth); {
	}
}

// closeElement runs after an EndElement, whose names were still in scope.
func (s *Scanner) closeElement() {
	top := &s.open[len(s.open)-1]
	if len(s.bindings) != top.bindings {
		s.unbind(top.bindings)
		s.defaultNS = top.defaultNS
	}
	s.open = s.open[:len(s.open)-1]
	if len(s.open) == 0 {
		s.state = afterRoot
		if s.fragment {
			s.state = stopped
		}
	}
}

func (s *Scanner) nextOutsideContent() bool {
	switch s.state {
	case inEmptyTag:
		s.Kind, s.Flags, s.Start, s.state = EndElement, Empty, s.End, inContent
		return true
	case stopped:
		return false
	case atElement:
		if s.End >= len(s.data) || s.data[s.End] != '<' {
			return s.expected(s.End, "an element")
		}
		s.Start, s.state = s.End, inContent
		return s.startTag(s.Start)
	case atStart:
		s.state = beforeRoot
		if !s.declaration() {
			return false
		}
	}
	return s.nextOutsideRoot()
}

// nextOutsideRoot follows XML 1.0 §2.1 and §2.8.
func (s *Scanner) nextOutsideRoot() bool {
	i := skipBlanks(s.data, s.End)
	s.Start = i
	switch rest := s.data[i:]; {
	case hasPrefix(rest, "<?"):
		return s.procInst(i)
	case hasPrefix(rest, "<!"):
		return s.commentOrCData(i)
	case s.state == afterRoot && len(rest) == 0:
		s.state = stopped
		return false
	case s.state == afterRoot:
		return s.fail(i, "content after the root element")
	case len(rest) == 0:
		return s.fail(i, "%w: there is no root element", ErrNotXML)
	case rest[0] != '<':
		return s.fail(i, "%w: text before the root element", ErrNotXML)
	}
	s.state = inContent
	return s.startTag(i)
}
