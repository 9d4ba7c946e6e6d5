// Package header reads the Security header of a message, and finds elements by
// their ids and places. It believes nothing that it reads.
package header

import (
	"slices"
	"sort"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// MaxTokens bounds the children of a Security header.
const MaxTokens = 64

// A View is the message at one stage of its decryption. Offsets are in Data.
type View struct {
	Ours
	Message  envelope.Message
	Data     []byte
	Security int             // which header entry is our Security header, or -1
	Tokens   []*xmlnode.Node // its children, and then any bare Signature
	Enclosed int             // how many of the Tokens are its children

	ids map[string]Target
	// plainIDs are those inside the Body that may be the application's own.
	// They are indexed only if one is asked for.
	plainIDs map[string]Target
}

// Load finds and reads the Security header (SOAP Message Security §5). Call it
// again after each change of Message.
func (v *View) Load() (err error) {
	*v = View{Ours: v.Ours, Message: v.Message, Tokens: make([]*xmlnode.Node, 0, 4)}
	if v.Security, err = v.findSecurity(&v.Message); err != nil {
		return err
	}
	if !slices.ContainsFunc(v.Message.Headers(), v.Has) {
		return v.absent(&v.Message)
	}
	v.Data = v.Message.Bytes()
	if v.Security >= 0 {
		if err := v.loadSecurity(); err != nil {
			return err
		}
	}
	v.Enclosed = len(v.Tokens)
	return v.loadBareSignature()
}

func (v *View) loadSecurity() error {
	header, err := v.Parse(v.EntryTarget(v.Security))
	if err != nil {
		return err
	}
	for token := range header.Children() {
		if err := v.addToken(token); err != nil {
			return err
		}
	}
	return nil
}

func (v *View) loadBareSignature() error {
	for i, entry := range v.Message.Headers() {
		if !v.BareSignature || !v.Has(entry) || !isSignature(entry) {
			continue
		}
		signature, err := v.Parse(v.EntryTarget(i))
		if err != nil {
			return err
		}
		if err := v.addToken(signature); err != nil {
			return err
		}
	}
	return nil
}

func (v *View) addToken(n *xmlnode.Node) error {
	if len(v.Tokens) == MaxTokens {
		return cause.Malformed("%w: more than %d elements in the Security header", xmlscan.ErrLimit, MaxTokens)
	}
	v.Tokens = append(v.Tokens, n)
	return nil
}

// SecuritySpan returns the bytes of our Security header, which are none beside a lone bare Signature.
func (v *View) SecuritySpan() xmlscan.Span {
	if v.Security < 0 {
		return xmlscan.Span{}
	}
	return v.Message.EntrySpan(v.Security)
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
	if v.Drafts {
		standardize(n)
	}
	return n, nil
}

func standardize(n *xmlnode.Node) {
	n.Space = evidence.WithoutDraft(n.Space)
	for child := range n.Children() {
		standardize(child)
	}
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
	return v.Standard(NameAt(s))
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
