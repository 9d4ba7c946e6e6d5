// Package signature checks the value and the digests of an XML signature in a
// message. Whether its key is good for anything is for its caller to decide.
package signature

import (
	"crypto/subtle"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
)

// References may name one large part again and again, or parts within each other.
// Those of one signature may read the message four times by default, and 4 MiB more.
const (
	referencesPerReading = 16
	minReadings          = 4
	freeReading          = 4 << 20
)

// A Checker checks the signatures of one message.
type Checker struct {
	View   *header.View
	Limits xmldsig.Limits
	// Report is nil unless the cause of a failure is to be looked for.
	Report *cause.Report
	// Trust has the keys to try, in explaining a wrong value. It may be nil.
	Trust *keys.Trust
	// Mismatches counts the digests that did not match.
	Mismatches int
}

// A Signature is one that has been read.
type Signature struct {
	*xmldsig.Signature
	// Signer is the certificate of its key, once that is known.
	Signer  *x509.Certificate
	scanned int // the bytes that were read for its references
}

// Parse reads a Signature element.
func (c *Checker) Parse(n *xmlnode.Node) (Signature, error) {
	parsed, err := xmldsig.Parse(n, c.Limits)
	if errors.Is(err, xmldsig.ErrAlgorithm) {
		return Signature{}, fmt.Errorf("%w: %w", cause.ErrAlgorithm, err)
	}
	if err != nil {
		return Signature{}, cause.Malformed("%w", err)
	}
	return Signature{Signature: parsed}, nil
}

// CheckValue verifies the SignatureValue.
func (c *Checker) CheckValue(s *Signature, key *evidence.Key) error {
	input := s.SignedInput(c.View.Data)
	digest, err := input.Digest(s.Method.Hash)
	if err != nil {
		return cause.Malformed("%w", err)
	}
	if s.Method.Verify(key.Certificate.PublicKey, digest, s.Value) == nil {
		c.Report.Add("  SignatureValue: ok")
		return nil
	}
	c.Report.Add("  SignatureValue: FAILED")
	return cause.Advise(fmt.Errorf("%w: the SignatureValue does not fit the SignedInfo and the key of %.200q", cause.ErrSignature, evidence.SubjectOf(key.Certificate)),
		c.diagnoseValue(s, key.Certificate))
}

// FindSigner returns which of the first few certificates fits the SignatureValue, or nil.
func (c *Checker) FindSigner(s *Signature, known []*x509.Certificate) *x509.Certificate {
	const mostTries = 32
	digest, err := s.SignedInput(c.View.Data).Digest(s.Method.Hash)
	if err != nil {
		return nil
	}
	for _, cert := range known[:min(len(known), mostTries)] {
		if s.Method.Verify(cert.PublicKey, digest, s.Value) == nil {
			return cert
		}
	}
	return nil
}

// An Element is what a reference has signed.
type Element struct {
	Name soap.QName
	xmlscan.Span
	// IsSigner is set for the signer's certificate, where the message only names it.
	IsSigner bool
}

// CheckReference verifies one digest.
func (c *Checker) CheckReference(s *Signature, reference *xmldsig.Reference) (Element, error) {
	t, err := c.find(reference)
	if err != nil {
		return Element{}, err
	}
	if reference.Dereference {
		token, err := c.dereference(t)
		if errors.Is(err, cause.ErrUnknownKey) && s.Signer != nil && c.coversNamedSigner(s, reference, t) {
			c.report(reference, certificateToken, nil)
			return Element{Name: certificateToken, IsSigner: true}, nil
		}
		if err != nil {
			return Element{}, err
		}
		t = token
	}
	readings := max(minReadings, c.Limits.References/referencesPerReading)
	if (s.scanned-freeReading)/len(c.View.Data) >= readings {
		return Element{}, cause.Malformed("%w: the references of a signature read the message more than %d times; a higher MaxReferences allows more",
			xmlscan.ErrLimit, readings)
	}
	input := s.ReferenceInput(reference, c.View.Data, t.Offset, t.Scope)
	counted := input
	counted.Options.Scanned = &s.scanned
	digest, err := counted.Digest(reference.Digest.Hash)
	if err != nil {
		return Element{}, cause.Malformed("%w", err)
	}
	name, span := c.View.Inspect(t)
	if subtle.ConstantTimeCompare(digest, reference.Value) != 1 {
		c.Mismatches++
		c.report(reference, name, errors.New("the digest does not match"))
		return Element{}, cause.Advise(fmt.Errorf("%w: the digest of the %.100s (%.100q) does not match", cause.ErrSignature, name.Local, "#"+reference.Target),
			c.diagnoseDigest(reference, input))
	}
	c.report(reference, name, nil)
	return Element{Name: name, Span: span}, nil
}

func (c *Checker) report(reference *xmldsig.Reference, name soap.QName, err error) {
	if c.Report != nil {
		c.Report.Verdict(fmt.Sprintf("  Reference %.100q (%.100s, %s)", "#"+reference.Target, name.Local, reference.Digest.Name), err)
	}
}

func (c *Checker) find(reference *xmldsig.Reference) (t header.Target, err error) {
	t.Offset = c.View.Message.EnvelopeStart()
	if reference.Target != "" {
		if t, err = c.View.Find(reference.Target); err != nil {
			c.Report.Add("  Reference %.100q: FAILED: %v", "#"+reference.Target, err)
			return t, err
		}
	}
	return t, nil
}

// dereference follows the STR Dereference Transform (SOAP Message Security §8.3).
func (c *Checker) dereference(t header.Target) (header.Target, error) {
	if name := c.View.NameOfTarget(t); name != (soap.QName{Space: evidence.WSSE, Local: "SecurityTokenReference"}) {
		return t, cause.Malformed("the STR transform is applied to <%.100s>", name.Local)
	}
	reference, err := c.View.Parse(t)
	if err != nil {
		return t, err
	}
	i, err := c.View.Dereference(reference)
	if err != nil {
		return t, err
	}
	return header.TargetOf(c.View.Tokens[i]), nil
}

var certificateToken = soap.QName{Space: evidence.WSSE, Local: "BinarySecurityToken"}

// coversNamedSigner reports whether the digest is that of the token which the STR
// transform makes up for the signer's certificate. The reference itself is not
// signed, so what it names does not matter.
func (c *Checker) coversNamedSigner(s *Signature, reference *xmldsig.Reference, t header.Target) bool {
	tag := xmlscan.NewAt(c.View.Data, t.Offset, t.Scope, xmlscan.Limits{})
	tag.Next()
	token := xmldsig.TokenFor(s.Signer.Raw, string(tag.Prefix(tag.Name)))
	digest, err := xmldsig.Input{Document: token, Options: reference.Canonical, Token: true}.Digest(reference.Digest.Hash)
	return err == nil && subtle.ConstantTimeCompare(digest, reference.Value) == 1
}
