package outbound

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// isTaken reports whether an entry is the Security header that we would write.
func (s *sender) isTaken(h *envelope.Header) bool {
	return s.isRival(h) && h.Name().Space == s.wsse
}

// isRival reports whether an entry is a Security header for the role of ours, in any version.
func (s *sender) isRival(h *envelope.Header) bool {
	forRole := h.Role() == s.Role || s.Role == "" && (*soap.Header)(h).ForUs()
	return forRole && header.Ours{Drafts: true}.IsSecurity(h)
}

// adoptHeader keeps to one Security header for a role (SOAP Message Security §5). The
// children of a request's own become items, and an empty one gives way to ours.
func (s *sender) adoptHeader() error {
	inOtherVersion := func(h *envelope.Header) bool { return s.isRival(h) && !s.isTaken(h) }
	if s.Draft != "" && s.Direction == evidence.Request && slices.ContainsFunc(s.message.Headers(), inOtherVersion) {
		return errors.New("the message has a Security header in another version than Send.Draft: remove it")
	}
	i := slices.IndexFunc(s.message.Headers(), s.isTaken)
	if i < 0 || s.Direction == evidence.Response {
		s.message.RemoveHeaders(s.isTaken)
		return nil
	}
	if slices.ContainsFunc(s.message.Headers()[i+1:], s.isTaken) {
		return errors.New("the message has two Security headers for one actor")
	}
	view := header.View{Ours: header.Ours{Drafts: s.Draft != ""}, Message: s.message, Data: s.message.Bytes()}
	security, err := view.Parse(view.EntryTarget(i))
	switch {
	case err != nil:
		return err
	case security.First() == nil:
		s.message.RemoveHeaders(s.isTaken)
		return nil
	case !s.AddToHeader:
		return errors.New("the message already has a Security header: remove it, list all actions in one wss.Client, or set Send.AddToHeader")
	case s.dereferences() && len(security.First().Scope.Lookup("")) > 0:
		return errors.New("the Security header that the message has is within a default namespace, which would change the signed token")
	}
	s.adopted = true
	for n := range security.Children() {
		if err := s.adoptToken(n, envelope.Element{Data: view.Data[n.Start:n.End:n.End], Scope: n.Scope}); err != nil {
			return err
		}
	}
	return nil
}

func (s *sender) adoptToken(n *xmlnode.Node, el envelope.Element) error {
	it, repeats := &item{group: tokens, xml: el.Data}, false
	switch token.KindOf(n) {
	case token.Timestamp:
		it.group, repeats = timestamps, s.Actions.Timestamp
		it.sign, it.endorse, it.encrypt = s.Signed.Timestamp, s.Endorsed.Timestamp, s.Encrypted.Timestamp
	case token.Username:
		repeats = s.Actions.Username()
		it.sign, it.endorse, it.encrypt = s.Signed.UsernameToken, s.Endorsed.UsernameToken, s.Encrypted.UsernameToken
	case token.Assertion:
		assertion, err := samlxml.Identify(n)
		if err != nil {
			return err
		}
		it.id, repeats = assertion.ID, s.Actions.SAML
		it.sign, it.endorse, it.encrypt = s.Signed.Assertion, s.Endorsed.Assertion, s.Encrypted.Assertion
	default:
		it.group = earlierSteps
	}
	if repeats {
		return fmt.Errorf("the Security header that the message has already holds a %s: remove that, or its action", n.Local)
	}
	if it.id == "" && (it.sign && s.Actions.Sign || it.endorse && s.Actions.Endorse) {
		id, attrs, nameEnd := s.identify(el)
		it.id, it.xml = id, slices.Concat(el.Data[:nameEnd], attrs, el.Data[nameEnd:])
	}
	s.items = append(s.items, it)
	return nil
}

// dereferences reports whether the STR transform may be used, which signs the default namespace of its token.
func (s *sender) dereferences() bool { return s.Actions.SAML || s.DereferenceCertificate }

func (s *sender) writeHeader() error {
	if s.bodyAttrs != nil {
		if err := s.message.AddBodyAttributes(s.bodyAttrs); err != nil {
			return err
		}
	}
	slices.SortStableFunc(s.items, func(a, b *item) int { return s.position(a) - s.position(b) })
	var children [][]byte
	var bare []byte
	for _, it := range s.items {
		if s.BareSignature && it.group == signatures {
			bare = it.xml
		} else {
			children = append(children, it.xml)
		}
	}
	if bare != nil {
		if _, err := s.addEntry(&s.message, bare, envelope.Options{}); err != nil {
			return err
		}
	}
	if children == nil {
		return nil
	}
	_, err := s.putSecurity(&s.message, children)
	return err
}

