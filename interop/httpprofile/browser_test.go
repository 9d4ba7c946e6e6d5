//go:build interop

package httpprofile_test

import (
	"context"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

// shown returns the text of the page to which steps lead.
func shown(browser context.Context, t *testing.T, steps ...chromedp.Action[chromedp.Void]) string {
	t.Helper()
	if len(steps) > 0 {
		_, err := chromedp.RunResponse(browser, steps...)
		require.NoError(t, err)
	}
	text, err := chromedp.Run(browser, chromedp.Text("body"))
	require.NoError(t, err)
	return text
}

func TestFormLoginInChromium(t *testing.T) {
	url, browser := harness.Echo(t).URL+"/http/form", harness.Chromium(t)
	logIn := func(password string) string {
		require.NoError(t, chromedp.Do(browser,
			chromedp.SendKeys("#j_username", "admin"), chromedp.SendKeys("#j_password", password), chromedp.Click("#j_remember_me")))
		return shown(browser, t, chromedp.Click("button"))
	}
	assert.Contains(t, shown(browser, t, chromedp.Navigate(url+"/admin")), "Log in")
	assert.Contains(t, logIn("wrong"), "The login failed")
	assert.Contains(t, logIn("broccoli"), adminJSON)
	location, err := chromedp.Run(browser, chromedp.Location())
	require.NoError(t, err)
	assert.Equal(t, url+"/admin", location)

	jar, err := chromedp.Call(browser, network.GetCookies, network.GetCookiesParams{})
	require.NoError(t, err)
	require.Len(t, jar.Cookies, 2)
	remembered := ""
	for _, cookie := range jar.Cookies {
		if !cookie.Session {
			remembered = cookie.Name + "=" + cookie.Value
			continue
		}
		_, err = chromedp.Call(browser, network.DeleteCookies, network.DeleteCookiesParams{Name: cookie.Name, URL: url})
		require.NoError(t, err)
	}
	assert.Contains(t, shown(browser, t, chromedp.Navigate(url)), adminJSON)
	assert.Equal(t, adminJSON+" 200", curl(t, "-b", remembered, url))

	assert.Contains(t, shown(browser, t, chromedp.Navigate(url+"/logout")), "logged in as admin")
	assert.Contains(t, shown(browser, t, chromedp.Click("button")), "Logged out")
	assert.Contains(t, shown(browser, t, chromedp.Navigate(url)), "Log in")
	assert.Contains(t, curl(t, "-b", remembered, url), "j_security_check", "the logout revoked the token")
}

func TestOpenIDConnectInChromium(t *testing.T) {
	echo, gateway := harness.FreeAddress(t), harness.FreeAddress(t)
	provider := harness.OIDCProvider(t, "http://"+echo+"/http/oidc/callback", "http://"+gateway+"/soapauth/callback")
	t.Setenv("SOAPAUTH_OIDC_CLIENT_SECRET", provider.ClientSecret)
	flags := []string{"--oidc-issuer", provider.URL, "--oidc-client-id", provider.ClientID}
	url := harness.Listen(t, exec.Command(harness.Binary(t, "soapauth-echo"), append(flags, "--listen", echo)...)).URL
	browser := harness.Chromium(t)

	require.NoError(t, chromedp.Do(browser, chromedp.Navigate(url+"/http/oidc/admin")))
	provider.LogIn(browser, t)
	assert.Regexp(t, `\{"name":"ann","groups":\[.*"admin".*\]\}`, shown(browser, t))
	assert.Contains(t, shown(browser, t, chromedp.Navigate(url+"/http/oidc/logout")), "logged in as ann")
	assert.Contains(t, shown(browser, t, chromedp.Click("button")), "Logged out")

	// The provider still knows the browser.
	front := proxy(t, append(flags, "--listen", gateway, "--upstream", url, "--require", "oidc")...)
	assert.Regexp(t, " 302$", curl(t, front.URL+"/keys/ca.pem"))
	assert.Contains(t, shown(browser, t, chromedp.Navigate(front.URL)), "HTTP routes")
	front.Await(t, func() bool { return strings.Contains(front.Log(), `"caller":"ann"`) })
}
