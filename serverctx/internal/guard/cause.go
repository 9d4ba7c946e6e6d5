package guard

import (
	"errors"

	"github.com/soapauth/soapauth/wsauth"
)

// IsDialogStep reports whether a challenge with this cause is no failed login.
func IsDialogStep(cause error) bool {
	return cause == nil || errors.Is(cause, wsauth.ErrNoCredentials) ||
		errors.Is(cause, wsauth.ErrChallengeRequested) || errors.Is(cause, wsauth.ErrExpired)
}
