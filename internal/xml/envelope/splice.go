package envelope

import (
	"math"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Limits returns the limits under which the message was read.
func (m *Message) Limits() Limits { return m.doc.limits }

// shift is how far edits of the Header have moved the Body.
func (m *Message) shift() int { return len(m.header.Data) - len(m.doc.header.Data) }

// EnvelopeStart returns where the Envelope element begins in Bytes.
func (m *Message) EnvelopeStart() int { return m.doc.span.Start }

// HeaderStart returns where the Header element, if there is one, begins in Bytes.
func (m *Message) HeaderStart() int { return m.doc.headerSpan.Start }

// EntrySpan returns the place of a header entry in Bytes.
func (m *Message) EntrySpan(i int) xmlscan.Span {
	start := m.doc.headerSpan.Start + m.header.starts[i]
	return xmlscan.Span{Start: start, End: start + len(m.header.entries[i].element.Data)}
}

// BodySpans returns the places in Bytes of the Body element and of its content.
// An empty-element tag has content of no length at its end.
func (m *Message) BodySpans() (element, content xmlscan.Span) {
	m = m.indexed()
	d, start := m.doc, m.doc.bodySpan.Start+m.shift()
	element = xmlscan.Span{Start: start, End: start + len(d.body.Data)}
	if d.body.content.End == 0 {
		return element, xmlscan.Span{Start: element.End, End: element.End}
	}
	return element, xmlscan.Span{Start: start + d.body.content.Start, End: start + d.body.content.End}
}

// BodyScope returns the declarations that the Body's children inherit.
func (m *Message) BodyScope() *xmlscan.Scope { return m.indexed().doc.body.inner }

// BodyContent returns what stands between the Body's tags, read-only.
func (m *Message) BodyContent() []byte {
	body := &m.doc.body
	return body.Data[body.content.Start:body.content.End:body.content.End]
}

// WithBodyContent returns a Body element like the message's, with other content.
func (m *Message) WithBodyContent(content []byte) []byte {
	body := &m.indexed().doc.body
	data, _ := body.splice(body.content.Start, content)
	return data
}

// Edit replaces a span of Message.Bytes.
type Edit struct {
	xmlscan.Span
	With []byte
}

// Splice applies edits, which are in order and don't overlap, and reads the
// result under the message's limits. After an error the message is as it was.
func (m *Message) Splice(edits []Edit) error {
	old := m.Bytes()
	size := len(old)
	for _, e := range edits {
		size += len(e.With) - (e.End - e.Start)
	}
	if int64(size) > m.doc.limits.Envelope {
		return xmlscan.TooLarge("envelope", m.doc.limits.Envelope)
	}
	data, copied := make([]byte, 0, size), 0
	for _, e := range edits {
		data, copied = append(append(data, old[copied:e.Start]...), e.With...), e.End
	}
	next, err := Parse(append(data, old[copied:]...), m.doc.limits)
	if err != nil {
		return err
	}
	m.doc, m.header = next.doc, next.header
	return nil
}

// ReplaceHeaders puts elements in the place of the entries whose indexes they
// have. They may use the prefixes in scope there, and only they are scanned.
func (m *Message) ReplaceHeaders(with map[int][]byte) error {
	if len(with) == 0 {
		return nil
	}
	d, old, s := m.doc, m.header, new(xmlscan.Scanner)
	h := &header{container: old.container, entries: slices.Clone(old.entries), starts: slices.Clone(old.starts), bodyAttrs: old.bodyAttrs}
	data, copied := make([]byte, 0, len(old.Data)), 0
	for i, entry := range old.entries {
		h.starts[i] += len(data) - copied
		if with[i] == nil {
			continue
		}
		var err error
		if h.entries[i], err = d.scanEntry(s, with[i], old.inner); err != nil {
			return err
		}
		data = append(append(data, old.Data[copied:old.starts[i]]...), h.entries[i].element.Data...)
		copied = old.starts[i] + len(entry.element.Data)
	}
	h.Data = slices.Clip(append(data, old.Data[copied:]...))
	growth := len(h.Data) - len(old.Data)
	if int64(len(h.Data)) > d.limits.Header {
		return xmlscan.TooLarge("Header", d.limits.Header)
	}
	if int64(m.Len()+growth) > d.limits.Envelope {
		return xmlscan.TooLarge("envelope", d.limits.Envelope)
	}
	h.content.End += growth
	m.header = h
	return nil
}

// AddBodyAttributes adds attributes, each with its leading space, to the Body's
// start tag, without copying the Body. They must not change the meaning of a
// prefix that the content uses.
func (m *Message) AddBodyAttributes(attrs []byte) error {
	base := m.indexed()
	d, old := base.doc, base.header
	if int64(base.Len()+len(attrs)) > d.limits.Envelope {
		return xmlscan.TooLarge("envelope", d.limits.Envelope)
	}
	empty := base.WithBodyContent(nil)
	s := xmlscan.NewAt(slices.Insert(empty, len("<")+len(d.body.name), attrs...), 0, d.scope, d.limits.XML)
	if !s.Next() {
		return s.Err()
	}
	m.doc, m.header = d, &header{container: old.container, entries: old.entries, starts: old.starts, bodyAttrs: slices.Clone(attrs)}
	return nil
}

// indexed returns the message with an index that knows the Body's attributes.
// After AddBodyAttributes, the first call copies and scans it.
func (m *Message) indexed() *Message {
	h := m.header
	if h.bodyAttrs == nil {
		return m
	}
	h.settle.Do(func() {
		next, err := Parse(m.Bytes(), Limits{Envelope: math.MaxInt32, Header: math.MaxInt32})
		if err != nil {
			panic("envelope: parts that were each scanned don't scan together: " + err.Error())
		}
		next.doc.limits, next.header.entries = m.doc.limits, h.entries
		h.settled = next
	})
	return h.settled
}
