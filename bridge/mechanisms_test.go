package bridge_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

// call sends one request through both runtimes, and returns the caller that
// the service saw.
func call(t *testing.T, client wsauth.ClientAuthModule, server wsauth.ServerAuthModule) (caller string, status int, err error) {
	t.Helper()
	message, err := soap.NewMessage(soap.V11, etree.NewElement("ping"))
	require.NoError(t, err)
	// The runtime's own user must count for nothing.
	users, err := identity.NewMemory(identity.User{Name: "admin", Password: "no"})
	require.NoError(t, err)
	handler, err := serverctx.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller = wsauth.Caller(r.Context()).Name()
		assert.NoError(t, message.WriteResponse(w, 0))
	}), serverctx.Config{Users: users, Default: serverctx.Roles("staff"), Logger: slog.New(slog.DiscardHandler)}, server)
	require.NoError(t, err)
	endpoint := httptest.NewServer(handler)
	defer endpoint.Close()

	transport, err := clientctx.NewTransport(nil, client)
	require.NoError(t, err)
	response, err := (&http.Client{Transport: transport}).Post(endpoint.URL, "text/xml", bytes.NewReader(message.Bytes()))
	if err != nil {
		return caller, 0, err
	}
	return caller, response.StatusCode, response.Body.Close()
}

func TestBasicAndDigestThroughTheBridge(t *testing.T) {
	for name, tc := range map[string]struct {
		client func(password string) wsauth.ClientAuthModule
		server wsauth.ServerAuthModule
	}{
		"basic": {
			func(pw string) wsauth.ClientAuthModule { return &basic.Client{User: "admin", Password: pw} },
			&basic.Server{Realm: "orders"},
		},
		"digest": {
			func(pw string) wsauth.ClientAuthModule {
				return &digest.Client{User: "admin", Password: pw, Mutual: true}
			},
			&digest.Server{Realm: "orders"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			j := journal{}
			server := over(tc.server, storeStep(t, bridge.Sufficient, "guest"), storeStep(t, bridge.Requisite, "admin"), j.step(0, bridge.Optional, nil))
			caller, _, err := call(t, tc.client("pw"), server)
			require.NoError(t, err)
			assert.Equal(t, "admin", caller)
			assert.Equal(t, journal{"login": {0}, "commit": {0}, "logout": {0}}, j)

			caller, _, err = call(t, tc.client("no"), server)
			assert.ErrorIs(t, err, wsauth.ErrRefused)
			assert.Empty(t, caller)

			down := journal{}.step(0, bridge.Required, script{"login": errDown})
			caller, status, err := call(t, tc.client("pw"), over(tc.server, storeStep(t, bridge.Required, "admin"), down))
			assert.NotErrorIs(t, err, wsauth.ErrRefused)
			assert.True(t, err != nil || status >= http.StatusInternalServerError)
			assert.Empty(t, caller)
		})
	}
}
