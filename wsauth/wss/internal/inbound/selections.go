package inbound

import (
	"bytes"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/elements"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

// A protection is the bytes that one signature covers, or those that arrived encrypted.
type protection struct {
	spans signedxml.Spans
	// required lists the paths whose elements must have it.
	required []string
	// lacking tells for each path that one of its elements is not within the spans.
	lacking []bool
}

func (r *receiver) newProtection(spans []xmlscan.Span, required []string) *protection {
	return &protection{signedxml.Union(spans), required, make([]bool, len(r.Paths))}
}

// gatherSelections finds the elements of each path in the decrypted message, and what protects them.
func (r *receiver) gatherSelections() error {
	if len(r.Paths) == 0 {
		return nil
	}
	encrypted := r.newProtection(r.plaintexts, r.Requirement.Encrypted.Elements)
	var signed []*protection
	for _, s := range r.signatures {
		signed = append(signed, r.newProtection(s.spans, slices.Concat(r.Requirement.Signed.Elements, r.Requirement.Endorsed.Elements)))
	}
	r.found.Selections = r.newSelections()
	bodyNames := r.view.Message.BodyNames()
	inBody := make([]bool, len(r.Paths)) // a child of the Body is the first step
	for i, path := range r.Paths {
		inBody[i] = slices.Contains(bodyNames, path.Steps[0])
	}
	all := append(slices.Clip(signed), encrypted)
	for t := range elements.Walk(&r.view.Message, r.Ours.Has) {
		r.noteElement(t, all)
		if len(signed) > 0 {
			r.noteAncestor(t, signed[0])
		}
		for _, p := range signed {
			if r.isAstray(t, p) || r.isBuried(t, p, inBody) || r.isHidden(t, p) {
				return cause.OutOfPlace(string(t.Last().Local))
			}
		}
		if r.isAstray(t, encrypted) {
			r.noteStrayElement(t.Last())
		}
	}
	for i, selection := range r.found.Selections {
		if selection.Exists && !encrypted.lacking[i] {
			r.found.Encrypted = append(r.found.Encrypted, evidence.SelectionAt(i))
		}
		for j, s := range r.signatures {
			if selection.Exists && !signed[j].lacking[i] {
				s.Covered = append(s.Covered, evidence.Coverage{Place: evidence.SelectionAt(i)})
			}
		}
	}
	return nil
}

func (s *Settings) newSelections() []evidence.Selection {
	selections := make([]evidence.Selection, len(s.Paths))
	for i, path := range s.Paths {
		selections[i].Path = path.Text
	}
	return selections
}

// CheckElements demands the required elements of a message whose Security header is not read.
func (s *Settings) CheckElements(m *envelope.Message) error {
	if len(s.Requirement.Elements) == 0 {
		return nil
	}
	selections := s.newSelections()
	for t := range elements.Walk(m, s.Ours.Has) {
		for i, path := range s.Paths {
			selections[i].Exact = selections[i].Exact || path.Selects(t)
		}
	}
	return s.Requirement.CheckElements(selections)
}

// noteElement counts an element for each path that names it, or that a careless reader would take to.
func (r *receiver) noteElement(t elements.Trail, protections []*protection) {
	for i, path := range r.Paths {
		exact := path.Selects(t)
		if !exact && !path.Resembles(t) {
			continue
		}
		selection, span := &r.found.Selections[i], t.Last().Span
		selection.Exists = true
		selection.Exact = selection.Exact || exact
		if path.Content {
			span = signedxml.Trim(r.view.Data, t.Last().Content)
		}
		for _, p := range protections {
			p.lacking[i] = p.lacking[i] || !p.spans.Contains(span)
		}
	}
}

// noteAncestor records a tag on the way to signed elements, if it has attributes.
func (r *receiver) noteAncestor(t elements.Trail, p *protection) {
	tag := t.Last().Tag()
	leads := func(path elements.Path) bool { return p.isRequiredOf(path) && path.MayLeadThrough(t) }
	if bytes.IndexByte(r.view.Data[tag.Start:tag.End], '=') >= 0 && slices.ContainsFunc(r.Paths, leads) {
		r.ancestorTags = append(r.ancestorTags, tag)
	}
}

// isAstray reports whether an element was protected apart from its parent, has a
// name from a required path, and lies on none. It may have been moved aside.
func (r *receiver) isAstray(t elements.Trail, p *protection) bool {
	if !p.beginsAt(t) {
		return false
	}
	mentioned := slices.ContainsFunc(r.Paths, func(path elements.Path) bool { return p.isRequiredOf(path) && path.Mentions(t.Last()) })
	return mentioned && !slices.ContainsFunc(r.Paths, func(path elements.Path) bool { return p.isRequiredOf(path) && path.LeadsThrough(t) })
}

// isBuried does the same for a path that begins with //, and so would follow a moved
// element. Where a child of the Body is its first step, it may start nowhere else. Nor
// may it start deep within the Header.
func (r *receiver) isBuried(t elements.Trail, p *protection, firstStepInBody []bool) bool {
	for i, path := range r.Paths {
		if path.Root != "" || !p.isRequiredOf(path) || !path.Selects(t) || !p.spans.Holds(t.Last().Start) || p.spans.Holds(t[1].Start) {
			continue
		}
		inHeader, atTop := t.Part() == "Header", path.StartsAtTop(t)
		if firstStepInBody[i] && (inHeader || !atTop) || inHeader && !atTop && !p.spans.Holds(t[2].Start) {
			return true
		}
	}
	return false
}

// isHidden reports whether a signed element of such a path lies in a header entry that
// we remove, and is no part of a signed token.
func (r *receiver) isHidden(t elements.Trail, p *protection) bool {
	if !t.IsUnread() || !p.spans.Holds(t.Last().Start) || p.spans.Holds(t[2].Start) {
		return false
	}
	if !slices.ContainsFunc(r.Paths, func(path elements.Path) bool { return path.Root == "" && p.isRequiredOf(path) && path.Ends(t) }) {
		return false
	}
	within, _ := r.view.Locate(t.Last().Start)
	return within.Area != evidence.Token || !p.spans.Holds(r.view.Tokens[within.Index].Start)
}

func (p *protection) beginsAt(t elements.Trail) bool {
	return p.spans.Holds(t.Last().Start) && !p.spans.Holds(t.Parent().Start)
}

func (p *protection) isRequiredOf(path elements.Path) bool {
	return slices.Contains(p.required, path.Text)
}

// noteStrayElement records one stray for each place, since a plaintext may hold very many.
func (r *receiver) noteStrayElement(e elements.Element) {
	within, _ := r.view.Locate(e.Start)
	if !slices.ContainsFunc(r.found.Strays, func(s evidence.Stray) bool { return s.Within == within }) {
		r.found.Strays = append(r.found.Strays, evidence.Stray{Name: soap.QName{Space: e.Space, Local: string(e.Local)}, Within: within})
	}
}
