// Package header reads the Security header of a message, and finds elements by
// their ids and places. It believes nothing that it reads.
package header

import (
	"fmt"
	"slices"
	"sort"

	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// MaxTokens bounds the children of a Security header.
const MaxTokens = 64

// A View is the message at one stage of its decryption. Offsets are in Data.
type View struct {
	Message  envelope.Message
	Data     []byte
	Security int             // which header entry is ours
	Tokens   []*xmlnode.Node // its children

	ids map[string]Target
	// plainIDs are those inside the Body that may be the application's own.
	// They are indexed only if one is asked for.
	plainIDs map[string]Target
}

// IsSecurity reports whether an entry is a Security header, for whichever role.
func IsSecurity(h *envelope.Header) bool { return soap.QName(h.Name()) == evidence.Security }

// IsOurs reports whether an entry is the Security header for the ultimate receiver.
func IsOurs(h *envelope.Header) bool { return IsSecurity(h) && (*soap.Header)(h).ForUs() }

// Load finds and reads the Security header (SOAP Message Security §5). Call it
// again after each change of Message.
func (v *View) Load() error {
	*v = View{Message: v.Message, Security: -1, Tokens: make([]*xmlnode.Node, 0, 4)}
	if err := v.findSecurity(); err != nil {
		return err
	}
	v.Data = v.Message.Bytes()
	header, err := v.Parse(v.EntryTarget(v.Security))
	if err != nil {
		return err
	}
	for token := range header.Children() {
		if len(v.Tokens) == MaxTokens {
			return cause.Malformed("%w: more than %d elements in the Security header", xmlscan.ErrLimit, MaxTokens)
		}
		v.Tokens = append(v.Tokens, token)
	}
	return nil
}

func (v *View) findSecurity() error {
	otherRoles := map[string]bool{}
	for i, entry := range v.Message.Headers() {
		switch {
		case !IsSecurity(entry):
		case IsOurs(entry) && v.Security >= 0, otherRoles[entry.Role()]:
			return cause.Malformed("there is a second Security header for one actor")
		case IsOurs(entry):
			v.Security = i
		default:
			otherRoles[entry.Role()] = true
		}
	}
	if v.Security < 0 {
		absent := fmt.Errorf("%w: there is no Security header", wsauth.ErrNoCredentials)
		return cause.Advise(errtag.With(absent, cause.ErrMissing), "have the sender use WS-Security")
	}
	return nil
}

// A Target is an element of the message.
type Target struct {
	Offset int
	Scope  *xmlscan.Scope
}

// TargetOf returns the Target of an element that has been read.
func TargetOf(n *xmlnode.Node) Target { return Target{n.Start, n.Scope} }

// EntryTarget returns the Target of a header entry.
func (v *View) EntryTarget(index int) Target {
	return Target{v.Message.EntrySpan(index).Start, v.Message.Headers()[index].Element().Scope}
}

// Parse reads a small element.
func (v *View) Parse(t Target) (*xmlnode.Node, error) {
	n, err := xmlnode.Parse(v.Data, t.Offset, t.Scope)
	if err != nil {
		return nil, cause.Malformed("%w", err)
	}
	return n, nil
}

// Locate returns the innermost place that holds the element at offset, and
// whether the element is the one in that place.
func (v *View) Locate(offset int) (p evidence.Place, exact bool) {
	m := &v.Message
	if body, _ := m.BodySpans(); offset >= body.Start {
		return evidence.TheBody, offset == body.Start
	}
	if i := slices.IndexFunc(v.Tokens, func(n *xmlnode.Node) bool { return n.Start <= offset && offset < n.End }); i >= 0 {
		return evidence.TokenAt(i), offset == v.Tokens[i].Start
	}
	if i := sort.Search(len(m.Headers()), func(i int) bool { return m.EntrySpan(i).Start > offset }) - 1; i >= 0 {
		return evidence.EntryAt(i), offset == m.EntrySpan(i).Start
	}
	if offset == m.HeaderStart() {
		return evidence.Place{Area: evidence.Header}, true
	}
	return evidence.Place{Area: evidence.Envelope}, offset == m.EnvelopeStart()
}

// Inspect returns the name and the bytes of an element. It scans only one that is in no place.
func (v *View) Inspect(t Target) (soap.QName, xmlscan.Span) {
	switch p, exact := v.Locate(t.Offset); {
	case exact && p.Area == evidence.Body:
		body, _ := v.Message.BodySpans()
		return v.BodyName(), body
	case exact && p.Area == evidence.Entry:
		return v.EntryName(p.Index), v.Message.EntrySpan(p.Index)
	case exact && p.Area == evidence.Token:
		return NameOf(v.Tokens[p.Index]), v.Tokens[p.Index].Span
	}
	s := xmlscan.NewAt(v.Data, t.Offset, t.Scope, xmlscan.Limits{})
	s.Next()
	name := NameAt(s)
	s.Skip()
	return name, xmlscan.Span{Start: t.Offset, End: s.End}
}

// NameOfTarget returns the name of an element.
func (v *View) NameOfTarget(t Target) soap.QName {
	s := xmlscan.NewAt(v.Data, t.Offset, t.Scope, xmlscan.Limits{})
	s.Next()
	return NameAt(s)
}

// BodyName returns the name that the Body has in this version of SOAP.
func (v *View) BodyName() soap.QName { return soap.QName{Space: v.Message.Namespace(), Local: "Body"} }

// EntryName returns the name of a header entry.
func (v *View) EntryName(index int) soap.QName { return soap.QName(v.Message.Headers()[index].Name()) }

// EntryNames returns the names of all header entries.
func EntryNames(m *envelope.Message) []soap.QName {
	names := make([]soap.QName, len(m.Headers()))
	for i, entry := range m.Headers() {
		names[i] = soap.QName(entry.Name())
	}
	return names
}

// Describe names a place for an error.
func (v *View) Describe(p evidence.Place) string { return evidence.Describe(p, EntryNames(&v.Message)) }

// NameOf returns the name of an element that has been read.
func NameOf(n *xmlnode.Node) soap.QName { return soap.QName{Space: n.Space, Local: string(n.Local)} }

// NameAt returns the name of the tag at which a scanner stands.
func NameAt(s *xmlscan.Scanner) soap.QName {
	return soap.QName{Space: s.Space(s.Name), Local: string(s.Local(s.Name))}
}

// Only returns the Security header's one child of a name, or nil.
func (v *View) Only(space, local string) (*xmlnode.Node, evidence.Place, error) {
	i := slices.IndexFunc(v.Tokens, func(n *xmlnode.Node) bool { return n.Is(space, local) })
	if i < 0 {
		return nil, evidence.Place{}, nil
	}
	if v.Tokens[i].Repeated() {
		return nil, evidence.Place{}, cause.Malformed("the Security header has a second %s", local)
	}
	return v.Tokens[i], evidence.TokenAt(i), nil
}

// HoldsEncryption reports whether the Security header of a message that is not
// loaded has a key, a list of what is encrypted, or ciphertext.
func HoldsEncryption(m *envelope.Message) bool {
	i := slices.IndexFunc(m.Headers(), IsOurs)
	if i < 0 {
		return false
	}
	for s := m.Headers()[i].Element().Scan(); s.Next(); {
		if s.Kind == xmlscan.StartElement && s.Depth() == 2 && s.In(s.Name, evidence.XENC) &&
			slices.Contains([]string{"EncryptedKey", "EncryptedData", "ReferenceList"}, string(s.Local(s.Name))) {
			return true
		}
	}
	return false
}
