package keys

import (
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/base/certparse"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys/internal/keyfile"
)

// Errors of Trust.Verify, for errors.Is.
var (
	// ErrUntrusted reports a certificate that is neither pinned nor on an acceptable chain to a root.
	ErrUntrusted = errors.New("keys: untrusted certificate")
	// ErrExpired reports a certificate of the chain that has expired or is not yet valid.
	ErrExpired = errors.New("keys: certificate outside its validity period")
	// ErrRevoked reports a certificate of the chain that a CRL lists.
	ErrRevoked = errors.New("keys: revoked certificate")
	// ErrKeyUsage reports a certificate whose key usage rules out signing.
	ErrKeyUsage = errors.New("keys: certificate not meant for signing")
	// ErrSubject reports a subject that fits none of TrustConfig.Subjects.
	ErrSubject = errors.New("keys: subject not allowed")
	// ErrUnavailable reports a fault on the verifier's side: a CRL that is out of
	// date or wrongly signed, or a store or watched file that cannot be read.
	// It is a wsauth.ErrUnavailable.
	ErrUnavailable = fmt.Errorf("keys: trust cannot be decided: %w", wsauth.ErrUnavailable)
)

// Errors of loading, for errors.Is.
var (
	// ErrMismatch reports a key that does not belong to its certificate.
	ErrMismatch = errors.New("the private key does not match the certificate")
	// ErrPassword reports a wrong or missing password for a keystore or an encrypted key.
	ErrPassword = keyfile.ErrPassword
	// ErrAlias reports a File.Alias that is not in the file, or is needed and empty.
	ErrAlias = errors.New("the alias picks no entry of the file")
	// ErrNegativeSerial reports a certificate that Go reads only with GODEBUG=x509negativeserial=1.
	ErrNegativeSerial = certparse.ErrNegativeSerial
)
