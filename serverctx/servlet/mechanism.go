package servlet

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/soapauth/soapauth/wsauth"
)

// Status is the outcome of authentication. The zero value goes with an error.
type Status int

// The statuses of Jakarta Security.
const (
	// NotDone: the request has nothing for this mechanism. It goes on without a
	// caller, or gets a 401 if it is protected.
	NotDone Status = iota + 1
	// SendContinue: the response is a step of a dialog, such as a redirect.
	SendContinue
	// Success: the caller is established, and the request goes on.
	Success
	// SendFailure: the response is a refusal; 401 if no status was written.
	SendFailure
)

// String returns the status as the specification spells it.
func (s Status) String() string {
	if s < NotDone || s > SendFailure {
		return "Status(" + strconv.Itoa(int(s)) + ")"
	}
	return [...]string{"NOT_DONE", "SEND_CONTINUE", "SUCCESS", "SEND_FAILURE"}[s-NotDone]
}

// A Mechanism authenticates HTTP requests, many at once. It may also be a
// [Starter], a [ResponseSecurer] and a [LogoutHandler].
type Mechanism interface {
	// ValidateRequest sees every request, protected or not, with a session or
	// without. An error discards what it wrote: wsauth.ErrUnavailable gives
	// 503, ErrCrossOrigin and wsauth.ErrForbidden 403, a refusal such as a
	// wsauth.AuthError 401, and any other 500.
	ValidateRequest(c *MessageContext) (Status, error)
}

// MechanismFunc makes a function a Mechanism.
type MechanismFunc func(*MessageContext) (Status, error)

// ValidateRequest calls f.
func (f MechanismFunc) ValidateRequest(c *MessageContext) (Status, error) { return f(c) }

// A Starter is a Mechanism with settings to check before the first request.
type Starter interface {
	// Start returns the mechanism that serves requests, which may be the
	// receiver. It is called once for protected requests and once for the
	// others, so what those must share belongs in env.State. A
	// wsauth.StoreCheckCallback to env.Handler tells whether there is an
	// identity store, and whether it keeps a form of secret.
	Start(env wsauth.Environment) (Mechanism, error)
}

// A ResponseSecurer is a Mechanism with work to do after the application.
type ResponseSecurer interface {
	// SecureResponse gets the context that ValidateRequest had. The response
	// has gone out, unless a wrapper from SetResponse holds it back.
	SecureResponse(c *MessageContext) error
}

// A LogoutHandler is a Mechanism that takes part in SecurityContext.Logout.
type LogoutHandler interface {
	// Logout revokes what the mechanism issued, and may redirect. The session
	// has ended, but c.Session and c.Subject still tell what it held. An
	// alternative that did not win is called too: it has no Session, is not
	// Protected, and only its cookies go out.
	Logout(c *MessageContext) error
}

// Start starts m if it is a Starter. A mechanism that wraps another calls it
// from its own Start, with the env that it got.
func Start(m Mechanism, env wsauth.Environment) (Mechanism, error) {
	if l, ok := env.Handler.(*lineage); ok {
		l.add(m)
	}
	starter, ok := m.(Starter)
	switch {
	case m == nil:
		return nil, errors.New("servlet: a mechanism is nil")
	case !ok:
		return m, nil
	}
	started, err := starter.Start(env)
	if err == nil && started == nil {
		err = fmt.Errorf("servlet: Start of %T returned nothing", m)
	}
	return started, err
}

// AutoApplySession returns m with a session: once m has named a caller, later
// requests have that caller, and m does not see them (Jakarta Security, section
// 2.4.7). The session keeps what Resume restores, and ends with the token or
// certificate that began it.
func AutoApplySession(m Mechanism) Mechanism { return &autoApply{m} }

type autoApply struct{ inner Mechanism }

func (a *autoApply) Start(env wsauth.Environment) (Mechanism, error) {
	inner, err := Start(a.inner, env)
	return &autoApply{inner}, err
}

func (a *autoApply) ValidateRequest(c *MessageContext) (Status, error) {
	if c.Session() != nil {
		return c.Resume(), nil
	}
	status, err := a.inner.ValidateRequest(c)
	if err == nil && status == Success && !c.register {
		c.RegisterSession(nil)
	}
	return status, err
}

func (a *autoApply) SecureResponse(c *MessageContext) error { return secureResponse(a.inner, c) }

func (a *autoApply) Logout(c *MessageContext) error { return logout(a.inner, c) }

func secureResponse(m Mechanism, c *MessageContext) error {
	if securer, ok := m.(ResponseSecurer); ok {
		return securer.SecureResponse(c)
	}
	return nil
}

func logout(m Mechanism, c *MessageContext) error {
	if handler, ok := m.(LogoutHandler); ok {
		return handler.Logout(c)
	}
	return nil
}
