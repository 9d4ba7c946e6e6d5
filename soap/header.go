package soap

import (
	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// The roles that the last node plays (SOAP 1.1 §4.2.2, SOAP 1.2 Part 1 §2.2).
const (
	actorNext            = "http://schemas.xmlsoap.org/soap/actor/next"
	roleNext             = envelope.Namespace12 + "/role/next"
	roleUltimateReceiver = envelope.Namespace12 + "/role/ultimateReceiver"
)

// Header is a header entry: a child of the Header element. It is immutable, and
// its pointer identifies it across clones and all edits but [Message.SetBytes].
type Header envelope.Header

func (h *Header) core() *envelope.Header { return (*envelope.Header)(h) }

// Name returns the name of the entry's element.
func (h *Header) Name() QName { return QName(h.core().Name()) }

// Role returns the entry's actor (SOAP 1.1) or role (SOAP 1.2), or "".
func (h *Header) Role() string { return h.core().Role() }

// MustUnderstand reports whether the entry's mustUnderstand attribute is true.
func (h *Header) MustUnderstand() bool { return h.core().MustUnderstand() }

// ForUs reports whether the entry is aimed at this node: it has no role, or the
// role next or ultimateReceiver.
func (h *Header) ForUs() bool {
	role := h.Role()
	return role == "" || role == actorNext || role == roleNext || role == roleUltimateReceiver
}

// Element returns the entry as a fresh tree that declares the namespaces it
// inherits and has no comments.
func (h *Header) Element() *etree.Element { return h.core().Element().Tree() }

// HeaderOptions are the SOAP attributes of a new header entry. A zero field adds
// nothing; any other replaces the entry's own attribute.
type HeaderOptions struct {
	// MustUnderstand makes the receiver fault unless it processes the entry.
	MustUnderstand bool
	// Role is the actor (SOAP 1.1) or role (SOAP 1.2) that the entry is aimed at.
	Role string
}

// Headers returns all header entries in document order.
func (m *Message) Headers() []*Header {
	headers := make([]*Header, len(m.core().Headers()))
	for i, h := range m.core().Headers() {
		headers[i] = (*Header)(h)
	}
	return headers
}

// FindHeaders returns the entries of this name that are aimed at this node.
func (m *Message) FindHeaders(name QName) []*Header {
	var found []*Header
	for _, entry := range m.core().Headers() {
		if h := (*Header)(entry); h.Name() == name && h.ForUs() {
			found = append(found, h)
		}
	}
	return found
}

// AddHeader appends a header entry, and makes a Header element if there is none.
// Each prefix that el uses must be declared in it or on one of its ancestors.
// Unqualified elements stay unqualified, whatever the envelope declares.
func (m *Message) AddHeader(el *etree.Element, o HeaderOptions) error {
	xml, err := xmlscan.AppendElement(make([]byte, 0, 512), el)
	if err != nil {
		return publicError(err)
	}
	return m.AddRawHeader(xml, o)
}

// AddRawHeader is [Message.AddHeader] for a self-contained element in UTF-8.
// It checks xml as Parse would, and does not keep it.
func (m *Message) AddRawHeader(xml []byte, o HeaderOptions) error {
	return publicError(m.core().AddHeader(xml, envelope.Options(o)))
}

// RemoveHeader removes header entries, and ignores those that the message does
// not have. Each call copies the Header element, so remove many in one call.
func (m *Message) RemoveHeader(entries ...*Header) {
	doomed := make(map[*Header]bool, len(entries))
	for _, h := range entries {
		doomed[h] = true
	}
	m.core().RemoveHeaders(func(h *envelope.Header) bool { return doomed[(*Header)(h)] })
}
