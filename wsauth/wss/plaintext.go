package wss

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

// minUnboundPlaintext is the least markup that can vouch for its own key. Under
// another key CBC gives random bytes, and to hit on this much well-formed XML
// takes about 2^100 tries.
const minUnboundPlaintext = 64

// checkPlaintext makes sure that a plaintext keeps to its place, and that each
// signature over the ciphertext also fixes what the plaintext is and means.
func (r *receiver) checkPlaintext(c *ciphertext, plaintext []byte, cipher xmlsec.Cipher, key *wrappedKey) error {
	borrowed, err := r.scanPlaintext(c, plaintext)
	if err != nil {
		return err
	}
	markup := xmlscan.Trim(plaintext)
	vouches := len(markup) >= minUnboundPlaintext && markup[0] == '<' && markup[len(markup)-1] == '>'
	for _, s := range r.signatures {
		reference := r.covering(s, c.at)
		if reference == nil {
			continue
		}
		// GCM's tag fits only the sender's key.
		if cipher.CBC && !vouches && r.covering(s, key.at) == nil {
			return advise(fmt.Errorf("%w: the CBC ciphertext is signed but its key is not, and it is so short that another key might fit", ErrDecryption),
				"have the sender sign the EncryptedKey too, or use AES-GCM")
		}
		if prefix, found := r.firstUnsigned(borrowed, reference, c); found {
			return advise(fmt.Errorf("%w: the declaration of the prefix %.100q, which the decrypted %s uses", ErrNotSigned, prefix, r.describe(c.at)),
				"have the sender list it in the signature's InclusiveNamespaces, or sign before encrypting")
		}
	}
	return nil
}

// scanPlaintext returns the prefixes that the plaintext takes from its
// surroundings. It is scanned alone, so that it can't close the elements around it.
func (r *receiver) scanPlaintext(c *ciphertext, plaintext []byte) (borrowed []string, err error) {
	wrapped := slices.Concat([]byte("<x>"), plaintext, []byte("</x>"))
	s := xmlscan.NewAt(wrapped, 0, c.replaced.Scope, r.message.Limits().XML)
	s.Next()
	seen := make([]bool, s.Bindings())
	note := func(n xmlscan.Name) {
		if n.Binding >= 0 && n.Binding < len(seen) && !seen[n.Binding] {
			seen[n.Binding] = true
			if prefix, uri := s.Binding(n.Binding); len(uri) > 0 {
				borrowed = append(borrowed, string(prefix))
			}
		}
	}
	elements, text, end, attached := 0, false, 0, packageOf(&r.message) != nil
	var stray envelope.Name
	loose := slices.ContainsFunc(r.signedCiphertext, func(signed signedCiphertext) bool { return signed.loose })
	for s.Next() {
		switch end = s.End; s.Kind {
		case xmlscan.StartElement:
			if attached && isInclude(s) {
				return nil, fmt.Errorf("%w: the plaintext has an xop:Include, whose part the encryption does not cover", ErrDecryption)
			}
			if s.Depth() == 2 {
				elements++
				if loose && stray.Local == "" {
					if name := (envelope.Name{Space: s.Space(s.Name), Local: string(s.Local(s.Name))}); r.belongsOutsideBody(name) {
						stray = name
					}
				}
			}
			note(s.Name)
			for i := range s.Attrs {
				note(s.Attrs[i].Name)
			}
		case xmlscan.Text, xmlscan.CData:
			text = text || s.Depth() == 1 && !isBlank(s)
		}
	}
	if s.Err() != nil || end != len(wrapped) || c.whole && (elements != 1 || text) {
		return nil, unreadable(s.Err())
	}
	return borrowed, r.checkLoose(c, stray)
}

// firstUnsigned returns a prefix whose binding, where the plaintext goes, the
// reference does not sign. Exclusive canonicalization leaves out those that only
// the plaintext uses, so anyone could change them.
func (r *receiver) firstUnsigned(borrowed []string, reference *xmldsig.Reference, c *ciphertext) (prefix string, found bool) {
	if len(borrowed) == 0 {
		return "", false
	}
	listed := map[string]bool{}
	for _, prefix := range reference.Canonical.Prefixes {
		listed[prefix] = true
	}
	var rebound, usedByParent map[string]bool
	if c.whole {
		rebound = r.reboundBy(c)
	}
	for _, prefix := range borrowed {
		signed := !reference.Canonical.Exclusive || listed[cmp.Or(prefix, "#default")]
		if !signed && !c.whole {
			if usedByParent == nil {
				usedByParent = r.ancestors.prefixesOfParent(r.data, c.replaced.Start)
			}
			signed = usedByParent[prefix]
		}
		if !signed || rebound[prefix] {
			return prefix, true
		}
	}
	return "", false
}

// reboundBy returns the prefixes to which the ciphertext's own tag gives another
// namespace. Where that element is signed, its declaration hides the one in question.
func (r *receiver) reboundBy(c *ciphertext) map[string]bool {
	rebound := map[string]bool{}
	s := xmlscan.NewAt(r.data, c.replaced.Start, c.replaced.Scope, xmlscan.Limits{})
	s.Next()
	for _, a := range s.Attrs {
		if !a.Declaration {
			continue
		}
		if outer := s.Hides(a.Name.Binding); outer != xmlscan.Unbound {
			prefix, uri := s.Binding(a.Name.Binding)
			_, hidden := s.Binding(outer)
			rebound[string(prefix)] = !bytes.Equal(uri, hidden)
		}
	}
	return rebound
}

// ancestors follows the open elements through an envelope. Ciphertexts are
// decrypted in document order, so one scan finds the parents of them all.
type ancestors struct {
	data    []byte
	scanner *xmlscan.Scanner // stands at the first token that is not yet counted
	// prefixes are those of the open elements' names and attributes, and
	// firsts says where each element's begin.
	prefixes [][]byte
	firsts   []int
}

// prefixesOfParent returns the prefixes in the name and the attributes of the parent
// of the element at offset. Their declarations are in the canonical form.
func (a *ancestors) prefixesOfParent(data []byte, offset int) map[string]bool {
	if a.scanner == nil || &a.data[0] != &data[0] || a.scanner.Start > offset {
		*a = ancestors{data: data, scanner: xmlscan.New(data, xmlscan.Limits{})}
		a.scanner.Next()
	}
	s := a.scanner
	// The end of an empty element has no length, and may lie at offset.
	for more := true; more && s.End <= offset; more = s.Next() {
		switch s.Kind {
		case xmlscan.StartElement:
			a.firsts = append(a.firsts, len(a.prefixes))
			a.prefixes = append(a.prefixes, s.Prefix(s.Name))
			for _, attr := range s.Attrs {
				if !attr.Declaration && attr.Name.Prefixed() {
					a.prefixes = append(a.prefixes, s.Prefix(attr.Name))
				}
			}
		case xmlscan.EndElement:
			last := len(a.firsts) - 1
			a.prefixes, a.firsts = a.prefixes[:a.firsts[last]], a.firsts[:last]
		}
	}
	used := map[string]bool{}
	if len(a.firsts) > 0 {
		for _, prefix := range a.prefixes[a.firsts[len(a.firsts)-1]:] {
			used[string(prefix)] = true
		}
	}
	return used
}
