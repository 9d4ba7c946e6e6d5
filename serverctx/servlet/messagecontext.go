package servlet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/constraint"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

// MessageContext is one mechanism's view of one request. It is for one
// goroutine. What the mechanism writes, saves, registers or forwards to takes
// effect after it returns, and only if no alternative won.
type MessageContext struct {
	ctx     context.Context
	auth    *bridgeAuth
	round   *round
	info    *wsauth.MessageInfo
	subject *wsauth.Subject
	session *session.Record

	// validated is the store's verdict on the application's credential.
	validated bool

	named, resumed, register, challenged bool

	values    map[string][]byte
	forward   *url.URL
	unwrapped http.ResponseWriter
	// cause is the caller's fault, and err the mechanism's.
	cause, err error
	status     Status
	caller     *wsauth.Subject
}

// Context returns the context for the mechanism's calls and callbacks.
func (c *MessageContext) Context() context.Context { return c.ctx }

// Environment returns what the runtime provides: the state store, clock and logger.
func (c *MessageContext) Environment() wsauth.Environment { return c.auth.env }

// Request returns the request.
func (c *MessageContext) Request() *http.Request { return c.info.HTTPRequest }

// SetRequest gives the application r, such as a saved POST, in place of the
// request. The constraints are checked again for it.
func (c *MessageContext) SetRequest(r *http.Request) { c.info.HTTPRequest = r }

// Response returns the response. Headers set on it stay if the request goes on.
func (c *MessageContext) Response() http.ResponseWriter { return c.info.HTTPResponse }

// SetResponse gives the application w, which wraps Response and should have an
// Unwrap method. The mechanism must then return Success or NotDone.
func (c *MessageContext) SetResponse(w http.ResponseWriter) {
	if c.unwrapped == nil {
		c.unwrapped = c.info.HTTPResponse
	}
	c.info.HTTPResponse = w
}

// Protected reports whether the request needs a caller. If not, a mechanism
// may check credentials or go on with a dialog, but must not start one.
func (c *MessageContext) Protected() bool { return c.info.Mandatory || c.auth.mandatory }

// AuthenticationRequest reports whether the application called Authenticate.
func (c *MessageContext) AuthenticationRequest() bool { return c.info.AuthenticationRequest }

// Parameters returns what the application gave to Authenticate. A mechanism
// that takes their Credential must pass it unchanged to Validate or ValidateWith.
func (c *MessageContext) Parameters() Parameters { return c.round.parameters }

// Secure reports whether the request came over TLS, to us or to a trusted proxy.
func (c *MessageContext) Secure() bool { return c.round.secure }

// CheckOrigin returns ErrCrossOrigin if another site made a browser send this
// request, and its method is not GET, HEAD or OPTIONS. Call it before taking a
// login form or saving a request. Requests with a session are checked anyway.
func (c *MessageContext) CheckOrigin() error { return c.round.checkOrigin() }

// Subject returns the caller's Subject, which Validate and Login fill.
func (c *MessageContext) Subject() *wsauth.Subject { return c.subject }

// Handle passes a callback to the runtime.
func (c *MessageContext) Handle(callback wsauth.Callback) error { return c.handle(c.ctx, callback) }

func (c *MessageContext) handle(ctx context.Context, callback wsauth.Callback) error {
	c.round.proven.Store(false)
	err := c.auth.env.Handler.Handle(ctx, callback)
	var checked *wsauth.Subject
	switch callback := callback.(type) {
	case *wsauth.CallerPrincipalCallback:
		c.named = c.named || callback.Subject == c.subject
	case *wsauth.PasswordValidationCallback:
		checked = callback.Subject
	case *wsauth.ProofValidationCallback:
		checked = callback.Subject
	case *identity.CredentialValidationCallback:
		checked = callback.Subject
	}
	if checked != nil {
		if c.round.carriedBy(callback) {
			c.validated = err == nil
		}
		c.cause = err
		c.named = c.named || err == nil && checked == c.subject
		if _, other := callback.(*identity.CredentialValidationCallback); err == nil && !other {
			c.round.keeper.PasswordOf = checked.Name()
		}
	}
	return err
}

