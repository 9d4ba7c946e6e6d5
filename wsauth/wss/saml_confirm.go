package wss

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// confirmation is a way in which a sender may show its right to an assertion.
type confirmation struct {
	method  saml.Method
	holders []*x509.Certificate
	until   time.Time
}

func unconfirmed(reason, remedy string) error {
	return advise(fmt.Errorf("%w: %s", saml.ErrConfirmation, reason), remedy)
}

// readConfirmations keeps those that could serve. One is enough (SAML 2.0 Core §2.4.1).
func (r *receiver) readConfirmations(a *assertion) error {
	all := a.token.Confirmations()
	if len(all) > maxConfirmations {
		return malformed("%w: more than %d subject confirmations", xmlscan.ErrLimit, maxConfirmations)
	}
	var first error
	for _, offered := range all {
		way, err := r.readConfirmation(a, offered)
		if first = cmp.Or(first, err); err == nil {
			a.ways = append(a.ways, way)
		}
	}
	if len(a.ways) > 0 {
		// A proof goes before the bearer method, which serves only once.
		slices.SortStableFunc(a.ways, func(x, y confirmation) int { return cmp.Compare(y.method, x.method) })
		return nil
	}
	first = cmp.Or(first, unconfirmed("the assertion has no SubjectConfirmation", "have the issuer add one"))
	r.report.verdict("  Confirmation", first)
	return first
}

func (r *receiver) readConfirmation(a *assertion, c samlxml.Confirmation) (confirmation, error) {
	from, until, err := samlxml.Period(c.Data)
	way := confirmation{method: c.Method, until: earlier(a.until, until)}
	recipient := string(c.Data.Attr("Recipient"))
	switch {
	case err != nil:
		return way, fmt.Errorf("%w: %w", errBadToken, err)
	case c.Data.Repeated():
		return way, fmt.Errorf("%w: a second SubjectConfirmationData", errBadToken)
	case !slices.Contains(r.validator.Methods, c.Method):
		return way, unconfirmed(fmt.Sprintf("the method is %s", cmp.Or(c.Method, "unknown")),
			fmt.Sprintf("use one of %v, or change SAML.Methods", r.validator.Methods))
	case a.Signer == nil && c.Method != saml.SenderVouches:
		return way, advise(fmt.Errorf("%w: the %s assertion is not signed", saml.ErrIssuer, c.Method), "have the issuer sign it")
	case c.Data.Has("Recipient") && !slices.Contains(r.validator.Recipients, recipient) && !slices.Contains(r.validator.Audiences, recipient):
		return way, unconfirmed(fmt.Sprintf("the Recipient is %.200q", recipient), "if that is this service, add it to SAML.Recipients")
	}
	if c.Method == saml.HolderOfKey {
		if way.holders = holdersOf(c); way.holders == nil {
			return way, unconfirmed("the holder's key is not given as an X.509 certificate", "have the issuer include the certificate")
		}
	}
	return way, r.checkPeriod("subject confirmation", from, way.until)
}

// holdersOf takes whole certificates only: anyone can make one with a given
// issuer's name and serial number.
func holdersOf(c samlxml.Confirmation) []*x509.Certificate {
	var holders []*x509.Certificate
	for _, keyInfo := range c.KeyInfos {
		if name, err := readX509Data(keyInfo.Child(dsNS, "X509Data")); err == nil && name.chain != nil {
			holders = append(holders, name.chain[0])
		}
	}
	return holders
}

func sameKey(a, b *x509.Certificate) bool {
	return bytes.Equal(a.RawSubjectPublicKeyInfo, b.RawSubjectPublicKeyInfo)
}

// holder returns the first of the assertion's holders that fits, or nil.
func (a *assertion) holder(fits func(*x509.Certificate) bool) *x509.Certificate {
	if a == nil {
		return nil
	}
	for _, way := range a.ways {
		if i := slices.IndexFunc(way.holders, fits); i >= 0 {
			return way.holders[i]
		}
	}
	return nil
}

// confirmSubject follows SAML Token Profile §3.5, and completes the assertion.
func (r *receiver) confirmSubject() error {
	a := r.assertion
	if a == nil {
		return nil
	}
	var first error
	for _, way := range a.ways {
		var proof *verified
		var err error
		switch way.method {
		case saml.HolderOfKey:
			proof, err = r.holderProof(way)
		case saml.SenderVouches:
			proof, err = r.voucherProof()
		case saml.Bearer:
		}
		r.report.verdict("Confirmation as "+string(way.method), err)
		if errors.Is(err, wsauth.ErrUnavailable) {
			return err
		}
		if first = cmp.Or(first, err); err == nil {
			r.accept(way, proof)
			return nil
		}
	}
	return first
}

func (r *receiver) accept(way confirmation, proof *verified) {
	accepted := &r.assertion.Assertion
	accepted.Method, accepted.NotOnOrAfter = way.method, way.until
	token := r.assertion.token
	token.Node = r.tokens[r.assertion.at.index] // decryption may have shifted it
	accepted.Attributes = token.Attributes(r.data, accepted.Issuer)
	if proof != nil {
		if accepted.Presenter = proof.signer; way.method == saml.HolderOfKey {
			accepted.Presenter = proof.holder
		}
		accepted.Signer = cmp.Or(accepted.Signer, proof.signer)
		if r.primary == nil {
			r.result.Signed = r.partsOf(proof)
		}
	}
	copied := *accepted // so that the result does not keep the message alive
	r.result.Assertion = &copied
}

func (r *receiver) holderProof(way confirmation) (*verified, error) {
	holds := func(s *verified) bool {
		return slices.ContainsFunc(way.holders, func(cert *x509.Certificate) bool { return sameKey(cert, s.signer) })
	}
	if r.require.HolderEndorses && holds(r.endorser) {
		return r.endorser, nil
	}
	// Without the Body a proof fits any request, unless TLS binds the two or Sign is told otherwise.
	required := r.require.Signed
	required.Body = required.Body || !r.require.TLS && !r.require.HolderSigns
	proof, lacking := r.firstCovering(required, true, holds)
	if proof == nil {
		return nil, unconfirmed("the holder's key has not signed the "+lacking, "have the sender sign with the key that the assertion names")
	}
	return proof, nil
}

func (r *receiver) voucherProof() (_ *verified, outage error) {
	a, required := r.assertion, r.require.Signed
	required.Body, required.Assertion = true, true
	proof, lacking := r.firstCovering(required, true, func(s *verified) bool {
		vouches, err := r.admits(a.issuer.Vouchers, s)
		if vouches && a.Signer == nil {
			vouches, err = r.admits(a.issuer.Trust, s)
		}
		outage = cmp.Or(outage, err)
		return vouches
	})
	if proof != nil {
		return proof, nil
	}
	remedy := "have one of the issuer's Vouchers cover the assertion and the Body with one signature"
	if a.Signer == nil {
		remedy += ", and the issuer sign the assertion"
	}
	return nil, cmp.Or(outage, unconfirmed("no voucher has signed the "+lacking, remedy))
}
