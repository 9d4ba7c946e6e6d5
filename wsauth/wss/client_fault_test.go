package wss_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestARefusedSignerDoesNotLackCredentials(t *testing.T) {
	e, client := confServe(confMutual("timestamp,sign")), confClient("timestamp,sign", "timestamp,sign")
	confMust(e.call(confPay, client))
	refusal := &soap.Fault{Subcodes: []soap.QName{{Space: confWSSE, Local: "FailedAuthentication"}}, Reason: "who?"}
	e.rewrite = func(*confCall) string { return string(refusal.Message(soap.V11).Bytes()) }
	_, err := e.call(confPay, client)
	for _, cause := range []error{wsauth.ErrRefused, wsauth.ErrServerNotAuthenticated, wss.ErrMissing} {
		require.ErrorIs(t, err, cause)
	}
	assert.NotErrorIs(t, err, wsauth.ErrNoCredentials)
	assert.Regexp(t, "refused the credentials.*FailedAuthentication", err.Error())
}
