package wss

import (
	"cmp"
	"crypto/x509"
	"time"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/inbound"
	"github.com/soapauth/soapauth/wsauth/wss/internal/judge"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Result says what was established about a received message. It is read-only.
type Result struct {
	// User is the name in the UsernameToken that was accepted, or "".
	User string
	// PasswordType is UsernameText or UsernameDigest, if there is a User.
	PasswordType Action
	// ClaimedUser is the name in a UsernameOnly token. It is the signer's word if
	// Signed.UsernameToken is set, and otherwise anyone's.
	ClaimedUser string
	// Assertion is the SAML assertion that was accepted, or nil.
	Assertion *saml.Assertion
	// Created and Expires are the Timestamp's, and zero where it has none.
	// They are the sender's word only if Signed.Timestamp is set.
	Created, Expires time.Time

	// Signer made the first signature that covers the required parts, or the Body
	// if no signature is required. It is nil if there is no such signature by a
	// certificate in Trust: a holder or voucher is the Assertion's Presenter.
	Signer *x509.Certificate
	// Signed is what that signature covers, or else the Presenter's.
	Signed Parts
	// Endorser is the trusted certificate that made the signature of Endorse, or nil.
	Endorser *x509.Certificate
	// Signatures lists every signature, the Signer's too. All were verified.
	Signatures []Signature

	// Encrypted is what arrived encrypted.
	Encrypted Parts
	// UnprotectedAttachments lists the Content-IDs of the attachments that
	// remain beside the envelope. No signature or encryption covers them.
	UnprotectedAttachments []string

	// UnauthenticatedFault marks a fault that passed by Require.AllowUnsignedFault.
	// Nothing else is set then.
	UnauthenticatedFault bool

	report *cause.Report
}

// Signature is one verified signature.
type Signature struct {
	// Signer is the certificate whose key made it. It is trusted to sign, to
	// endorse or to vouch, or is the one that the assertion names.
	Signer *x509.Certificate
	// Algorithm is the algorithm that it used.
	Algorithm SignatureAlgorithm
	// Parts is what it covers wholly and in place. A header is listed only if
	// every entry of that name is covered. Signature tells that it covers
	// another signature.
	Parts Parts
	// Elements names the element of each reference, wherever that is. Decide
	// nothing by it: a name does not tell which element was signed.
	Elements []soap.QName
}

// ResultOf returns what a module established about s, or nil. Pass
// wsauth.Caller(ctx) on a server, and clientctx.Responder(resp) on a client.
func ResultOf(s *wsauth.Subject) *Result {
	results := wsauth.CredentialsOf[*Result](s)
	if len(results) == 0 {
		return nil
	}
	return results[len(results)-1]
}

func resultOf(accepted *inbound.Accepted) *Result {
	e := accepted.Evidence
	result := &Result{
		Assertion: accepted.Assertion, Encrypted: Parts(judge.EncryptedParts(e)),
		UnprotectedAttachments: accepted.Attachments, report: accepted.Report,
	}
	switch u := e.Username; {
	case u == nil:
	case u.Password == nil:
		result.ClaimedUser = u.Name
	default:
		result.User, result.PasswordType = u.Name, Action(u.Kind())
	}
	if t := e.Timestamp; t != nil {
		result.Created, result.Expires = t.Created, t.Expires
	}
	for _, s := range e.Signatures {
		parts := Parts(judge.SignedParts(e, s))
		result.Signatures = append(result.Signatures, Signature{s.Key.Certificate, SignatureAlgorithm(s.Algorithm), parts, s.Elements})
		if s == cmp.Or(accepted.Primary, accepted.Proof) {
			result.Signed = parts
		}
		if s == accepted.Primary && s.Key.MaySign {
			result.Signer = s.Key.Certificate
		}
		if s == accepted.Endorser && s.Key.MayEndorse {
			result.Endorser = s.Key.Certificate
		}
	}
	return result
}
