package header

import (
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// Ours says which header entries a receiver reads. The zero value takes the
// standard's Security header for the ultimate receiver.
type Ours struct {
	// Role is a further actor or role that we play.
	Role string
	// Drafts takes their namespaces for the standard's.
	Drafts bool
	// BareSignature takes a Signature that is a header entry for a child of the Security header.
	BareSignature bool
}

// Standard returns a name as the standard has it, if drafts are accepted.
func (o Ours) Standard(name soap.QName) soap.QName {
	if o.Drafts {
		name.Space = evidence.WithoutDraft(name.Space)
	}
	return name
}

// IsAimedAtUs reports whether an entry is for a role that we play.
func (o Ours) IsAimedAtUs(h *envelope.Header) bool {
	return (*soap.Header)(h).ForUs() || h.Role() == o.Role
}

// IsSecurity reports whether an entry is a Security header, for whichever role.
func (o Ours) IsSecurity(h *envelope.Header) bool {
	return o.Standard(soap.QName(h.Name())) == evidence.Security
}

// Has reports whether an entry is ours to read and to remove.
func (o Ours) Has(h *envelope.Header) bool {
	return o.IsAimedAtUs(h) && (o.IsSecurity(h) || o.BareSignature && isSignature(h))
}

func isSignature(h *envelope.Header) bool { return soap.QName(h.Name()) == evidence.BareSignature }

// Names lists the names that such entries can have.
func (o Ours) Names() []soap.QName {
	names := []soap.QName{evidence.Security}
	if o.BareSignature {
		names = append(names, evidence.BareSignature)
	}
	if !o.Drafts {
		return names
	}
	for _, draft := range evidence.Drafts {
		wsse, _ := evidence.DraftNamespaces(draft)
		names = append(names, soap.QName{Space: wsse, Local: "Security"})
	}
	return names
}

// findSecurity returns the index of the Security header for our Role, or else of that
// for the ultimate receiver, or else -1.
func (o Ours) findSecurity(m *envelope.Message) (int, error) {
	found, roles := -1, map[string]bool{}
	for i, entry := range m.Headers() {
		if !o.IsSecurity(entry) {
			continue
		}
		role := entry.Role()
		if (*soap.Header)(entry).ForUs() {
			role = ""
		}
		if roles[role] {
			return 0, cause.Malformed("there is a second Security header for one actor")
		}
		roles[role] = true
		if role == o.Role || role == "" && found < 0 {
			found = i
		}
	}
	return found, nil
}

// absent says what the message has in place of a Security header, and which option accepts that.
func (o Ours) absent(m *envelope.Message) error {
	found, remedy := "", "have the sender use WS-Security"
	for _, entry := range m.Headers() {
		switch {
		case o.IsSecurity(entry):
			found = fmt.Sprintf(" for us, but one for the actor %.200q", entry.Role())
			remedy = "if that is us, set Require.Role to it"
		case (Ours{Drafts: true}).IsSecurity(entry):
			found = fmt.Sprintf(" of the standard, but one in the draft namespace %s", entry.Name().Space)
			remedy = "have the sender use the OASIS namespace, or set Require.AllowDrafts"
		case isSignature(entry) && found == "":
			found = ", but a Signature that is a header entry of its own"
			remedy = BareSignatureRemedy
		}
	}
	absent := fmt.Errorf("%w: there is no Security header%s", wsauth.ErrNoCredentials, found)
	return cause.Advise(errtag.With(absent, cause.ErrMissing), remedy)
}

// BareSignatureRemedy is that for a Signature outside the Security header.
const BareSignatureRemedy = "have the sender put it into a Security header, or set Require.AllowBareSignature"

// HoldsEncryption reports whether the Security header of a message that is not
// loaded has a key, a list of what is encrypted, or ciphertext.
func (o Ours) HoldsEncryption(m *envelope.Message) bool {
	i := slices.IndexFunc(m.Headers(), func(h *envelope.Header) bool { return o.IsSecurity(h) && o.IsAimedAtUs(h) })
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
