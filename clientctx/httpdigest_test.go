package clientctx_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

func TestHTTPDigestMutualReportsAnOutageAsOne(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fault := &soap.Fault{Code: soap.FaultReceiver, Reason: "the store is down"}
		_ = fault.Message(soap.V11).WriteResponse(w, http.StatusServiceUnavailable)
	}))
	defer server.Close()
	_, err := upload(t, &clientctx.HTTPDigest{User: "u", Mutual: true}, server.URL, "")
	require.ErrorIs(t, err, wsauth.ErrServerNotAuthenticated)
	assert.Regexp(t, "HTTP 503.*the store is down", err.Error())
	assert.NotContains(t, err.Error(), "did not authenticate")
	var fault *soap.Fault
	require.ErrorAs(t, err, &fault)
	assert.Equal(t, soap.FaultReceiver, fault.Code)
}
