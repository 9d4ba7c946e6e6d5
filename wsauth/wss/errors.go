package wss

import "github.com/soapauth/soapauth/wsauth/wss/internal/cause"

// Causes of a refusal, for [errors.Is]. Others are those of package wsauth
// (ErrNoCredentials, ErrMalformed, ErrInvalidCredentials, ErrExpired, ErrReplay)
// and, for a certificate, those of package keys.
var (
	// ErrMissing: a required action was not applied, or not in the required form.
	ErrMissing = cause.ErrMissing
	// ErrNotSigned is an ErrMissing for a part that the signature must cover.
	ErrNotSigned = cause.ErrNotSigned
	// ErrNotEncrypted is an ErrMissing for a part that must arrive encrypted.
	ErrNotEncrypted = cause.ErrNotEncrypted
	// ErrSignature: a signature value or the digest of a signed part is wrong.
	ErrSignature = cause.ErrSignature
	// ErrDecryption: the message can't be decrypted.
	ErrDecryption = cause.ErrDecryption
	// ErrUnknownKey: the message refers to a certificate that is not at hand.
	ErrUnknownKey = cause.ErrUnknownKey
	// ErrAlgorithm: an algorithm is unknown, doesn't fit its key, or needs a
	// [Legacy] option.
	ErrAlgorithm = cause.ErrAlgorithm
	// ErrUnsupportedToken: the Security header holds what this package can't check.
	ErrUnsupportedToken = cause.ErrUnsupportedToken
	// ErrDuplicateID is a wsauth.ErrMalformed for an id that two elements have.
	ErrDuplicateID = cause.ErrDuplicateID
	// ErrWrongEndpoint: the request's wsa:To is not in Require.To.
	ErrWrongEndpoint = cause.ErrWrongEndpoint
	// ErrConfirmation: the response does not confirm the request's signature.
	ErrConfirmation = cause.ErrConfirmation
)