// Validate checks an identity.Password, an identity.Proof or another credential
// against Config.Users, under the throttle unless it claims no name. If it
// returns nil, the caller is established and the mechanism can return Success.
// An error becomes the cause; after wsauth.ErrUnavailable, the answer is 503
// whatever the mechanism writes.
func (c *MessageContext) Validate(credential identity.Credential) error {
	return c.handle(c.ctx, c.callbackFor(credential))
}

// ValidateWith is Validate against a store of the mechanism's own.
func (c *MessageContext) ValidateWith(store identity.Store, credential identity.Credential) error {
	return c.handle(identity.WithStore(c.ctx, store), c.callbackFor(credential))
}

func (c *MessageContext) callbackFor(credential identity.Credential) wsauth.Callback {
	switch v := credential.(type) {
	case identity.Password:
		return &wsauth.PasswordValidationCallback{Subject: c.subject, Name: v.Name, Password: v.Password}
	case identity.Proof:
		return &wsauth.ProofValidationCallback{Subject: c.subject, Name: v.Name, Form: v.Form, Verify: v.Verify}
	}
	return &identity.CredentialValidationCallback{Subject: c.subject, Credential: credential}
}

// Login establishes a caller whom the mechanism has checked itself, with groups
// and further principals such as a wsauth.Issuer, and returns Success.
func (c *MessageContext) Login(caller wsauth.Principal, groups []string, principals ...wsauth.Principal) Status {
	if caller == nil || caller.Name() == "" {
		c.err = errors.New("servlet: Login needs a caller with a name")
		return SendFailure
	}
	c.err = errors.Join(c.err, c.Handle(&wsauth.CallerPrincipalCallback{Subject: c.subject, Principal: caller}))
	c.subject.AddPrincipals(principals...) // before the groups, which a new Issuer would drop
	c.err = errors.Join(c.err, c.Handle(&wsauth.GroupPrincipalCallback{Subject: c.subject, Groups: groups}))
	return Success
}

// SetAuthType names the mechanism to the application, as "BASIC" or "FORM".
func (c *MessageContext) SetAuthType(name string) { c.info.AuthType = name }

// SetCause tells the operator why the request is not let through. Among
// alternatives, any cause but wsauth.ErrNoCredentials claims the request.
func (c *MessageContext) SetCause(cause error) { c.cause = cause }

// Unauthorized answers 401 with a WWW-Authenticate header for each challenge,
// and returns SendFailure. A nil cause keeps that of Validate or SetCause, or
// else means wsauth.ErrNoCredentials.
func (c *MessageContext) Unauthorized(cause error, challenges ...string) Status {
	c.cause = cmp.Or(cause, c.cause, wsauth.ErrNoCredentials)
	c.challenged = true
	for _, challenge := range challenges {
		c.Response().Header().Add("WWW-Authenticate", challenge)
	}
	writeStatus(c.Response(), http.StatusUnauthorized)
	return SendFailure
}

// Redirect answers 302, or 303 to a method other than GET and HEAD, and returns
// SendContinue. The mechanism vouches for location.
func (c *MessageContext) Redirect(location string) Status {
	status := http.StatusSeeOther
	if method := c.Request().Method; method == http.MethodGet || method == http.MethodHead {
		status = http.StatusFound
	}
	c.Response().Header().Set("Location", location)
	c.Response().WriteHeader(status)
	return SendContinue
}

// Forward has the application answer with a GET of page, a path with an
// optional query, and returns SendContinue. The page's rule is not applied,
// but its RequireTLS is. Never take page from the request.
func (c *MessageContext) Forward(page string) Status {
	target, err := url.ParseRequestURI(page)
	if err != nil || target.Scheme != "" || constraint.CheckURL(target) != nil {
		c.err = fmt.Errorf("servlet: can't forward to %q, which is no plain path", page)
	}
	c.forward = target
	return SendContinue
}