// putSecurity gives m a Security header with these children, and returns its index.
func (s *sender) putSecurity(m *envelope.Message, children [][]byte) (int, error) {
	if s.adopted {
		i := slices.IndexFunc(m.Headers(), s.isTaken)
		tag := m.Headers()[i].Element().Scan()
		tag.Next()
		end := token.Join("</", string(tag.Bytes(tag.Name.Span)), ">")
		if err := m.ReplaceHeaders(map[int][]byte{i: wrap(tag.Bytes(tag.Span), children, end)}); err != nil {
			return 0, err
		}
		return s.moveFirst(m, i)
	}
	start := s.spell([]byte(`<wsse:Security` + token.DeclareWSSE))
	if s.dereferences() {
		start = append(start, ` xmlns=""`...)
	}
	options := envelope.Options{MustUnderstand: s.MustUnderstand, Role: s.Role}
	if s.NumericMustUnderstand && m.Namespace() == envelope.Namespace12 {
		start, options = append(start, s.soapAttributes()...), envelope.Options{}
	}
	return s.addEntry(m, wrap(append(start, '>'), children, []byte(`</wsse:Security>`)), options)
}

func wrap(start []byte, children [][]byte, end []byte) []byte {
	pieces := append(make([][]byte, 0, len(children)+2), start)
	pieces = append(pieces, children...)
	return slices.Concat(append(pieces, end)...)
}

func (s *sender) addEntry(m *envelope.Message, xml []byte, options envelope.Options) (int, error) {
	if err := m.AddHeader(xml, options); err != nil {
		return 0, err
	}
	return s.moveFirst(m, len(m.Headers())-1)
}

// moveFirst puts an entry before all others if the settings say so, and returns where it is.
func (s *sender) moveFirst(m *envelope.Message, index int) (int, error) {
	if !s.SecurityFirst || index == 0 {
		return index, nil
	}
	moved := map[int][]byte{0: m.Headers()[index].Element().Data}
	for i, entry := range m.Headers()[:index] {
		moved[i+1] = entry.Element().Data
	}
	return 0, m.ReplaceHeaders(moved)
}

// soapAttributes are those of the Security header, with mustUnderstand as a number.
func (s *sender) soapAttributes() []byte {
	prefix := s.message.Prefix()
	if slices.Contains([]string{"", "wsu", "wsse", "wsse11"}, prefix) {
		prefix = "s" + s.random
	}
	attrs := xmlscan.AppendAttr(nil, "xmlns:"+prefix, s.message.Namespace())
	if s.MustUnderstand {
		attrs = xmlscan.AppendAttr(attrs, prefix+":mustUnderstand", "1")
	}
	switch {
	case s.Role == "":
		return attrs
	case s.message.Namespace() == envelope.Namespace11:
		return xmlscan.AppendAttr(attrs, prefix+":actor", s.Role)
	}
	return xmlscan.AppendAttr(attrs, prefix+":role", s.Role)
}

// surroundings are what an element will inherit in its place.
type surroundings struct {
	scope     *xmlscan.Scope
	inherited []c14n.XMLAttr
}

// surroundingsOf finds those of an item, or of a bare Signature, by trying its place in a
// copy of the message. They don't count in the plain exclusive form of our own items.
func (s *sender) surroundingsOf(bare bool) (_ surroundings, err error) {
	if !s.Inclusive && len(s.InclusivePrefixes) == 0 && !s.adopted {
		return surroundings{}, nil
	}
	const standIn = `<i xmlns="urn:item"/>`
	trial, index := s.message, 0
	if bare {
		index, err = s.addEntry(&trial, []byte(standIn), envelope.Options{})
	} else {
		index, err = s.putSecurity(&trial, [][]byte{[]byte(standIn)})
	}
	if err != nil {
		return surroundings{}, err
	}
	n, err := xmlnode.Parse(trial.Bytes(), trial.EntrySpan(index).Start, trial.Headers()[index].Element().Scope)
	if err != nil {
		return surroundings{}, err
	}
	if !bare {
		n = n.First()
	}
	return surroundings{n.Scope, c14n.InheritedAt(trial.Bytes(), n.Start, nil)}, nil
}
