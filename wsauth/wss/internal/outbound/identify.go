package outbound

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/elements"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

// identify returns the wsu:Id of an element. If it has none, attrs gives it one
// when inserted at nameEnd, with a prefix that nothing in the element uses.
func (s *sender) identify(el envelope.Element) (id string, attrs []byte, nameEnd int) {
	tag := el.Scan()
	tag.Next()
	for i := range tag.Attrs {
		if a := &tag.Attrs[i]; !a.Declaration && string(tag.Local(a.Name)) == "Id" && tag.In(a.Name, s.wsu) {
			return string(xmlscan.Trim(tag.Value(a))), nil, 0
		}
	}
	id, prefix := s.newID("id"), "wsu"
	bound := string(tag.Scope().Lookup(prefix))
	if bound != "" && bound != s.wsu || slices.Contains(s.InclusivePrefixes, prefix) || bytes.Contains(el.Data, []byte("wsu:")) {
		prefix, bound = "wsu"+s.random, ""
	}
	if bound == "" {
		attrs = xmlscan.AppendAttr(attrs, "xmlns:"+prefix, s.wsu)
	}
	return id, xmlscan.AppendAttr(attrs, prefix+":Id", id), tag.Name.End
}

// A selected element is one that a path names for a signature.
type selected struct {
	path string
	// id is its own, or that of the ciphertext which has taken its place.
	id string
}

// identifyParts gives an id to all that will be signed, before anything is digested.
// Signed parts may then lie within each other, and inherit each other's declarations.
// Without elements and the inclusive form, the references do that at less cost.
func (s *sender) identifyParts() error {
	signsElements := len(s.Signed.Elements)+len(s.Endorsed.Elements) > 0
	if !s.Actions.Sign && !s.Actions.Endorse || !signsElements && !s.Inclusive {
		return nil
	}
	var edits []envelope.Edit
	ids, data := map[int]string{}, s.message.Bytes()
	identifyAt := func(span xmlscan.Span, scope *xmlscan.Scope) string {
		if ids[span.Start] == "" {
			id, attrs, nameEnd := s.identify(envelope.Element{Data: data[span.Start:span.End], Scope: scope})
			at := span.Start + nameEnd
			edits = append(edits, envelope.Edit{Span: xmlscan.Span{Start: at, End: at}, With: attrs})
			ids[span.Start] = id
		}
		return ids[span.Start]
	}
	for i, entry := range s.message.Headers() {
		if name := soap.QName(entry.Name()); s.Actions.Sign && s.Signed.Selects(name) || s.Endorsed.Selects(name) {
			identifyAt(s.message.EntrySpan(i), entry.Element().Scope)
		}
	}
	if s.Actions.Sign && s.Signed.Body || s.Endorsed.Body {
		body, _ := s.message.BodySpans()
		identifyAt(body, s.message.Body().Scope)
	}
	for _, path := range s.pathsOf(slices.Concat(s.Signed.Elements, s.Endorsed.Elements)) {
		found, err := s.selectElements(path)
		if err != nil {
			return err
		}
		for _, e := range found {
			s.selected = append(s.selected, selected{path.Text, identifyAt(e.Span, e.Scope)})
		}
	}
	slices.SortFunc(edits, func(a, b envelope.Edit) int { return a.Start - b.Start })
	return s.message.Splice(edits)
}

// Bounds on the elements of one path, since the envelope may come from a caller. Their
// digests may read the message a few times, and somewhat more.
const (
	maxElements = 1000
	maxReadings = 4
	freeReading = 64 << 20
)

func (s *sender) selectElements(path elements.Path) ([]elements.Element, error) {
	var found []elements.Element
	budget := int64(s.message.Len())*maxReadings + freeReading
	for e := range elements.Select(&s.message, path) {
		budget -= int64(e.End - e.Start)
		if s.Inclusive { // what it inherits is looked for from the start
			budget -= int64(e.Start)
		}
		if len(found) == maxElements || budget < 0 {
			return nil, fmt.Errorf("%w: %s names more than %d elements, or too much content: select what holds them", xmlscan.ErrLimit, path.Text, maxElements)
		}
		found = append(found, e)
	}
	return found, nil
}

func (s *Settings) pathsOf(texts []string) []elements.Path {
	return slices.DeleteFunc(slices.Clone(s.Paths), func(p elements.Path) bool { return !slices.Contains(texts, p.Text) })
}
