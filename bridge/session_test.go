package bridge_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/form"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
)

func TestALoginByPasswordIsNotAskedForItAgain(t *testing.T) {
	d := &door{}
	guard, err := servlet.Protect(d, servlet.Config{Observe: d.observe},
		over(&form.RememberMe{Mechanism: &form.Form{}, Always: true}, askingStep(bridge.Required, needsPassword)))
	require.NoError(t, err)
	w, login := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/j_security_check", strings.NewReader("j_username=ann&j_password=pw"))
	login.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	guard.ServeHTTP(w, login)
	require.Len(t, w.Result().Cookies(), 2)
	for _, cookie := range w.Result().Cookies() {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.AddCookie(cookie)
		d.caller = nil
		guard.ServeHTTP(httptest.NewRecorder(), r)
		assert.Equal(t, "ann", d.caller.Name(), "%s: %v", cookie.Name, d.cause)
	}
}

func TestAuthenticateKeepsALoginByPassword(t *testing.T) {
	var status servlet.Status
	guard, err := servlet.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status, _ = servlet.FromContext(r.Context()).Authenticate(w, r, servlet.Parameters{})
	}), servlet.Config{}, over(&httpauth.Basic{Realm: "r"}, askingStep(bridge.Required, needsPassword)))
	require.NoError(t, err)
	r := httptest.NewRequest(http.MethodGet, "https://service.test/", nil)
	r.SetBasicAuth("ann", "pw")
	guard.ServeHTTP(httptest.NewRecorder(), r)
	assert.Equal(t, servlet.Success, status)
}

func TestTheSessionOfACertificateGoesThroughTheStack(t *testing.T) {
	var verdict error
	d, response := httpCall(t, over(servlet.Bridge(servlet.AutoApplySession(&httpauth.Certificate{})),
		askingStep(bridge.Required, func(context.Context, wsauth.CallbackHandler) error { return verdict })))
	require.Len(t, response.Cookies(), 1)
	for _, verdict = range []error{nil, wsauth.ErrUnknownUser} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.AddCookie(response.Cookies()[0])
		again, err := d.RoundTrip(r)
		require.NoError(t, err)
		require.NoError(t, again.Body.Close())
		assert.ErrorIs(t, d.cause, verdict)
	}
}
