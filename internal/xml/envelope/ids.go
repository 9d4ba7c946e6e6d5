package envelope

import (
	"iter"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// utilityNamespaces are those of wsu:Id, in the standard and in its drafts.
var utilityNamespaces = []string{
	"http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd",
	"http://schemas.xmlsoap.org/ws/2002/07/utility", "http://schemas.xmlsoap.org/ws/2003/06/utility",
}

// IDKind says which attribute gives an element its id.
type IDKind uint8

// The attributes that are indexed.
const (
	UtilityID   IDKind = iota + 1 // wsu:Id
	PlainID                       // Id
	UpperID                       // ID
	AssertionID                   // AssertionID
	XMLID                         // xml:id
)

// ID is an id attribute. Whether its value is unique has not been checked.
type ID struct {
	Kind  IDKind
	Value []byte // normalized as any attribute is, but not trimmed; read-only
	// Entry is the header entry that is or holds the element, or nil.
	Entry *Header
	// Offset is where the element begins in Message.Bytes.
	Offset int

	message *Message
	record  *idRecord
}

// idRecord has offsets in a header entry's Data, or else in the document.
type idRecord struct {
	scope                *xmlscan.Scope
	element              uint32
	valueStart, valueEnd uint32
	kind                 IDKind
}

// Element returns the element that has the id. Its Data may run past its end
// tag. Two Elements are the same one if their Data begin at the same address.
func (id ID) Element() Element {
	d, at := id.message.doc, int(id.record.element)
	switch {
	case id.Entry != nil:
		return Element{id.Entry.element.Data[at:], id.record.scope}
	case at == d.span.Start:
		return id.message.Envelope()
	case at < d.bodySpan.Start:
		return id.message.Header()
	}
	return Element{d.slice(at, d.bodySpan.End), id.record.scope}
}

// Scope returns the declarations that the element inherits.
func (id ID) Scope() *xmlscan.Scope { return id.record.scope }

// IDs yields every id attribute: those of the header entries, then the rest.
func (m *Message) IDs() iter.Seq[ID] {
	snapshot := *m.indexed()
	return func(yield func(ID) bool) {
		each := func(records []idRecord, data []byte, entry *Header, base int) bool {
			for i := range records {
				r := &records[i]
				offset := base + int(r.element)
				if entry == nil && offset >= snapshot.doc.bodySpan.Start {
					offset += snapshot.shift()
				}
				if !yield(ID{r.kind, xmlscan.NormalizeValue(data[r.valueStart:r.valueEnd:r.valueEnd]), entry, offset, &snapshot, r}) {
					return false
				}
			}
			return true
		}
		for i, entry := range snapshot.header.entries {
			if !each(entry.ids, entry.element.Data, entry, snapshot.EntrySpan(i).Start) {
				return
			}
		}
		each(snapshot.doc.ids, snapshot.doc.data, nil, 0)
	}
}

// appendIDs records the id attributes of the current start tag, with offsets
// that count from base.
func appendIDs(ids []idRecord, s *xmlscan.Scanner, base int) []idRecord {
	for i := range s.Attrs {
		a := &s.Attrs[i]
		if size := a.Name.End - a.Name.Local; size != len("Id") && size != len("AssertionID") {
			continue
		}
		if kind := idKind(s, a); kind != 0 {
			ids = append(ids, idRecord{s.Inherited(), uint32(s.Start - base), uint32(a.Value.Start - base), uint32(a.Value.End - base), kind})
		}
	}
	return ids
}

func idKind(s *xmlscan.Scanner, a *xmlscan.Attr) IDKind {
	if a.Declaration {
		return 0
	}
	switch local, plain := s.Local(a.Name), !a.Name.Prefixed(); {
	case string(local) == "Id" && plain:
		return PlainID
	case string(local) == "Id" && slices.Contains(utilityNamespaces, s.Space(a.Name)):
		return UtilityID
	case string(local) == "ID" && plain:
		return UpperID
	case string(local) == "AssertionID" && plain:
		return AssertionID
	case string(local) == "id" && s.In(a.Name, xmlscan.XMLNamespace):
		return XMLID
	}
	return 0
}
