package httpauth

import (
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/base/nonce"
	"github.com/soapauth/soapauth/wsauth"
)

const nonceScope = "http-digest"

// isStale reports whether a new nonce may be all that the client needs.
func isStale(err error) bool {
	return errors.Is(err, nonce.ErrExpired) || errors.Is(err, nonce.ErrUnknown) || errors.Is(err, nonce.ErrSpent)
}

func nonceError(err error) error {
	switch {
	case errors.Is(err, nonce.ErrSpent):
		return fmt.Errorf("%w: %w with this count", wsauth.ErrReplay, err)
	case isStale(err):
		return fmt.Errorf("%w: %w", wsauth.ErrExpired, err)
	}
	return fmt.Errorf("%w: %w", wsauth.ErrUnavailable, err)
}
