package inbound

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// Bounds on the work that one message can cause.
const (
	maxCiphertext = 64 // EncryptedData elements
	maxRounds     = 8  // times that decryption makes us read the envelope anew
)

// decryption is what a receiver has decrypted so far.
type decryption struct {
	consumed         []string // the ids of ciphertext that is gone
	signedCiphertext []signedCiphertext
	plaintexts       []xmlscan.Span // where they lie now
	ancestors        ancestors
	count, rounds    int
	// sealed is the message as it was before the first decryption.
	sealed envelope.Message
}

// signedCiphertext is ciphertext that a verified signature names directly.
type signedCiphertext struct {
	offset int // negative once it is decrypted
	// loose is set within a place that is not signed, where anyone may have put it.
	loose bool
}

// ciphertext is an EncryptedData, with the element that its plaintext replaces:
// itself, or the EncryptedHeader around it.
type ciphertext struct {
	data, replaced *xmlnode.Node
	at             evidence.Place
	whole          bool // it is the element in that place
}

// decryptList decrypts what a ReferenceList names. key is the EncryptedKey that
// holds the list, or zero.
func (r *receiver) decryptList(list *xmlnode.Node, key token.Source) error {
	var all []*ciphertext
	var ids []string
	for reference := range list.Children() {
		id, isLocal := strings.CutPrefix(string(reference.Attr("URI")), "#")
		if !reference.Is(evidence.XENC, "DataReference") || !isLocal || id == "" {
			return cause.Malformed("a ReferenceList may hold only DataReferences within the message")
		}
		if slices.Contains(r.consumed, id) {
			continue
		}
		t, err := r.view.Find(id)
		if err != nil {
			return err
		}
		c, err := r.ciphertextAt(t)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(all, c.overlaps) {
			return cause.Malformed("two DataReferences name the same EncryptedData, or one within the other")
		}
		all = append(all, c)
		ids = append(ids, id)
	}
	r.consumed = append(r.consumed, ids...)
	return r.decrypt(all, key)
}

func (c *ciphertext) overlaps(other *ciphertext) bool {
	return other.replaced.Start < c.replaced.End && c.replaced.Start < other.replaced.End
}

// decryptToken decrypts a child of the Security header that names its own key.
// Any other waits for the list that names it.
func (r *receiver) decryptToken(n *xmlnode.Node) error {
	if n.Child(evidence.DS, "KeyInfo") == nil {
		return nil
	}
	c, err := r.ciphertextAt(header.TargetOf(n))
	if err != nil {
		return err
	}
	return r.decrypt([]*ciphertext{c}, token.Source{})
}

func (r *receiver) ciphertextAt(named header.Target) (*ciphertext, error) {
	r.count++
	if r.count > maxCiphertext {
		return nil, cause.Malformed("%w: more than %d encrypted parts", xmlscan.ErrLimit, maxCiphertext)
	}
	if name := r.view.NameOfTarget(named); !evidence.IsCiphertext(name) {
		return nil, cause.Malformed("a DataReference names <%.100s>, which is not encrypted", name.Local)
	}
	c, outermost := new(ciphertext), named
	c.at, c.whole = r.view.Locate(named.Offset)
	isEntry := c.at.Area == evidence.Entry && evidence.IsCiphertext(r.view.EntryName(c.at.Index))
	if isEntry {
		c.whole, outermost = true, r.view.EntryTarget(c.at.Index)
	}
	var err error
	if c.replaced, err = r.view.Parse(outermost); err != nil {
		return nil, err
	}
	c.data = c.replaced
	if isEntry && header.NameOf(c.replaced) == evidence.EncryptedHeader {
		c.data = c.replaced.First()
	}
	wellFormed := token.KindOf(c.data) == token.EncryptedData && c.data.Next() == nil
	withinToken := c.at.Area == evidence.Token && !c.whole
	if !wellFormed || withinToken || named.Offset != c.replaced.Start && named.Offset != c.data.Start {
		return nil, cause.Malformed("an EncryptedData or EncryptedHeader is out of place, or has the wrong content")
	}
	return c, nil
}

// decrypt puts the plaintexts in place, and reads the envelope anew under its limits.
func (r *receiver) decrypt(all []*ciphertext, key token.Source) error {
	if len(all) == 0 {
		return nil
	}
	if r.rounds == maxRounds {
		return cause.Malformed("%w: more than %d steps of decryption", xmlscan.ErrLimit, maxRounds)
	}
	if r.rounds == 0 {
		r.sealed = r.view.Message
	}
	r.rounds++
	r.ancestors = ancestors{}
	slices.SortFunc(all, func(a, b *ciphertext) int { return a.replaced.Start - b.replaced.Start })
	edits := make([]envelope.Edit, len(all))
	for i, c := range all {
		if err := r.checkNothingSignedWithin(c); err != nil {
			return err
		}
		plaintext, err := r.plaintext(c, key)
		r.reportDecryption(c, err)
		if err != nil {
			return err
		}
		edits[i] = envelope.Edit{Span: c.replaced.Span, With: plaintext}
	}
	r.noteDecrypted(all)
	r.follow(edits)
	if err := r.view.Message.Splice(edits); err != nil {
		return unreadable(err)
	}
	if err := r.view.Load(); err != nil {
		return err
	}
	return r.view.IndexIDs()
}

