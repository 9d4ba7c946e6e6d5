package form

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	rememberedAuthType = "REMEMBER_ME"
	defaultCookieName  = "JREMEMBERMEID"
	defaultMaxAge      = 24 * time.Hour
	// maxCookies bounds the store calls that one request can cause.
	maxCookies = 4
)

// RememberMe gives a caller who logs in a cookie that logs them in again, until
// it expires or they log out (Jakarta Security, section 2.4.6). Such a login has
// the auth type "REMEMBER_ME".
//
// With the default Store, each such login looks the user up as a session does;
// see servlet.Sessions.Recheck. A cookie ends with the token or certificate that
// made the first login.
type RememberMe struct {
	// Mechanism makes the first login. It is one of this package, or any other
	// that ends a login with Success.
	Mechanism servlet.Mechanism
	// Always remembers every caller. Otherwise the caller must ask, with the
	// form field j_remember_me or Parameters.RememberMe.
	Always bool
	// When, if set, decides in their place. It runs after a login.
	When func(*servlet.MessageContext) bool

	// MaxAge is how long a cookie works. Use doesn't prolong it. Zero means a day.
	MaxAge time.Duration
	// CookieName defaults to "JREMEMBERMEID".
	CookieName string
	// AllowInsecureCookie leaves out the Secure flag on a connection without TLS.
	AllowInsecureCookie bool
	// AllowScriptAccess leaves out the HttpOnly flag.
	AllowScriptAccess bool

	// Store keeps the tokens. Nil means their hashes in the application's State.
	Store TokenStore
	// Recheck is asked at each login by a token of the default store, with the
	// time of the first login. It returns the user's present groups, or false if
	// the user is gone or has a newer password. An error is an outage.
	Recheck func(ctx context.Context, name string, issued time.Time) (groups []string, ok bool, err error)
}

// Initialize makes m a module for servlet.Protect.
func (m *RememberMe) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(m).Initialize(cfg)
}

// Start checks the settings, and returns the mechanism that serves requests.
func (m *RememberMe) Start(env wsauth.Environment) (servlet.Mechanism, error) {
	r := &remembers{settings: settings(*m)}
	r.MaxAge = cmp.Or(r.MaxAge, defaultMaxAge)
	r.CookieName = cmp.Or(r.CookieName, defaultCookieName)
	switch {
	case r.MaxAge < time.Second:
		return nil, errors.New("form: RememberMe.MaxAge is under a second")
	case (&http.Cookie{Name: r.CookieName}).Valid() != nil:
		return nil, fmt.Errorf("form: %q is no name for a cookie", r.CookieName)
	case r.Store != nil && r.Recheck != nil:
		return nil, errors.New("form: Recheck is for the default store; check the user in your Store's Validate")
	}
	var err error
	if r.Mechanism, err = servlet.Start(m.Mechanism, env); err != nil {
		return nil, err
	}
	if inner, ok := r.Mechanism.(*dialog); ok {
		r.dialog = new(*inner)
		r.dialog.remember = r
		r.Mechanism = r.dialog
	}
	r.tokens = ownTokens{r.Store}
	if r.Store == nil {
		r.tokens = &hashedTokens{env: env, cookieName: r.CookieName, recheck: r.Recheck, byPassword: r.dialog != nil}
	}
	return r, nil
}

// ValidateRequest fails: use the mechanism that Start returns.
func (*RememberMe) ValidateRequest(*servlet.MessageContext) (servlet.Status, error) {
	return 0, errNotStarted
}

// settings is RememberMe without its methods.
type settings RememberMe

// remembers is a started RememberMe.
type remembers struct {
	settings
	tokens tokens
	// dialog is Mechanism, if that is ours. It calls afterLogin itself.
	dialog *dialog
}

