// Package addressing reads the header entries of WS-Addressing. It counts those
// of every version and for every role, since a service may not tell them apart.
package addressing

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// The namespaces of WS-Addressing 1.0, and of the submission before it.
const (
	Namespace     = "http://www.w3.org/2005/08/addressing"
	Namespace2004 = "http://schemas.xmlsoap.org/ws/2004/08/addressing"
)

// maxRelations bounds the RelatesTo entries that are read, because reading one
// costs as much as all the namespaces in scope.
const maxRelations = 16

// Is reports whether a namespace is one of the two versions that we implement.
func Is(space string) bool { return space == Namespace || space == Namespace2004 }

// IsAnyVersion also takes the earlier drafts, which some services still read.
func IsAnyVersion(space string) bool { return strings.HasSuffix(space, "/addressing") }

// Anonymous returns a version's address for the HTTP exchange itself.
func Anonymous(space string) string {
	if space == Namespace {
		return space + "/anonymous"
	}
	return space + "/role/anonymous"
}

// OccursOnce reports whether a message may have only one entry of this local name (Core §3.1).
func OccursOnce(local string) bool {
	return slices.Contains([]string{"To", "From", "ReplyTo", "FaultTo", "Action", "MessageID"}, local)
}

// IsEntry reports whether WS-Addressing defines a header entry of this name.
func IsEntry(space, local string) bool {
	return IsAnyVersion(space) && (OccursOnce(local) || local == "RelatesTo")
}

// Entries returns the entries of a local name.
func Entries(m *envelope.Message, local string) []*envelope.Header {
	var found []*envelope.Header
	for _, h := range m.Headers() {
		if name := h.Name(); name.Local == local && IsAnyVersion(name.Space) {
			found = append(found, h)
		}
	}
	return found
}

// open returns a scanner at an entry's start tag.
func open(h *envelope.Header) *xmlscan.Scanner {
	s := h.Element().Scan()
	s.Next()
	return s
}

// textOf consumes the current element, and returns its whole text, or "" if it holds an element.
func textOf(s *xmlscan.Scanner) string {
	var text []byte
	plain := true
	for s.Next() && s.Kind != xmlscan.EndElement {
		switch s.Kind {
		case xmlscan.StartElement:
			plain = false
			s.Skip()
		case xmlscan.Text, xmlscan.CData:
			text = s.AppendContent(text)
		}
	}
	if !plain {
		return ""
	}
	return string(xmlscan.Trim(text))
}

// Text returns an entry's whole text, or "" if it holds an element.
func Text(h *envelope.Header) string { return textOf(open(h)) }

// Address returns the address of an endpoint reference, or "" unless it has exactly one.
func Address(h *envelope.Header) string {
	address, found := "", false
	for s := open(h); s.Next(); {
		if s.Kind != xmlscan.StartElement || s.Depth() != 2 || string(s.Local(s.Name)) != "Address" || !s.In(s.Name, h.Name().Space) {
			continue
		}
		if found {
			return ""
		}
		address, found = textOf(s), true
	}
	return address
}

func relationship(h *envelope.Header) string {
	s := open(h)
	for i := range s.Attrs {
		if a := &s.Attrs[i]; string(s.Bytes(a.Name.Span)) == "RelationshipType" {
			return string(xmlscan.Trim(s.Value(a)))
		}
	}
	return ""
}

// MessageID returns the message's id, or "" unless it has exactly one.
func MessageID(m *envelope.Message) string {
	if entries := Entries(m, "MessageID"); len(entries) == 1 {
		return Text(entries[0])
	}
	return ""
}

// Replies returns the RelatesTo entries that say which request a message answers.
func Replies(m *envelope.Message) ([]*envelope.Header, error) {
	entries := Entries(m, "RelatesTo")
	if len(entries) > maxRelations {
		return nil, fmt.Errorf("there are more than %d RelatesTo headers", maxRelations)
	}
	return slices.DeleteFunc(entries, func(h *envelope.Header) bool {
		// Version 1.0 names the relationship by a URI, and the submission by a QName.
		kind := relationship(h)
		return kind != "" && kind != Namespace+"/reply" && kind != "Reply" && !strings.HasSuffix(kind, ":Reply")
	}), nil
}

// ErrNoReply reports a response that does not say which request it answers.
var ErrNoReply = errors.New("no RelatesTo of the response names the request")

// CheckReply demands that a response answers the request with messageID, and no other.
func CheckReply(response *envelope.Message, messageID string) error {
	replies, err := Replies(response)
	if err != nil {
		return err
	}
	if len(replies) == 0 {
		return ErrNoReply
	}
	if len(replies) > 1 {
		return errors.New("the response has more than one RelatesTo for a reply")
	}
	related := Text(replies[0])
	// A fault may be made before the request's MessageID is read (SOAP Binding §6).
	if response.Fault().Data != nil && strings.HasSuffix(related, "/unspecified") {
		return nil
	}
	if related != messageID {
		return errors.New("the RelatesTo of the response names another request")
	}
	return nil
}

// CheckTo refuses a message that names an endpoint other than those in ours. One
// with no To, or the anonymous one, names none.
func CheckTo(m *envelope.Message, ours []string) error {
	entries := Entries(m, "To")
	if len(ours) == 0 || len(entries) == 0 {
		return nil
	}
	if len(entries) > 1 {
		return errors.New("there is more than one To")
	}
	to := Text(entries[0])
	if to == Anonymous(entries[0].Name().Space) {
		return nil
	}
	if !slices.ContainsFunc(ours, func(address string) bool { return normalize(address) == normalize(to) }) {
		return fmt.Errorf("the request is addressed to %.200q", to)
	}
	return nil
}

// normalize removes the differences that RFC 3986 §6.2.3 calls meaningless in an HTTP URL.
func normalize(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return address
	}
	defaultPort, isHTTP := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	if !isHTTP {
		return address
	}
	u.Host = strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
	if u.Path == "" {
		u.Path = "/"
	}
	return u.String()
}
