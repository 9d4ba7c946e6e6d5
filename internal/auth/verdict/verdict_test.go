package verdict

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/wsauth"
)

func TestWhichErrorsAreRefusals(t *testing.T) {
	type refuses struct{ request, login, credential bool }
	judge := func(err error) refuses {
		return refuses{RefusesRequest(err), RefusesLogin(err), RefusesCredential(err)}
	}
	for err, want := range map[error]refuses{
		wsauth.ErrInvalidCredentials:     {true, true, true},
		wsauth.ErrUnknownUser:            {true, true, true},
		wsauth.ErrThrottled:              {true, true, true},
		&wsauth.AuthError{Cause: io.EOF}: {request: true, login: true},
		wsauth.ErrNoCredentials:          {request: true},
		wsauth.ErrExpired:                {login: true},
		wsauth.ErrForbidden:              {login: true},
		wsauth.ErrSecretUnavailable:      {credential: true},
		wsauth.ErrChallengeRequested:     {},
		wsauth.ErrMalformed:              {},
		wsauth.ErrReplay:                 {},
		wsauth.ErrRefused:                {},
		wsauth.ErrServerNotAuthenticated: {},
		wsauth.ErrInsecureTransport:      {},
		wsauth.ErrNoProvider:             {},
		wsauth.ErrUnsupportedCallback:    {},
		wsauth.ErrUnavailable:            {},
		io.EOF:                           {},
	} {
		assert.Equal(t, want, judge(err), err)
		assert.Equal(t, want, judge(fmt.Errorf("wrapped: %w", err)), err)
		assert.Zero(t, judge(errors.Join(err, wsauth.ErrUnavailable)), "an outage with %v", err)
	}
	assert.Zero(t, judge(nil))
}
