//go:build interop

// Package stores_test runs the SQL and LDAP stores against real servers.
package stores_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><ping xmlns="urn:orders"/></s:Body></s:Envelope>`

// A door is an endpoint that one mechanism guards.
type door struct {
	name, url string
	client    func(user, password string) wsauth.ClientAuthModule
}

func newDoor(t *testing.T, name string, users identity.Store, server wsauth.ServerAuthModule, client func(user, password string) wsauth.ClientAuthModule) door {
	t.Helper()
	handler, err := serverctx.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller := wsauth.Caller(r.Context())
		w.Header().Set("Content-Type", "text/xml")
		w.Header().Set("Caller", caller.Name()+":"+strings.Join(slices.Sorted(slices.Values(caller.Groups())), ","))
		_, _ = io.WriteString(w, envelope)
	}), serverctx.Config{Users: users, Logger: slog.New(slog.DiscardHandler)}, server)
	require.NoError(t, err)
	endpoint := httptest.NewServer(handler)
	t.Cleanup(endpoint.Close)
	return door{name, endpoint.URL, client}
}

// call returns NAME:GROUPS as the service saw them, "outage" or "refused".
func (d door) call(t *testing.T, user, password string) string {
	t.Helper()
	seen := &lastResponse{}
	transport, err := clientctx.NewTransport(seen, d.client(user, password))
	require.NoError(t, err)
	if response, err := (&http.Client{Transport: transport}).Post(d.url, "text/xml", strings.NewReader(envelope)); err == nil {
		require.NoError(t, response.Body.Close())
	}
	switch {
	case seen.caller != "":
		return seen.caller
	case strings.Contains(seen.body, ":Server</faultcode>"):
		return "outage"
	}
	require.Contains(t, seen.body, "<faultcode")
	return "refused"
}

type lastResponse struct{ caller, body string }

func (l *lastResponse) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	l.caller, l.body = response.Header.Get("Caller"), string(body)
	copied := *response
	copied.Body = io.NopCloser(strings.NewReader(l.body))
	return &copied, err
}

// checkDoors takes ann through each mechanism, and through an outage.
func checkDoors(t *testing.T, users identity.Store, fail, mend func()) {
	t.Helper()
	basicClient := func(user, password string) wsauth.ClientAuthModule {
		return &basic.Client{User: user, Password: password}
	}
	token := []wss.Action{wss.UsernameText}
	doors := []door{
		newDoor(t, "Basic", users, &basic.Server{Realm: "orders"}, basicClient),
		newDoor(t, "UsernameToken", users, &wss.Server{Require: wss.Require{Actions: token}}, func(user, password string) wsauth.ClientAuthModule {
			return &wss.Client{Send: wss.Send{Actions: token}, User: user, Password: password}
		}),
		newDoor(t, "bridge", nil, &bridge.Server{Mechanism: &basic.Server{Realm: "orders"}, Configuration: bridge.Configuration{
			bridge.Other: {{Module: bridge.StoreModule(users), Flag: bridge.Required}},
		}}, basicClient),
	}
	expect := func(want, user, password string) {
		t.Helper()
		for _, d := range doors {
			assert.Equal(t, want, d.call(t, user, password), "%s through %s", user, d.name)
		}
	}
	expect("ann:buyers,staff", "ann", "broccoli")
	expect("refused", "ann", "spinach")
	expect("refused", "nobody", "broccoli")
	fail()
	expect("outage", "ann", "broccoli")
	expect("outage", "nobody", "broccoli")
	mend()
	expect("ann:buyers,staff", "ann", "broccoli")
}

func admitted(t *testing.T, users identity.Store, name, password string) identity.Result {
	t.Helper()
	result, err := users.Validate(t.Context(), identity.Password{Name: name, Password: password})
	require.NoError(t, err, "%q", name)
	require.Equal(t, identity.Valid, result.Status, "%q: %v", name, result.Cause)
	return result
}

func refused(t *testing.T, users identity.Store, name, password, cause string) {
	t.Helper()
	result, err := users.Validate(t.Context(), identity.Password{Name: name, Password: password})
	require.NoError(t, err, "%q", name)
	assert.Equal(t, identity.Invalid, result.Status, "%q", name)
	assert.ErrorContains(t, result.Cause, cause, "%q", name)
}

func outage(t *testing.T, users identity.Store, name, password, cause string) {
	t.Helper()
	result, err := users.Validate(t.Context(), identity.Password{Name: name, Password: password})
	require.ErrorIs(t, err, wsauth.ErrUnavailable)
	assert.NotErrorIs(t, err, wsauth.ErrInvalidCredentials)
	assert.ErrorContains(t, err, cause)
	assert.NotContains(t, err.Error(), password)
	assert.Zero(t, result)
}
