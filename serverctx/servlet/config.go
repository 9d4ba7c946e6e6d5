package servlet

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/constraint"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	defaultCookieName    = "soapauth"
	defaultIdleTimeout   = 30 * time.Minute
	defaultLifetime      = 12 * time.Hour
	defaultSavedLifetime = 15 * time.Minute
	defaultAuthType      = "JASPIC"
)

// Errors for errors.Is, beside those of package wsauth.
var (
	// ErrAmbiguousRequest: the path or method could mean something else to the
	// application than to the constraints. The answer is 400.
	ErrAmbiguousRequest = constraint.ErrAmbiguous
	// ErrCrossOrigin: another site made a browser send the request. The answer is 403.
	ErrCrossOrigin = errors.New("cross-origin request")
	// ErrSessionEnded is a wsauth.ErrExpired for a session that is gone.
	ErrSessionEnded = session.ErrEnded
	// ErrTooLarge: a value doesn't fit in a cookie or a session.
	ErrTooLarge = session.ErrTooLarge
	// ErrLoginUnsupported: no mechanism takes credentials from the application.
	ErrLoginUnsupported = errors.New("the mechanism takes no credentials from the application")
)

// Config holds the settings of an application. With the zero value every
// request needs an authenticated caller.
type Config struct {
	// Users checks credentials, and gives groups. Mechanisms that need it fail
	// without it.
	Users identity.Store
	// Callbacks answers what the runtime does not, such as requests for keys.
	Callbacks wsauth.CallbackHandler
	// Subject holds the application's own credentials, for modules that want them.
	Subject *wsauth.Subject
	// Throttle limits the guessing of passwords. It is on by default.
	Throttle serverctx.Throttle
	// TrustedProxies lists the networks whose X-Forwarded-For and
	// X-Forwarded-Proto are believed. Without it, neither is.
	TrustedProxies []netip.Prefix
	// Roles gives the members of a group further roles, beside the role of the
	// group's own name.
	Roles map[string][]string
	// IssuerRoles binds roles to issuers, as in serverctx.Config.
	IssuerRoles map[string]map[string][]string
	// DeclaredRoles adds to the roles that the rules and Roles name; see
	// SecurityContext.DeclaredRoles.
	DeclaredRoles []string

	// Constraints say who may use which paths.
	Constraints []Constraint
	// Default is the rule for paths that no pattern matches. The zero value is
	// Authenticated.
	Default serverctx.Rule
	// Sessions applies if a mechanism registers them.
	Sessions Sessions

	// State holds sessions, one-time values and throttle counts. The default
	// is this handler's own memory.
	State state.Store
	// Now defaults to time.Now.
	Now func() time.Time
	// Logger records why requests were refused. The default is slog.Default().
	Logger *slog.Logger
	// Observe, if set, is told of each request in place of Logger.
	Observe func(context.Context, serverctx.Event)

	// Provider supplies the modules, in place of those given to Protect.
	Provider wsauth.AuthConfigProvider
	// Factory supplies the provider that is registered for wsauth.LayerHTTP and
	// AppContext. While there is none, requests are refused.
	Factory *wsauth.Factory
	// AppContext identifies the application, as "host /path". Handlers share
	// their sessions if they have the same State and AppContext.
	AppContext string
}

// A Constraint applies a rule to paths and methods. Only the constraints of
// the pattern that fits a path best count, and a method that none of them
// covers is denied. Among them Denied overrides all; otherwise any one admits.
// A path must also pass as it would if case or a trailing slash were ignored.
type Constraint struct {
	// Patterns are, from best fit to worst: "/exact/path" ("" is the root
	// alone), the longest "/prefix/*", "*.extension", and "/" for all else.
	Patterns []string
	// Methods are those covered; none means all. HEAD is held to GET's rule.
	Methods []string
	// OmitMethods, in place of Methods, covers all but these.
	OmitMethods []string
	// Rule says who is admitted. The zero value is Authenticated.
	Rule serverctx.Rule
	// RequireTLS answers 403 on a connection that is not secure, unless another
	// constraint for the same pattern and method does without.
	RequireTLS bool
}

// Sessions holds the settings of login sessions.
type Sessions struct {
	// CookieName defaults to "soapauth", with a suffix that depends on
	// Config.AppContext. On a secure request it has the prefix "__Host-".
	CookieName string
	// IdleTimeout ends a session that is not used. Zero means 30 minutes.
	IdleTimeout time.Duration
	// Lifetime ends a session however much it is used. Zero means 12 hours.
	Lifetime time.Duration
	// SameSite is that of the session cookie. Zero means Lax.
	SameSite http.SameSite
	// TrustedOrigins, such as "https://shop.example", may have a browser post
	// with a session, or with credentials that it adds by itself. Without any,
	// only the application's own origin may.
	TrustedOrigins []string
	// Principals has a value of each type of principal that a session and a
	// remember-me token keep, as JSON. Those of other types end with the login's
	// request. Removing or renaming a type ends the sessions that hold it.
	Principals []wsauth.Principal
	// Recheck is asked once a minute about each session that a password or a
	// digest began. Set it where login modules check those. Nil means Users, if
	// that is an identity.CallerFinder, for the callers whom it validated.
	// Recheck can end a session or take a group away, but adds none, since its
	// user of that name may not be the one who logged in.
	Recheck identity.CallerFinder
}
