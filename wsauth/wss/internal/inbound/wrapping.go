package inbound

import (
	"slices"

	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signature"
)

// hasOwnPlace reports whether an element belongs in the Security header, or is the Body.
func (r *receiver) hasOwnPlace(name soap.QName) bool {
	switch r.Ours.Standard(name) {
	case soap.QName{Space: evidence.WSU, Local: "Timestamp"}, soap.QName{Space: evidence.WSSE, Local: "UsernameToken"},
		soap.QName{Space: evidence.WSSE, Local: "BinarySecurityToken"}, soap.QName{Space: evidence.WSSE11, Local: "SignatureConfirmation"},
		r.view.BodyName():
		return true
	}
	return r.Requirement.Actions.SAML && samlxml.IsName(name.Space, name.Local)
}

// belongsOutsideBody reports whether an element is a token or a header entry that we check.
func (r *receiver) belongsOutsideBody(name soap.QName) bool {
	return r.hasOwnPlace(name) || addressing.Is(name.Space) || r.Requirement.Names(name)
}

// movedAside reports whether a signed element that lies deep within a place
// belongs elsewhere, and is thus hidden from a check or from the application.
func (r *receiver) movedAside(signed signature.Element, within evidence.Place) bool {
	if signed.Name == evidence.EncryptedData {
		// Only where elements are selected can ciphertext be signed deep within an entry.
		return within.Area == evidence.Token || within.Area == evidence.Entry && len(r.Paths) == 0
	}
	return signed.Name == evidence.EncryptedHeader || r.belongsOutsideBody(signed.Name)
}

// fillsOurEntry reports whether the element at offset is the content of an
// EncryptedHeader that we must decrypt. Anyone may have put that wrapper there.
func (r *receiver) fillsOurEntry(index, offset int) bool {
	if r.view.EntryName(index) != evidence.EncryptedHeader || !r.entryIsForUs(index) {
		return false
	}
	n, err := r.view.Parse(r.view.EntryTarget(index))
	return err == nil && n.First() != nil && n.First().Start == offset
}

func (r *receiver) entryIsForUs(index int) bool {
	return r.Ours.IsAimedAtUs(r.view.Message.Headers()[index])
}

// checkWithinBody refuses signed elements that were moved into a Body that is not signed.
func (r *receiver) checkWithinBody(s *verified) error {
	bodyMustBeSigned := r.Requirement.Actions.Sign && r.Requirement.Signed.Body
	if bodyMustBeSigned || s.Covers(evidence.TheBody) {
		return nil
	}
	for _, signed := range s.inBody {
		if r.movedAside(signed, evidence.TheBody) {
			return cause.OutOfPlace(signed.Name.Local)
		}
		for i, c := range r.signedCiphertext {
			r.signedCiphertext[i].loose = c.loose || c.offset == signed.Start
		}
	}
	return nil
}

// checkLoose does the same for signed ciphertext. outsider is an element of its
// plaintext that belongs outside the Body, or zero.
func (r *receiver) checkLoose(c *ciphertext, outsider soap.QName) error {
	isLoose := func(signed signedCiphertext) bool { return signed.loose && signed.offset == c.data.Start }
	if outsider.Local != "" && slices.ContainsFunc(r.signedCiphertext, isLoose) {
		return cause.OutOfPlace(outsider.Local)
	}
	return nil
}

// checkNothingSignedWithin refuses ciphertext that a signed element was put into.
// That element would vanish, and the plaintext would pass for signed in its place.
func (r *receiver) checkNothingSignedWithin(c *ciphertext) error {
	within := func(span xmlscan.Span) bool {
		return c.replaced.Start < span.Start && span.End <= c.replaced.End && span != c.data.Span
	}
	for _, s := range r.signatures {
		if !s.Covers(c.at) && slices.ContainsFunc(s.spans, within) {
			return cause.OutOfPlace("element within the ciphertext")
		}
	}
	return nil
}

// noteStray records ciphertext that only a signer may put where it is. That is a header
// that must be encrypted, if it is not in its place. It is also anything within a
// WS-Addressing entry, whose text a service repeats to the sender.
func (r *receiver) noteStray(c *ciphertext, first soap.QName) {
	inEntry := c.at.Area == evidence.Entry
	if inEntry && addressing.Is(r.view.EntryName(c.at.Index).Space) {
		r.found.Strays = append(r.found.Strays, evidence.Stray{Name: r.view.EntryName(c.at.Index), Within: c.at})
	}
	required := r.Requirement.Encrypted
	if inEntry && c.whole || !required.Selects(first) {
		return
	}
	// Where a whole namespace is selected, the Body's own content may be in it.
	if c.at.Area != evidence.Body || addressing.Is(first.Space) || slices.Contains(required.Headers, first) {
		r.found.Strays = append(r.found.Strays, evidence.Stray{Name: first, Within: c.at})
	}
}
