package judge

import (
	"cmp"
	"crypto/x509"
	"slices"

	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// confirmSubject follows SAML Token Profile §3.5.
func (t *trial) confirmSubject() error {
	if t.Evidence.Assertion == nil {
		return nil
	}
	var first error
	for _, offer := range t.Evidence.Assertion.Offers {
		var proof *evidence.Signature
		var err error
		switch offer.Method {
		case saml.HolderOfKey:
			proof, err = t.holderProof(offer)
		case saml.SenderVouches:
			proof, err = t.voucherProof()
		case saml.Bearer:
		}
		t.report.Verdict("Confirmation as "+string(offer.Method), err)
		if err == nil {
			t.accept(offer, proof)
			return nil
		}
		first = cmp.Or(first, err)
	}
	return first
}

func (t *trial) accept(offer evidence.SubjectConfirmation, proof *evidence.Signature) {
	accepted := t.Evidence.Assertion.Assertion
	accepted.Method, accepted.NotOnOrAfter = offer.Method, offer.Until
	switch offer.Method {
	case saml.HolderOfKey:
		accepted.Presenter = proof.Key.Holder
	case saml.SenderVouches:
		accepted.Presenter = proof.Key.Certificate
		accepted.Signer = cmp.Or(accepted.Signer, proof.Key.Certificate)
	case saml.Bearer:
	}
	t.Verdict.Assertion, t.Proof = &accepted, proof
}

func (t *trial) holderProof(offer evidence.SubjectConfirmation) (*evidence.Signature, error) {
	holds := func(s *evidence.Signature) bool {
		return slices.ContainsFunc(offer.Holders, func(cert *x509.Certificate) bool { return evidence.SameKey(cert, s.Key.Certificate) })
	}
	r := t.required
	if r.HolderEndorses && holds(t.Endorser) {
		return t.Endorser, nil
	}
	// Without the Body a proof fits any request, unless TLS binds the two or Sign is told otherwise.
	parts := r.Signed
	parts.Body = parts.Body || !r.TLS && !r.HolderSigns
	proof, lacking := t.firstCovering(parts, true, holds)
	if proof == nil {
		return nil, cause.Unconfirmed("the holder's key has not signed the "+lacking, "have the sender sign with the key that the assertion names")
	}
	return proof, nil
}

func (t *trial) voucherProof() (*evidence.Signature, error) {
	parts := t.required.Signed
	parts.Body, parts.Assertion = true, true
	proof, lacking := t.firstCovering(parts, true, func(s *evidence.Signature) bool { return s.Key.MayVouch })
	if proof != nil {
		return proof, nil
	}
	remedy := "have one of the issuer's Vouchers cover the assertion and the Body with one signature"
	if t.Evidence.Assertion.Signer == nil {
		remedy += ", and the issuer sign the assertion"
	}
	return nil, cause.Unconfirmed("no voucher has signed the "+lacking, remedy)
}
