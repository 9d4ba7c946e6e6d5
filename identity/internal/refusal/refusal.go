// Package refusal holds the verdicts that stores outside the process share.
package refusal

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

const maxName = 1024

// Because returns a cause for refusing one caller.
func Because(reason string) error {
	return fmt.Errorf("%w: %s", wsauth.ErrInvalidCredentials, reason)
}

// IsInvalid tells the refusal of one caller from an outage. It judges a store's
// own errors, before Outage marks them, so package verdict does not apply.
func IsInvalid(err error) bool {
	return errors.Is(err, wsauth.ErrInvalidCredentials)
}

// CheckName refuses a name that a server would truncate or answer with an
// error, so that no caller can fake an outage.
func CheckName(name string) error {
	if name == "" || len(name) > maxName || !utf8.ValidString(name) || strings.ContainsRune(name, 0) {
		return fmt.Errorf("%w: a name is 1 to %d bytes of UTF-8 without NUL", wsauth.ErrUnknownUser, maxName)
	}
	return nil
}

// Verdict turns the reason why a validation stopped into what Validate returns.
func Verdict(store string, err error) (identity.Result, error) {
	if IsInvalid(err) {
		return identity.Result{Status: identity.Invalid, Cause: err}, nil
	}
	return identity.Result{}, Outage(store, err)
}

// Outage marks err as the failure of a store.
func Outage(store string, err error) error {
	return fmt.Errorf("%w: %s: %w", wsauth.ErrUnavailable, store, err)
}
