package inbound

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// minUnboundPlaintext is the least markup that can vouch for its own key. Under
// another key CBC gives random bytes, and to hit on this much well-formed XML
// takes about 2^100 tries.
const minUnboundPlaintext = 64

// checkPlaintext makes sure that a plaintext keeps to its place, and that each
// signature over the ciphertext also fixes what the plaintext is and means.
func (r *receiver) checkPlaintext(c *ciphertext, plaintext []byte, cipher xmlsec.Cipher, key *evidence.Key) error {
	content, err := r.scanPlaintext(c, plaintext)
	if err != nil {
		return err
	}
	if err := r.checkLoose(c, content.outsider); err != nil {
		return err
	}
	r.noteStray(c, content.first)
	markup := xmlscan.Trim(plaintext)
	vouches := len(markup) >= minUnboundPlaintext && markup[0] == '<' && markup[len(markup)-1] == '>'
	for _, s := range r.signatures {
		// What is signed deep within a place counts only where elements are selected.
		i := s.referenceOver(c)
		if i < 0 || !s.Covers(c.at) && len(r.Paths) == 0 {
			continue
		}
		alone := c.whole || s.spans[i].Start == c.data.Start
		if alone && !c.whole && c.at.Area == evidence.Entry {
			s.Nested = append(s.Nested, content.first)
		}
		// GCM's tag fits only the sender's key.
		if cipher.CBC && !vouches && !s.Covers(key.Origin) {
			return cause.Advise(fmt.Errorf("%w: the CBC ciphertext is signed but its key is not, and it is so short that another key might fit", cause.ErrDecryption),
				"have the sender sign the EncryptedKey too, or use AES-GCM")
		}
		if alone && content.unqualified && r.declaresDefault(c) {
			return cause.Advise(fmt.Errorf("%w: the default namespace of the decrypted %s", cause.ErrNotSigned, r.view.Describe(c.at)),
				"have the sender declare none on the ciphertext, or sign before encrypting")
		}
		if prefix, found := r.firstUnsigned(content.prefixes, &s.element.References[i], c, alone); found {
			return cause.Advise(fmt.Errorf("%w: the declaration of the prefix %.100q, which the decrypted %s uses", cause.ErrNotSigned, prefix, r.view.Describe(c.at)),
				"have the sender list it in the signature's InclusiveNamespaces, or sign before encrypting")
		}
	}
	return nil
}

// content is what a plaintext consists of.
type content struct {
	// prefixes are those that it takes from its surroundings.
	prefixes []string
	// unqualified is set if an element is in no namespace because they have no default.
	unqualified bool
	// first names its first element, and outsider the first that belongs outside the Body.
	first, outsider soap.QName
}

// scanPlaintext scans it alone, so that it can't close the elements around it.
func (r *receiver) scanPlaintext(c *ciphertext, plaintext []byte) (found content, err error) {
	wrapped := slices.Concat([]byte("<x>"), plaintext, []byte("</x>"))
	s := xmlscan.NewAt(wrapped, 0, c.replaced.Scope, r.view.Message.Limits().XML)
	s.Next()
	seen := make([]bool, s.Bindings())
	note := func(n xmlscan.Name) {
		if n.Binding >= 0 && n.Binding < len(seen) && !seen[n.Binding] {
			seen[n.Binding] = true
			if prefix, uri := s.Binding(n.Binding); len(uri) > 0 {
				found.prefixes = append(found.prefixes, string(prefix))
			}
		}
	}
	hasAttachments := header.PackageOf(&r.view.Message) != nil
	elements, hasText, end := 0, false, 0
	for s.Next() {
		end = s.End
		switch s.Kind {
		case xmlscan.StartElement:
			if hasAttachments && signedxml.IsInclude(s) {
				return found, fmt.Errorf("%w: the plaintext has an xop:Include, whose part the encryption does not cover", cause.ErrDecryption)
			}
			if s.Depth() == 2 {
				elements++
				r.noteTopElement(&found, header.NameAt(s))
			}
			note(s.Name)
			found.unqualified = found.unqualified || s.Name.Binding < len(seen) && s.Space(s.Name) == ""
			for i := range s.Attrs {
				note(s.Attrs[i].Name)
			}
		case xmlscan.Text, xmlscan.CData:
			hasText = hasText || s.Depth() == 1 && !header.IsBlank(s)
		}
	}
	if s.Err() != nil || end != len(wrapped) || c.whole && (elements != 1 || hasText) {
		return found, unreadable(s.Err())
	}
	return found, nil
}

