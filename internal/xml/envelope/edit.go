package envelope

import (
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// splice returns the element with its content from offset keep on replaced by
// more, and the offset of more. An empty-element tag is opened up.
func (c *container) splice(keep int, more []byte) (data []byte, at int) {
	if c.content.End == 0 {
		at = len(c.Data) - 1
		return slices.Concat(c.Data[:at-1], []byte(">"), more, []byte("</"), c.name, []byte(">")), at
	}
	return slices.Concat(c.Data[:keep], more, c.Data[c.content.End:]), keep
}

// newHeader returns an empty Header element for an envelope that has none.
func (d *document) newHeader() container {
	data := append(make([]byte, 0, len(d.prefix)+len("<:Header/>")), '<')
	if d.prefix != "" {
		data = append(append(data, d.prefix...), ':')
	}
	data = append(data, "Header/>"...)
	return container{Element: Element{data, d.scope}, name: data[1 : len(data)-2], inner: d.scope}
}

// AddHeader appends a header entry, given as a self-contained element. Only the
// new entry is scanned. After an error the message is as it was.
func (m *Message) AddHeader(xml []byte, o Options) error {
	d, old := m.doc, m.header
	c := old.container
	if c.Data == nil {
		c = d.newHeader()
	}
	s := xmlscan.Borrow()
	defer s.Release()
	xml, err := d.embed(s, nil, xml, c.inner, o)
	if err != nil {
		return err
	}
	data, at := c.splice(c.content.End, xml)
	if int64(len(data)) > d.limits.Header {
		return xmlscan.TooLarge("Header", d.limits.Header)
	}
	if int64(m.Len()-len(old.Data)+len(data)) > d.limits.Envelope {
		return xmlscan.TooLarge("envelope", d.limits.Envelope)
	}
	entry, err := d.scanEntry(s, xml, c.inner)
	if err != nil {
		return err
	}
	if c.content.End == 0 {
		c.content.Start = at
	}
	c.Data, c.content.End = slices.Clip(data), at+len(xml)
	m.header = &header{
		container: c, bodyAttrs: old.bodyAttrs,
		entries: append(slices.Clip(old.entries), entry), starts: append(slices.Clip(old.starts), at),
	}
	return nil
}

// scanEntry reads an entry as Parse would in its place, two elements deep.
func (d *document) scanEntry(s *xmlscan.Scanner, xml []byte, scope *xmlscan.Scope) (*Header, error) {
	limits := d.limits.XML
	if limits.Depth > 0 {
		if limits.Depth -= 2; limits.Depth <= 0 {
			return nil, fmt.Errorf("%w: depth of more than %d elements", xmlscan.ErrLimit, d.limits.XML.Depth)
		}
	}
	s.ResetAt(xml, 0, scope, limits)
	if !s.Next() {
		return nil, s.Err()
	}
	p := parser{Scanner: s, data: xml, doc: d}
	return p.entry()
}

// RemoveHeaders cuts out the entries for which remove returns true, in one pass.
func (m *Message) RemoveHeaders(remove func(*Header) bool) {
	old := m.header
	first := slices.IndexFunc(old.entries, remove)
	if first < 0 {
		return
	}
	h := &header{container: old.container, entries: old.entries[:first:first], starts: old.starts[:first:first], bodyAttrs: old.bodyAttrs}
	data, copied := make([]byte, 0, len(old.Data)-len(old.entries[first].element.Data)), 0
	for i := first; i < len(old.entries); i++ {
		entry, start := old.entries[i], old.starts[i]
		if i == first || remove(entry) {
			data = append(data, old.Data[copied:start]...)
			copied = start + len(entry.element.Data)
		} else {
			h.entries, h.starts = append(h.entries, entry), append(h.starts, start-copied+len(data))
		}
	}
	h.Data = slices.Clip(append(data, old.Data[copied:]...))
	h.content.End -= len(old.Data) - len(h.Data)
	m.header = h
}

// SetBody replaces the Body's content with self-contained elements. The Body
// keeps its attributes, and the header entries keep their identity.
func (m *Message) SetBody(children ...[]byte) error {
	d, s := m.indexed().doc, new(xmlscan.Scanner)
	var content []byte
	for _, child := range children {
		var err error
		if content, err = d.embed(s, content, child, d.body.inner, Options{}); err != nil {
			return err
		}
	}
	body, _ := d.body.splice(d.body.content.Start, content)
	next, err := Parse(slices.Concat(
		d.data[:d.headerSpan.Start], m.header.Data, d.data[d.headerSpan.End:d.bodySpan.Start], body, d.data[d.bodySpan.End:],
	), d.limits)
	if err != nil {
		return err
	}
	next.header.entries = m.header.entries
	m.doc, m.header = next.doc, next.header
	return nil
}

// SetBytes replaces the envelope with another of the same version, in any
// encoding that xmlscan.ToUTF8 detects.
func (m *Message) SetBytes(data []byte) error {
	next, err := Decode(data, m.doc.limits)
	if err != nil {
		return err
	}
	if next.Namespace() != m.Namespace() {
		return xmlscan.ErrorAt(next.doc.data, next.doc.span.Start,
			fmt.Errorf("%w: the Envelope's namespace must stay %q", ErrVersionMismatch, m.Namespace()))
	}
	m.doc, m.header = next.doc, next.header
	return nil
}

// Decode is Parse for any encoding that xmlscan.ToUTF8 detects.
func Decode(data []byte, limits Limits) (*Message, error) {
	data, err := xmlscan.ToUTF8(data, "", limits.Envelope)
	if err != nil {
		return nil, err
	}
	return Parse(data, limits)
}
