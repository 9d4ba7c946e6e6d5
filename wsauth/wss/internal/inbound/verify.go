package inbound

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signature"
)

// verified is a signature's evidence, with what only this package needs.
type verified struct {
	evidence.Signature
	element signature.Signature
	// spans are the bytes of the referenced elements, which follow each decryption.
	spans []xmlscan.Span
	// entries are the header entries that a reference names, or whose ciphertext it names.
	entries []int
	// inBody are the referenced elements that lie within the Body.
	inBody []signature.Element
}

func (r *receiver) readSignature(index int) (*verified, error) {
	if len(r.found.Signatures) == r.MaxSignatures {
		return nil, cause.Malformed("%w: more than %d signatures", xmlscan.ErrLimit, r.MaxSignatures)
	}
	element, err := r.tokens.Parse(r.view.Tokens[index])
	if err != nil {
		return nil, err
	}
	return &verified{
		Signature: evidence.Signature{At: evidence.TokenAt(index), Algorithm: element.Method.Name, Value: element.Value},
		element:   element,
	}, nil
}

func (r *receiver) verify(index int) error {
	s, err := r.readSignature(index)
	if err != nil {
		return err
	}
	if err := r.tokens.ReadAssertion(); err != nil { // it may give the key
		return err
	}
	if r.report != nil {
		r.report.Add("Signature: %s", s.Algorithm)
	}
	// No part is read for a signer who is not trusted, unless to explain.
	var first error
	for _, check := range []func(*receiver, *verified) error{
		(*receiver).checkAlgorithms, (*receiver).findKey, (*receiver).checkValue, (*receiver).checkReferences, (*receiver).checkReflection,
	} {
		err := check(r, s)
		if err != nil && !r.Explain {
			return err
		}
		first = cmp.Or(first, err)
	}
	if first != nil {
		return first
	}
	r.signatures = append(r.signatures, s)
	r.found.Signatures = append(r.found.Signatures, &s.Signature)
	return nil
}

func (r *receiver) checkAlgorithms(s *verified) error {
	if err := r.view.IndexIDs(); err != nil {
		return err
	}
	return r.Rules.CheckSignature(s.element.Signature)
}

func (r *receiver) findKey(s *verified) (err error) {
	s.Key, err = r.tokens.SigningKey(s.element.Signature)
	s.element.Signer = s.Key.Certificate
	return err
}

func (r *receiver) checkValue(s *verified) error {
	if s.Key.Certificate == nil {
		return nil // findKey has failed
	}
	return r.tokens.CheckValue(&s.element, &s.Key)
}

func (r *receiver) checkReferences(s *verified) error {
	// Explaining reads parts for strangers, so it stops at a few failures.
	const mostMismatches = 8
	var first error
	for i := range s.element.References {
		signed, err := r.tokens.CheckReference(&s.element, &s.element.References[i])
		if err == nil {
			err = r.noteSigned(s, i, signed)
		}
		first = cmp.Or(first, err)
		if first != nil && (!r.Explain || r.tokens.Mismatches >= mostMismatches) {
			break
		}
	}
	if first != nil {
		return first
	}
	return r.checkWithinBody(s)
}

// noteSigned records where the element of a reference lies, and refuses one that was moved aside.
func (r *receiver) noteSigned(s *verified, reference int, signed signature.Element) error {
	s.Elements = append(s.Elements, signed.Name)
	s.spans = append(s.spans, signed.Span)
	if signed.IsSigner {
		s.Certificates = append(s.Certificates, s.Key.Certificate)
		return nil
	}
	p, exact := r.view.Locate(signed.Start)
	// The plaintext replaces an EncryptedHeader whole, so its content stands for it.
	fillsEntry := signed.Name == evidence.EncryptedData && p.Area == evidence.Entry && r.fillsOurEntry(p.Index, signed.Start)
	switch {
	case exact, fillsEntry:
		coverage := evidence.Coverage{Place: p, Reference: reference}
		if p == evidence.EntryAt(r.view.Security) {
			coverage.Tokens = r.view.Enclosed
		}
		s.Covered = append(s.Covered, coverage)
	case p.Area == evidence.Body:
		s.inBody = append(s.inBody, signed)
	case r.movedAside(signed, p):
		return cause.OutOfPlace(signed.Name.Local)
	default:
		s.Nested = append(s.Nested, signed.Name)
	}
	if p.Area == evidence.Entry && (exact || evidence.IsCiphertext(signed.Name)) {
		s.entries = append(s.entries, p.Index)
	}
	if evidence.IsCiphertext(signed.Name) {
		withinEntry := p.Area == evidence.Entry && !exact && !fillsEntry
		r.signedCiphertext = append(r.signedCiphertext, signedCiphertext{offset: signed.Start, loose: withinEntry})
	}
	return nil
}

// checkReflection refuses a message that we signed, coming back the other way.
func (r *receiver) checkReflection(s *verified) error {
	if s.Key.Certificate == nil {
		return nil
	}
	ours := r.Direction.Reverse()
	reflected := slices.ContainsFunc(r.call.Sent, func(value []byte) bool { return bytes.Equal(value, s.Value) })
	if !reflected && bytes.HasPrefix(s.element.References[0].ID, []byte(ours+"-")) {
		var err error
		if reflected, err = r.Rules.SigningKeyring.Owns(r.tokens.Context, s.Key.Certificate); err != nil {
			return err
		}
	}
	if reflected {
		return fmt.Errorf("%w: the %s is one of our own %ss, reflected", wsauth.ErrReplay, r.Direction, ours)
	}
	return nil
}
