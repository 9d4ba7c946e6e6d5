package wss

import (
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/wsauth"
)

// Causes of a refusal, for [errors.Is]. Others are those of package wsauth
// (ErrNoCredentials, ErrMalformed, ErrInvalidCredentials, ErrExpired, ErrReplay)
// and, for a certificate, those of package keys.
var (
	// ErrMissing: a required action was not applied, or not in the required form.
	ErrMissing = errors.New("a required protection is missing")
	// ErrNotSigned is an ErrMissing for a part that the signature must cover.
	ErrNotSigned = fmt.Errorf("%w: not signed", ErrMissing)
	// ErrNotEncrypted is an ErrMissing for a part that must arrive encrypted.
	ErrNotEncrypted = fmt.Errorf("%w: not encrypted", ErrMissing)
	// ErrSignature: a signature value or the digest of a signed part is wrong.
	ErrSignature = errors.New("invalid signature")
	// ErrDecryption: the message can't be decrypted.
	ErrDecryption = errors.New("decryption failed")
	// ErrUnknownKey: the message refers to a certificate that is not at hand.
	ErrUnknownKey = errors.New("unknown certificate")
	// ErrAlgorithm: an algorithm is unknown, doesn't fit its key, or needs a
	// [Legacy] option.
	ErrAlgorithm = errors.New("algorithm refused")
	// ErrUnsupportedToken: the Security header holds what this package can't check.
	ErrUnsupportedToken = errors.New("unsupported security token")
	// ErrDuplicateID is a wsauth.ErrMalformed for an id that two elements have.
	ErrDuplicateID = fmt.Errorf("%w: duplicate id", wsauth.ErrMalformed)
	// ErrWrongEndpoint: the request's wsa:To is not in Require.To.
	ErrWrongEndpoint = errors.New("the message is for another endpoint")
	// ErrConfirmation: the response does not confirm the request's signature.
	ErrConfirmation = errors.New("wrong SignatureConfirmation")
)
