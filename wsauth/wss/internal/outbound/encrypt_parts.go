package outbound

import (
	"cmp"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// A plaintext is a span of the message that is to be encrypted.
type plaintext struct {
	xmlscan.Span
	isContent bool
	// entry is the index of the header entry that it is, or -1.
	entry int
}

// An encryptedEntry is the name that a header entry had, and the id of its EncryptedData.
type encryptedEntry struct {
	name   soap.QName
	dataID string
}

// plaintexts lists those of the Body and then those of the Header. Of two that
// lie within each other, it keeps the outer.
func (e *encryption) plaintexts() ([]plaintext, error) {
	var all []plaintext
	body, content := e.message.BodySpans()
	if e.Encrypted.Body {
		all = append(all, plaintext{content, true, -1})
	}
	entryAt := map[int]int{}
	for i, entry := range e.message.Headers() {
		entryAt[e.message.EntrySpan(i).Start] = i
		if e.Encrypted.Selects(soap.QName(entry.Name())) && !e.isTaken(entry) {
			all = append(all, plaintext{e.message.EntrySpan(i), false, i})
		}
	}
	for _, path := range e.pathsOf(e.Encrypted.Elements) {
		found, err := e.selectElements(path)
		if err != nil {
			return nil, err
		}
		for _, el := range found {
			switch entry, isEntry := entryAt[el.Start]; {
			case path.Content && el.Content.Start < el.Content.End:
				all = append(all, plaintext{el.Content, true, -1})
			case !path.Content && isEntry:
				all = append(all, plaintext{el.Span, false, entry})
			case !path.Content:
				all = append(all, plaintext{el.Span, false, -1})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b plaintext) int { return cmp.Or(a.Start-b.Start, b.End-a.End) })
	var inHeader, inBody []plaintext
	end := 0
	for _, p := range all {
		switch {
		case p.Start < end:
			continue
		case p.Start < body.Start:
			inHeader = append(inHeader, p)
		default:
			inBody = append(inBody, p)
		}
		end = p.End
	}
	return append(inBody, inHeader...), nil
}

func (e *encryption) encryptParts() error {
	offsets, err := e.offsetsOfSelected()
	if err != nil {
		return err
	}
	plaintexts, err := e.plaintexts()
	if err != nil {
		return err
	}
	var edits []envelope.Edit
	e.encryptedEntries = map[int]encryptedEntry{}
	for _, p := range plaintexts {
		id, edit, err := e.encryptPart(p)
		if err != nil {
			return err
		}
		edits = append(edits, edit)
		for i, offset := range offsets {
			if p.Start <= offset && offset < p.End {
				e.selected[i].id = id
			}
		}
	}
	if edits == nil {
		return nil
	}
	slices.SortFunc(edits, func(a, b envelope.Edit) int { return a.Start - b.Start })
	return e.message.Splice(edits)
}

// offsetsOfSelected finds the elements that are still to be signed.
func (e *encryption) offsetsOfSelected() ([]int, error) {
	if !e.Actions.EncryptFirst {
		return nil, nil
	}
	var offsets []int
	view := header.View{Message: e.message}
	for _, el := range e.selected {
		t, err := view.Find(el.id)
		if err != nil {
			return nil, err
		}
		offsets = append(offsets, t.Offset)
	}
	return offsets, nil
}

// encryptPart returns the edit for one plaintext, and the id of what takes its place.
func (e *encryption) encryptPart(p plaintext) (string, envelope.Edit, error) {
	body, content := e.message.BodySpans()
	kind, text := "Element", e.message.BodyContent() // spares a copy of an edited message
	if p.isContent {
		kind = "Content"
	}
	if p.Span != content {
		text = e.message.Bytes()[p.Start:p.End]
	}
	id, xml, err := e.encryptedData(text, kind)
	switch {
	case err != nil:
		return "", envelope.Edit{}, err
	case p.Start == body.End: // the Body is an empty-element tag
		return id, envelope.Edit{Span: body, With: e.message.WithBodyContent(xml)}, nil
	case p.entry < 0:
		return id, envelope.Edit{Span: p.Span, With: xml}, nil
	}
	e.encryptedEntries[p.entry] = encryptedEntry{soap.QName(e.message.Headers()[p.entry].Name()), id}
	// An EncryptedHeader has the SOAP attributes of the Security header (SOAP Message Security 1.1 §9.3).
	id = e.newID("EH")
	start := e.spell(token.Join(`<wsse11:EncryptedHeader`+token.DeclareWSSE11+token.DeclareWSU+` wsu:Id="`, id, `"`))
	return id, envelope.Edit{Span: p.Span, With: slices.Concat(start, e.soapAttributes(), []byte(">"), xml, []byte(`</wsse11:EncryptedHeader>`))}, nil
}
