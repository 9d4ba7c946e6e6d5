// Package inbound takes a received message through its Security header. It verifies
// and decrypts what the gate admits, gathers the evidence for package judge, and
// then checks the password and spends the one-time values.
package inbound

import (
	"context"
	"crypto/x509"

	"github.com/soapauth/soapauth/internal/xml/elements"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/judge"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signature"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// Settings are those of one module. They never change.
type Settings struct {
	wsauth.Environment
	// Direction is that of the messages that are received.
	Direction   evidence.Direction
	Requirement judge.Requirement
	Rules       token.Rules
	Ours        header.Ours
	// Paths are all those that the Requirement names.
	Paths []elements.Path
	// To lists a server's own addresses.
	To            []string
	Limits        xmldsig.Limits
	MaxSignatures int
	AllowReplay   bool
	Explain       bool
}

// A Call is what the module knows of one exchange.
type Call struct {
	// Sent holds the values of the request's signatures, and MessageID its id, on a client.
	Sent      [][]byte
	MessageID string
	// CheckRecipient is set if the response will be encrypted for the request's signer.
	CheckRecipient func(*x509.Certificate) error
}

// Accepted is a message that has passed.
type Accepted struct {
	Evidence *evidence.Evidence
	judge.Verdict
	// Recipient is the certificate for which to encrypt the response, or nil.
	Recipient *x509.Certificate
	// Attachments lists the Content-IDs of those that nothing covers.
	Attachments []string
	Report      *cause.Report
}

// receiver checks one message.
type receiver struct {
	*Settings
	call   Call
	view   header.View
	tokens token.Reader
	found  evidence.Evidence
	report *cause.Report // nil unless the module explains

	done       [header.MaxTokens]bool // for each child of the Security header
	signatures []*verified
	// ancestorTags are the start tags on the paths whose elements must be signed.
	ancestorTags []xmlscan.Span
	decryption
}

func (s *Settings) newReceiver(ctx context.Context, m envelope.Message, report *cause.Report) *receiver {
	r := &receiver{Settings: s, report: report}
	r.view.Ours, r.view.Message = s.Ours, m
	r.tokens = token.Reader{
		Rules: &s.Rules, Context: ctx, Now: s.Now(),
		Checker: signature.Checker{View: &r.view, Limits: s.Limits, Report: report, Trust: s.Rules.Signers},
	}
	return r
}

func (s *Settings) newReport() *cause.Report {
	if s.Explain {
		return new(cause.Report)
	}
	return nil
}

// Receive checks m. Only if all is well does it change m, and name the user in subject.
func (s *Settings) Receive(ctx context.Context, m *soap.Message, subject *wsauth.Subject, call Call) (*Accepted, *wsauth.AuthError) {
	r := s.newReceiver(ctx, envelope.Message(*m), s.newReport())
	r.call = call
	accepted, err := r.receive(subject)
	if err != nil {
		refusal := cause.Refusal(err, r.report)
		if s.Direction == evidence.Request {
			refusal.Fault = cause.Fault(r.publicCause(err))
		}
		return nil, refusal
	}
	*m = soap.Message(r.view.Message)
	return accepted, nil
}

// Refuse returns the refusal for a cause that was found without reading the Security header.
func (s *Settings) Refuse(err error) *wsauth.AuthError {
	refusal := cause.Refusal(err, s.newReport())
	if s.Direction == evidence.Request {
		refusal.Fault = cause.Fault(err)
	}
	return refusal
}

// receive does what is cheap and needs no secret first, and checks the password last.
func (r *receiver) receive(subject *wsauth.Subject) (*Accepted, error) {
	if err := r.gather(); err != nil {
		return nil, err
	}
	verdict, err := judge.Check(&r.found, &r.Requirement, r.report)
	if err != nil {
		return nil, err
	}
	if r.Direction == evidence.Response {
		if err := judge.CheckConfirmations(&r.found, &r.Requirement, verdict, r.call.Sent, r.report); err != nil {
			return nil, err
		}
	}
	if err := r.checkAddressing(); err != nil {
		return nil, err
	}
	if verdict.Assertion != nil {
		verdict.Assertion.Attributes = r.tokens.ReadAttributes()
	}
	if err := r.fixReading(verdict); err != nil {
		return nil, err
	}
	accepted := &Accepted{Evidence: &r.found, Verdict: verdict, Recipient: r.recipient(verdict), Report: r.report}
	if check := r.call.CheckRecipient; check != nil {
		if err := check(accepted.Recipient); err != nil {
			return nil, err
		}
	}
	if err := r.authenticate(subject, verdict); err != nil {
		return nil, err
	}
	if p := header.PackageOf(&r.view.Message); p != nil {
		for _, part := range p.Parts {
			accepted.Attachments = append(accepted.Attachments, part.ID)
			r.report.Add("Attachment %.100q: not protected", part.ID)
		}
	}
	r.view.Message.RemoveHeaders(r.Ours.Has)
	return accepted, nil
}

// recipient is the caller's certificate, and not that of a signature which anyone
// trusted could have added.
func (r *receiver) recipient(v judge.Verdict) *x509.Certificate {
	holderOnlyEndorses := r.Requirement.HolderEndorses && r.Requirement.Actions.Sign
	if a := v.Assertion; a != nil && a.Presenter != nil && !holderOnlyEndorses {
		return a.Presenter
	}
	if v.Primary != nil && v.Primary.Key.MaySign {
		return v.Primary.Key.Certificate
	}
	return nil
}

// authenticate checks the password and then spends the one-time values, so that
// a stranger can't fill the store.
func (r *receiver) authenticate(subject *wsauth.Subject, v judge.Verdict) error {
	if !r.Requirement.Actions.Password() {
		return r.spend("", v)
	}
	before := subject.Clone()
	err := r.tokens.CheckPassword(r.Handler, r.found.Username, subject)
	if err == nil {
		err = r.spend(subject.Name(), v)
	}
	if err != nil {
		subject.Reset(before)
	}
	return err
}