func (r *receiver) reportDecryption(c *ciphertext, err error) {
	if r.report != nil {
		_, cipher, _ := strings.Cut(c.method(), "#")
		r.report.Verdict(fmt.Sprintf("Decryption of the %s (%.50q)", r.view.Describe(c.at), cipher), err)
	}
}

func (c *ciphertext) method() string {
	return string(c.data.Child(evidence.XENC, "EncryptionMethod").Attr("Algorithm"))
}

// noteDecrypted records which places were wholly encrypted.
func (r *receiver) noteDecrypted(all []*ciphertext) {
	for _, c := range all {
		r.plaintexts = append(r.plaintexts, c.replaced.Span)
		r.consumed = append(r.consumed, string(c.data.Attr("Id")), string(c.replaced.Attr("Id")))
		if c.whole {
			r.found.Encrypted = append(r.found.Encrypted, c.at)
		}
		if c.whole && c.at.Area == evidence.Token {
			r.done[c.at.Index] = false // its plaintext is still to be handled
		}
	}
	if r.fillBody(all) {
		r.found.Encrypted = append(r.found.Encrypted, evidence.TheBody)
		for _, s := range r.signatures {
			s.OverCiphertext = s.OverCiphertext || s.Covers(evidence.TheBody)
		}
	}
}

// fillBody reports whether the Body holds some of the ciphertexts, and nothing beside them.
func (r *receiver) fillBody(all []*ciphertext) bool {
	_, content := r.view.Message.BodySpans()
	rest := content.Start
	for _, c := range all {
		if c.at.Area != evidence.Body {
			continue
		}
		if len(xmlscan.Trim(r.view.Data[rest:c.replaced.Start])) > 0 {
			return false
		}
		rest = c.replaced.End
	}
	return rest > content.Start && len(xmlscan.Trim(r.view.Data[rest:content.End])) == 0
}

// follow moves the offsets of what is signed or decrypted to where the edits will put it.
func (r *receiver) follow(edits []envelope.Edit) {
	for _, s := range r.signatures {
		for i, span := range s.spans {
			s.spans[i] = signedxml.Follow(span, edits)
		}
	}
	for i, span := range r.plaintexts {
		r.plaintexts[i] = signedxml.Follow(span, edits)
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

func (r *receiver) plaintext(c *ciphertext, source token.Source) ([]byte, error) {
	cipher, err := r.admitCipher(c)
	if err != nil {
		return nil, err
	}
	if source.Node == nil {
		if source, err = r.tokens.CipherSource(c.data, c.at); err != nil {
			return nil, err
		}
	}
	key, err := r.tokens.CipherKey(source, cipher.KeySize)
	if err != nil {
		return nil, err
	}
	value, err := token.CipherValue(c.data)
	if err != nil {
		return nil, err
	}
	plaintext, err := cipher.Decrypt(key.Secret, value)
	if err != nil {
		return nil, token.WrongKey(cause.ErrDecryption)
	}
	return plaintext, r.checkPlaintext(c, plaintext, cipher, &key)
}

// admitCipher lets CBC in only where nobody but an accepted sender can have made the ciphertext.
func (r *receiver) admitCipher(c *ciphertext) (xmlsec.Cipher, error) {
	cipher, known := xmlsec.CipherByURI(c.method())
	if !known {
		return cipher, fmt.Errorf("%w: the cipher %.100q", cause.ErrAlgorithm, c.method())
	}
	if err := r.Rules.CheckCipher(cipher); err != nil {
		return cipher, err
	}
	covered := slices.ContainsFunc(r.signatures, func(s *verified) bool { return s.referenceOver(c) >= 0 && r.isSender(s) })
	if cipher.CBC && !covered && !r.Rules.Allow.UnsignedCBC {
		return cipher, cause.Advise(fmt.Errorf("%w: %s that no signature covers is open to a padding oracle", cause.ErrAlgorithm, cipher.Name),
			"have the sender use AES-GCM or sign after encrypting, or set Allow.UnsignedCBC")
	}
	return cipher, nil
}

// referenceOver returns which of the signature's references covers a ciphertext, or -1.
func (s *verified) referenceOver(c *ciphertext) int {
	if coverage, covered := s.Covering(c.at); covered {
		return coverage.Reference
	}
	return slices.IndexFunc(s.spans, func(span xmlscan.Span) bool { return span.Start <= c.data.Start && c.data.End <= span.End })
}

// isSender is false for a holder or voucher where the signer has to be someone else.
func (r *receiver) isSender(s *verified) bool {
	required := &r.Requirement
	return s.Key.MaySign || s.Key.MayEndorse || !required.Actions.Sign || required.HolderSigns && s.Key.Holder != nil
}
