package elements

import (
	"iter"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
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
}

// Is reports whether the element has this name.
func (e Element) Is(name soap.QName) bool {
	return string(e.Local) == name.Local && e.Space == name.Space
}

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

// InSecurity reports whether the trail passes through a Security header.
func (t Trail) InSecurity() bool {
	top := soap.QName{Space: evidence.WithoutDraft(t[topLevel].Space), Local: string(t[topLevel].Local)}
	return t.Part() == "Header" && top == evidence.Security
}

// Walk yields the trail to each element within the Header and the Body, at its end tag.
func Walk(m *envelope.Message) iter.Seq[Trail] { return walk(m, nil) }

// Select returns the elements that a path names, inner ones first.
func Select(m *envelope.Message, p Path) []Element {
	var found []Element
	for t := range walk(m, p.Selects) {
		if p.Selects(t) {
			found = append(found, t.Last())
		}
	}
	return found
}

func walk(m *envelope.Message, needsScope func(Trail) bool) iter.Seq[Trail] {
	return func(yield func(Trail) bool) {
		var t Trail
		for s := xmlscan.New(m.Bytes(), xmlscan.Limits{}); s.Next(); {
			switch s.Kind {
			case xmlscan.StartElement:
				t = append(t, Element{Span: s.Span, Content: xmlscan.Span{Start: s.End}, Space: s.Space(s.Name), Local: s.Local(s.Name)})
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
