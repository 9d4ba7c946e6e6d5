package wss

import (
	"context"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// givenAssertion is one to be sent. What it says is for the receiver to judge.
type givenAssertion struct {
	samlxml.Token
	xml []byte
}

func fetchAssertion(ctx context.Context, source saml.Source) (*givenAssertion, error) {
	document, err := source.Assertion(ctx)
	if err != nil {
		return nil, err
	}
	// Attach lets nothing but one well-formed Assertion into the header.
	if source, err = saml.Attach(document); err != nil {
		return nil, err
	}
	a := new(givenAssertion)
	if a.xml, err = source.Assertion(ctx); err != nil {
		return nil, err
	}
	n, err := xmlnode.Parse(a.xml, 0, nil)
	if err == nil {
		a.Token, err = samlxml.Identify(n)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", saml.ErrNotAssertion, err)
	}
	return a, nil
}

func (a *givenAssertion) isBearer() bool {
	return slices.ContainsFunc(a.Confirmations(), func(c samlxml.Confirmation) bool { return c.Method == saml.Bearer })
}

// names reports whether a reference to the assertion means the key of cert.
func (a *givenAssertion) names(cert *x509.Certificate) bool {
	holder := a.holder()
	return holder != nil && sameKey(holder, cert)
}

// holder returns the certificate that a reference to the assertion means, or nil.
func (a *givenAssertion) holder() *x509.Certificate {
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

// reference returns a SecurityTokenReference (SAML Token Profile §3.4).
func (a *givenAssertion) reference(attrs string) []byte {
	return join(`<wsse:SecurityTokenReference`+declareWSSE+declareWSSE11, attrs, ` wsse11:TokenType="`, a.TokenType(),
		`"><wsse:KeyIdentifier ValueType="`, a.ValueType(), `">`, string(xmlscan.AppendText(nil, a.ID)), `</wsse:KeyIdentifier></wsse:SecurityTokenReference>`)
}

func (s *sender) addAssertion() {
	a := s.assertion
	token := &item{id: a.ID, xml: a.xml, encrypt: s.send.Encrypted.Assertion}
	s.items = append(s.items, token)
	selects := func(p Parts) bool { return p.Assertion || p.Certificate && a.holder() != nil }
	sign, endorse := s.sends.sign && selects(s.send.Signed), s.sends.endorse && selects(s.send.Endorsed)
	if signed := token; sign || endorse {
		if !s.send.AssertionByID && !s.hidesAssertionFirst() {
			id := s.newID("STR")
			signed = &item{id: id, xml: a.reference(declareWSU + ` wsu:Id="` + id + `"`), referent: a.xml}
			s.items = append(s.items, signed)
		}
		signed.sign, signed.endorse = sign, endorse
	}
}

// hidesAssertionFirst reports whether the assertion is ciphertext when the message is signed.
func (s *sender) hidesAssertionFirst() bool {
	return s.encrypts && s.sends.encryptFirst && s.send.Encrypted.Assertion
}
