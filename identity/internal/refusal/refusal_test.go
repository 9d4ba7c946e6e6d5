package refusal

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/wsauth"
)

func TestOnlyInvalidCredentialsAreAStoresRefusal(t *testing.T) {
	for _, err := range []error{Because("wrong password"), CheckName(""), Outage("store", Because("wrong password"))} {
		assert.True(t, IsInvalid(err), err)
	}
	for _, err := range []error{nil, wsauth.ErrUnavailable, wsauth.ErrThrottled, wsauth.ErrSecretUnavailable, wsauth.ErrExpired, &wsauth.AuthError{}} {
		assert.False(t, IsInvalid(err), err)
	}
}
