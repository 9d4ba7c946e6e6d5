package doctest_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// TestRequireIsAsTheGuideSays holds the prose of "What a receiver requires".
func TestRequireIsAsTheGuideSays(t *testing.T) {
	set := testpki.Shared()
	sign, stamped := []wss.Action{wss.Sign}, []wss.Action{wss.Timestamp, wss.Sign}
	tenant := []soap.QName{{Space: "urn:orders", Local: "Tenant"}}
	for name, c := range map[string]struct {
		send    wss.Send
		require wss.Require
		cause   error
	}{
		"no actions leave the header unread": {
			wss.Send{Actions: []wss.Action{wss.UsernameText}}, wss.Require{}, nil},
		"a token that is not listed": {
			wss.Send{Actions: []wss.Action{wss.UsernameText, wss.Sign}}, wss.Require{Actions: sign}, wss.ErrUnsupportedToken},
		"a signed Timestamp that is not required": {
			wss.Send{Actions: stamped}, wss.Require{Actions: sign}, nil},
		"an unsigned Timestamp that is not required": {
			wss.Send{Actions: stamped, Signed: wss.Parts{Body: true}}, wss.Require{Actions: sign}, wss.ErrNotSigned},
		"the default demands the Body": {
			wss.Send{Actions: stamped, Signed: wss.Parts{Timestamp: true}}, wss.Require{Actions: sign}, wss.ErrNotSigned},
		"a value replaces the default, and its headers may be absent": {
			wss.Send{Actions: stamped, Signed: wss.Parts{Timestamp: true}}, wss.Require{Actions: sign, Signed: wss.Parts{Headers: tenant}}, nil},
		"Headers demands them": {
			wss.Send{Actions: stamped}, wss.Require{Actions: sign, Headers: tenant}, wss.ErrMissing},
	} {
		t.Run(name, func(t *testing.T) {
			causes := make(chan error, 1)
			config := serverctx.Config{
				Default: serverctx.Anonymous(),
				Observe: func(_ context.Context, e serverctx.Event) { causes <- e.Cause },
			}
			module := &wss.Server{Require: c.require, Trust: set.CA.Trust(), Key: set.Server.Pair(), Send: wss.Send{Actions: sign}}
			server := httptest.NewServer(must(serverctx.Protect(http.HandlerFunc(service), config, module)))
			defer server.Close()
			transport := must(clientctx.NewTransport(nil, &wss.Client{User: "nobody", Password: "wrong", Key: set.Client.Pair(), Send: c.send}))
			response, err := (&http.Client{Transport: transport}).Post(server.URL, "text/xml", request("list"))
			if err == nil {
				require.NoError(t, response.Body.Close())
			}
			require.ErrorIs(t, <-causes, c.cause)
		})
	}
}
