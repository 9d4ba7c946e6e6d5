package envelope

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Causes that callers tell apart, beside those of package xmlscan.
var (
	ErrNotSOAP         = errors.New("not a SOAP message")
	ErrVersionMismatch = errors.New("SOAP version mismatch")
)

// An id of six bytes takes many times that in the indexes, so their number is
// bounded in proportion to the limit on the envelope.
const (
	bytesPerID = 64
	minIDLimit = 1 << 16
)

// Parse indexes an envelope in the form that xmlscan.ToUTF8 gives. It keeps data.
func Parse(data []byte, limits Limits) (*Message, error) {
	limits.Envelope = min(limits.Envelope, math.MaxInt32) // the index has 32-bit offsets
	if int64(len(data)) > limits.Envelope {
		return nil, xmlscan.TooLarge("envelope", limits.Envelope)
	}
	d := &document{data: data[:len(data):len(data)], limits: limits}
	p := parser{Scanner: xmlscan.Borrow(), data: data, doc: d}
	defer p.Release()
	p.Reset(data, limits.XML)
	if err := p.document(); err != nil {
		return nil, err
	}
	return &Message{doc: d, header: &d.header}, nil
}

// parser reads an envelope into doc, or one new header entry for doc.
type parser struct {
	*xmlscan.Scanner
	data []byte
	doc  *document
	// declared counts the namespace declarations since the last id, and kept
	// those that ids may hold in memory.
	declared, kept int
}

func (p *parser) refuse(offset int, format string, args ...any) error {
	return xmlscan.ErrorAt(p.data, offset, fmt.Errorf(format, args...))
}

// is reports whether the current element has this name in the envelope's namespace.
func (p *parser) is(local string) bool {
	return string(p.Local(p.Name)) == local && p.In(p.Name, p.doc.namespace)
}

func (p *parser) tag() string { return xmlscan.Excerpt(p.Bytes(p.Name.Span)) }

func (p *parser) document() error {
	for p.Next() {
		if p.Kind == xmlscan.StartElement {
			if err := p.envelope(); err != nil {
				return err
			}
		}
	}
	if p.Err() == nil {
		return nil
	}
	// What fails before its root is read may be a broken envelope, or an HTML page.
	var early *xmlscan.Error
	if p.doc.namespace == "" && errors.As(p.Err(), &early) &&
		(errors.Is(early, xmlscan.ErrNotXML) || !bytes.Contains(p.data, []byte("Envelope"))) {
		early.Err = fmt.Errorf("%w: %w", ErrNotSOAP, early.Err)
	}
	return p.Err()
}

// envelope follows SOAP 1.1 §4 and SOAP 1.2 Part 1 §5.1. WS-I Basic Profile
// R1011 forbids the elements after the Body that SOAP 1.1 would allow.
func (p *parser) envelope() error {
	d := p.doc
	switch {
	case string(p.Local(p.Name)) != "Envelope":
		return p.refuse(p.Start, "%w: the root element is <%s>, not an Envelope", ErrNotSOAP, p.tag())
	case p.In(p.Name, Namespace11):
		d.namespace = Namespace11
	case p.In(p.Name, Namespace12):
		d.namespace = Namespace12
	default:
		return p.refuse(p.Start, "%w: the Envelope's namespace is %q", ErrVersionMismatch, xmlscan.Excerpt([]byte(p.Space(p.Name))))
	}
	d.prefix, d.scope, d.span.Start = string(p.Prefix(p.Name)), p.Scope(), p.Start
	d.ids = appendIDs(d.ids, p.Scanner, 0)
	if err := p.children("Envelope", p.envelopeChild); err != nil {
		return err
	}
	if d.body.Data == nil {
		return p.refuse(p.Start, "the Envelope has no Body")
	}
	d.span.End = p.End
	return nil
}

func (p *parser) envelopeChild() (err error) {
	d := p.doc
	switch hasHeader, hasBody := d.header.Data != nil, d.body.Data != nil; {
	case p.is("Body") && hasBody:
		return p.refuse(p.Start, "the Envelope has a second Body")
	case p.is("Header") && hasHeader:
		return p.refuse(p.Start, "the Envelope has a second Header")
	case hasBody:
		return p.refuse(p.Start, "<%s> is not allowed after the Body", p.tag())
	case p.is("Header"):
		d.headerSpan.Start = p.Start
		if err := p.container(&d.header.container, "Header", p.headerChild); err != nil {
			return err
		}
		d.headerSpan.End = p.End
		return p.checkHeaderSize()
	case p.is("Body"):
		if !hasHeader {
			d.headerSpan = xmlscan.Span{Start: p.Start, End: p.Start}
		}
		d.bodySpan.Start = p.Start
		err = p.container(&d.body, "Body", p.bodyChild)
		d.bodySpan.End = p.End
		return err
	}
	return p.refuse(p.Start, "<%s> is not the Envelope's Header or Body: check its name and namespace", p.tag())
}

func (p *parser) container(c *container, name string, child func() error) error {
	start, contentStart := p.Start, p.End
	c.name, c.Scope, c.inner = p.Bytes(p.Name.Span), p.doc.scope, p.Scope()
	p.doc.ids = appendIDs(p.doc.ids, p.Scanner, 0)
	if err := p.children(name, child); err != nil {
		return err
	}
	c.Data = p.doc.slice(start, p.End)
	if p.Flags&xmlscan.Empty == 0 {
		c.content = xmlscan.Span{Start: contentStart - start, End: p.Start - start}
	}
	return nil
}

