package wss

import (
	"context"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/inbound"
	"github.com/soapauth/soapauth/wsauth/wss/internal/outbound"
)

// endpoint is what an initialized Client and Server have in common. It never changes.
type endpoint struct {
	wsauth.Environment
	outPolicy, inPolicy *wsauth.MessagePolicy
	out                 outbound.Settings
	in                  inbound.Settings
	// recipient is Send.Recipient.
	recipient *x509.Certificate
}

// Format keeps what the module holds out of printed values.
func (e *endpoint) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "wss module for %ss", e.out.Direction)
}

func (e *endpoint) sends() evidence.Actions    { return e.out.Actions }
func (e *endpoint) requires() evidence.Actions { return e.in.Requirement.Actions }

// passes reports whether a message goes on with its Security header unread.
func (e *endpoint) passes(m *envelope.Message) bool {
	return !e.requires().Any() || e.inPolicy.Optional && !slices.ContainsFunc(m.Headers(), e.in.Ours.Has)
}

// checkHeaders demands the required entries and elements of a message that passes.
func (e *endpoint) checkHeaders(m *envelope.Message) error {
	if e.inPolicy.Optional || len(e.in.Requirement.Headers)+len(e.in.Requirement.Elements) == 0 {
		return nil
	}
	if err := e.in.CheckElements(m); err != nil {
		return err
	}
	return e.in.Requirement.CheckHeaders(header.EntryNames(m))
}

func (e *endpoint) traits() wsauth.Traits {
	return wsauth.Traits{
		Headers:   e.in.Ours.Names(),
		Outermost: e.sends().Protects() || e.requires().Protects() || e.requires().SAML,
	}
}

// CleanSubject removes the Result, the assertion and the principals that they gave.
func (e *endpoint) CleanSubject(_ context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	if x, _ := info.Value(e).(*exchange); x != nil && x.result != nil && subject != nil {
		subject.RemoveCredentials(x.result, x.result.Assertion)
		subject.RemovePrincipals(x.principals...)
	}
	return nil
}

// exchange is what one call has sent and learned.
type exchange struct {
	// signatures are the values of the request's signatures.
	signatures [][]byte
	// messageID is the request's wsa:MessageID, on a client that requires a signature.
	messageID string
	result    *Result
	// recipient is the certificate for which to encrypt the response.
	recipient *x509.Certificate
	// principals are those that the module added to the subject.
	principals []wsauth.Principal
}
