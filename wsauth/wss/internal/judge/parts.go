package judge

import (
	"slices"

	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// firstLacking names a selected part that lacks a protection, or returns "".
func (t *trial) firstLacking(parts evidence.Parts, has func(evidence.Place) bool) string {
	// An endorsing signature may stay in the clear beside an encrypted primary one.
	bare := func(s *evidence.Signature) bool { return !has(s.At) && (s != t.Endorser || s == t.Primary) }
	switch e := t.Evidence; {
	case parts.Body && !has(evidence.TheBody):
		return "Body"
	case parts.Timestamp && (e.Timestamp == nil || !has(e.Timestamp.At)):
		return "Timestamp"
	case parts.UsernameToken && (e.Username == nil || !has(e.Username.At)):
		return "UsernameToken"
	case parts.Assertion && (e.Assertion == nil || !has(e.Assertion.At)):
		return "assertion"
	case parts.Signature && slices.ContainsFunc(e.Signatures, bare):
		return "Signature"
	}
	// An entry for another role counts too, since applications often ignore roles.
	for i, name := range t.Entries {
		if parts.Selects(name) && !has(evidence.EntryAt(i)) {
			return evidence.Describe(evidence.EntryAt(i), t.Entries)
		}
	}
	for i, s := range t.Selections {
		if s.Exists && slices.Contains(parts.Elements, s.Path) && !has(evidence.SelectionAt(i)) {
			return "element " + s.Path
		}
	}
	return ""
}

// SignedParts lists the parts that a signature covers.
func SignedParts(e *evidence.Evidence, s *evidence.Signature) evidence.Parts {
	parts := partsWhere(e, s.Covers)
	parts.Certificate = signsItsCertificate(e, s)
	return parts
}

// EncryptedParts lists the parts that arrived encrypted.
func EncryptedParts(e *evidence.Evidence) evidence.Parts {
	if len(e.Encrypted) == 0 {
		return evidence.Parts{}
	}
	return partsWhere(e, e.WasEncrypted)
}

// partsWhere lists a header only if all entries of that name have the protection.
func partsWhere(e *evidence.Evidence, has func(evidence.Place) bool) evidence.Parts {
	parts := evidence.Parts{
		Body:          has(evidence.TheBody),
		Timestamp:     e.Timestamp != nil && has(e.Timestamp.At),
		UsernameToken: e.Username != nil && has(e.Username.At),
		Assertion:     e.Assertion != nil && has(e.Assertion.At),
		Signature:     slices.ContainsFunc(e.Signatures, func(s *evidence.Signature) bool { return has(s.At) }),
	}
	passedOver := map[soap.QName]bool{evidence.Security: true}
	someAddressing, allAddressing := false, true
	for i, name := range e.Entries {
		protected := has(evidence.EntryAt(i))
		if !protected {
			passedOver[name] = true
		}
		if addressing.Is(name.Space) {
			someAddressing = true
			allAddressing = allAddressing && protected
		}
	}
	for _, name := range e.Entries {
		if !passedOver[name] {
			parts.Headers = append(parts.Headers, name)
			passedOver[name] = true
		}
	}
	for i, s := range e.Selections {
		if s.Exact && has(evidence.SelectionAt(i)) {
			parts.Elements = append(parts.Elements, s.Path)
		}
	}
	parts.Addressing = someAddressing && allAddressing
	return parts
}
