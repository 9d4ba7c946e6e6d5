//go:build interop

// Package oidc_test takes Chromium through the OpenID Connect mechanism, against oidc-provider.
package oidc_test

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
	"github.com/soapauth/soapauth/wsauth"
)

func application(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/logout" {
		if _, err := servlet.FromContext(r.Context()).Logout(w, r); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
		return
	}
	caller, token := wsauth.Caller(r.Context()), ""
	if openID, ok := oidc.FromContext(r.Context()); ok {
		token = openID.AccessToken()
	}
	fmt.Fprintf(w, `<!doctype html><title>%s</title><link rel="icon" href="data:,"><p id="token">%s</p>`,
		html.EscapeString(fmt.Sprint(r.URL, " ", caller.Name(), caller.Groups())), html.EscapeString(token))
}

func TestChromiumLogsInRefreshesAndLogsOut(t *testing.T) {
	var handler atomic.Pointer[servlet.Handler]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handler.Load().ServeHTTP(w, r) }))
	t.Cleanup(server.Close)
	// Another host name makes the provider another site, as SameSite sees it.
	site := strings.Replace(server.URL, "127.0.0.1", "localhost", 1)
	provider := harness.OIDCProvider(t, site+"/Callback", site+"/bye")
	browser := harness.Chromium(t)

	var ahead atomic.Int64
	serve := func(t *testing.T, m oidc.Mechanism) {
		m.ProviderURI, m.ClientID, m.ClientSecret = provider.URL, provider.ClientID, provider.ClientSecret
		m.RedirectToOriginalResource, m.TokenAutoRefresh, m.TokenMinValidity = true, true, time.Second
		h, err := servlet.Protect(http.HandlerFunc(application), servlet.Config{
			Now:         func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) },
			Constraints: []servlet.Constraint{{Patterns: []string{"/bye"}, Rule: serverctx.Open()}},
		}, &m)
		require.NoError(t, err)
		handler.Store(h)
	}
	read := func(t *testing.T, action chromedp.Action[string]) string {
		text, err := chromedp.Run(browser, action)
		require.NoError(t, err)
		return text
	}
	visit := func(t *testing.T, path string) (title string) {
		require.NoError(t, chromedp.Do(browser, chromedp.Navigate(site+path)))
		return read(t, chromedp.Title())
	}
	const orders = "/orders?page=2 ann[staff admin]"

	t.Run("the provider is told of the logout", func(t *testing.T) {
		serve(t, oidc.Mechanism{Logout: oidc.Logout{NotifyProvider: true, RedirectURI: "${baseURL}/bye"}})
		require.Equal(t, "Log in", visit(t, "/orders?page=2"))
		provider.LogIn(browser, t)
		require.Equal(t, orders, read(t, chromedp.Title()))

		for range 2 { // The second needs the rotated refresh token.
			before, grants := read(t, chromedp.Text("#token")), provider.Grants("refresh_token")
			ahead.Add(int64(provider.AccessTokenLife))
			require.Equal(t, orders, visit(t, "/orders?page=2"))
			assert.NotEqual(t, before, read(t, chromedp.Text("#token")))
			provider.Await(t, func() bool { return provider.Grants("refresh_token") > grants })
		}
		assert.Equal(t, 1, provider.Grants("authorization_code"))

		require.Equal(t, "Log out", visit(t, "/logout"))
		provider.LogOut(browser, t)
		assert.Equal(t, "/bye []", read(t, chromedp.Title()))
		assert.Equal(t, "Log in", visit(t, "/orders"))
	})

	t.Run("state in a cookie, and a local logout", func(t *testing.T) {
		serve(t, oidc.Mechanism{StateInCookie: true, Logout: oidc.Logout{RedirectURI: "${baseURL}/bye"}})
		require.Equal(t, "Log in", visit(t, "/orders?page=2"))
		provider.LogIn(browser, t)
		require.Equal(t, orders, read(t, chromedp.Title()))
		assert.Equal(t, "/bye []", visit(t, "/logout"))
		assert.Equal(t, orders, visit(t, "/orders?page=2"), "the provider's session lives on")
	})

	t.Run("a plain logout asks for the password again", func(t *testing.T) {
		serve(t, oidc.Mechanism{})
		require.Equal(t, orders, visit(t, "/orders?page=2"))
		require.Equal(t, "Log in", visit(t, "/logout"))
		provider.LogIn(browser, t)
		assert.Equal(t, "/ ann[staff admin]", read(t, chromedp.Title()))
	})
}
