package soap

import (
	"fmt"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Message is a SOAP envelope with its action and attachments. Get one from
// [Parse], [NewMessage] or a [Reader]: the zero value is not usable.
//
// A Message may be read concurrently, but not while it is being changed. Edits
// are copy-on-write, so clones and the slices already handed out never change,
// and an edit that fails changes nothing.
type Message envelope.Message

func (m *Message) core() *envelope.Message { return (*envelope.Message)(m) }

// Parse is [Limits.Parse] with the default limits.
func Parse(data []byte) (*Message, error) { return Limits{}.Parse(data) }

// Parse reads an envelope in UTF-8, UTF-16, ISO-8859-x, Windows-125x or US-ASCII,
// as its byte order mark or declaration says. UTF-8 is not copied, so the caller
// must not change data afterwards.
func (l Limits) Parse(data []byte) (*Message, error) {
	m, err := envelope.Decode(data, l.forEnvelope())
	return (*Message)(m), publicError(err)
}

// NewMessage returns a message whose Body holds the given elements. The
// Envelope's prefix is s, and the default limits apply.
func NewMessage(v Version, body ...*etree.Element) (*Message, error) {
	if v != V11 && v != V12 {
		return nil, fmt.Errorf("soap: unknown %v: use V11 or V12", v)
	}
	data := append(openEnvelope(v), "<s:Body>"...)
	for _, el := range body {
		var err error
		if data, err = xmlscan.AppendElement(data, el); err != nil {
			return nil, publicError(err)
		}
	}
	return Parse(append(data, closeEnvelope...))
}

func openEnvelope(v Version) []byte {
	data := append(make([]byte, 0, 512), `<?xml version="1.0" encoding="UTF-8"?><s:Envelope xmlns:s="`...)
	return append(append(data, v.Namespace()...), `">`...)
}

const closeEnvelope = "</s:Body></s:Envelope>"

// Version returns the message's version of SOAP.
func (m *Message) Version() Version {
	if m.core().Namespace() == envelope.Namespace12 {
		return V12
	}
	return V11
}

// Bytes returns the envelope in UTF-8. The caller must not change it.
func (m *Message) Bytes() []byte { return m.core().Bytes() }

// Clone returns a message that can be edited on its own. It is cheap, because
// the two share their bytes and attachments.
func (m *Message) Clone() *Message {
	clone := *m
	return &clone
}

// SetBytes replaces the envelope with another of the same version, read as by
// Parse under the message's limits. The action and the attachments stay.
func (m *Message) SetBytes(envelope []byte) error { return publicError(m.core().SetBytes(envelope)) }

// Prefix returns the prefix of the Envelope element, which may be empty.
func (m *Message) Prefix() string { return m.core().Prefix() }

// BodyNames returns the name of every child element of the Body, in order.
func (m *Message) BodyNames() []QName {
	names := make([]QName, len(m.core().BodyNames()))
	for i, name := range m.core().BodyNames() {
		names[i] = QName(name)
	}
	return names
}

// Body returns the Body element as a fresh tree that declares the namespaces it
// inherits and has no comments. Changing the tree does not change the message.
func (m *Message) Body() *etree.Element { return m.core().Body().Tree() }

// SetBody replaces the content of the Body. Each prefix that a child uses must be
// declared in it or on one of its ancestors.
func (m *Message) SetBody(children ...*etree.Element) error {
	written := make([][]byte, len(children))
	for i, el := range children {
		var err error
		if written[i], err = xmlscan.AppendElement(nil, el); err != nil {
			return publicError(err)
		}
	}
	return publicError(m.core().SetBody(written...))
}

// Action returns the SOAPAction header (SOAP 1.1) or the action parameter
// (SOAP 1.2), without quotes.
func (m *Message) Action() string { return m.core().Action() }

// SetAction sets the action, given without quotes.
func (m *Message) SetAction(action string) { m.core().SetAction(action) }
