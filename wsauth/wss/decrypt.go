package wss

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

// decryption is what a receiver has decrypted so far.
type decryption struct {
	encrypted        []place
	consumed         []string // the ids of ciphertext that is gone
	unwrapped        []unwrappedKey
	signedCiphertext []signedCiphertext
	strays           []stray
	count, rounds    int
	ancestors        ancestors
	// sealed is the message as it was when the private key was first used.
	sealed *view
}

// signedCiphertext is ciphertext that a verified signature names directly.
type signedCiphertext struct {
	offset int // negative once it is decrypted
	by     *verified
	// loose is set in a Body that is not signed, where anyone may have put it.
	loose bool
}

// ciphertext is an EncryptedData, with the element that its plaintext replaces:
// itself, or the EncryptedHeader around it.
type ciphertext struct {
	data, replaced *xmlnode.Node
	at             place
	whole          bool // it is the element in that place
}

// decryptList decrypts what a ReferenceList names. key is the EncryptedKey that
// holds the list, if one does.
func (r *receiver) decryptList(list *xmlnode.Node, key *wrappedKey) error {
	var all []*ciphertext
	var ids []string
	for reference := range list.Children() {
		uri := reference.Attr("URI")
		if !reference.Is(xencNS, "DataReference") || len(uri) < 2 || uri[0] != '#' {
			return malformed("a ReferenceList may hold only DataReferences within the message")
		}
		id := string(uri[1:])
		if slices.Contains(r.consumed, id) {
			continue
		}
		t, err := r.find(id)
		if err != nil {
			return err
		}
		c, err := r.ciphertextAt(t)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(all, func(o *ciphertext) bool {
			return o.replaced.Start < c.replaced.End && c.replaced.Start < o.replaced.End
		}) {
			return malformed("two DataReferences name the same EncryptedData, or one within the other")
		}
		all, ids = append(all, c), append(ids, id)
	}
	r.consumed = append(r.consumed, ids...)
	return r.decrypt(all, key)
}

// decryptToken decrypts a child of the Security header that names its own key.
// Any other waits for the list that names it.
func (r *receiver) decryptToken(n *xmlnode.Node) error {
	if n.Child(dsNS, "KeyInfo") == nil {
		return nil
	}
	c, err := r.ciphertextAt(target{n.Start, n.Scope})
	if err != nil {
		return err
	}
	return r.decrypt([]*ciphertext{c}, nil)
}

func (r *receiver) ciphertextAt(t target) (*ciphertext, error) {
	if r.count++; r.count > maxCiphertext {
		return nil, malformed("%w: more than %d encrypted parts", xmlscan.ErrLimit, maxCiphertext)
	}
	if name := r.nameAt(t); !isCiphertext(name) {
		return nil, malformed("a DataReference names <%.100s>, which is not encrypted", name.Local)
	}
	c := new(ciphertext)
	c.at, c.whole = r.locate(t.offset)
	named := t.offset
	if c.at.area == inHeader && isCiphertext(r.message.Headers()[c.at.index].Name()) {
		c.whole, t = true, target{r.message.EntrySpan(c.at.index).Start, r.message.Headers()[c.at.index].Element().Scope}
	}
	var err error
	if c.replaced, err = xmlnode.Parse(r.data, t.offset, t.scope); err != nil {
		return nil, malformed("%w", err)
	}
	if c.data = c.replaced; c.at.area == inHeader && c.whole && c.replaced.Is(wsse11NS, "EncryptedHeader") {
		c.data = c.replaced.First()
	}
	misplaced := c.at.area == inSecurity && !c.whole || named != c.replaced.Start && (c.data == nil || named != c.data.Start)
	if misplaced || !c.data.Is(xencNS, "EncryptedData") || c.data.Next() != nil {
		return nil, malformed("an EncryptedData or EncryptedHeader is out of place, or has the wrong content")
	}
	return c, nil
}

// decrypt puts the plaintexts in place, and reads the envelope anew under its limits.
func (r *receiver) decrypt(all []*ciphertext, key *wrappedKey) error {
	if len(all) == 0 {
		return nil
	}
	if r.rounds++; r.rounds > maxRounds {
		return malformed("%w: more than %d steps of decryption", xmlscan.ErrLimit, maxRounds)
	}
	slices.SortFunc(all, func(a, b *ciphertext) int { return a.replaced.Start - b.replaced.Start })
	edits := make([]envelope.Edit, len(all))
	for i, c := range all {
		if err := r.checkNothingSignedWithin(c); err != nil {
			return err
		}
		plaintext, err := r.plaintext(c, key)
		r.report.decrypted(r.describe(c.at), c.data, err)
		if err != nil {
			return err
		}
		edits[i] = envelope.Edit{Span: c.replaced.Span, With: plaintext}
		r.noteStray(c, plaintext)
	}
	r.noteDecrypted(all, edits)
	if err := r.message.Splice(edits); err != nil {
		return unreadable(err)
	}
	if err := r.load(); err != nil {
		return err
	}
	return r.indexIDs()
}

