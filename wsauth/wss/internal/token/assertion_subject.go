package token

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// readOffers keeps the subject confirmations that could serve. One is enough (SAML 2.0 Core §2.4.1).
func (r *Reader) readOffers(a *evidence.Assertion, token samlxml.Token) ([]evidence.SubjectConfirmation, error) {
	all := token.Confirmations()
	if len(all) > maxConfirmations {
		return nil, cause.Malformed("%w: more than %d subject confirmations", xmlscan.ErrLimit, maxConfirmations)
	}
	var offers []evidence.SubjectConfirmation
	var first error
	for _, c := range all {
		offer, err := r.readOffer(a, c)
		if err != nil {
			first = cmp.Or(first, err)
			continue
		}
		offers = append(offers, offer)
	}
	if len(offers) == 0 {
		if first == nil {
			first = cause.Unconfirmed("the assertion has no SubjectConfirmation", "have the issuer add one")
		}
		r.Report.Verdict("  Confirmation", first)
		return nil, first
	}
	// The bearer method serves only once, so it is tried last. Its name sorts before the others.
	slices.SortStableFunc(offers, func(x, y evidence.SubjectConfirmation) int { return cmp.Compare(y.Method, x.Method) })
	return offers, nil
}

func (r *Reader) readOffer(a *evidence.Assertion, c samlxml.Confirmation) (evidence.SubjectConfirmation, error) {
	from, until, err := samlxml.Period(c.Data)
	offer := evidence.SubjectConfirmation{Method: c.Method, Until: earlier(a.Until, until)}
	recipient := string(c.Data.Attr("Recipient"))
	switch {
	case err != nil:
		return offer, fmt.Errorf("%w: %w", cause.ErrBadToken, err)
	case c.Data.Repeated():
		return offer, fmt.Errorf("%w: a second SubjectConfirmationData", cause.ErrBadToken)
	case !slices.Contains(r.SAML.Methods, c.Method):
		return offer, cause.Unconfirmed(fmt.Sprintf("the method is %s", cmp.Or(c.Method, "unknown")),
			fmt.Sprintf("use one of %v, or change SAML.Methods", r.SAML.Methods))
	case a.Signer == nil && c.Method != saml.SenderVouches:
		return offer, cause.Advise(fmt.Errorf("%w: the %s assertion is not signed", saml.ErrIssuer, c.Method), "have the issuer sign it")
	case c.Data.Has("Recipient") && !slices.Contains(r.SAML.Recipients, recipient) && !slices.Contains(r.SAML.Audiences, recipient):
		return offer, cause.Unconfirmed(fmt.Sprintf("the Recipient is %.200q", recipient), "if that is this service, add it to SAML.Recipients")
	}
	if c.Method == saml.HolderOfKey {
		if offer.Holders = holdersOf(c); offer.Holders == nil {
			return offer, cause.Unconfirmed("the holder's key is not given as an X.509 certificate", "have the issuer include the certificate")
		}
	}
	return offer, r.checkPeriod("subject confirmation", from, offer.Until)
}

// holdersOf takes whole certificates only: anyone can make one with a given
// issuer's name and serial number.
func holdersOf(c samlxml.Confirmation) []*x509.Certificate {
	var holders []*x509.Certificate
	for _, keyInfo := range c.KeyInfos {
		if name, err := readX509Data(keyInfo.Child(ds, "X509Data")); err == nil && name.chain != nil {
			holders = append(holders, name.chain[0])
		}
	}
	return holders
}

// nameHolder reads a reference to the assertion, which means its first holder's key.
func (r *Reader) nameHolder() (certificateName, error) {
	holder := r.Assertion.Holder(func(*x509.Certificate) bool { return true })
	if holder == nil {
		return certificateName{}, cause.Unconfirmed("the signature takes its key from an assertion that gives none",
			"use a signed holder-of-key assertion, and allow that method")
	}
	return certificateName{chain: []*x509.Certificate{holder}}, nil
}
