package xmlscan

// Kind says what a token is.
type Kind uint8

// The kinds of token. An empty-element tag gives a StartElement and then an
// EndElement of no length. The XML declaration and blank space outside the
// root element give no token.
const (
	StartElement Kind = iota + 1
	EndElement
	Text
	CData
	Comment
	ProcInst
)

// Flags tell a consumer when it may copy a token's bytes as they are.
type Flags uint8

const (
	// Encoded marks content that differs from its bytes: it has a reference or
	// a carriage return. On a start tag, some attribute is Encoded.
	Encoded Flags = 1 << iota
	// Greater marks Text that holds a literal '>'.
	Greater
	// Loose marks a tag that is not plainly spelled. A plain tag has one space
	// before each attribute, double quotes, and no other blank space.
	Loose
	// Empty marks both tokens of an empty-element tag.
	Empty
	// Declares marks a start tag that has namespace declarations.
	Declares
)

// Span is a range of offsets in the scanned data.
type Span struct{ Start, End int }

// Unbound is the Binding of a name that no declaration applies to.
const Unbound = -1

// Name is a qualified name. Its local part begins at Local, which equals Start
// when there is no prefix.
type Name struct {
	Span
	Local int
	// Binding identifies the declaration that gives the name its namespace, for
	// as long as that is in scope: see Scanner.Binding.
	Binding int
}

// Prefixed reports whether the name has a prefix.
func (n Name) Prefixed() bool { return n.Local != n.Start }

// Attr is an attribute or a namespace declaration.
type Attr struct {
	Name  Name
	Value Span // between the quotes
	// Encoded is set when the value has a reference, a tab or a line end.
	Encoded bool
	// Declaration is set for xmlns and xmlns:p. Name.Binding is then the binding
	// that it makes.
	Declaration bool
}

// Token is the piece of the document at which a Scanner stands.
type Token struct {
	Kind    Kind
	Flags   Flags
	Span           // the whole token
	Name    Name   // of an element, or the target of a ProcInst
	Content Span   // of Text, CData, Comment and ProcInst
	Attrs   []Attr // of a StartElement, in document order; reused by Next
}