// unreadable names no more than a limit, since a syntax error quotes the plaintext.
func unreadable(err error) error {
	for _, limit := range []error{xmlscan.ErrLimit, xmlscan.ErrTooLarge} {
		if errors.Is(err, limit) {
			return fmt.Errorf("%w: in the plaintext: %w", ErrDecryption, limit)
		}
	}
	return advise(fmt.Errorf("%w: the plaintext is not XML that fits its place", ErrDecryption), wrongKeyRemedy)
}

const wrongKeyRemedy = "check that the sender encrypts for our certificate and not the wrong key, and that nothing alters the message"

// noteDecrypted records, before the edits apply, what they will change.
func (r *receiver) noteDecrypted(all []*ciphertext, edits []envelope.Edit) {
	_, content := r.message.BodySpans()
	rest, inBody, beside := content.Start, false, false
	for _, c := range all {
		r.consumed = append(r.consumed, string(c.data.Attr("Id")), string(c.replaced.Attr("Id")))
		switch {
		case c.at.area == theBody:
			beside = beside || len(xmlscan.Trim(r.data[rest:c.replaced.Start])) > 0
			rest, inBody = c.replaced.End, true
		case c.whole:
			r.encrypted = append(r.encrypted, c.at)
			if c.at.area == inSecurity {
				r.done[c.at.index] = false
			}
		}
	}
	// Plaintext beside the ciphertext spoils the Body's claim.
	if body := (place{area: theBody}); inBody && !beside && len(xmlscan.Trim(r.data[rest:content.End])) == 0 {
		r.encrypted = append(r.encrypted, body)
		for _, s := range r.signatures {
			s.overCiphertext = s.overCiphertext || r.covering(s, body) != nil
		}
	}
	for _, s := range r.signatures {
		for i, span := range s.spans {
			s.spans[i] = signedxml.Follow(span, edits)
		}
	}
	for i, signed := range r.signedCiphertext {
		for _, e := range edits {
			if e.End <= signed.offset {
				r.signedCiphertext[i].offset += len(e.With) - (e.End - e.Start)
			} else if e.Start <= signed.offset {
				r.signedCiphertext[i].offset = -1
			}
		}
	}
}

func (r *receiver) plaintext(c *ciphertext, key *wrappedKey) (_ []byte, err error) {
	method := c.data.Child(xencNS, "EncryptionMethod").Attr("Algorithm")
	cipher, known := xmlsec.CipherByURI(string(method))
	if !known {
		return nil, fmt.Errorf("%w: the cipher %.100q", ErrAlgorithm, method)
	}
	if err := cmp.Or(r.allow.checkCipher(cipher), inSuite(r.require.Suite.Ciphers, cipher.Name)); err != nil {
		return nil, err
	}
	signed := slices.ContainsFunc(r.signedCiphertext, func(s signedCiphertext) bool { return s.offset == c.data.Start && r.maySend(s.by) }) ||
		slices.ContainsFunc(r.signatures, func(s *verified) bool { return r.maySend(s) && r.covering(s, c.at) != nil })
	if cipher.CBC && !signed && !r.allow.UnsignedCBC {
		return nil, advise(fmt.Errorf("%w: %s that no signature covers is open to a padding oracle", ErrAlgorithm, cipher.Name),
			"have the sender use AES-GCM or sign after encrypting, or set Allow.UnsignedCBC (--legacy)")
	}
	if key == nil {
		if key, err = r.keyOf(c); err != nil {
			return nil, err
		}
	}
	secret, err := r.unwrap(key.Node, cipher.KeySize)
	if err != nil {
		return nil, err
	}
	value, err := cipherValue(c.data)
	if err != nil {
		return nil, err
	}
	plaintext, err := cipher.Decrypt(secret, value)
	if err != nil {
		return nil, advise(ErrDecryption, wrongKeyRemedy)
	}
	return plaintext, r.checkPlaintext(c, plaintext, cipher, key)
}

// cipherValue never follows a CipherReference.
func cipherValue(n *xmlnode.Node) ([]byte, error) {
	value, err := xmlsec.DecodeBase64(n.Child(xencNS, "CipherData").Child(xencNS, "CipherValue").Text())
	if err != nil || len(value) == 0 {
		return nil, fmt.Errorf("%w: the %s has no CipherValue in Base64", ErrDecryption, n.Local)
	}
	return value, nil
}
