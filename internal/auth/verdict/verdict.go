// Package verdict tells a refusal, which is the caller's fault, from a failure
// of ours. What counts as one depends on who returned the error. An outage
// never does, whatever else it wraps.
package verdict

import (
	"errors"
	"slices"

	"github.com/soapauth/soapauth/wsauth"
)

// RefusesCredential judges the error of a validation callback. A secret that the
// store lacks for one user counts: a Server fault would reveal that the user exists.
func RefusesCredential(err error) bool { return refuses(err, wsauth.ErrSecretUnavailable) }

// RefusesRequest judges the error of an authentication module, which may find
// no credentials, or pass on a callback's verdict as it is.
func RefusesRequest(err error) bool { return isAuthError(err) || refuses(err, wsauth.ErrNoCredentials) }

// RefusesLogin judges the error of a login module, which may also find that an
// account has expired or is barred.
func RefusesLogin(err error) bool {
	return isAuthError(err) || refuses(err, wsauth.ErrExpired, wsauth.ErrForbidden)
}

func refuses(err error, others ...error) bool {
	is := func(target error) bool { return errors.Is(err, target) }
	if is(wsauth.ErrUnavailable) {
		return false
	}
	return is(wsauth.ErrInvalidCredentials) || is(wsauth.ErrThrottled) || slices.ContainsFunc(others, is)
}

func isAuthError(err error) bool {
	_, ok := errors.AsType[*wsauth.AuthError](err)
	return ok && !errors.Is(err, wsauth.ErrUnavailable)
}
