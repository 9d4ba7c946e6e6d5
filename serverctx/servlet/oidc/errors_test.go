package oidc

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/wsauth"
)

func TestOnlyTheProtocolsErrorsRefuseALogin(t *testing.T) {
	for _, err := range []error{ErrCallback, ErrDenied, ErrToken} {
		assert.True(t, isProtocolRefusal(err), err)
	}
	for _, err := range []error{nil, wsauth.ErrUnavailable, wsauth.ErrInvalidCredentials, wsauth.ErrThrottled, wsauth.ErrExpired, &wsauth.AuthError{}} {
		assert.False(t, isProtocolRefusal(err), err)
	}
}
