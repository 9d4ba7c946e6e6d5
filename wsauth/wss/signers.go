package wss

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// standing is what a signature's key is good for. One kind never gives another.
type standing struct {
	name certificateName
	// trusted and endorses are set for a certificate in Trust, and in EndorsingTrust.
	trusted, endorses bool
	// holder is the assertion's certificate for this key, or nil.
	holder *x509.Certificate
}

// maySend is false for a holder or voucher where the signer has to be someone else.
func (r *receiver) maySend(s *verified) bool {
	return s.trusted || s.endorses || !r.requires.sign || r.require.HolderSigns && s.holder != nil
}

// checkSigner sets the signer, even one that it refuses.
func (r *receiver) checkSigner(s *verified) error {
	err := r.readAssertion()
	if err == nil {
		s.name, err = r.signerName(s.KeyInfo)
	}
	if err == nil {
		err = r.findStanding(s)
	}
	if err == nil {
		err = r.checkSigningKey(s)
	}
	r.report.certificate(s.signer, err)
	return err
}

func (r *receiver) checkSigningKey(s *verified) error {
	if err := s.Method.CheckKey(s.signer.PublicKey); err != nil {
		return fmt.Errorf("%w: %w", ErrAlgorithm, err)
	}
	return r.allow.checkKey(s.signer)
}

// signerName also reads a reference to an assertion, which means its holder's key.
func (r *receiver) signerName(keyInfo *xmlnode.Node) (certificateName, error) {
	if a, reference := r.assertion, keyInfo.Child(wsseNS, "SecurityTokenReference"); a != nil && !reference.Repeated() {
		if i, err := r.dereference(reference); err == nil && i == a.at.index {
			holder := a.holder(func(*x509.Certificate) bool { return true })
			if holder == nil {
				return certificateName{}, unconfirmed("the signature takes its key from an assertion that gives none",
					"use a signed holder-of-key assertion, and allow that method")
			}
			return certificateName{chain: []*x509.Certificate{holder}, token: a.at}, nil
		}
	}
	return r.readKeyInfo(keyInfo)
}

// dereference returns which child of the Security header a SecurityTokenReference names.
func (r *receiver) dereference(reference *xmlnode.Node) (int, error) {
	if direct := reference.Child(wsseNS, "Reference"); direct != nil {
		return r.findToken(direct.Attr("URI"))
	}
	identifier := reference.Child(wsseNS, "KeyIdentifier")
	if valueType := identifier.Attr("ValueType"); samlxml.IsValueType(valueType) {
		for i, n := range r.tokens {
			if !samlxml.Is(n) {
				continue
			}
			if t, err := samlxml.Identify(n); err == nil && t.ValueType() == string(valueType) && t.ID == trimmedText(identifier) {
				return i, nil
			}
		}
	}
	return 0, fmt.Errorf("%w: a SecurityTokenReference names no token in the Security header", ErrUnknownKey)
}

// referent follows the STR Dereference Transform (SOAP Message Security §8.3).
func (r *receiver) referent(t target) (target, error) {
	if name := r.nameAt(t); name.Space != wsseNS || name.Local != "SecurityTokenReference" {
		return t, malformed("the STR transform is applied to <%.100s>", name.Local)
	}
	reference, err := xmlnode.Parse(r.data, t.offset, t.scope)
	if err != nil {
		return t, malformed("%w", err)
	}
	i, err := r.dereference(reference)
	if err != nil {
		return t, err
	}
	return target{r.tokens[i].Start, r.tokens[i].Scope}, nil
}

// findStanding refuses a key that is good for nothing.
func (r *receiver) findStanding(s *verified) error {
	named, refusal := r.trusted(r.trust, s.name)
	if s.trusted = refusal == nil; s.trusted {
		s.signer = named
	} else if errors.Is(refusal, wsauth.ErrUnavailable) {
		return refusal
	}
	var outage error
	if r.requires.endorse {
		s.endorses, outage = r.admits(r.endorsingTrust, s)
	}
	for i := 0; s.signer == nil && outage == nil && i < len(r.validator.Issuers); i++ {
		_, outage = r.admits(r.validator.Issuers[i].Vouchers, s) // for which issuer is decided later
	}
	s.holder = r.assertion.holder(func(holder *x509.Certificate) bool {
		if cert := cmp.Or(s.signer, named); cert != nil {
			return sameKey(cert, holder)
		}
		return s.name.matches(holder) || s.name.chain != nil && sameKey(s.name.chain[0], holder)
	})
	// A holder's own copy of the certificate could claim any subject.
	if s.signer = cmp.Or(s.signer, s.holder); s.signer != nil || outage != nil {
		return outage
	}
	s.signer = named
	if advised, ok := errors.AsType[*advice](refusal); ok && r.requires.saml {
		return advise(fmt.Errorf("%w: the signer is not the holder, a voucher or trusted: %w", saml.ErrConfirmation, advised.error),
			"sign with the key that the assertion names, or add the signer to the issuer's Vouchers or to Trust")
	}
	return refusal
}

