// Package saml holds the SAML 1.1 and 2.0 assertions of the WS-Security SAML
// Token Profile. The modules of package wss send and check them.
//
// Send an assertion that you were given:
//
//	token, err := saml.Attach(assertionXML)
//	client := &wss.Client{Assertion: token, Send: wss.Send{Actions: []wss.Action{wss.SAML}}}
//
// Accept those of one issuer, and read the caller's:
//
//	server := &wss.Server{Require: wss.Require{Actions: []wss.Action{wss.SAML}}, SAML: saml.Validator{
//		Issuers:   []saml.TrustedIssuer{{Name: "https://sts.example", Trust: trust}},
//		Audiences: []string{"urn:orders"},
//		Methods:   []saml.Method{saml.Bearer},
//	}}
//	assertion := saml.AssertionOf(wsauth.Caller(r.Context()))
//
// An [Issuer] makes and signs SAML 2.0 assertions.
package saml

import (
	"crypto/x509"
	"time"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// Version is a version of SAML.
type Version string

// The versions.
const (
	V11 Version = "1.1"
	V20 Version = "2.0"
)

// Method is the way in which a sender shows that it may use an assertion.
type Method string

// The confirmation methods.
const (
	// Bearer needs no proof: whoever has the assertion may use it.
	Bearer Method = "bearer"
	// SenderVouches needs a voucher's signature over the assertion and the Body.
	SenderVouches Method = "sender-vouches"
	// HolderOfKey needs a signature by the key that the assertion names.
	HolderOfKey Method = "holder-of-key"
)

// Assertion is an assertion that passed every check. It is read-only.
type Assertion struct {
	Version Version
	ID      string
	// Issuer is the Name of a TrustedIssuer.
	Issuer string
	// Signer is the issuer's certificate whose signature covers the assertion.
	Signer *x509.Certificate
	// Subject is the caller.
	Subject Principal
	// Method is how the subject was confirmed.
	Method Method
	// Presenter is the certificate of the holder or the voucher, and nil for a bearer.
	Presenter *x509.Certificate

	IssueInstant time.Time
	// NotBefore is zero if the assertion has none. NotOnOrAfter is the earliest
	// end that the conditions, the confirmation and Validator.MaxAge set.
	NotBefore, NotOnOrAfter time.Time
	// Audiences lists those of all its restrictions.
	Audiences []string
	// OneTimeUse is also set by the DoNotCacheCondition of SAML 1.1.
	OneTimeUse bool
	// NoProxy is set by a ProxyRestriction. Issue no assertion on the basis of this one.
	NoProxy bool

	// Attributes are those of the assertion's own statements, in order.
	Attributes []Attribute
}

// AssertionOf returns the assertion by which s was authenticated, or nil.
func AssertionOf(s *wsauth.Subject) *Assertion {
	all := wsauth.CredentialsOf[*Assertion](s)
	if len(all) == 0 {
		return nil
	}
	return all[len(all)-1]
}

// Values returns the values of all attributes of a name. A nil Assertion has none.
func (a *Assertion) Values(name string) []string {
	if a == nil {
		return nil
	}
	var values []string
	for _, attribute := range a.Attributes {
		if attribute.Name == name {
			values = append(values, attribute.Values...)
		}
	}
	return values
}

// Principal is the wsauth.Principal of an assertion's subject. Two issuers may
// give one name to different people.
type Principal struct {
	Issuer string
	// NameID is the NameIdentifier in SAML 1.1.
	NameID string
	// Format and Qualifier are its Format and NameQualifier, if it has them.
	Format, Qualifier string
}

// Name returns the NameID.
func (p Principal) Name() string { return p.NameID }

// IssuedBy returns the Issuer.
func (p Principal) IssuedBy() string { return p.Issuer }

// Attribute is what an issuer says of a subject.
type Attribute struct {
	Name string
	// NameFormat is the AttributeNamespace in SAML 1.1. It and FriendlyName may be empty.
	NameFormat, FriendlyName string
	// Values are texts. A received value that holds elements or is xsi:nil is left out.
	Values []string
	// Extra holds further XML attributes of the element. Each has a namespace.
	Extra map[soap.QName]string
	// Issuer is that of the assertion. Issue ignores it.
	Issuer string
}
