package wss

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
)

// receiver checks one message.
type receiver struct {
	*endpoint
	view
	ctx context.Context
	now time.Time
	// sent holds the request's signature values, on a client.
	sent [][]byte
	// messageID is the request's wsa:MessageID, on a client.
	messageID string
	// answersSigner is set when the response will be encrypted for the signer.
	answersSigner bool

	done       [maxTokens]bool // for each child of the Security header
	signatures []*verified
	primary    *verified // the one that covers the required parts
	endorser   *verified
	// signedEntries are the header entries that a reference names, or whose ciphertext it names.
	signedEntries []int
	decryption
	timestamp *timestamp
	username  *usernameToken
	assertion *assertion

	result *Result
	report *report // nil unless the module explains
}

func (e *endpoint) newReceiver(ctx context.Context, m *soap.Message) *receiver {
	r := &receiver{endpoint: e, ctx: ctx, now: e.Now(), result: new(Result)}
	r.message, r.tokens = envelope.Message(*m), make([]*xmlnode.Node, 0, 4)
	if e.explain {
		r.report = new(report)
		r.result.report = r.report
	}
	return r
}

// passes reports whether a message goes on with no check.
func (e *endpoint) passes(m *soap.Message) bool {
	return !e.requires.any() || e.inPolicy.Optional && !slices.ContainsFunc((*envelope.Message)(m).Headers(), isOurSecurity)
}

// receive checks m. Only if all is well does it change m, and name the user in subject.
func (r *receiver) receive(m *soap.Message, subject *wsauth.Subject) error {
	// What is cheap and needs no secret comes first, and the password last.
	for _, step := range []func(*receiver) error{
		(*receiver).open, (*receiver).process, (*receiver).readTokens, (*receiver).checkRequired, (*receiver).checkConfirmation,
		(*receiver).checkReply, (*receiver).fixReading,
	} {
		if err := step(r); err != nil {
			return err
		}
	}
	if r.answersSigner {
		if err := r.checkRecipient(r.correspondent()); err != nil {
			return err
		}
	}
	if err := r.authenticate(subject); err != nil {
		return err
	}
	if p := packageOf(&r.message); p != nil {
		for _, part := range p.Parts {
			r.result.UnprotectedAttachments = append(r.result.UnprotectedAttachments, part.ID)
			r.report.add("Attachment %.100q: not protected", part.ID)
		}
	}
	r.message.RemoveHeaders(isOurSecurity)
	*m = soap.Message(r.message)
	return nil
}

func (r *receiver) open() error {
	if err := r.load(); err != nil {
		return err
	}
	protects := func(n *xmlnode.Node) bool { return n.Space == dsNS || n.Space == xencNS }
	if p := packageOf(&r.message); p == nil || !p.XOP || !slices.ContainsFunc(r.tokens, protects) {
		return nil
	}
	if err := inlineXOP(&r.message); err != nil {
		return err
	}
	return r.load()
}

// process undoes the sender's steps, which the header lists from last to first
// (SOAP Message Security §5). A token may stand before or after its use.
func (r *receiver) process() error {
	for {
		i := slices.Index(r.done[:len(r.tokens)], false)
		if i < 0 {
			return r.checkAllDecrypted()
		}
		if err := r.ctx.Err(); err != nil {
			return fmt.Errorf("%w: %w", wsauth.ErrUnavailable, err)
		}
		r.done[i] = true
		if err := r.step(i); err != nil {
			return err
		}
	}
}

// step handles one child of the Security header. Each kind of token that the
// package accepts is named here.
func (r *receiver) step(i int) error {
	switch n := r.tokens[i]; {
	case n.Is(dsNS, "Signature"):
		return r.verify(i)
	case n.Is(xencNS, "EncryptedKey"):
		return r.decryptList(n.Child(xencNS, "ReferenceList"), &wrappedKey{n, place{inSecurity, i}})
	case n.Is(xencNS, "ReferenceList"):
		return r.decryptList(n, nil)
	case n.Is(xencNS, "EncryptedData"):
		return r.decryptToken(n)
	case n.Is(wsuNS, "Timestamp"), n.Is(wsseNS, "UsernameToken"), n.Is(wsse11NS, "SignatureConfirmation"):
		return nil // read once all is decrypted
	case samlxml.Is(n) && r.requires.saml:
		return nil // read when a signature needs it, or once all is decrypted
	case samlxml.Is(n):
		return advise(fmt.Errorf("%w: a SAML Assertion, where none is expected", ErrUnsupportedToken), "add saml to the required actions, or have the sender leave it out")
	case isCertificateToken(n), n.Is(wsseNS, "SecurityTokenReference"):
		return nil // means nothing until a signature or a key refers to it
	default:
		return advise(fmt.Errorf("%w: %.200q in the Security header", ErrUnsupportedToken, soap.QName(nameOf(n))),
			"have the sender use a UsernameToken or an X.509 certificate")
	}
}

func (r *receiver) readTokens() (err error) {
	if r.timestamp, err = r.readTimestamp(); err != nil {
		return err
	}
	if r.username, err = r.readUsername(); err != nil {
		return err
	}
	return r.readAssertion()
}

// authenticate checks the password and then spends the one-time values, so that
// a stranger can't fill the store.
func (r *receiver) authenticate(subject *wsauth.Subject) error {
	if r.username == nil {
		return r.spend()
	}
	before := subject.Clone()
	err := r.checkPassword(subject)
	if err == nil {
		r.username.caller = subject.Name()
		err = r.spend()
	}
	if err != nil {
		subject.Reset(before)
	}
	return err
}

func trimmedText(n *xmlnode.Node) string { return string(xmlscan.Trim(n.Text())) }

// leaf returns a child that may occur once and holds no element.
func leaf(parent *xmlnode.Node, space, local string) (*xmlnode.Node, error) {
	n := parent.Child(space, local)
	if n.Repeated() || n.First() != nil {
		return nil, fmt.Errorf("%w: the %s of the %s is repeated, or holds an element", errBadToken, local, xmlscan.Excerpt(parent.Local))
	}
	return n, nil
}
