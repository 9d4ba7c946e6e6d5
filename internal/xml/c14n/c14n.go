// Package c14n writes the canonical form of XML, as Canonical XML 1.0 and
// Exclusive XML Canonicalization 1.0 define it. To digest a signed element:
//
//	h := sha256.New()
//	err := c14n.Element(h, envelope[offset:], scope, c14n.Options{Exclusive: true})
//
// It streams from the bytes, and builds no tree. It checks that its input is
// well-formed but sets no limits on its shape: scan a peer's XML first.
// A relative namespace URI is written as it is, where the specifications fail.
package c14n

import (
	"errors"
	"io"
	"sync"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// The URIs of the algorithms.
const (
	ExclusiveURI         = "http://www.w3.org/2001/10/xml-exc-c14n#"
	ExclusiveCommentsURI = ExclusiveURI + "WithComments"
	InclusiveURI         = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
	InclusiveCommentsURI = InclusiveURI + "#WithComments"
)

// ErrTooLarge means that the canonical form is longer than Options.MaxBytes.
var ErrTooLarge = errors.New("the canonical form is too large")

const (
	defaultGrowth = 32
	defaultSlack  = 1 << 20
)

// Options choose the algorithm. The zero value is inclusive, without comments.
type Options struct {
	Exclusive, Comments bool
	// Prefixes is the PrefixList of the exclusive form. "#default" is the
	// default namespace.
	Prefixes []string
	// Omit is a descendant element to leave out, as the enveloped-signature
	// transform does. It is known by the address of its first byte, so it must
	// be a part of the data. Anything else omits nothing.
	Omit []byte
	// Inherited are the xml:* attributes of the ancestors, outermost first. Only
	// the inclusive form of an Element uses them.
	Inherited []XMLAttr
	// MaxBytes bounds the output, since the exclusive form can repeat a long
	// declaration on every element. Zero means 32 times the data, plus 1 MiB.
	MaxBytes int64
	// Scanned, unless nil, grows by the number of bytes that were read.
	Scanned *int
}

// ByURI returns the Options of an algorithm, if it is one of the four.
func ByURI(uri string) (o Options, ok bool) {
	o.Exclusive = uri == ExclusiveURI || uri == ExclusiveCommentsURI
	o.Comments = uri == ExclusiveCommentsURI || uri == InclusiveCommentsURI
	return o, o.Exclusive || o.Comments || uri == InclusiveURI
}

// Element writes the element that data begins with, and ignores what follows
// it. scope holds the declarations that it inherits. The error is ErrTooLarge,
// an *xmlscan.Error or that of w, which may have had some output by then.
func Element(w io.Writer, data []byte, scope *xmlscan.Scope, o Options) error {
	c := acquire(w, data, &o)
	defer c.release()
	if !o.Exclusive {
		c.inherit(o.Inherited)
	}
	c.scanner.ResetAt(data, 0, scope, xmlscan.Limits{})
	if c.scanner.Next() {
		c.root()
	}
	return c.finish(&o)
}

// Document writes a whole document in UTF-8. Its errors are those of Element.
func Document(w io.Writer, data []byte, o Options) error {
	c := acquire(w, data, &o)
	defer c.release()
	s := &c.scanner
	s.Reset(data, xmlscan.Limits{})
	// A line feed parts the root from each node around it (Canonical XML §2.3).
	for before, after := "", "\n"; c.err == nil && s.Next(); {
		c.from = s.Start
		switch {
		case s.Kind == xmlscan.StartElement:
			c.root()
			before, after = after, before
		case s.Kind == xmlscan.ProcInst || c.comments:
			c.buffer = append(c.buffer, before...)
			c.commentOrProcInst()
			c.replace(s.End, s.End, after)
		}
	}
	return c.finish(&o)
}

// canonicalizer is the state of one call.
type canonicalizer struct {
	scanner xmlscan.Scanner
	output
	namespaces
	comments  bool
	omit      *byte
	inherited []XMLAttr       // sorted, and emptied by the first tag
	attrs     []*xmlscan.Attr // of the current tag, in canonical order
}

var pool = sync.Pool{New: func() any {
	return &canonicalizer{output: output{buffer: make([]byte, 0, 2*bufferSize)}}
}}

func acquire(w io.Writer, data []byte, o *Options) *canonicalizer {
	c := pool.Get().(*canonicalizer)
	c.output = output{w: w, data: data, buffer: c.buffer[:0], room: o.MaxBytes}
	if o.MaxBytes == 0 {
		c.room = defaultGrowth*int64(len(data)) + defaultSlack
	}
	c.resetNamespaces(o)
	c.comments, c.inherited = o.Comments, nil
	if len(o.Omit) > 0 {
		c.omit = &o.Omit[0]
	}
	return c
}

func (c *canonicalizer) release() {
	c.scanner.Reset(nil, xmlscan.Limits{})
	c.w, c.data, c.omit = nil, nil, nil
	pool.Put(c)
}

func (c *canonicalizer) finish(o *Options) error {
	if o.Scanned != nil {
		*o.Scanned += c.scanner.End
	}
	if err := c.scanner.Err(); err != nil {
		return err
	}
	c.flush()
	return c.err
}

// root writes the element at which the scanner stands.
func (c *canonicalizer) root() {
	s := &c.scanner
	c.declare(0)
	c.startTag()
	for c.err == nil && s.Next() {
		switch s.Kind {
		case xmlscan.StartElement:
			if &c.data[s.Start] == c.omit {
				c.skipElement()
				continue
			}
			if s.Flags&xmlscan.Declares != 0 {
				c.declare(s.Bindings() - countDeclarations(s.Attrs))
			}
			c.startTag()
		case xmlscan.EndElement:
			if s.Flags&xmlscan.Loose != 0 {
				c.replace(s.Name.End, s.End, ">")
			}
			c.leave(s.Depth())
			if s.Depth() == 1 {
				c.keep(s.End)
				return
			}
		case xmlscan.Text:
			if s.Flags != 0 {
				c.escape(s.Content, &inText)
			}
		case xmlscan.CData:
			c.replace(s.Start, s.Content.Start, "")
			c.escape(s.Content, &inCData)
			c.replace(s.Content.End, s.End, "")
		default:
			c.commentOrProcInst()
		}
	}
}

func (c *canonicalizer) skipElement() {
	s := &c.scanner
	c.keep(s.Start)
	for depth := s.Depth(); s.Next(); {
		if s.Kind == xmlscan.EndElement && s.Depth() == depth {
			break
		}
	}
	c.from = s.End
}

func (c *canonicalizer) commentOrProcInst() {
	s := &c.scanner
	switch {
	case s.Kind == xmlscan.Comment && !c.comments:
		c.replace(s.Start, s.End, "")
		return
	case s.Kind == xmlscan.ProcInst && s.Content.Start == s.Content.End:
		c.replace(s.Name.End, s.Content.Start, "")
	case s.Kind == xmlscan.ProcInst:
		c.replace(s.Name.End, s.Content.Start, " ")
	}
	if s.Flags&xmlscan.Encoded != 0 {
		c.escape(s.Content, &inComment)
	}
}