func (r *receiver) noteTopElement(found *content, name soap.QName) {
	found.first = cmp.Or(found.first, name)
	if found.outsider.Local == "" && r.belongsOutsideBody(name) {
		found.outsider = name
	}
}

// unreadable names no more than a limit, since a syntax error quotes the plaintext.
func unreadable(err error) error {
	for _, limit := range []error{xmlscan.ErrLimit, xmlscan.ErrTooLarge} {
		if errors.Is(err, limit) {
			return fmt.Errorf("%w: in the plaintext: %w", cause.ErrDecryption, limit)
		}
	}
	return token.WrongKey(fmt.Errorf("%w: the plaintext is not XML that fits its place", cause.ErrDecryption))
}

// firstUnsigned returns a prefix whose binding, where the plaintext goes, the
// reference does not sign. Exclusive canonicalization leaves out those that only
// the plaintext uses, so anyone could change them. A ciphertext that is signed alone
// has no parent to vouch for any.
func (r *receiver) firstUnsigned(inherited []string, reference *xmldsig.Reference, c *ciphertext, alone bool) (prefix string, found bool) {
	if len(inherited) == 0 {
		return "", false
	}
	listed := map[string]bool{}
	for _, prefix := range reference.Canonical.Prefixes {
		listed[prefix] = true
	}
	var rebound, usedByParent map[string]bool
	if alone {
		rebound = r.reboundBy(c)
	}
	for _, prefix := range inherited {
		signed := !reference.Canonical.Exclusive || listed[cmp.Or(prefix, "#default")]
		if !signed && !alone {
			if usedByParent == nil {
				usedByParent = r.ancestors.prefixesOfParent(r.view.Data, c.replaced.Start)
			}
			signed = usedByParent[prefix]
		}
		if !signed || rebound[prefix] {
			return prefix, true
		}
	}
	return "", false
}

// reboundBy returns the prefixes to which the ciphertext's own tags give another
// namespace. Where that element is signed, its declaration hides the one in question.
func (r *receiver) reboundBy(c *ciphertext) map[string]bool {
	rebound := map[string]bool{}
	for _, n := range []*xmlnode.Node{c.replaced, c.data} {
		s := xmlscan.NewAt(r.view.Data, n.Start, n.Scope, xmlscan.Limits{})
		s.Next()
		for _, a := range s.Attrs {
			if !a.Declaration || s.Hides(a.Name.Binding) == xmlscan.Unbound {
				continue
			}
			prefix, uri := s.Binding(a.Name.Binding)
			if _, hidden := s.Binding(s.Hides(a.Name.Binding)); !bytes.Equal(uri, hidden) {
				rebound[string(prefix)] = true
			}
		}
	}
	return rebound
}

// declaresDefault reports whether the ciphertext's own tags have a default namespace that
// they don't need. It may have been moved there from an ancestor, with the same digest.
func (r *receiver) declaresDefault(c *ciphertext) bool {
	return slices.ContainsFunc([]*xmlnode.Node{c.replaced, c.data}, func(n *xmlnode.Node) bool {
		s := xmlscan.NewAt(r.view.Data, n.Start, n.Scope, xmlscan.Limits{})
		s.Next()
		return !slices.Contains([]string{"", evidence.XENC, evidence.WSSE11}, string(s.Scope().Lookup("")))
	})
}

// ancestors follows the open elements through an envelope. Ciphertexts are
// decrypted in document order, so one scan finds the parents of them all.
type ancestors struct {
	scanner *xmlscan.Scanner // stands at the first token that is not yet counted
	// prefixes are those of the open elements' names and attributes, and
	// firsts says where each element's begin.
	prefixes [][]byte
	firsts   []int
}

// prefixesOfParent returns the prefixes in the name and the attributes of the parent
// of the element at offset. Their declarations are in the canonical form.
func (a *ancestors) prefixesOfParent(data []byte, offset int) map[string]bool {
	if a.scanner == nil {
		a.scanner = xmlscan.New(data, xmlscan.Limits{})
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
