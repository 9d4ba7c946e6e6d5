package wss

import (
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
)

func outOfPlace(name envelope.Name) error {
	return advise(fmt.Errorf("%w: the signed %.100s is not in its place", ErrNotSigned, name.Local),
		"a signed copy elsewhere counts for nothing, and may be a wrapping attack")
}

// hasOwnPlace reports whether an element belongs in the Security header, or is the Body.
func (r *receiver) hasOwnPlace(name envelope.Name) bool {
	switch name {
	case envelope.Name{Space: wsuNS, Local: "Timestamp"}, envelope.Name{Space: wsseNS, Local: "UsernameToken"},
		envelope.Name{Space: wsseNS, Local: "BinarySecurityToken"},
		envelope.Name{Space: wsse11NS, Local: "SignatureConfirmation"}, envelope.Name{Space: r.message.Namespace(), Local: "Body"}:
		return true
	}
	return r.requires.saml && samlxml.IsName(name.Space, name.Local)
}

// belongsOutsideBody reports whether an element is a token or a header entry that we check.
func (r *receiver) belongsOutsideBody(name envelope.Name) bool {
	return r.hasOwnPlace(name) || isAddressing(name) || r.require.names(name)
}

// checkWithinBody refuses signed elements that were moved into a Body that is not signed.
func (r *receiver) checkWithinBody(s *verified) error {
	body := place{area: theBody}
	if len(s.inBody) == 0 || r.requires.sign && r.require.Signed.Body || r.covering(s, body) != nil {
		return nil
	}
	for _, t := range s.inBody {
		if name := r.nameAt(t); r.movedAside(name, body, t.offset) {
			return outOfPlace(name)
		}
		for i, c := range r.signedCiphertext {
			r.signedCiphertext[i].loose = c.loose || c.offset == t.offset
		}
	}
	return nil
}

// checkLoose does the same for signed ciphertext, given the element of its plaintext that
// belongs outside the Body, if any.
// What lies within other ciphertext would vanish with it.
func (r *receiver) checkLoose(c *ciphertext, stray envelope.Name) error {
	for _, signed := range r.signedCiphertext {
		if !signed.loose || signed.offset < c.replaced.Start || signed.offset >= c.replaced.End {
			continue
		}
		if signed.offset != c.data.Start {
			return outOfPlace(nameOf(c.data))
		}
		if stray.Local != "" {
			return outOfPlace(stray)
		}
	}
	return nil
}

// movedAside reports whether a signed element that lies deep within a place
// belongs elsewhere, and is thus hidden from a check or from the application.
func (r *receiver) movedAside(name envelope.Name, within place, offset int) bool {
	if name == (envelope.Name{Space: xencNS, Local: "EncryptedData"}) {
		return within.area == inSecurity || within.area == inHeader && !r.fillsOurEntry(within.index, offset)
	}
	return isCiphertext(name) || r.belongsOutsideBody(name)
}

// fillsOurEntry reports whether the element at offset is the content of an
// EncryptedHeader that we must decrypt. Anyone may have put that wrapper there.
func (r *receiver) fillsOurEntry(index, offset int) bool {
	entry := r.message.Headers()[index]
	if entry.Name() != (envelope.Name{Space: wsse11NS, Local: "EncryptedHeader"}) || !(*soap.Header)(entry).ForUs() {
		return false
	}
	n, err := xmlnode.Parse(r.data, r.message.EntrySpan(index).Start, entry.Element().Scope)
	return err == nil && n.First() != nil && n.First().Start == offset
}

// checkNothingSignedWithin refuses ciphertext that a signed element was put into.
// That element would vanish, and the plaintext would pass for signed in its place.
func (r *receiver) checkNothingSignedWithin(c *ciphertext) error {
	within := func(span xmlscan.Span) bool {
		return c.replaced.Start < span.Start && span.End <= c.replaced.End && span != c.data.Span
	}
	for _, s := range r.signatures {
		if r.covering(s, c.at) == nil && slices.ContainsFunc(s.spans, within) {
			return outOfPlace(envelope.Name{Local: "element within the ciphertext"})
		}
	}
	return nil
}

// A stray is a header entry that must be encrypted, and was decrypted somewhere else,
// or ciphertext within a WS-Addressing entry, whose text a service repeats to the sender.
type stray struct {
	name   envelope.Name
	within place
}

func (r *receiver) noteStray(c *ciphertext, plaintext []byte) {
	if c.at.area == inHeader && isAddressing(r.message.Headers()[c.at.index].Name()) {
		r.strays = append(r.strays, stray{r.message.Headers()[c.at.index].Name(), c.at})
	}
	if c.whole && c.at.area == inHeader || len(r.require.Encrypted.Headers) == 0 && !r.require.Encrypted.Addressing {
		return
	}
	s := xmlscan.NewAt(xmlscan.Trim(plaintext), 0, c.replaced.Scope, r.message.Limits().XML)
	if !s.Next() {
		return
	}
	name := envelope.Name{Space: s.Space(s.Name), Local: string(s.Local(s.Name))}
	// Where a whole namespace is selected, the Body's own content may be in it.
	ownName := isAddressing(name) || slices.Contains(r.require.Encrypted.Headers, soap.QName(name))
	if r.require.Encrypted.selects(name) && (c.at.area != theBody || ownName) {
		r.strays = append(r.strays, stray{name, c.at})
	}
}

// checkStrays lets pass only what a signer has put there.
func (r *receiver) checkStrays() error {
	for _, stray := range r.strays {
		if !slices.ContainsFunc(r.signatures, func(s *verified) bool { return r.covering(s, stray.within) != nil }) {
			return advise(fmt.Errorf("%w: the ciphertext of the header %.100q is not in its place", ErrNotEncrypted, stray.name.Local),
				"an encrypted copy elsewhere counts for nothing, and may be a wrapping attack")
		}
	}
	return nil
}

// checkSignedEntries refuses a signed token that has become a header entry, where
// nothing would check it. Its name shows only once all is decrypted.
func (r *receiver) checkSignedEntries() error {
	for _, i := range r.signedEntries {
		if name := r.message.Headers()[i].Name(); r.hasOwnPlace(name) {
			return outOfPlace(name)
		}
	}
	return nil
}
