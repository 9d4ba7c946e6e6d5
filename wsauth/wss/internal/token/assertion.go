package token

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signature"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// maxConfirmations bounds the ways to confirm an assertion's subject.
const maxConfirmations = 16

// ReadAssertion checks the header's assertion, once, if it has one in the clear.
func (r *Reader) ReadAssertion() error {
	if !r.Required.SAML {
		return nil
	}
	at := slices.IndexFunc(r.View.Tokens, samlxml.Is)
	if at >= 0 && slices.ContainsFunc(r.View.Tokens[at+1:], samlxml.Is) {
		return cause.Malformed("the Security header has a second SAML assertion")
	}
	if at < 0 || r.Assertion != nil {
		return nil
	}
	token, err := samlxml.Identify(r.View.Tokens[at])
	if err != nil {
		return fmt.Errorf("%w: %w", cause.ErrBadToken, err)
	}
	content, err := token.Read(r.View.Data)
	if err != nil {
		return fmt.Errorf("%w: %w", cause.ErrBadToken, err)
	}
	a := &evidence.Assertion{Assertion: content.Assertion, At: evidence.TokenAt(at)}
	r.Report.Add("SAML %s assertion %.100q by %.200q about %.200q", a.Version, a.ID, a.Issuer, a.Subject.NameID)
	if r.issuer, err = r.findIssuer(a); err != nil {
		return err
	}
	if err := r.View.IndexIDs(); err != nil {
		return err
	}
	if a.Signer, err = r.checkIssuerSignature(a, content.Signature); err != nil {
		return err
	}
	a.Until = earlier(a.IssueInstant.Add(r.SAML.MaxAge), a.NotOnOrAfter)
	err = r.checkConditions(content, a.Until)
	r.Report.Verdict("  Conditions", err)
	if err != nil {
		return err
	}
	if a.Offers, err = r.readOffers(a, token); err != nil {
		return err
	}
	r.Assertion = a
	return nil
}

// ReadAttributes returns those of the assertion. That can cost much, so it is for one that is believed.
func (r *Reader) ReadAttributes() []saml.Attribute {
	token, _ := samlxml.Identify(r.View.Tokens[r.Assertion.At.Index]) // ReadAssertion has identified it
	return token.Attributes(r.View.Data, r.Assertion.Issuer)
}

func (r *Reader) findIssuer(a *evidence.Assertion) (*saml.TrustedIssuer, error) {
	if !slices.Contains(r.SAML.Versions, a.Version) {
		return nil, cause.Advise(fmt.Errorf("%w: SAML %s", cause.ErrUnsupportedToken, a.Version), "have the sender use a version that SAML.Versions lists")
	}
	i := slices.IndexFunc(r.SAML.Issuers, func(issuer saml.TrustedIssuer) bool { return issuer.Name == a.Issuer })
	if i < 0 {
		return nil, cause.Advise(fmt.Errorf("%w %.200q", saml.ErrIssuer, a.Issuer), "if it is to be trusted, add its name and certificate to SAML.Issuers")
	}
	return &r.SAML.Issuers[i], nil
}

// checkIssuerSignature follows SAML 2.0 Core §5.4, and returns the signer. An
// unsigned assertion has none, and is left for a voucher to cover.
func (r *Reader) checkIssuerSignature(a *evidence.Assertion, n *xmlnode.Node) (*x509.Certificate, error) {
	if n == nil {
		r.Report.Add("  Issuer's signature: none")
		return nil, nil
	}
	s, err := r.Parse(n)
	if err != nil {
		return nil, err
	}
	r.Report.Add("  Issuer's signature: %s", s.Method.Name)
	if len(s.References) != 1 || s.References[0].Target != a.ID || !s.References[0].Enveloped {
		return nil, errNotItsOwn
	}
	if err := r.checkStrength(s.Signature); err != nil {
		return nil, err
	}
	signer, err := r.issuerKey(&s)
	r.Report.Certificate(signer, err)
	if err != nil {
		return nil, err
	}
	if err := r.CheckValue(&s, &evidence.Key{Certificate: signer}); err != nil {
		return nil, err
	}
	signed, err := r.CheckReference(&s, &s.References[0])
	if err != nil {
		return nil, err
	}
	if signed.Span != r.View.Tokens[a.At.Index].Span {
		return nil, errNotItsOwn
	}
	return signer, nil
}

var errNotItsOwn = fmt.Errorf("%w: an assertion's signature must be enveloped, with one reference, to that assertion", cause.ErrSignature)

func (r *Reader) issuerKey(s *signature.Signature) (*x509.Certificate, error) {
	name, _, err := r.nameCertificate(s.KeyInfo)
	if errors.Is(err, cause.ErrUnknownKey) { // the KeyInfo is optional (§5.4.5)
		if cert := r.FindSigner(s, r.issuer.Trust.Certificates()); cert != nil {
			name, err = certificateName{chain: []*x509.Certificate{cert}}, nil
		}
	}
	if err != nil {
		return nil, err
	}
	signer, err := r.findTrusted(r.issuer.Trust, name)
	if advice, ok := errors.AsType[*cause.Advice](err); ok {
		return signer, cause.Advise(fmt.Errorf("%w: the key is not accepted for %.200q: %w", saml.ErrIssuer, r.issuer.Name, advice.Cause),
			"check the certificates in that issuer's Trust, and their validity")
	}
	if err != nil {
		return signer, err
	}
	return signer, r.checkSigningKey(s.Signature, signer)
}

// checkConditions follows SAML 2.0 Core §2.5.1.
func (r *Reader) checkConditions(a *samlxml.Content, until time.Time) error {
	if a.UnknownCondition != "" {
		return cause.Advise(fmt.Errorf("%w %.100q", saml.ErrCondition, a.UnknownCondition), "have the issuer leave it out")
	}
	for _, from := range []time.Time{a.IssueInstant, a.NotBefore} {
		if err := r.checkPeriod("assertion", from, until); err != nil {
			return err
		}
	}
	return r.checkAudience(a)
}

func (r *Reader) checkPeriod(what string, from, until time.Time) error {
	if ahead := from.Sub(r.Now); ahead > r.ClockSkew {
		return cause.Advise(fmt.Errorf("%w: the %s is valid only in %v", wsauth.ErrExpired, what, ahead.Round(time.Millisecond)), "set the issuer's clock and ours right")
	}
	if !r.Now.Before(until) {
		return cause.Advise(fmt.Errorf("%w: the %s ended %v ago", wsauth.ErrExpired, what, r.Now.Sub(until).Round(time.Millisecond)),
			"have the sender get a new assertion, or check the clocks and SAML.MaxAge")
	}
	return nil
}

func (r *Reader) checkAudience(a *samlxml.Content) error {
	if r.SAML.AllowAnyAudience {
		return nil
	}
	if len(a.Restrictions) == 0 {
		return cause.Advise(fmt.Errorf("%w: the assertion names none", saml.ErrAudience), "have the issuer name this service, or set SAML.AllowAnyAudience")
	}
	for _, audiences := range a.Restrictions {
		if !slices.ContainsFunc(r.SAML.Audiences, func(ours string) bool { return slices.Contains(audiences, ours) }) {
			return cause.Advise(fmt.Errorf("%w: the assertion is for %.200q", saml.ErrAudience, audiences[:min(len(audiences), 4)]),
				fmt.Sprintf("have the issuer name one of %q", r.SAML.Audiences))
		}
	}
	return nil
}