// admits reports whether trust accepts a signature's certificate, and sets the
// signer if that is still unknown. Its error is an outage.
func (r *receiver) admits(trust *keys.Trust, s *verified) (bool, error) {
	if trust == nil {
		return false, nil
	}
	cert, err := r.trusted(trust, s.name)
	if errors.Is(err, wsauth.ErrUnavailable) {
		return false, err
	}
	// Two stores may know different certificates by one name.
	admitted := err == nil && (s.signer == nil || s.signer.Equal(cert))
	if admitted {
		s.signer = cert
	}
	return admitted, nil
}

// signedCertificates returns those in the tokens that a signature covers.
func (r *receiver) signedCertificates(s *verified) []*x509.Certificate {
	var signed []*x509.Certificate
	for i, n := range r.tokens {
		if !isCertificateToken(n) || r.covering(s, place{inSecurity, i}) == nil {
			continue
		}
		if name, err := readToken(n); err == nil {
			signed = append(signed, name.chain[0])
		}
	}
	if s.holder != nil && r.covering(s, r.assertion.at) != nil {
		signed = append(signed, s.holder)
	}
	return signed
}

// signsItsCertificate reports whether a signature covers the very certificate that
// we take for its signer. The KeyInfo is not signed, and may name any other for that key.
func (r *receiver) signsItsCertificate(s *verified) bool {
	return r.covering(s, s.name.token) != nil || slices.ContainsFunc(r.signedCertificates(s), s.signer.Equal)
}

// checkSwappedCertificate holds a signer to the certificate that it has signed for
// its key, even where none is required to be signed.
func (r *receiver) checkSwappedCertificate(s *verified) error {
	forItsKey := func(cert *x509.Certificate) bool { return cert != s.holder && sameKey(cert, s.signer) }
	if r.signsItsCertificate(s) || !slices.ContainsFunc(r.signedCertificates(s), forItsKey) {
		return nil
	}
	return advise(fmt.Errorf("%w: the certificate of %.200q, which the KeyInfo names in place of the signed one", ErrNotSigned, subjectOf(s.signer)),
		"have the sender refer to the token that it signs")
}

// chooseEndorser follows WS-SecurityPolicy §8.3.
func (r *receiver) chooseEndorser() error {
	if !r.requires.endorse {
		return nil
	}
	required, over := r.require.Endorsed, "Timestamp"
	if required.Signature = false; r.requires.sign {
		over = "primary signature"
	}
	var lacking string
	r.endorser, lacking = r.firstCovering(required, !r.requires.sign, func(s *verified) bool {
		entitled := s.endorses
		if r.require.HolderEndorses {
			entitled = s.holder != nil
		}
		return entitled && (!r.requires.sign || r.covering(s, r.primary.at) != nil)
	})
	if r.endorser == nil {
		if lacking == noSignature {
			lacking = over
		}
		r.report.add("Endorsement: FAILED: unsigned %s", lacking)
		return advise(fmt.Errorf("%w: no endorser has signed the %s", ErrNotSigned, lacking), "have the sender add the action endorse, with a key that may endorse")
	}
	if r.report.add("Endorsement of the %s: ok", over); r.endorser.endorses {
		r.result.Endorser = r.endorser.signer
	}
	return nil
}

// correspondent returns the certificate for which to encrypt the response. It is
// the caller's, and not that of a signature which anyone trusted could have added.
func (r *receiver) correspondent() *x509.Certificate {
	if a := r.result.Assertion; a != nil && a.Presenter != nil && (!r.require.HolderEndorses || !r.requires.sign) {
		return a.Presenter
	}
	return r.result.Signer
}
