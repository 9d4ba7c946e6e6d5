package oidc

import (
	"errors"
	"net/url"

	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

// Logout implements servlet.LogoutHandler.
func (rp *relyingParty) Logout(c *servlet.MessageContext) error {
	if !c.Protected() {
		return nil // another alternative is in use, and the provider has no part in it
	}
	l := rp.sessionLogin(c)
	if found := wsauth.CredentialsOf[*Context](c.Subject()); l == nil && len(found) > 0 && found[0].provider == rp.provider {
		l = found[0].login // of this very request
	}
	// Coming back to this URL would log out again.
	_, err := rp.leave(c, l, original{URL: "/"})
	return err
}

// expel logs out a caller whose tokens have run out.
func (rp *relyingParty) expel(c *servlet.MessageContext, l *login, cause error) (servlet.Status, error) {
	if err := c.EndSession(); err != nil {
		return 0, err
	}
	c.SetCause(cause)
	switch {
	case !c.Protected():
		return servlet.NotDone, nil
	case !isNavigation(c.Request()):
		return c.Unauthorized(cause), nil
	case errors.Is(cause, errNoRefreshToken) && rp.mayLogInAgain(l):
		// Nobody has refused the user, and the provider's own session may well go on.
		return rp.begin(c, rp.originalOf(c), rp.settings.Prompt)
	}
	return rp.leave(c, l, rp.originalOf(c))
}

// mayLogInAgain is false if the settings ask for a logout at this expiry. It is
// also false for tokens that had expired on arrival, since new logins would never end.
func (rp *relyingParty) mayLogInAgain(l *login) bool {
	access, identity := rp.expired(l)
	if access && rp.settings.Logout.AccessTokenExpiry || identity && rp.settings.Logout.IdentityTokenExpiry {
		return false
	}
	return l.IDExpiry.After(l.Received) && (l.AccessExpiry.IsZero() || l.AccessExpiry.After(l.Received))
}

// leave applies Jakarta Security, section 2.4.4.3, "Logout". l may be nil.
func (rp *relyingParty) leave(c *servlet.MessageContext, l *login, from original) (servlet.Status, error) {
	after := expand(rp.settings.Logout.RedirectURI, baseOf(c))
	if rp.settings.Logout.NotifyProvider {
		m, err := rp.metadata.get(c.Context())
		if err != nil {
			return 0, err
		}
		if endpoint, err := url.Parse(m.EndSessionEndpoint); err == nil && m.EndSessionEndpoint != "" {
			query := endpoint.Query() // RP-Initiated Logout, section 2
			query.Set("client_id", rp.settings.ClientID)
			if l != nil {
				query.Set("id_token_hint", l.IDToken)
			}
			if after != "" {
				query.Set("post_logout_redirect_uri", after)
			}
			endpoint.RawQuery = query.Encode()
			return c.Redirect(endpoint.String()), nil
		}
	}
	if after != "" {
		return c.Redirect(after), nil
	}
	// With no prompt, the provider would log the user straight back in.
	return rp.begin(c, from, listOr(rp.settings.Prompt, "login"))
}
