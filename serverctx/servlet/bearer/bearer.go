// Package bearer admits HTTP requests that carry a JSON Web Token:
//
//	mechanism, err := bearer.FromEnv(os.LookupEnv)
//	handler, err := servlet.Protect(app, servlet.Config{}, mechanism)
//	token := jwt.FromContext(r.Context()) // inside app
package bearer

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	authType     = "MP-JWT"
	scheme       = "Bearer"
	defaultRealm = "soapauth"
)

// Mechanism is the bearer scheme of RFC 6750, as MicroProfile JWT uses it. It
// keeps no session. A bad token is refused even where none is needed.
type Mechanism struct {
	// Tokens validates a jwt.Credential, as a *jwt.Verifier does. Nil means
	// the application's Users.
	Tokens identity.Store
	// Realm is named in challenges. The default is "soapauth".
	Realm string
	// Cookie, if set, names the cookie that holds the token. The Authorization
	// header is then ignored, and posts from other sites are refused.
	Cookie string
}

// FromEnv builds a Mechanism from the settings of jwt.FromEnv, and from
// MP_JWT_TOKEN_HEADER and MP_JWT_TOKEN_COOKIE.
func FromEnv(lookup func(name string) (string, bool)) (*Mechanism, error) {
	m := &Mechanism{}
	header, _ := lookup("MP_JWT_TOKEN_HEADER")
	switch strings.ToLower(strings.TrimSpace(header)) {
	case "", "authorization":
	case "cookie":
		name, _ := lookup("MP_JWT_TOKEN_COOKIE")
		m.Cookie = cmp.Or(strings.TrimSpace(name), scheme)
	default:
		return nil, fmt.Errorf("bearer: MP_JWT_TOKEN_HEADER is %q; give Authorization or Cookie", header)
	}
	config, err := jwt.FromEnv(lookup)
	if err != nil {
		return nil, err
	}
	if m.Tokens, err = jwt.New(config); err != nil {
		return nil, err
	}
	return m, nil
}

// Initialize makes m a module for servlet.Protect.
func (m *Mechanism) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(m).Initialize(cfg)
}

// Start checks the settings, and returns a copy of m.
func (m *Mechanism) Start(env wsauth.Environment) (servlet.Mechanism, error) {
	if strings.ContainsFunc(m.Realm, func(r rune) bool { return r < ' ' || r > '~' }) {
		return nil, fmt.Errorf("bearer: the realm %q is not printable ASCII", m.Realm)
	}
	if m.Cookie != "" && (&http.Cookie{Name: m.Cookie}).Valid() != nil {
		return nil, fmt.Errorf("bearer: %q is no name for a cookie", m.Cookie)
	}
	if m.Tokens == nil {
		if err := authheader.CheckStore(env.Handler, nil); err != nil {
			return nil, fmt.Errorf("bearer: Tokens is not set, and %w", err)
		}
	}
	return new(*m), nil
}

// ValidateRequest implements servlet.Mechanism.
func (m *Mechanism) ValidateRequest(c *servlet.MessageContext) (servlet.Status, error) {
	tokens := m.tokensOf(c.Request())
	switch {
	case len(tokens) == 0 && !c.Protected():
		return servlet.NotDone, nil
	case len(tokens) == 0:
		return m.refuse(c, wsauth.ErrNoCredentials, ""), nil
	case len(tokens) > 1, m.Cookie == "" && len(c.Request().Header.Values("Authorization")) > 1:
		// A proxy or the application might read a different token from the one that we check.
		return m.refuse(c, fmt.Errorf("%w: the request has several tokens or Authorization headers", wsauth.ErrMalformed), "invalid_request"), nil
	}
	if m.Cookie != "" {
		if err := c.CheckOrigin(); err != nil {
			return m.refuse(c, err, "invalid_request"), nil
		}
	}
	var err error
	credential := jwt.Credential{Token: tokens[0]}
	if m.Tokens != nil {
		err = c.ValidateWith(m.Tokens, credential)
	} else {
		err = c.Validate(credential)
	}
	switch {
	case errors.Is(err, wsauth.ErrUnavailable):
		return 0, err
	case err != nil:
		return m.refuse(c, err, "invalid_token"), nil
	}
	c.SetAuthType(authType)
	return servlet.Success, nil
}

// tokensOf never looks in the query or the body, which end up in logs (RFC 6750, section 5.3).
func (m *Mechanism) tokensOf(r *http.Request) (tokens []string) {
	if m.Cookie != "" {
		for _, cookie := range r.CookiesNamed(m.Cookie) {
			if cookie.Value != "" {
				tokens = append(tokens, cookie.Value)
			}
		}
		return tokens
	}
	for _, value := range r.Header.Values("Authorization") {
		if name, token, _ := strings.Cut(value, " "); strings.EqualFold(name, scheme) {
			tokens = append(tokens, strings.TrimLeft(token, " "))
		}
	}
	return tokens
}

// refuse tells the peer only a code of RFC 6750, section 3.1.
func (m *Mechanism) refuse(c *servlet.MessageContext, cause error, code string) servlet.Status {
	challenge := fmt.Sprintf("%s realm=%q", scheme, cmp.Or(m.Realm, defaultRealm))
	if code != "" {
		challenge += fmt.Sprintf(", error=%q", code)
	}
	return c.Unauthorized(cause, challenge)
}
