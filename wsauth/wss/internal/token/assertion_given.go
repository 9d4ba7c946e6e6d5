package token

import (
	"context"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// A GivenAssertion is one to be sent. What it says is for the receiver to judge.
type GivenAssertion struct {
	samlxml.Token
	XML []byte
}

// FetchAssertion asks a source for its assertion.
func FetchAssertion(ctx context.Context, source saml.Source) (*GivenAssertion, error) {
	document, err := source.Assertion(ctx)
	if err != nil {
		return nil, err
	}
	// Attach lets nothing but one well-formed Assertion into the header.
	if source, err = saml.Attach(document); err != nil {
		return nil, err
	}
	a := new(GivenAssertion)
	if a.XML, err = source.Assertion(ctx); err != nil {
		return nil, err
	}
	n, err := xmlnode.Parse(a.XML, 0, nil)
	if err == nil {
		a.Token, err = samlxml.Identify(n)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", saml.ErrNotAssertion, err)
	}
	return a, nil
}

// IsBearer reports whether whoever sees the assertion could use it.
func (a *GivenAssertion) IsBearer() bool {
	return slices.ContainsFunc(a.Confirmations(), func(c samlxml.Confirmation) bool { return c.Method == saml.Bearer })
}

// Names reports whether a reference to the assertion means the key of cert.
func (a *GivenAssertion) Names(cert *x509.Certificate) bool {
	holder := a.Holder()
	return holder != nil && evidence.SameKey(holder, cert)
}

// Holder returns the certificate that a reference to the assertion means, or nil.
func (a *GivenAssertion) Holder() *x509.Certificate {
	if a == nil {
		return nil
	}
	for _, c := range a.Confirmations() {
		if holders := holdersOf(c); c.Method == saml.HolderOfKey && holders != nil {
			return holders[0]
		}
	}
	return nil
}

// Reference returns a SecurityTokenReference (SAML Token Profile §3.4).
func (a *GivenAssertion) Reference(attrs string) []byte {
	return Join(startReference+DeclareWSSE11, attrs, ` wsse11:TokenType="`, a.TokenType(),
		`"><wsse:KeyIdentifier ValueType="`, a.ValueType(), `">`, escape(a.ID), `</wsse:KeyIdentifier>`+endReference)
}