func (r *remembers) ValidateRequest(c *servlet.MessageContext) (servlet.Status, error) {
	parameters, hasSession := c.Parameters(), c.Session() != nil
	if parameters.NewAuthentication {
		if err := r.forget(c); err != nil {
			return 0, err
		}
	}
	loggingIn := parameters.Credential != nil || parameters.NewAuthentication || r.dialog != nil && r.dialog.atAction(c)
	if !hasSession && !loggingIn {
		if status, err := r.recall(c); err != nil || status != servlet.NotDone {
			return status, err
		}
	}
	status, err := r.Mechanism.ValidateRequest(c)
	if err == nil && status == servlet.Success && r.dialog == nil && !hasSession {
		err = r.afterLogin(c)
	}
	return status, err
}

func (r *remembers) recall(c *servlet.MessageContext) (servlet.Status, error) {
	cookies := c.Request().CookiesNamed(r.CookieName)
	// Of two cookies, a neighbouring host has set one, and we can't tell which.
	if len(cookies) != 1 {
		return servlet.NotDone, nil
	}
	if err := c.CheckOrigin(); err != nil {
		return 0, err
	}
	result, kept, err := r.tokens.redeem(c.Context(), cookies[0].Value)
	if errors.Is(err, errRecheck) && !c.Protected() {
		// Open pages, logout included, must still work while the store of users is down.
		c.Environment().Logger.WarnContext(c.Context(), "serving an open page without its caller", "cause", err)
		return servlet.NotDone, nil
	}
	if err != nil {
		return 0, err
	}
	if result.Status != identity.Valid {
		c.Environment().Logger.InfoContext(c.Context(), "remember-me cookie refused", "cause", result.Cause)
		http.SetCookie(c.Response(), r.cookie(c, "", -1))
		return servlet.NotDone, nil
	}
	session.KeeperOf(c.Context()).Earlier = kept
	c.SetAuthType(rememberedAuthType)
	if r.dialog != nil {
		c.RegisterSession(r.dialog.sessionValues())
	}
	return c.Login(result.Caller, result.Groups, result.Principals...), nil
}

// afterLogin first revokes the browser's old token, lest it bring back the last user.
func (r *remembers) afterLogin(c *servlet.MessageContext) error {
	if err := r.forget(c); err != nil || !c.Subject().Authenticated() || !r.wanted(c) || c.CheckOrigin() != nil {
		return err
	}
	kept, err := session.KeeperOf(c.Context()).Keep(c.Context(), c.Subject())
	if err != nil {
		return err
	}
	lifetime := r.MaxAge
	if !kept.Until.IsZero() {
		lifetime = min(lifetime, kept.Until.Sub(c.Environment().Now()))
	}
	if lifetime < time.Second {
		return nil
	}
	token, err := r.tokens.issue(c.Context(), c.Subject(), kept, lifetime)
	if err == nil && token != "" {
		http.SetCookie(c.Response(), r.cookie(c, token, int(lifetime/time.Second)))
	}
	return err
}

func (r *remembers) wanted(c *servlet.MessageContext) bool {
	if r.When != nil {
		return r.When(c)
	}
	return r.Always || c.Parameters().RememberMe || c.Request().PostForm.Get(rememberField) != ""
}

func (r *remembers) forget(c *servlet.MessageContext) (err error) {
	cookies := c.Request().CookiesNamed(r.CookieName)
	if len(cookies) > 0 {
		http.SetCookie(c.Response(), r.cookie(c, "", -1))
	}
	for _, cookie := range cookies[:min(len(cookies), maxCookies)] {
		err = errors.Join(err, r.tokens.RemoveLoginToken(c.Context(), cookie.Value))
	}
	return outage(err)
}

func (r *remembers) cookie(c *servlet.MessageContext, token string, maxAge int) *http.Cookie {
	return &http.Cookie{
		Name: r.CookieName, Value: token, Path: "/", MaxAge: maxAge, SameSite: http.SameSiteLaxMode,
		Secure: c.Secure() || !r.AllowInsecureCookie, HttpOnly: !r.AllowScriptAccess,
	}
}

func (r *remembers) SecureResponse(c *servlet.MessageContext) error {
	return secureResponse(r.Mechanism, c)
}

func (r *remembers) Logout(c *servlet.MessageContext) error {
	return errors.Join(r.forget(c), logout(r.Mechanism, c))
}
