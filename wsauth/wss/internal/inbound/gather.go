package inbound

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/judge"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// gather undoes the sender's steps, and reads the tokens once all is decrypted.
func (r *receiver) gather() error {
	if err := r.open(); err != nil {
		return err
	}
	if err := r.undoSteps(); err != nil {
		return err
	}
	if err := r.checkAllDecrypted(); err != nil {
		return err
	}
	if err := r.readTokens(); err != nil {
		return err
	}
	r.found.Entries = header.EntryNames(&r.view.Message)
	r.found.Tokens = len(r.view.Tokens)
	r.found.Confirmations = r.tokens.ReadConfirmations()
	for _, s := range r.signatures {
		if err := r.complete(s); err != nil {
			return err
		}
	}
	if r.Requirement.Actions.Sign && len(r.signatures) == 0 && slices.Contains(r.found.Entries, evidence.BareSignature) {
		return cause.Advise(fmt.Errorf("%w: the only Signature is a header entry of its own", cause.ErrNotSigned), header.BareSignatureRemedy)
	}
	return r.gatherSelections()
}

// open brings MTOM content into the envelope, if a signature or encryption may cover it.
func (r *receiver) open() error {
	if err := r.view.Load(); err != nil {
		return err
	}
	protects := func(n *xmlnode.Node) bool { return n.Space == evidence.DS || n.Space == evidence.XENC }
	if p := header.PackageOf(&r.view.Message); p == nil || !p.XOP || !slices.ContainsFunc(r.view.Tokens, protects) {
		return nil
	}
	if err := header.InlineXOP(&r.view.Message); err != nil {
		return err
	}
	return r.view.Load()
}

// undoSteps works from the top, since the header lists the steps from last to first
// (SOAP Message Security §5). A token may stand before or after its use.
func (r *receiver) undoSteps() error {
	for {
		i := slices.Index(r.done[:len(r.view.Tokens)], false)
		if i < 0 {
			return nil
		}
		if err := r.tokens.Context.Err(); err != nil {
			return fmt.Errorf("%w: %w", wsauth.ErrUnavailable, err)
		}
		r.done[i] = true
		if err := r.undo(i); err != nil {
			return err
		}
	}
}

// undo handles one child of the Security header.
func (r *receiver) undo(i int) error {
	n := r.view.Tokens[i]
	switch token.KindOf(n) {
	case token.Signature:
		return r.verify(i)
	case token.EncryptedKey:
		return r.decryptList(n.Child(evidence.XENC, "ReferenceList"), token.Source{Node: n, At: evidence.TokenAt(i)})
	case token.ReferenceList:
		return r.decryptList(n, token.Source{})
	case token.EncryptedData:
		return r.decryptToken(n)
	case token.Timestamp, token.Username, token.Confirmation:
		return nil // read once all is decrypted
	case token.Certificate, token.Reference:
		return nil // means nothing until a signature or a key refers to it
	case token.Assertion:
		if r.Requirement.Actions.SAML {
			return nil // read when a signature needs it, or once all is decrypted
		}
		return cause.Advise(fmt.Errorf("%w: a SAML Assertion, where none is expected", cause.ErrUnsupportedToken),
			"add saml to the required actions, or have the sender leave it out")
	default:
		return cause.Advise(fmt.Errorf("%w: %.200q in the Security header", cause.ErrUnsupportedToken, header.NameOf(n)),
			"have the sender use a UsernameToken or an X.509 certificate")
	}
}

func (r *receiver) readTokens() (err error) {
	if r.found.Timestamp, err = r.tokens.ReadTimestamp(); err != nil {
		return err
	}
	if r.found.Username, err = r.tokens.ReadUsername(); err != nil {
		return err
	}
	if err := r.tokens.ReadAssertion(); err != nil {
		return err
	}
	r.found.Assertion = r.tokens.Assertion
	return nil
}

// complete adds to a signature's evidence what shows only once all is decrypted.
func (r *receiver) complete(s *verified) error {
	for _, i := range s.entries {
		if name := r.view.EntryName(i); r.hasOwnPlace(name) {
			r.found.Misplaced = append(r.found.Misplaced, name)
		}
	}
	for i, n := range r.view.Tokens {
		if token.KindOf(n) != token.Certificate || s.Covers(s.Key.Origin) || !s.Covers(evidence.TokenAt(i)) {
			continue
		}
		if cert := token.CertificateIn(n); cert != nil {
			s.Certificates = append(s.Certificates, cert)
		}
	}
	return r.tokens.GrantVouching(&s.Key, s.element.Signature)
}

// publicCause returns what the peer may learn of err. Whoever holds a ciphertext can
// change what surrounds it, and would learn of the plaintext from how far the checks
// got (XML Encryption 1.1 §6.1). So once a private key was used, the peer hears only
// of what is wrong in the clear, or else that decryption failed.
func (r *receiver) publicCause(err error) error {
	if !r.tokens.UsedPrivateKey || cause.IsOutage(err) {
		return err
	}
	outside := r.newReceiver(r.tokens.Context, r.sealed, nil)
	outside.tokens.Now = r.tokens.Now
	if err := outside.checkInTheClear(); err != nil && !cause.IsOutage(err) {
		return err
	}
	return cause.ErrDecryption
}

// checkInTheClear makes the checks that need no plaintext and no password.
func (r *receiver) checkInTheClear() error {
	if err := r.view.Load(); err != nil {
		return err
	}
	hidesTokens := slices.ContainsFunc(r.view.Tokens, func(n *xmlnode.Node) bool { return token.KindOf(n) == token.EncryptedData })
	for i, n := range r.view.Tokens {
		if token.KindOf(n) != token.Signature {
			continue
		}
		err := r.checkSignerInTheClear(i)
		keyMayBeHidden := hidesTokens && errors.Is(err, cause.ErrUnknownKey)
		if err != nil && !keyMayBeHidden {
			return err
		}
	}
	if err := r.readTokens(); err != nil || hidesTokens {
		return err
	}
	return judge.CheckPresent(&r.found, r.Requirement.Actions)
}

func (r *receiver) checkSignerInTheClear(index int) error {
	s, err := r.readSignature(index)
	if err != nil {
		return err
	}
	r.found.Signatures = append(r.found.Signatures, &s.Signature)
	if err := r.checkAlgorithms(s); err != nil {
		return err
	}
	if err := r.tokens.ReadAssertion(); err != nil {
		return err
	}
	return r.findKey(s)
}
