// Package envelope keeps a SOAP message as its bytes and an index from one
// scan. Package soap is its public face: a *soap.Message converts to a *Message.
//
// Nothing that a Message points to ever changes. An edit makes a new Header
// element, or new attributes for the Body, and leaves the other bytes where they are.
package envelope

import (
	"bytes"
	"sync"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// The envelope namespaces of SOAP 1.1 and 1.2.
const (
	Namespace11 = "http://schemas.xmlsoap.org/soap/envelope/"
	Namespace12 = "http://www.w3.org/2003/05/soap-envelope"
)

// Limits bound a message. The sizes are in bytes and must be set.
type Limits struct {
	Envelope, Header int64
	BodyEntries      int // zero is no limit
	XML              xmlscan.Limits
}

// Name is an expanded name.
type Name struct{ Space, Local string }

// Element is an element that has been scanned, and can be scanned again.
type Element struct {
	Data  []byte         // begins with the start tag; read-only
	Scope *xmlscan.Scope // what it inherits
}

// Scan returns a scanner that stands before the element.
func (e Element) Scan() *xmlscan.Scanner { return xmlscan.NewAt(e.Data, 0, e.Scope, xmlscan.Limits{}) }

// Tree builds a self-contained tree. It returns nil for the zero Element.
func (e Element) Tree() *etree.Element {
	s := e.Scan()
	if !s.Next() {
		return nil
	}
	return s.Tree()
}

// container is a Header or a Body.
type container struct {
	Element
	name    []byte         // as spelled
	content xmlscan.Span   // in Data; zero for an empty-element tag
	inner   *xmlscan.Scope // what its children inherit
}

// document is the index of the bytes that were parsed.
type document struct {
	data       []byte
	limits     Limits
	namespace  string
	prefix     string
	scope      *xmlscan.Scope // inside the Envelope
	span       xmlscan.Span   // of the Envelope
	headerSpan xmlscan.Span   // of no length, and at the Body, if there is no Header
	bodySpan   xmlscan.Span
	body       container
	bodyNames  []Name
	fault      Element
	ids        []idRecord // all but those inside header entries
	header     header     // as parsed
}

// header is one state of the Header element and of the Body's start tag.
type header struct {
	container
	entries []*Header
	starts  []int // of the entries, in Data
	// bodyAttrs follow the Body's name, and are not in the document's index.
	bodyAttrs []byte

	settle  sync.Once
	settled *Message // the same message, with bodyAttrs indexed

	join   sync.Once
	joined []byte // the whole message with this Header
}

// Message is a SOAP envelope. A copy of the struct is an independent clone.
type Message struct {
	doc    *document
	header *header
	action string
	mime   any
	// abridgedFault, if set, stands for the bytes of the Fault. A pointer keeps Message comparable.
	abridgedFault *[]byte
}

// Namespace returns Namespace11 or Namespace12.
func (m *Message) Namespace() string { return m.doc.namespace }

// Prefix returns the prefix of the Envelope element.
func (m *Message) Prefix() string { return m.doc.prefix }

// Action returns the action that travels with the message.
func (m *Message) Action() string { return m.action }

// SetAction sets what Action returns.
func (m *Message) SetAction(action string) { m.action = action }

// Package returns the MIME package that the message came in, or nil.
func (m *Message) Package() any { return m.mime }

// SetPackage sets what Package returns, here and in later clones.
func (m *Message) SetPackage(p any) { m.mime = p }

func (m *Message) edited() bool { return m.header != &m.doc.header }

// Len returns the size of the message in bytes.
func (m *Message) Len() int {
	return len(m.doc.data) - len(m.doc.header.Data) + len(m.header.Data) + len(m.header.bodyAttrs)
}

// Segments returns the message in read-only pieces, without copying them.
// The outer slice is the caller's.
func (m *Message) Segments() [][]byte {
	d := m.doc
	if !m.edited() {
		return [][]byte{d.data}
	}
	before, h := d.slice(0, d.headerSpan.Start), m.header
	if h.bodyAttrs == nil {
		return [][]byte{before, h.Data, d.slice(d.headerSpan.End, len(d.data))}
	}
	at := d.bodySpan.Start + len("<") + len(d.body.name)
	return [][]byte{before, h.Data, d.slice(d.headerSpan.End, at), h.bodyAttrs, d.slice(at, len(d.data))}
}

func (d *document) slice(start, end int) []byte { return d.data[start:end:end] }

// Bytes returns the message, read-only. After an edit, the first call copies it.
func (m *Message) Bytes() []byte {
	if !m.edited() {
		return m.doc.data
	}
	h := m.header
	h.join.Do(func() { h.joined = bytes.Join(m.Segments(), nil) })
	return h.joined
}

// Envelope returns the Envelope element. It costs as much as Bytes.
func (m *Message) Envelope() Element {
	end := m.doc.span.End + m.Len() - len(m.doc.data)
	return Element{Data: m.Bytes()[m.doc.span.Start:end:end]}
}

// Header returns the Header element, whose Data is nil if there is none.
func (m *Message) Header() Element { return m.header.Element }

// Headers returns the header entries in document order, read-only.
func (m *Message) Headers() []*Header { return m.header.entries }

// Body returns the Body element.
func (m *Message) Body() Element { return m.indexed().doc.body.Element }

// BodyNames returns the names of the Body's child elements, read-only.
func (m *Message) BodyNames() []Name { return m.doc.bodyNames }

// Fault returns the Body's first Fault child, whose Data is nil if there is none.
func (m *Message) Fault() Element {
	if m.abridgedFault != nil {
		return Element{*m.abridgedFault, m.doc.fault.Scope}
	}
	return m.doc.fault
}

// Header is an immutable header entry.
type Header struct {
	element        Element
	name           Name
	role           string
	mustUnderstand bool
	ids            []idRecord
}

// Element returns the entry's element.
func (h *Header) Element() Element { return h.element }

// Name returns the entry's name.
func (h *Header) Name() Name { return h.name }

// Role returns the actor (SOAP 1.1) or role (SOAP 1.2), or "".
func (h *Header) Role() string { return h.role }

// MustUnderstand returns the value of the mustUnderstand attribute.
func (h *Header) MustUnderstand() bool { return h.mustUnderstand }

func roleAttribute(namespace string) string {
	if namespace == Namespace11 {
		return "actor"
	}
	return "role"
}
