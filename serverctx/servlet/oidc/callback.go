package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/soapauth/soapauth/serverctx/servlet"
)

func baseOf(c *servlet.MessageContext) string {
	if c.Secure() {
		return "https://" + c.Request().Host
	}
	return "http://" + c.Request().Host
}

// callbackURL returns the redirect URI, or an empty URL if the request's Host spoils it.
func (rp *relyingParty) callbackURL(c *servlet.MessageContext) *url.URL {
	u, err := url.Parse(expand(rp.settings.RedirectURI, baseOf(c)))
	if err != nil {
		return &url.URL{}
	}
	u.Path = cmp.Or(u.Path, "/")
	return u
}

// callbackParameters is nil on any other path, where state is the application's own parameter.
func (rp *relyingParty) callbackParameters(c *servlet.MessageContext) url.Values {
	r := c.Request()
	switch {
	case targetOf(r).Path != rp.callbackURL(c).Path:
		return nil
	case r.Method == http.MethodGet:
		return r.URL.Query()
	case r.Method == http.MethodPost && rp.settings.ResponseMode == "form_post":
		body, _ := peekBody(r)
		form, _ := url.ParseQuery(string(body))
		return form
	}
	return nil
}

// callback takes the provider's answer (Jakarta Security, section 2.4.4.2).
func (rp *relyingParty) callback(c *servlet.MessageContext, answer url.Values) (servlet.Status, error) {
	// This address holds the authorization code, which must not leak in a Referer.
	c.Response().Header().Set("Referrer-Policy", "strict-origin")
	l, err := rp.complete(c, answer)
	if errors.Is(err, errNoAttempt) {
		if l := rp.sessionLogin(c); l != nil { // a reload, or the back button
			return rp.revisit(c, l)
		}
		err = fmt.Errorf("%w: %w", ErrCallback, err)
	}
	var values map[string][]byte
	if err == nil {
		values, err = rp.sessionValues(l)
	}
	if isProtocolRefusal(err) {
		return c.Unauthorized(err), nil
	} else if err != nil {
		return 0, err
	}
	status := rp.establish(c, l)
	c.RegisterSession(values)
	switch {
	case rp.settings.RedirectToOriginalResource:
		return c.Redirect(l.Original), nil
	case c.Request().Method == http.MethodPost: // The application gets no other site's POST.
		return c.Redirect(rp.callbackURL(c).String()), nil
	}
	return status, nil
}

// revisit answers a spent callback of a caller who is logged in. With
// RedirectToOriginalResource, the application has no page at that path.
func (rp *relyingParty) revisit(c *servlet.MessageContext, l *login) (servlet.Status, error) {
	if !rp.settings.RedirectToOriginalResource {
		return rp.resume(c, l)
	}
	if u, err := url.Parse(l.Original); err == nil && u.Path != rp.callbackURL(c).Path {
		return c.Redirect(l.Original), nil
	}
	return c.Redirect("/"), nil // Going back to the callback would loop.
}

func (rp *relyingParty) complete(c *servlet.MessageContext, answer url.Values) (*login, error) {
	callback := rp.callbackURL(c)
	if expected := callback.Scheme + "://" + callback.Host; !strings.EqualFold(withoutDefaultPort(expected), withoutDefaultPort(baseOf(c))) {
		return nil, fmt.Errorf("%w: it came to %.200q, and RedirectURI is at %q; a proxy must pass Host on", ErrCallback, baseOf(c), expected)
	}
	a, err := rp.claim(c, answer.Get("state"))
	if err != nil {
		return nil, err
	}
	l, err := rp.redeem(c, a, answer)
	if err != nil {
		// Only a login that succeeded may leave something in the store.
		_, _, _ = rp.store.Take(context.WithoutCancel(c.Context()), rp.key("spent", a.State))
		return nil, err
	}
	return l, rp.keepReplay(c, l, a.Request)
}

func withoutDefaultPort(origin string) string {
	if strings.HasPrefix(origin, "https:") {
		return strings.TrimSuffix(origin, ":443")
	}
	return strings.TrimSuffix(origin, ":80")
}

func (rp *relyingParty) redeem(c *servlet.MessageContext, a *attempt, answer url.Values) (*login, error) {
	m, err := rp.metadata.get(c.Context())
	if err != nil {
		return nil, err
	}
	switch failure := errorCode(answer.Get("error")); {
	case max(len(answer["state"]), len(answer["code"]), len(answer["iss"])) > 1: // RFC 6749, section 3.1
		return nil, fmt.Errorf("%w: a parameter is repeated", ErrCallback)
	case (m.SendsIssuer || answer.Has("iss")) && answer.Get("iss") != m.Issuer: // RFC 9207, section 2.4
		return nil, fmt.Errorf("%w: the parameter iss is not %q", ErrCallback, m.Issuer)
	case failure == "server_error" || failure == "temporarily_unavailable":
		return nil, unavailable("the authorization endpoint", errors.New(failure))
	case refusesClient(failure):
		return nil, unavailable("the authorization endpoint", clientRefusal(failure))
	case answer.Has("error"):
		return nil, fmt.Errorf("%w: the authorization endpoint says %s", ErrDenied, failure)
	case answer.Get("code") == "":
		return nil, fmt.Errorf("%w: it has no code", ErrCallback)
	}
	response, err := rp.exchange(c.Context(), m, expand(rp.settings.RedirectURI, baseOf(c)), answer.Get("code"), a.Verifier)
	if err != nil {
		return nil, err
	}
	return rp.accept(c.Context(), m, response, login{Nonce: a.Nonce, Original: a.URL})
}
