package wss

import (
	"fmt"
	"slices"
	"sort"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
)

// A place is a position in the envelope that can count as signed or encrypted.
// Decryption puts one element in the place of one, so a place outlasts it.
type place struct {
	area  area
	index int // of a header entry, or of a child of the Security header
}

type area uint8

const (
	nowhere area = iota
	theEnvelope
	theHeader
	theBody
	inHeader
	inSecurity
)

// view is the message at one stage of its decryption. Offsets are in data.
type view struct {
	message  envelope.Message
	data     []byte
	security int             // which header entry is ours
	tokens   []*xmlnode.Node // its children
	ids      map[string]target
	// plainIDs are those inside the Body that may be the application's own.
	// They are indexed only if one is asked for.
	plainIDs map[string]target
}

// target is an element that has an id. Its offset is negative if two have.
type target struct {
	offset int
	scope  *xmlscan.Scope
}

// load finds and reads the Security header (SOAP Message Security §5).
func (v *view) load() error {
	v.security, v.tokens, v.ids, v.plainIDs = -1, v.tokens[:0], nil, nil
	var roles map[string]bool
	for i, entry := range v.message.Headers() {
		if !isSecurity(entry) {
			continue
		}
		ours := isOurSecurity(entry)
		if ours && v.security >= 0 || roles[entry.Role()] {
			return malformed("there is a second Security header for one actor")
		}
		if ours {
			v.security = i
			continue
		}
		if roles == nil {
			roles = map[string]bool{}
		}
		roles[entry.Role()] = true
	}
	if v.security < 0 {
		return advise(fmt.Errorf("%w: there is no Security header%.0w", wsauth.ErrNoCredentials, ErrMissing), "have the sender use WS-Security")
	}
	v.data = v.message.Bytes()
	header, err := xmlnode.Parse(v.data, v.message.EntrySpan(v.security).Start, v.message.Headers()[v.security].Element().Scope)
	if err != nil {
		return malformed("%w", err)
	}
	for token := range header.Children() {
		if v.tokens = append(v.tokens, token); len(v.tokens) > maxTokens {
			return malformed("%w: more than %d elements in the Security header", xmlscan.ErrLimit, maxTokens)
		}
	}
	return nil
}

// indexIDs applies one rule of uniqueness to all kinds of id attribute.
func (v *view) indexIDs() error {
	if v.ids != nil {
		return nil
	}
	ids, anyPlain := make(map[string]target, 8), false
	body, _ := v.message.BodySpans()
	for _, plain := range []bool{false, true} {
		if plain && !anyPlain {
			break
		}
		for id := range v.message.IDs() {
			if isPlain(id, body) != plain {
				anyPlain = true
				continue
			}
			value := xmlscan.Trim(id.Value)
			if other, taken := ids[string(value)]; taken && other.offset != id.Offset {
				return duplicate(string(value))
			}
			if !plain {
				ids[string(value)] = target{id.Offset, id.Scope()}
			}
		}
	}
	v.ids = ids
	return nil
}

func isPlain(id envelope.ID, body xmlscan.Span) bool {
	return id.Offset > body.Start && (id.Kind == envelope.PlainID || id.Kind == envelope.UpperID)
}

func duplicate(id string) error {
	return advise(fmt.Errorf("%w %.100q", ErrDuplicateID, id), "give each element its own id; a signed message with two may be a wrapping attack")
}

// find returns the one element that has an id.
func (v *view) find(id string) (target, error) {
	if err := v.indexIDs(); err != nil {
		return target{}, err
	}
	if t, found := v.ids[id]; found {
		return t, nil
	}
	if v.plainIDs == nil {
		v.plainIDs = map[string]target{}
		for id := range v.message.IDs() {
			value, t := string(xmlscan.Trim(id.Value)), target{id.Offset, id.Scope()}
			if other, taken := v.plainIDs[value]; taken && other.offset != t.offset {
				t.offset = -1
			}
			v.plainIDs[value] = t
		}
	}
	switch t, found := v.plainIDs[id]; {
	case !found:
		return t, malformed("no element has the id %.100q", id)
	case t.offset < 0:
		return t, duplicate(id)
	default:
		return t, nil
	}
}

// findToken returns which child of the Security header a URI names.
func (v *view) findToken(uri []byte) (int, error) {
	if err := v.indexIDs(); err != nil {
		return 0, err
	}
	if len(uri) > 1 && uri[0] == '#' {
		if t, found := v.ids[string(uri[1:])]; found {
			if p, exact := v.locate(t.offset); exact && p.area == inSecurity {
				return p.index, nil
			}
		}
	}
	return 0, fmt.Errorf("%w: the Security header has no token %.100q", ErrUnknownKey, uri)
}

// locate returns the innermost place that holds the element at offset, and
// whether the element is the one in that place.
func (v *view) locate(offset int) (p place, exact bool) {
	m := &v.message
	if body, _ := m.BodySpans(); offset >= body.Start {
		return place{area: theBody}, offset == body.Start
	}
	if i := slices.IndexFunc(v.tokens, func(n *xmlnode.Node) bool { return n.Start <= offset && offset < n.End }); i >= 0 {
		return place{inSecurity, i}, offset == v.tokens[i].Start
	}
	if i := sort.Search(len(m.Headers()), func(i int) bool { return m.EntrySpan(i).Start > offset }) - 1; i >= 0 {
		return place{inHeader, i}, offset == m.EntrySpan(i).Start
	}
	if offset == m.HeaderStart() {
		return place{area: theHeader}, true
	}
	return place{area: theEnvelope}, offset == m.EnvelopeStart()
}

// nameAt returns the name of an element.
func (v *view) nameAt(t target) envelope.Name {
	switch p, exact := v.locate(t.offset); {
	case exact && p.area == theBody:
		return envelope.Name{Space: v.message.Namespace(), Local: "Body"}
	case exact && p.area == inHeader:
		return v.message.Headers()[p.index].Name()
	case exact && p.area == inSecurity:
		return nameOf(v.tokens[p.index])
	}
	s := xmlscan.NewAt(v.data, t.offset, t.scope, xmlscan.Limits{})
	s.Next()
	return envelope.Name{Space: s.Space(s.Name), Local: string(s.Local(s.Name))}
}

// spanAt returns the bytes of an element.
func (v *view) spanAt(t target) xmlscan.Span {
	switch p, exact := v.locate(t.offset); {
	case exact && p.area == theBody:
		body, _ := v.message.BodySpans()
		return body
	case exact && p.area == inHeader:
		return v.message.EntrySpan(p.index)
	case exact && p.area == inSecurity:
		return v.tokens[p.index].Span
	}
	s := xmlscan.NewAt(v.data, t.offset, t.scope, xmlscan.Limits{})
	s.Next()
	s.Skip()
	return xmlscan.Span{Start: t.offset, End: s.End}
}

func nameOf(n *xmlnode.Node) envelope.Name {
	return envelope.Name{Space: n.Space, Local: string(n.Local)}
}

// only returns the place of the Security header's one child of a name.
func (v *view) only(space, local string) (*xmlnode.Node, place, error) {
	for i, token := range v.tokens {
		if !token.Is(space, local) {
			continue
		}
		if token.Repeated() {
			return nil, place{}, malformed("the Security header has a second %s", local)
		}
		return token, place{inSecurity, i}, nil
	}
	return nil, place{}, nil
}
