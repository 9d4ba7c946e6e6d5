//go:build interop

package harness

import (
	"context"
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// An OIDCServer is npm's oidc-provider with one client and one account. Its
// URL is its issuer. It requires PKCE, and rotates refresh tokens: a second
// use of one revokes the login.
type OIDCServer struct {
	*Server
	ClientID, ClientSecret string
	// User and Password log in. The user is in the groups "staff" and "admin".
	User, Password string
	// AccessTokenLife is how long an access token lasts.
	AccessTokenLife time.Duration
}

// OIDCProvider starts a provider that returns browsers to redirectURIs, after
// a login or a logout.
func OIDCProvider(t testing.TB, redirectURIs ...string) *OIDCServer {
	t.Helper()
	p := &OIDCServer{ClientID: "soapauth", ClientSecret: rand.Text(), User: "ann", Password: rand.Text(), AccessTokenLife: 15 * time.Second}
	cmd := Node(t, "oidc_provider.js", redirectURIs...)
	cmd.Env = append(cmd.Env, "CLIENT_ID="+p.ClientID, "CLIENT_SECRET="+p.ClientSecret,
		"ACCOUNT="+p.User, "PASSWORD="+p.Password, "ACCESS_TOKEN_LIFE="+p.AccessTokenLife.String())
	p.Server = Listen(t, cmd)
	return p
}

// LogIn fills in the login page that browser shows, and waits for the page to which it leads.
func (p *OIDCServer) LogIn(browser context.Context, t testing.TB) {
	t.Helper()
	require.NoError(t, chromedp.Do(browser, chromedp.SendKeys("#user", p.User), chromedp.SendKeys("#password", p.Password)))
	_, err := chromedp.RunResponse(browser, chromedp.Click("#login"))
	require.NoError(t, err)
}

// LogOut confirms the logout page that browser shows, and waits for the page to which it leads.
func (p *OIDCServer) LogOut(browser context.Context, t testing.TB) {
	t.Helper()
	_, err := chromedp.RunResponse(browser, chromedp.Click("#logout"))
	require.NoError(t, err)
}

// Grants counts the token responses so far for "authorization_code" or "refresh_token".
func (p *OIDCServer) Grants(grantType string) int {
	return strings.Count(p.Stdout(), "granted "+grantType+"\n")
}
