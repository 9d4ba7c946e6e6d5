package header

import (
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
)

// IndexIDs applies one rule of uniqueness to all kinds of id attribute. Only a
// plain Id or ID inside the Body may repeat, as long as nothing refers to it.
func (v *View) IndexIDs() error {
	if v.ids != nil {
		return nil
	}
	ids := make(map[string]Target, 8)
	body, _ := v.Message.BodySpans()
	isPlain := func(id envelope.ID) bool {
		return id.Offset > body.Start && (id.Kind == envelope.PlainID || id.Kind == envelope.UpperID)
	}
	for id := range v.Message.IDs() {
		if !isPlain(id) {
			ids[string(xmlscan.Trim(id.Value))] = Target{id.Offset, id.Scope()}
		}
	}
	for id := range v.Message.IDs() {
		value := xmlscan.Trim(id.Value)
		if other, taken := ids[string(value)]; taken && other.Offset != id.Offset {
			return duplicate(string(value))
		}
	}
	v.ids = ids
	return nil
}

func duplicate(id string) error {
	return cause.Advise(fmt.Errorf("%w %.100q", cause.ErrDuplicateID, id), "give each element its own id; a signed message with two may be a wrapping attack")
}

// ambiguous is the offset of a plain id that two elements have.
const ambiguous = -1

// Find returns the one element that has an id.
func (v *View) Find(id string) (Target, error) {
	if err := v.IndexIDs(); err != nil {
		return Target{}, err
	}
	if t, found := v.ids[id]; found {
		return t, nil
	}
	if v.plainIDs == nil {
		v.indexPlainIDs()
	}
	t, found := v.plainIDs[id]
	if !found {
		return t, cause.Malformed("no element has the id %.100q", id)
	}
	if t.Offset == ambiguous {
		return t, duplicate(id)
	}
	return t, nil
}

func (v *View) indexPlainIDs() {
	v.plainIDs = map[string]Target{}
	for id := range v.Message.IDs() {
		value, t := string(xmlscan.Trim(id.Value)), Target{id.Offset, id.Scope()}
		if other, taken := v.plainIDs[value]; taken && other.Offset != t.Offset {
			t.Offset = ambiguous
		}
		v.plainIDs[value] = t
	}
}

// FindToken returns which child of the Security header a URI names.
func (v *View) FindToken(uri []byte) (int, error) {
	if err := v.IndexIDs(); err != nil {
		return 0, err
	}
	if len(uri) > 1 && uri[0] == '#' {
		if t, found := v.ids[string(uri[1:])]; found {
			if p, exact := v.Locate(t.Offset); exact && p.Area == evidence.Token {
				return p.Index, nil
			}
		}
	}
	return 0, fmt.Errorf("%w: the Security header has no token %.100q", cause.ErrUnknownKey, uri)
}

// Dereference returns which child of the Security header a SecurityTokenReference names.
func (v *View) Dereference(reference *xmlnode.Node) (int, error) {
	if direct := reference.Child(evidence.WSSE, "Reference"); direct != nil {
		return v.FindToken(direct.Attr("URI"))
	}
	identifier := reference.Child(evidence.WSSE, "KeyIdentifier")
	for i, n := range v.Tokens {
		if !samlxml.Is(n) {
			continue
		}
		t, err := samlxml.Identify(n)
		if err == nil && t.ValueType() == string(identifier.Attr("ValueType")) && t.ID == string(xmlscan.Trim(identifier.Text())) {
			return i, nil
		}
	}
	return 0, fmt.Errorf("%w: a SecurityTokenReference names no token in the Security header", cause.ErrUnknownKey)
}
