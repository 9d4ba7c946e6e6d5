package wss

import (
	"bytes"
	"cmp"
	"crypto/subtle"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// verified is a signature that holds, by a key that has some standing.
type verified struct {
	*xmldsig.Signature
	signer *x509.Certificate
	at     place
	standing
	covered  []coverage
	elements []soap.QName
	// spans are the bytes of the referenced elements, which follow each decryption.
	spans []xmlscan.Span
	// nested names the referenced elements that lie deep within the Header.
	nested []envelope.Name
	// inBody are the referenced elements that lie within the Body.
	inBody []target
	// overCiphertext is set when the Body was signed after its encryption.
	overCiphertext bool
	// scanned counts the bytes that were read for the references.
	scanned int
}

// coverage is a reference to the very element in a place.
type coverage struct {
	place
	reference *xmldsig.Reference
}

// covering returns the reference that covers a place, itself or by an ancestor.
func (r *receiver) covering(s *verified, p place) *xmldsig.Reference {
	for _, c := range s.covered {
		holds := c.area == theEnvelope || c.area == theHeader && p.area != theBody ||
			c.place == place{inHeader, r.security} && p.area == inSecurity
		if p.area != nowhere && p != s.at && (c.place == p || holds) {
			return c.reference
		}
	}
	return nil
}

func (r *receiver) readSignature(index int) (*verified, error) {
	if len(r.signatures) == r.require.MaxSignatures {
		return nil, malformed("%w: more than %d signatures", xmlscan.ErrLimit, r.require.MaxSignatures)
	}
	s, err := r.parseSignature(r.tokens[index])
	if err == nil {
		s.at = place{inSecurity, index}
	}
	return s, err
}

func (r *receiver) parseSignature(n *xmlnode.Node) (*verified, error) {
	parsed, err := xmldsig.Parse(n, xmldsig.Limits{References: r.require.MaxReferences, Transforms: r.require.MaxTransforms})
	if errors.Is(err, xmldsig.ErrAlgorithm) {
		return nil, fmt.Errorf("%w: %w", ErrAlgorithm, err)
	} else if err != nil {
		return nil, malformed("%w", err)
	}
	return &verified{Signature: parsed}, nil
}

func (r *receiver) verify(index int) error {
	s, err := r.readSignature(index)
	if err != nil {
		return err
	}
	if err := r.readAssertion(); err != nil { // it may give the key
		return err
	}
	if r.report != nil {
		r.report.add("Signature: %s", s.Method.Name)
	}
	// No part is read for a signer who is not trusted, unless to explain.
	var first error
	for _, check := range []func(*receiver, *verified) error{
		(*receiver).checkAlgorithms, (*receiver).checkSigner, (*receiver).checkValue, (*receiver).checkReferences, (*receiver).checkReflection,
	} {
		if first = cmp.Or(first, check(r, s)); first != nil && !r.explain {
			break
		}
	}
	if first == nil {
		r.signatures = append(r.signatures, s)
	}
	return first
}

func (r *receiver) checkAlgorithms(s *verified) error {
	return cmp.Or(r.indexIDs(), r.checkStrength(s), r.require.Suite.checkSignature(s))
}

func (r *receiver) checkStrength(s *verified) error {
	err := r.allow.checkHash(s.Method.Algorithm)
	for i := range s.References {
		err = cmp.Or(err, r.allow.checkHash(s.References[i].Digest.Algorithm))
	}
	return err
}

func (r *receiver) trusted(trust *keys.Trust, name certificateName) (*x509.Certificate, error) {
	if trust == nil {
		return nil, advise(fmt.Errorf("%w: the message is signed, and nobody is trusted: %w", wsauth.ErrInvalidCredentials, keys.ErrUntrusted),
			"set Trust (--trust), or have the sender stop signing")
	}
	if name.chain != nil {
		return name.chain[0], trustError(trust.Verify(name.chain, r.now))
	}
	known := trust.Certificates()
	if len(known) == 0 {
		return nil, fmt.Errorf("%w: the trusted certificates can't be read", wsauth.ErrUnavailable)
	}
	var signer *x509.Certificate
	err := advise(fmt.Errorf("%w: the signer is named by %v", ErrUnknownKey, name),
		"add the signer's own certificate to Trust (--trust), or have the sender include it")
	// A renewed certificate may share its key identifier with the old one.
	for i, cert := range known {
		if err != nil && name.matches(cert) {
			signer, err = cert, trustError(trust.Verify(known[i:i+1], r.now))
		}
	}
	return signer, err
}

func trustError(err error) error {
	remedy := "have the sender use another certificate"
	switch {
	case err == nil:
		return nil
	case errors.Is(err, keys.ErrUnavailable):
		return fmt.Errorf("%w: %w", wsauth.ErrUnavailable, err)
	case errors.Is(err, keys.ErrUntrusted):
		remedy = "if the signer is to be trusted, add its certificate or its CA to Trust (--trust)"
	case errors.Is(err, keys.ErrExpired):
		remedy = "renew the expired certificate, or check the clock (--at for an old message)"
	}
	return advise(fmt.Errorf("%w: %w", wsauth.ErrInvalidCredentials, err), remedy)
}

func (r *receiver) checkValue(s *verified) error {
	if s.signer == nil {
		return nil // checkSigner has failed
	}
	input := s.SignedInput(r.data)
	digest, err := input.Digest(s.Method.Hash)
	if err != nil {
		return malformed("%w", err)
	}
	if s.Method.Verify(s.signer.PublicKey, digest, s.Value) == nil {
		r.report.add("  SignatureValue: ok")
		return nil
	}
	r.report.add("  SignatureValue: FAILED")
	return advise(fmt.Errorf("%w: the SignatureValue does not fit the SignedInfo and the key of %.200q", ErrSignature, subjectOf(s.signer)),
		r.diagnoseValue(s, input, digest))
}

func (r *receiver) checkReferences(s *verified) error {
	var first error
	for i := range s.References {
		// Explaining reads parts for strangers, so it stops at a few failures.
		if first = cmp.Or(first, r.checkDigest(s, &s.References[i])); first != nil && !r.report.wantsMore() {
			break
		}
	}
	return cmp.Or(first, r.checkWithinBody(s))
}

func (r *receiver) checkDigest(s *verified, reference *xmldsig.Reference) (err error) {
	t := target{offset: r.message.EnvelopeStart()}
	if reference.Target != "" {
		if t, err = r.find(reference.Target); err != nil {
			r.report.add("  Reference %.100q: FAILED: %v", "#"+reference.Target, err)
			return err
		}
	}
	if reference.Dereference {
		if t, err = r.referent(t); err != nil {
			return err
		}
	}
	name, input := r.nameAt(t), s.ReferenceInput(reference, r.data, t.offset, t.scope)
	digest, err := r.digestWithinBudget(s, input, reference.Digest.Hash)
	if err != nil {
		return malformed("%w", err)
	}
	matches := subtle.ConstantTimeCompare(digest, reference.Value) == 1
	r.report.reference(reference, name, matches)
	if !matches {
		return advise(fmt.Errorf("%w: the digest of the %.100s (%.100q) does not match", ErrSignature, name.Local, "#"+reference.Target),
			r.diagnoseDigest(reference, input))
	}
	s.elements = append(s.elements, soap.QName(name))
	s.spans = append(s.spans, r.spanAt(t))
	p, exact := r.locate(t.offset)
	switch {
	case exact:
		s.covered = append(s.covered, coverage{p, reference})
	case p.area == theBody:
		s.inBody = append(s.inBody, t)
	case r.movedAside(name, p, t.offset):
		return outOfPlace(name)
	default:
		s.nested = append(s.nested, name)
	}
	if p.area == inHeader && (exact || isCiphertext(name)) {
		r.signedEntries = append(r.signedEntries, p.index)
	}
	if isCiphertext(name) {
		r.signedCiphertext = append(r.signedCiphertext, signedCiphertext{offset: t.offset, by: s})
	}
	return nil
}

// checkReflection refuses a message that we signed, coming back the other way.
func (r *receiver) checkReflection(s *verified) (err error) {
	if s.signer == nil {
		return nil
	}
	reflected := slices.ContainsFunc(r.sent, func(value []byte) bool { return bytes.Equal(value, s.Value) })
	if !reflected && bytes.HasPrefix(s.References[0].ID, []byte(r.outgoing+"-")) {
		reflected, err = r.keyring.owns(r.ctx, s.signer)
	}
	if reflected {
		return fmt.Errorf("%w: the %s is one of our own %ss, reflected", wsauth.ErrReplay, r.incoming, r.outgoing)
	}
	return err
}

func (r *receiver) signatureValues() [][]byte {
	var values [][]byte
	for _, s := range r.signatures {
		values = append(values, s.Value)
	}
	return values
}