// children calls child at each child's start tag, to consume that element.
func (p *parser) children(parent string, child func() error) error {
	for p.Next() {
		switch p.Kind {
		case xmlscan.StartElement:
			if err := child(); err != nil {
				return err
			}
		case xmlscan.EndElement:
			return nil
		case xmlscan.ProcInst:
			return p.refuseProcInst()
		case xmlscan.Text, xmlscan.CData:
			if parent != "Body" && !p.blank() {
				return p.refuse(p.Start, "text is not allowed directly in the %s", parent)
			}
		}
	}
	return p.Err()
}

func (p *parser) blank() bool {
	text := xmlscan.Trim(p.Bytes(p.Content))
	return len(text) == 0 || p.Flags&xmlscan.Encoded != 0 && len(xmlscan.Trim(p.AppendContent(nil))) == 0
}

// refuseProcInst follows SOAP 1.1 §3 and SOAP 1.2 Part 1 §5.
func (p *parser) refuseProcInst() error {
	return p.refuse(p.Start, "a processing instruction is not allowed in the Envelope")
}

// subtree consumes the current element and records its ids.
func (p *parser) subtree(ids *[]idRecord, base int) error {
	s, depth := p.Scanner, p.Depth()
	for {
		switch s.Kind {
		case xmlscan.StartElement:
			if len(s.Attrs) > 0 {
				if err := p.recordIDs(ids, base); err != nil {
					return err
				}
			}
		case xmlscan.EndElement:
			if s.Depth() == depth {
				return nil
			}
		case xmlscan.ProcInst:
			return p.refuseProcInst()
		}
		if !s.Next() {
			return s.Err()
		}
	}
}

func (p *parser) recordIDs(ids *[]idRecord, base int) error {
	for i := range p.Attrs {
		if p.Attrs[i].Declaration {
			p.declared++
		}
	}
	before := len(*ids)
	if *ids = appendIDs(*ids, p.Scanner, base); len(*ids) == before {
		return nil
	}
	p.kept += min(p.declared, p.doc.limits.XML.Namespaces)
	p.declared = 0
	if most := max(p.doc.limits.Envelope/bytesPerID, minIDLimit); int64(max(len(*ids), p.kept)) > most {
		return p.refuse(p.Start, "%w: more than %d ids, or namespace declarations before ids; a higher limit on the envelope allows more", xmlscan.ErrLimit, most)
	}
	return nil
}

func (p *parser) name() Name { return Name{p.Space(p.Name), string(p.Local(p.Name))} }

func (p *parser) bodyChild() error {
	d, start, isFault := p.doc, p.Start, p.is("Fault")
	// An entry of four bytes takes many times that in the index.
	if most := d.limits.BodyEntries; most > 0 && len(d.bodyNames) >= most {
		return p.refuse(start, "%w: more than %d children of the Body", xmlscan.ErrLimit, most)
	}
	d.bodyNames = append(d.bodyNames, p.name())
	if err := p.subtree(&d.ids, 0); err != nil {
		return err
	}
	if isFault && d.fault.Data == nil {
		d.fault = Element{d.slice(start, p.End), d.body.inner}
	}
	return nil
}

func (p *parser) headerChild() error {
	h, start := &p.doc.header, p.Start
	entry, err := p.entry()
	if err != nil {
		return err
	}
	h.entries, h.starts = append(h.entries, entry), append(h.starts, start-p.doc.headerSpan.Start)
	return p.checkHeaderSize()
}

func (p *parser) checkHeaderSize() error {
	if d := p.doc; int64(p.End-d.headerSpan.Start) > d.limits.Header {
		return xmlscan.ErrorAt(p.data, d.headerSpan.Start, xmlscan.TooLarge("Header", d.limits.Header))
	}
	return nil
}

// entry reads a header entry (SOAP 1.1 §4.2, SOAP 1.2 Part 1 §5.2).
func (p *parser) entry() (*Header, error) {
	h, start := &Header{name: p.name(), element: Element{Scope: p.Inherited()}}, p.Start
	for i := range p.Attrs {
		a := &p.Attrs[i]
		if a.Declaration || !p.In(a.Name, p.doc.namespace) {
			continue
		}
		value := xmlscan.Trim(p.Value(a))
		switch string(p.Local(a.Name)) {
		case roleAttribute(p.doc.namespace):
			h.role = string(value)
		case "mustUnderstand":
			h.mustUnderstand = string(value) == "1" || string(value) == "true"
			if !h.mustUnderstand && string(value) != "0" && string(value) != "false" {
				return nil, p.refuse(a.Value.Start, "mustUnderstand is %q, not 0, 1, true or false", xmlscan.Excerpt(value))
			}
		}
	}
	if err := p.subtree(&h.ids, start); err != nil {
		return nil, p.hidePassword(err, start)
	}
	h.element.Data = p.data[start:p.End:p.End]
	return h, nil
}

var errNearPassword = errors.New("malformed XML in a header entry with a Password: write & as &amp; and < as &lt;")

// hidePassword keeps only the place of an error in the entry that begins at
// start, if the text that it quotes may be part of an unescaped password.
func (p *parser) hidePassword(err error, start int) error {
	placed, ok := errors.AsType[*xmlscan.Error](err)
	read := p.data[start:max(start, p.Start, p.End)]
	if !ok || errors.Is(err, xmlscan.ErrLimit) || errors.Is(err, xmlscan.ErrDTD) || !bytes.Contains(read, []byte("Password")) {
		return err
	}
	return &xmlscan.Error{Line: placed.Line, Column: placed.Column, Err: errNearPassword}
}
