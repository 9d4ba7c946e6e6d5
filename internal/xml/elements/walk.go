package elements

import (
	"bytes"
	"iter"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// An Element is one of an envelope. Its offsets are in Message.Bytes.
type Element struct {
	xmlscan.Span
	// Content lies between the tags.
	Content xmlscan.Span
	Space   string
	Local   []byte
	// Scope is what the element inherits. Only Select sets it.
	Scope *xmlscan.Scope

	unread bool
}

// Is reports whether the element has this name.
func (e Element) Is(name envelope.Name) bool {
	return string(e.Local) == name.Local && e.Space == name.Space
}

func (e Element) looksLike(name envelope.Name) bool {
	return bytes.EqualFold(e.Local, []byte(name.Local))
}

// Tag returns the place of the start tag.
func (e Element) Tag() xmlscan.Span { return xmlscan.Span{Start: e.Start, End: e.Content.Start} }

// A Trail leads from the Envelope to an element. Of the ancestors, only the starts are known.
type Trail []Element

// topLevel is the index in a Trail of a header entry, or of a child of the Body.
const topLevel = 2

// Last returns the element to which the trail leads.
func (t Trail) Last() Element { return t[len(t)-1] }

// Parent returns the parent of that element.
func (t Trail) Parent() Element { return t[len(t)-2] }

// Part returns "Header" or "Body".
func (t Trail) Part() string { return string(t[1].Local) }

// IsUnread reports whether the trail passes through a header entry that no application reads.
func (t Trail) IsUnread() bool { return t[topLevel].unread }

// Walk yields the trail to each element within the Header and the Body, at its end tag.
// unread tells the header entries that no application reads. No path starts within them.
func Walk(m *envelope.Message, unread func(*envelope.Header) bool) iter.Seq[Trail] {
	return walk(m, unread, nil)
}

// Select yields the elements that a path names for a sender, inner ones first.
func Select(m *envelope.Message, p Path) iter.Seq[Element] {
	return func(yield func(Element) bool) {
		for t := range walk(m, isSecurity, p.Selects) {
			if p.Selects(t) && !yield(t.Last()) {
				return
			}
		}
	}
}

// NamesAny reports whether Select yields an element.
func (p Path) NamesAny(m *envelope.Message) bool {
	for range Select(m, p) {
		return true
	}
	return false
}

// isSecurity reports whether an entry is a Security header, of any version and for any role.
func isSecurity(h *envelope.Header) bool {
	return h.Name().Local == "Security" && strings.Contains(h.Name().Space, "secext")
}

func walk(m *envelope.Message, unread func(*envelope.Header) bool, needsScope func(Trail) bool) iter.Seq[Trail] {
	return func(yield func(Trail) bool) {
		var t Trail
		entries := m.Headers()
		for s := xmlscan.New(m.Bytes(), xmlscan.Limits{}); s.Next(); {
			switch s.Kind {
			case xmlscan.StartElement:
				t = append(t, Element{Span: s.Span, Content: xmlscan.Span{Start: s.End}, Space: s.Space(s.Name), Local: s.Local(s.Name)})
				if len(t) == topLevel+1 && len(entries) > 0 {
					t[topLevel].unread, entries = unread(entries[0]), entries[1:]
				}
				if needsScope != nil && needsScope(t) {
					t[len(t)-1].Scope = s.Inherited()
				}
			case xmlscan.EndElement:
				last := &t[len(t)-1]
				last.End, last.Content.End = s.End, s.Start
				if len(t) > topLevel && !yield(t) {
					return
				}
				t = t[:len(t)-1]
			}
		}
	}
}
