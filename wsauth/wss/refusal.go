package wss

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

var errBadToken = fmt.Errorf("%w: invalid token", wsauth.ErrMalformed)

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %w", wsauth.ErrMalformed, fmt.Errorf(format, args...))
}

// advice is an error with its remedy.
type advice struct {
	error
	remedy string
}

func advise(err error, remedy string) error { return &advice{err, remedy} }

func (a *advice) Error() string { return a.error.Error() + "; " + a.remedy }

func (a *advice) Unwrap() error { return a.error }

// explained is a cause with the report of the checks that led to it.
type explained struct {
	error
	report *report
}

func (e *explained) Unwrap() error { return e.error }

// Format keeps the report, which may quote the message, out of printed errors.
func (e *explained) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, 's'), e.Error())
}

func (r *receiver) authError(err error) *wsauth.AuthError {
	refusal := &wsauth.AuthError{Cause: err}
	if a, ok := err.(*advice); ok { //nolint:errorlint // only the outermost can be taken apart
		refusal.Cause, refusal.Remedy = a.error, a.remedy
	}
	if r.report != nil {
		refusal.Cause = &explained{refusal.Cause, r.report}
	}
	return refusal
}

// publicCause stands in for any cause that is found once decryption has begun.
// Whoever holds a ciphertext can change what surrounds it, and would learn of the
// plaintext from how far the checks got (XML Encryption 1.1 §6.1). So the peer
// hears only of what is wrong in the clear, or else that decryption failed.
func (r *receiver) publicCause() error {
	outside := &receiver{endpoint: r.endpoint, view: *r.sealed, ctx: r.ctx, now: r.now, result: new(Result)}
	if err := outside.checkInTheClear(); err != nil && !errors.Is(err, wsauth.ErrUnavailable) {
		return err
	}
	return ErrDecryption
}

// checkInTheClear makes the checks that need no plaintext and no password.
func (r *receiver) checkInTheClear() error {
	hidesTokens := slices.ContainsFunc(r.tokens, func(n *xmlnode.Node) bool { return n.Is(xencNS, "EncryptedData") })
	for i, n := range r.tokens {
		if !n.Is(dsNS, "Signature") {
			continue
		}
		s, err := r.readSignature(i)
		if err == nil {
			err = cmp.Or(r.checkAlgorithms(s), r.checkSigner(s))
		}
		if err != nil && (!hidesTokens || !errors.Is(err, ErrUnknownKey)) {
			return err
		}
		r.signatures = append(r.signatures, s)
	}
	if err := r.readTokens(); err != nil || hidesTokens {
		return err
	}
	return r.checkPresent()
}

// fault returns the standard fault for a cause (SOAP Message Security §12).
// An outage has none.
func (r *receiver) fault(err error) *soap.Fault {
	if r.sealed != nil && !errors.Is(err, wsauth.ErrUnavailable) {
		err = r.publicCause()
	}
	is := func(targets ...error) bool {
		for _, target := range targets {
			if errors.Is(err, target) {
				return true
			}
		}
		return false
	}
	code, reason := "InvalidSecurity", "The security header was refused"
	switch {
	case is(wsauth.ErrUnavailable):
		return nil
	case is(ErrSignature, ErrDecryption):
		code, reason = "FailedCheck", "The signature or decryption was invalid"
	case is(ErrAlgorithm):
		code, reason = "UnsupportedAlgorithm", "An algorithm is not supported"
	case is(ErrUnsupportedToken):
		code, reason = "UnsupportedSecurityToken", "A token is not supported"
	case is(ErrUnknownKey):
		code, reason = "SecurityTokenUnavailable", "A token could not be found"
	case is(errBadToken):
		code, reason = "InvalidSecurityToken", "A token is invalid"
	case is(wsauth.ErrExpired):
		code, reason = "MessageExpired", "The message has expired"
	case is(wsauth.ErrInvalidCredentials, wsauth.ErrThrottled, wsauth.ErrSecretUnavailable, keys.ErrKeyUsage):
		code, reason = "FailedAuthentication", "Authentication failed"
	}
	return &soap.Fault{Subcodes: []soap.QName{{Space: wsseNS, Local: code}}, Reason: reason}
}
