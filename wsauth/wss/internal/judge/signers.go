package judge

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// noSignature is what firstCovering finds lacking if no signature is eligible.
const noSignature = "required parts"

// choosePrimary finds the first signature by a trusted key that covers all the required parts.
func (t *trial) choosePrimary() error {
	r := t.required
	var lacking string
	t.Primary, lacking = t.firstCovering(r.Signed, r.Actions.Sign && !r.UnsignedTimestamp, func(s *evidence.Signature) bool {
		if r.HolderSigns {
			return s.Key.Holder != nil
		}
		return s.Key.MaySign
	})
	switch {
	case t.Primary != nil || !r.Actions.Sign:
		return nil
	case lacking == noSignature && r.HolderSigns:
		return cause.Unconfirmed("the holder's key has not signed the message", "have the sender sign with the key that the assertion names")
	case lacking == noSignature:
		return cause.Advise(fmt.Errorf("%w: no signature is by a certificate in Trust", cause.ErrNotSigned),
			"a holder, voucher or endorser is not trusted for being one: add it to Trust, set HolderSigns, or do not require sign")
	}
	t.report.Add("Coverage: FAILED: unsigned %s", lacking)
	remedy := "have the sender cover it with the same signature as the other required parts; a signed copy elsewhere counts for nothing"
	if lacking == "Timestamp" && !r.Signed.Timestamp {
		remedy = "have the sender sign it, or set Require.AllowUnsignedTimestamp, under which the message can be replayed"
	}
	return cause.Advise(fmt.Errorf("%w: the %s", cause.ErrNotSigned, lacking), remedy)
}

// chooseEndorser follows WS-SecurityPolicy §8.3.
func (t *trial) chooseEndorser() error {
	r := t.required
	if !r.Actions.Endorse {
		return nil
	}
	over := "Timestamp"
	if r.Actions.Sign {
		over = "primary signature"
	}
	parts := r.Endorsed
	parts.Signature = false // which one it must cover is decided below
	var lacking string
	t.Endorser, lacking = t.firstCovering(parts, !r.Actions.Sign, func(s *evidence.Signature) bool {
		entitled := s.Key.MayEndorse
		if r.HolderEndorses {
			entitled = s.Key.Holder != nil
		}
		return entitled && (!r.Actions.Sign || s.Covers(t.Primary.At))
	})
	if t.Endorser != nil {
		t.report.Add("Endorsement of the %s: ok", over)
		return nil
	}
	if lacking == noSignature {
		lacking = over
	}
	t.report.Add("Endorsement: FAILED: unsigned %s", lacking)
	return cause.Advise(fmt.Errorf("%w: no endorser has signed the %s", cause.ErrNotSigned, lacking), "have the sender add the action endorse, with a key that may endorse")
}

// firstCovering returns the first eligible signature that covers all the parts,
// or else what is lacking. What several cover between them does not add up.
func (t *trial) firstCovering(parts evidence.Parts, withTimestamp bool, eligible func(*evidence.Signature) bool) (_ *evidence.Signature, lacking string) {
	parts.Timestamp = parts.Timestamp || withTimestamp && t.Timestamp != nil
	for _, s := range t.Signatures {
		if !eligible(s) {
			continue
		}
		gap := t.firstLacking(parts, s.Covers)
		switch {
		case gap != "":
		case parts.Certificate && !signsItsCertificate(t.Evidence, s):
			gap = "BinarySecurityToken"
		case len(s.Covered) == 0:
			gap = "message"
		default:
			return s, ""
		}
		lacking = cmp.Or(lacking, gap)
	}
	return nil, cmp.Or(lacking, noSignature)
}

// signsItsCertificate reports whether a signature covers the very certificate that
// we take for its signer. The KeyInfo is not signed, and may name any other for that key.
func signsItsCertificate(e *evidence.Evidence, s *evidence.Signature) bool {
	signer := s.Key.Certificate
	inAssertion := s.Key.Holder != nil && s.Key.Holder.Equal(signer) && s.Covers(e.Assertion.At)
	return s.Covers(s.Key.Origin) || inAssertion || slices.ContainsFunc(s.Certificates, signer.Equal)
}

// checkCertificates holds a signer to the certificate that it has signed for its
// key, even where none is required to be signed.
func (t *trial) checkCertificates() error {
	for _, s := range t.Signatures {
		forItsKey := func(cert *x509.Certificate) bool { return evidence.SameKey(cert, s.Key.Certificate) }
		if slices.ContainsFunc(s.Certificates, forItsKey) && !signsItsCertificate(t.Evidence, s) {
			return cause.Advise(fmt.Errorf("%w: the certificate of %.200q, which the KeyInfo names in place of the signed one",
				cause.ErrNotSigned, evidence.SubjectOf(s.Key.Certificate)), "have the sender refer to the token that it signs")
		}
	}
	return nil
}
