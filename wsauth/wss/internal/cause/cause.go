// Package cause says why a message was refused: to the operator in full, with the
// remedy, and to the peer by a standard fault.
package cause

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Package wss exports and documents these, but for ErrBadToken.
var (
	ErrMissing          = errors.New("a required protection is missing")
	ErrNotSigned        = fmt.Errorf("%w: not signed", ErrMissing)
	ErrNotEncrypted     = fmt.Errorf("%w: not encrypted", ErrMissing)
	ErrSignature        = errors.New("invalid signature")
	ErrDecryption       = errors.New("decryption failed")
	ErrUnknownKey       = errors.New("unknown certificate")
	ErrAlgorithm        = errors.New("algorithm refused")
	ErrUnsupportedToken = errors.New("unsupported security token")
	ErrDuplicateID      = fmt.Errorf("%w: duplicate id", wsauth.ErrMalformed)
	ErrWrongEndpoint    = errors.New("the message is for another endpoint")
	ErrConfirmation     = errors.New("wrong SignatureConfirmation")
	ErrBadToken         = fmt.Errorf("%w: invalid token", wsauth.ErrMalformed)
)

// Malformed returns a wsauth.ErrMalformed.
func Malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %w", wsauth.ErrMalformed, fmt.Errorf(format, args...))
}

// Unconfirmed reports a sender who has not shown its right to an assertion.
func Unconfirmed(reason, remedy string) error {
	return Advise(fmt.Errorf("%w: %s", saml.ErrConfirmation, reason), remedy)
}

// OutOfPlace reports a signed element that was moved.
func OutOfPlace(local string) error {
	return Advise(fmt.Errorf("%w: the signed %.100s is not in its place", ErrNotSigned, local),
		"a signed copy elsewhere counts for nothing, and may be a wrapping attack")
}

// IsOutage reports whether nothing is known about the message, because something of ours failed.
func IsOutage(err error) bool { return errors.Is(err, wsauth.ErrUnavailable) }

// Advice is an error with its remedy.
type Advice struct {
	Cause  error
	Remedy string
}

// Advise adds a remedy to an error.
func Advise(err error, remedy string) error { return &Advice{err, remedy} }

func (a *Advice) Error() string { return a.Cause.Error() + "; " + a.Remedy }

func (a *Advice) Unwrap() error { return a.Cause }

func split(err error) (remedy string, cause error) {
	if a, ok := err.(*Advice); ok { //nolint:errorlint // only the outermost can be taken apart
		return a.Remedy, a.Cause
	}
	return "", err
}

// Refusal returns err as a module returns it. The report may be nil.
func Refusal(err error, report *Report) *wsauth.AuthError {
	refusal := new(wsauth.AuthError)
	refusal.Remedy, refusal.Cause = split(err)
	if report != nil {
		refusal.Cause = &Explained{refusal.Cause, report}
	}
	return refusal
}

// faults are those of SOAP Message Security §12. The first that fits is sent.
var faults = []struct {
	code, reason string
	causes       []error
}{
	{"FailedCheck", "The signature or decryption was invalid", []error{ErrSignature, ErrDecryption}},
	{"UnsupportedAlgorithm", "An algorithm is not supported", []error{ErrAlgorithm}},
	{"UnsupportedSecurityToken", "A token is not supported", []error{ErrUnsupportedToken}},
	{"SecurityTokenUnavailable", "A token could not be found", []error{ErrUnknownKey}},
	{"InvalidSecurityToken", "A token is invalid", []error{ErrBadToken}},
	{"MessageExpired", "The message has expired", []error{wsauth.ErrExpired}},
	{"FailedAuthentication", "Authentication failed", []error{wsauth.ErrInvalidCredentials, wsauth.ErrThrottled, wsauth.ErrSecretUnavailable, keys.ErrKeyUsage}},
}

// Fault returns the standard fault for a cause. An outage has none.
func Fault(err error) *soap.Fault {
	if IsOutage(err) {
		return nil
	}
	code, reason := "InvalidSecurity", "The security header was refused"
	for _, f := range faults {
		if slices.ContainsFunc(f.causes, func(target error) bool { return errors.Is(err, target) }) {
			code, reason = f.code, f.reason
			break
		}
	}
	return &soap.Fault{Subcodes: []soap.QName{{Space: evidence.WSSE, Local: code}}, Reason: reason}
}
