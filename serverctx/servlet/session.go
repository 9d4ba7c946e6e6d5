package servlet

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/auth/resumed"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

// MaxSavedBytes is the most that MessageContext.Save takes: 2,800.
const MaxSavedBytes = session.MostSealed

// Session is a copy of what is known about a registered login.
type Session struct {
	// Key identifies the session, as for a lock. It is not the cookie's value.
	Key            string
	Name, AuthType string
	// Issuer is the caller's wsauth.Issuer, or "".
	Issuer  string
	Groups  []string
	Created time.Time
	// Values are the mechanism's own. They never leave the state store.
	Values map[string][]byte `json:"-"`
}

// Format keeps the values out of printed sessions.
func (s Session) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "servlet.Session("+s.Name+")") }

// Session returns the request's session, or nil if there is none that this
// mechanism, wrapped as it is, registered. It names no caller until the mechanism
// calls Resume or Login. It is nil while the application presents a credential.
func (c *MessageContext) Session() *Session {
	r := c.session
	if r == nil {
		return nil
	}
	return &Session{r.Key, r.Name, r.AuthType, r.Issuer, slices.Clone(r.Groups), r.Created, maps.Clone(r.Values)}
}

// Resume establishes the session's caller and auth type, and returns Success;
// without a session, NotDone. The caller has its issuer, groups and roles, and
// the principals whose types Sessions.Principals lists. To restore others, a
// mechanism adds them to Subject, or calls Login and SetAuthType instead.
func (c *MessageContext) Resume() Status {
	if c.session == nil {
		return NotDone
	}
	caller, others, ok := c.round.keeping.Types.Restore(&c.session.Caller)
	if !ok {
		return NotDone
	}
	c.resumed = true
	c.info.AuthType = c.session.AuthType
	return c.Login(caller, c.session.Groups, others...)
}

// RegisterSession has the caller remembered under a new id, with values, if
// the mechanism returns Success or SendContinue. Any earlier session ends.
// After Resume it does nothing. A session holds about 190 KiB.
func (c *MessageContext) RegisterSession(values map[string][]byte) {
	c.register, c.values = true, maps.Clone(values)
}

// UpdateSession merges values into the stored session at once; a nil value is
// removed. Session then returns the result, so with no values this rereads it.
// It returns ErrSessionEnded if the session is gone, as after a logout.
func (c *MessageContext) UpdateSession(values map[string][]byte) error {
	if c.session == nil {
		return ErrSessionEnded
	}
	updated, err := c.round.sessions.Update(c.ctx, c.session.Key, values)
	if err == nil {
		c.session, c.round.session = updated, updated
	}
	return err
}

// EndSession ends the session at once, if Session has one.
func (c *MessageContext) EndSession() error {
	if c.session == nil {
		return nil
	}
	if c.resumed {
		c.named = false
		c.subject.RemovePrincipals(c.subject.Caller())
	}
	c.session, c.resumed = nil, false
	return c.round.endSession(c.ctx)
}

// SaveOptions holds the settings of MessageContext.Save.
type SaveOptions struct {
	// Lifetime defaults to 15 minutes.
	Lifetime time.Duration
	// CrossSite has the browser send the value with another site's POST too,
	// as an identity provider's form_post needs. It works only over TLS.
	CrossSite bool
}

// Save keeps a value for this browser's later requests, as before a login. It
// travels in an encrypted cookie and costs the server no memory, so a browser
// can present it again after Forget. The name must suit a cookie. A value over
// MaxSavedBytes gives ErrTooLarge.
func (c *MessageContext) Save(name string, value []byte, options SaveOptions) error {
	lifetime := cmp.Or(options.Lifetime, defaultSavedLifetime)
	cookie := c.round.cookie("." + name)
	if err := cookie.Valid(); err != nil {
		return fmt.Errorf("servlet: saving %q: %w", name, err)
	}
	var err error
	if cookie.Value, err = c.round.sessions.Seal(c.ctx, cookie.Name, value, lifetime); err != nil {
		return err
	}
	cookie.MaxAge = max(1, int(lifetime/time.Second))
	if options.CrossSite && cookie.Secure {
		cookie.SameSite = http.SameSiteNoneMode
	}
	http.SetCookie(c.Response(), cookie)
	return nil
}

// Saved returns what an earlier request gave to Save, or nil if that is absent,
// altered or too old, or if Parameters asks for a new authentication.
func (c *MessageContext) Saved(name string) ([]byte, error) {
	cookies := c.round.r.CookiesNamed(c.round.cookie("." + name).Name)
	if len(cookies) == 0 || c.round.parameters.NewAuthentication {
		return nil, nil
	}
	return c.round.sessions.Open(c.ctx, cookies[0].Name, cookies[0].Value)
}

