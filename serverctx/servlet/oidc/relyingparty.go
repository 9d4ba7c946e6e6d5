package oidc

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

// A relyingParty is a started Mechanism.
type relyingParty struct {
	*provider
	store state.Store
	// name keeps apart the cookies, sessions and keys of different clients.
	name string
}

func newRelyingParty(p *provider, env wsauth.Environment) *relyingParty {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", p.settings.ProviderURI, p.settings.Metadata.Issuer, p.settings.ClientID))
	return &relyingParty{p, env.State, fmt.Sprintf("oidc-%x", sum[:8])}
}

// key hides id from those who can list the store's keys.
func (rp *relyingParty) key(kind, id string) string {
	return fmt.Sprintf("oidc/v%d/%s/%x", formatVersion, kind, sha256.Sum256([]byte(rp.name+id)))
}

func storeError(err error) error {
	if err == nil {
		return nil
	}
	return unavailable("the state store", err)
}

func (rp *relyingParty) ValidateRequest(c *servlet.MessageContext) (servlet.Status, error) {
	if c.Parameters().Credential != nil {
		return servlet.NotDone, nil
	}
	if answer := rp.callbackParameters(c); answer.Has("state") {
		return rp.callback(c, answer)
	}
	if l := rp.sessionLogin(c); l != nil {
		return rp.resume(c, l)
	}
	if !c.Protected() {
		return servlet.NotDone, nil
	}
	if !isNavigation(c.Request()) {
		return c.Unauthorized(nil), nil
	}
	return rp.begin(c, rp.originalOf(c), rp.settings.Prompt)
}

// isNavigation is false for a script's or an image's request, which can't show a login page.
func isNavigation(r *http.Request) bool {
	mode := r.Header.Get("Sec-Fetch-Mode")
	return mode == "" || mode == "navigate"
}

func (rp *relyingParty) sessionLogin(c *servlet.MessageContext) *login {
	var l login
	if s := c.Session(); s == nil || json.Unmarshal(s.Values[rp.name], &l) != nil || l.Version != formatVersion {
		return nil
	}
	if l.Issuer == "" {
		// A refresh without an ID token moves IDExpiry past the token's own end.
		exp, _ := unsafeClaims(l.IDToken)["exp"].(float64)
		if rp.identify(&l, l.IDExpiry.Unix() > int64(exp)) != nil {
			return nil
		}
	}
	return &l
}

func (rp *relyingParty) sessionValues(l *login) (map[string][]byte, error) {
	encoded, err := json.Marshal(l)
	if err != nil {
		return nil, fmt.Errorf("%w: it can't be stored: %w", ErrToken, err)
	}
	return map[string][]byte{rp.name: encoded}, nil
}

func (rp *relyingParty) establish(c *servlet.MessageContext, l *login) servlet.Status {
	c.SetAuthType(authType)
	openID := &Context{l, rp.provider}
	c.Subject().AddCredentials(openID, carrier{openID})
	principals := []wsauth.Principal{wsauth.Issuer(l.Issuer)}
	if l.IncompleteGroups {
		principals = append(principals, wsauth.IncompleteGroups{})
	}
	return c.Login(wsauth.User(l.Name), l.Groups, principals...)
}

// isProtocolRefusal reports whether the provider or the browser failed a check of
// OpenID Connect. Any other error, even a store's refusal, is our failure.
func isProtocolRefusal(err error) bool {
	return errors.Is(err, ErrCallback) || errors.Is(err, ErrDenied) || errors.Is(err, ErrToken)
}
