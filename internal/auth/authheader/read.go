// Package authheader holds what soap-auth Basic and Digest share: the form of
// their header entries, and the duties that do not depend on the mechanism.
// Sections are those of draft-cunnings-salz-soap-auth-01.
package authheader

import (
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	base = "http://soap-authentication.org"
	// Draft is the namespace that the draft prescribes.
	Draft = base + "/2002/01/"
	// TR064 is the namespace of TR-064 routers.
	TR064 = base + "/digest/2001/10/"
)

// Namespaces returns every namespace in which peers write the entries.
func Namespaces() [6]string {
	return [...]string{Draft, TR064, base + "/2001/01/", base + "/basic/2001/10/", base + "/basic/2001/10", base + "/2001/10/"}
}

func known(namespace string) bool {
	all := Namespaces()
	return slices.Contains(all[:], namespace)
}

// CheckNamespace refuses a configured namespace that would not be read back.
func CheckNamespace(namespace string) error {
	if namespace != "" && !known(namespace) {
		return fmt.Errorf("the namespace %q is not one of %q", namespace, Namespaces())
	}
	return nil
}

// Names returns the local names in every namespace.
func Names(locals ...string) []soap.QName {
	spaces := Namespaces()
	names := make([]soap.QName, 0, len(locals)*len(spaces))
	for _, local := range locals {
		for _, space := range spaces {
			names = append(names, soap.QName{Space: space, Local: local})
		}
	}
	return names
}

// Take removes and returns the entries with one of the local names, in any of
// the namespaces. Entries for another actor stay.
func Take(m *soap.Message, locals ...string) []*soap.Header {
	var taken []*soap.Header
	for _, h := range m.Headers() {
		if name := h.Name(); h.ForUs() && slices.Contains(locals, name.Local) && known(name.Space) {
			taken = append(taken, h)
		}
	}
	if len(taken) > 0 {
		m.RemoveHeader(taken...)
	}
	return taken
}

// Only returns the one entry that a request's credentials may consist of.
func Only(entries []*soap.Header) (*soap.Header, error) {
	if len(entries) != 1 {
		return nil, fmt.Errorf("%w: %d header entries with credentials, where one is allowed", wsauth.ErrMalformed, len(entries))
	}
	return entries[0], nil
}

// A Member is a child of an entry.
type Member struct {
	Name     string
	Optional bool
}

// Read puts the exact text of each member at the same index of values, and
// returns the digest attribute. A member is unqualified or, as a default
// namespace makes it, in the entry's own. Other children are ignored.
func Read(h *soap.Header, members []Member, values []string) (digest string, err error) {
	s := xmlscan.Borrow()
	defer s.Release()
	entry, name := (*envelope.Header)(h).Element(), h.Name()
	s.ResetAt(entry.Data, 0, entry.Scope, xmlscan.Limits{})
	var seen uint
	for s.Next() {
		if s.Kind != xmlscan.StartElement || s.Depth() > 2 {
			continue
		}
		if s.Depth() == 1 {
			digest = digestAttribute(s)
			continue
		}
		i := slices.IndexFunc(members, func(m Member) bool { return m.Name == string(s.Local(s.Name)) })
		if i < 0 || !s.In(s.Name, "") && !s.In(s.Name, name.Space) {
			continue
		}
		if seen&(1<<i) != 0 {
			return "", malformed("%s has more than one %s", name.Local, members[i].Name)
		}
		seen |= 1 << i
		values[i] = text(s)
		if s.Kind == xmlscan.StartElement {
			return "", malformed("the %s of %s holds an element", members[i].Name, name.Local)
		}
	}
	if err := s.Err(); err != nil {
		return "", fmt.Errorf("%w: %w", wsauth.ErrMalformed, err)
	}
	for i, m := range members {
		if !m.Optional && seen&(1<<i) == 0 {
			return "", malformed("%s has no %s", name.Local, m.Name)
		}
	}
	return digest, nil
}

func malformed(format, first, second string) error {
	return fmt.Errorf("%w: "+format, wsauth.ErrMalformed, first, second)
}

func digestAttribute(s *xmlscan.Scanner) string {
	for i := range s.Attrs {
		if a := &s.Attrs[i]; string(s.Bytes(a.Name.Span)) == "digest" {
			return string(s.Value(a))
		}
	}
	return ""
}

// text joins all character data up to the next tag, so that a comment can't
// cut a value short.
func text(s *xmlscan.Scanner) string {
	var joined []byte
	for s.Next() && s.Kind != xmlscan.StartElement && s.Kind != xmlscan.EndElement {
		switch {
		case s.Kind != xmlscan.Text && s.Kind != xmlscan.CData:
		case joined == nil && s.Flags&xmlscan.Encoded == 0:
			joined = s.Bytes(s.Content) // has no spare capacity
		default:
			joined = s.AppendContent(joined)
		}
	}
	return string(joined)
}