// Forget has the browser drop a saved value.
func (c *MessageContext) Forget(name string) { expire(c.Response(), c.round.cookie("."+name)) }

// RegisteredCaller returns the caller of the session that a module asked for
// with wsauth.MessageInfo.RegisterSession, or nil. ctx is that of its
// ValidateRequest. The module decides whether to establish this caller again.
// A Mechanism has MessageContext.Session instead.
func RegisteredCaller(ctx context.Context) *wsauth.Subject {
	round, ok := ctx.Value(roundKey{}).(*round)
	if !ok {
		return nil
	}
	record := round.visibleSession()
	if record == nil || record.Owner != "" {
		return nil
	}
	principal, others, ok := round.keeping.Types.Restore(&record.Caller)
	if !ok {
		return nil
	}
	round.consulted = record
	if record.Issuer == "" {
		resumed.Mark(ctx, record.Name)
	}
	caller := &wsauth.Subject{}
	caller.SetCaller(principal)
	caller.AddPrincipals(others...)
	for _, group := range record.Groups {
		caller.AddPrincipals(wsauth.Group(group))
	}
	return caller
}

func (x *exchange) cookie(suffix string) *http.Cookie {
	name := x.cookieName + suffix
	if x.secure {
		name = "__Host-" + name
	}
	return &http.Cookie{Name: name, Path: "/", HttpOnly: true, Secure: x.secure, SameSite: http.SameSiteLaxMode}
}

func expire(w http.ResponseWriter, cookie *http.Cookie) {
	cookie.MaxAge = -1
	http.SetCookie(w, cookie)
}

func (x *exchange) loadSession(ctx context.Context) (err error) {
	if cookies := x.r.CookiesNamed(x.cookie("").Name); len(cookies) > 0 {
		x.session, err = x.sessions.Load(ctx, x.sessions.Key(cookies[0].Value, x.secure))
	}
	return err
}

// recheckSession ends a session whose user is gone, and renews its groups.
func (x *exchange) recheckSession(ctx context.Context) error {
	r := x.session
	if r == nil {
		return nil
	}
	if _, _, ok := x.keeping.Types.Restore(&r.Caller); !ok {
		x.env.Logger.InfoContext(ctx, "session ended: Sessions.Principals can't restore one of its principals", "caller", clip(r.Name))
		return x.endSession(ctx)
	}
	if r.Account == nil || x.keeping.Finder == nil || session.Fresh(r.Account.Checked, x.env.Now()) {
		return nil
	}
	present, err := x.keeping.Recheck(ctx, &r.Caller)
	if err != nil {
		return err
	}
	if !present {
		x.env.Logger.InfoContext(ctx, "session ended: the store no longer has its user", "caller", clip(r.Name))
		return x.endSession(ctx)
	}
	x.session, err = x.sessions.Save(ctx, r)
	return err
}

func (x *exchange) endSession(ctx context.Context) error {
	if x.session == nil {
		return nil
	}
	if err := x.sessions.Delete(ctx, x.session.Key); err != nil {
		return err
	}
	x.session, x.sessionEnded = nil, true
	return nil
}

func (x *exchange) forgetSaved(w http.ResponseWriter) {
	for _, cookie := range x.r.Cookies() {
		if name, ok := strings.CutPrefix(cookie.Name, x.cookie(".").Name); ok {
			expire(w, x.cookie("."+name))
		}
	}
}

// startSession gives the login a new id, so that one planted earlier is useless.
func (x *exchange) startSession(ctx context.Context, w http.ResponseWriter, record *session.Record) error {
	if err := x.endSession(ctx); err != nil {
		return err
	}
	id, err := x.sessions.Create(ctx, record, x.secure)
	if err != nil {
		return err
	}
	cookie := x.cookie("")
	cookie.Value = id
	cookie.SameSite = cmp.Or(x.cfg.Sessions.SameSite, cookie.SameSite)
	http.SetCookie(w, cookie)
	x.session, x.sessionEnded, x.sessionInDoubt = record, false, false
	return nil
}

func (x *exchange) checkOrigin() error {
	if err := x.origins.Check(x.r); err != nil {
		return fmt.Errorf("%w: %w; list the origin in Sessions.TrustedOrigins if it is yours", ErrCrossOrigin, err)
	}
	return nil
}
