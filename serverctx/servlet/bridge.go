package servlet

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/resumed"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/internal/draft"
	"github.com/soapauth/soapauth/wsauth"
)

// Bridge returns the module that puts mechanisms in service. Several are
// alternatives, as in serverctx.AnyOf.
func Bridge(mechanisms ...Mechanism) wsauth.ServerAuthModule {
	if len(mechanisms) == 1 {
		return bridgeModule{mechanism: mechanisms[0]}
	}
	return serverctx.AnyOf(bridgesOf(mechanisms)...)
}

func bridgesOf(mechanisms []Mechanism) []wsauth.ServerAuthModule {
	var modules []wsauth.ServerAuthModule
	earlier := map[string]int{}
	for _, m := range mechanisms {
		kind := kindOf(m)
		modules = append(modules, bridgeModule{m, earlier[kind]})
		earlier[kind]++
	}
	return modules
}

type bridgeModule struct {
	mechanism Mechanism
	// rank counts the earlier alternatives of the same kind.
	rank int
}

func (b bridgeModule) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	switch {
	case cfg.Layer != wsauth.LayerHTTP:
		return nil, fmt.Errorf("servlet: %T is an HTTP mechanism; pass it to servlet.Protect", b.mechanism)
	case cfg.RequestPolicy == nil: // section 3.8.4
		return nil, errors.New("servlet: a mechanism needs a request policy")
	}
	env := cfg.WithDefaults()
	started, owner, err := b.start(env)
	if err != nil {
		return nil, err
	}
	return &bridgeAuth{started, env, owner, cfg.RequestPolicy.IsMandatory()}, nil
}

type bridgeAuth struct {
	mechanism Mechanism
	env       wsauth.Environment
	owner     string
	mandatory bool
}

func (a *bridgeAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, _ *wsauth.Subject) (wsauth.Status, error) {
	round, ok := ctx.Value(roundKey{}).(*round)
	if !ok {
		return 0, errors.New("servlet: a mechanism runs only under servlet.Protect")
	}
	c := &MessageContext{ctx: ctx, auth: a, round: round, info: info, subject: client}
	if s := round.visibleSession(); s != nil && s.Owner == a.owner {
		c.session = s
	}
	info.SetValue(a, c)
	round.contexts = append(round.contexts, c)
	before := client.Clone()
	status, err := a.mechanism.ValidateRequest(c)
	if err == nil && status != Success && errors.Is(c.cause, wsauth.ErrUnavailable) {
		err = c.cause
	}
	if err = errors.Join(err, c.err); err != nil {
		client.Reset(before)
		return 0, err
	}
	c.status = status
	// Only a caller whom this mechanism named may get its session.
	if c.named && client.Authenticated() && (status == Success || status == SendContinue && c.register) {
		c.caller = client.Clone()
	} else {
		client.Reset(before)
	}
	if c.caller != nil && c.continuesLogin() {
		resumed.Mark(ctx, c.caller.Name())
	}
	return c.conclude()
}

// continuesLogin reports whether the caller is that of an earlier login, which
// may have been by password. A caller with an issuer gave none.
func (c *MessageContext) continuesLogin() bool {
	const remembered = "REMEMBER_ME" // the auth type of package form
	switch {
	case c.caller.Issuer() != "":
		return false
	case c.info.AuthType == remembered:
		return true
	case c.session != nil && c.session.Name == c.caller.Name():
		return c.resumed || !c.register
	}
	known := FromContext(c.ctx)
	return c.AuthenticationRequest() && known.AuthType() == c.info.AuthType && known.Subject().Name() == c.caller.Name()
}

// conclude turns the mechanism's status into the module's.
func (c *MessageContext) conclude() (wsauth.Status, error) {
	switch {
	case c.status == Success && c.caller == nil:
		return 0, fmt.Errorf("servlet: %T returned Success and named no caller", c.auth.mechanism)
	case c.status == Success:
		return wsauth.Success, nil
	case c.caller != nil: // a login that ends in a redirect
		return wsauth.SendSuccess, nil
	case c.status == NotDone && !c.Protected():
		return wsauth.Success, c.Handle(&wsauth.CallerPrincipalCallback{Subject: c.subject})
	case c.status < NotDone || c.status > SendFailure:
		return 0, fmt.Errorf("servlet: %T returned %v", c.auth.mechanism, c.status)
	}
	c.info.Cause = c.reason()
	if c.status == SendContinue || c.challenged {
		return wsauth.SendContinue, nil
	}
	return wsauth.SendFailure, nil
}

// reason tells alternatives whether the request was meant for this mechanism.
func (c *MessageContext) reason() error {
	switch {
	case c.cause != nil:
		return c.cause
	case c.status == SendFailure:
		return wsauth.ErrInvalidCredentials
	case c.status == SendContinue && (c.session != nil || !c.Protected()):
		return wsauth.ErrChallengeRequested
	}
	return wsauth.ErrNoCredentials
}

func (a *bridgeAuth) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	c, ok := info.Value(a).(*MessageContext)
	if !ok {
		return 0, errors.New("servlet: SecureResponse needs the MessageInfo that ValidateRequest had")
	}
	if !c.round.dispatched && c.unwrapped == nil {
		return wsauth.SendSuccess, nil
	}
	c.ctx = ctx
	err := secureResponse(a.mechanism, c)
	if c.unwrapped != nil { // section 3.9.3.5
		info.HTTPResponse = c.unwrapped
	}
	return wsauth.SendSuccess, err
}

func (a *bridgeAuth) CleanSubject(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	c, ok := info.Value(a).(*MessageContext)
	switch {
	case info.LoggingOut && (!ok || !slices.Contains(c.round.contexts, c)):
		return a.revoke(ctx, info, subject)
	case !ok:
		return nil
	case info.LoggingOut:
		c.ctx, c.subject, c.forward = ctx, subject, nil
		return errors.Join(logout(a.mechanism, c), c.err)
	}
	// An alternative that lost is cleaned at once. What it asked for must not take effect.
	c.round.contexts = slices.DeleteFunc(c.round.contexts, func(other *MessageContext) bool { return other == c })
	return nil
}

// revoke logs out of an alternative that did not win, lest a cookie of its own
// bring the caller back. It may set cookies, but not answer.
func (a *bridgeAuth) revoke(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	round, ok := ctx.Value(roundKey{}).(*round)
	if !ok {
		return nil
	}
	answer, optional := draft.New(info.HTTPResponse), *a
	optional.mandatory = false
	c := &MessageContext{ctx: ctx, auth: &optional, round: round, subject: subject.Clone(), info: &wsauth.MessageInfo{
		HTTPRequest: info.HTTPRequest, HTTPResponse: answer, LoggingOut: true,
	}}
	err := logout(a.mechanism, c)
	answer.DropAnswer()
	return errors.Join(err, c.err, answer.Commit())
}

// A MechanismHandler chooses the mechanism for a request, by its position
// among those given to BridgeWith. Any other number makes them all alternatives.
// For more than a choice, write a Mechanism that calls the others.
type MechanismHandler func(r *http.Request) int

// BridgeWith is Bridge with a handler in place of the default one (Jakarta
// Security, section 2.2.1).
func BridgeWith(handler MechanismHandler, mechanisms ...Mechanism) wsauth.ServerAuthModule {
	return &chooser{handler: handler, modules: bridgesOf(mechanisms)}
}

type chooser struct {
	handler MechanismHandler
	modules []wsauth.ServerAuthModule
}

func (m *chooser) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	if m.handler == nil {
		return nil, errors.New("servlet: the mechanism handler is nil")
	}
	a := &chooserAuth{handler: m.handler}
	var started []wsauth.ServerAuthModule
	for _, module := range m.modules {
		auth, err := module.Initialize(cfg)
		if err != nil {
			return nil, err
		}
		a.each, started = append(a.each, auth), append(started, initialized{auth})
	}
	var err error
	a.all, err = serverctx.AnyOf(started...).Initialize(cfg)
	return a, err
}

type initialized struct{ auth wsauth.ServerAuth }

func (m initialized) Initialize(wsauth.ModuleConfig) (wsauth.ServerAuth, error) { return m.auth, nil }

type chooserAuth struct {
	handler MechanismHandler
	each    []wsauth.ServerAuth
	all     wsauth.ServerAuth
}

func (a *chooserAuth) chosen(info *wsauth.MessageInfo) wsauth.ServerAuth {
	if auth, ok := info.Value(a).(wsauth.ServerAuth); ok {
		return auth
	}
	return a.all
}

func (a *chooserAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	if i := a.handler(info.HTTPRequest); i >= 0 && i < len(a.each) {
		info.SetValue(a, a.each[i])
	}
	return a.chosen(info).ValidateRequest(ctx, info, client, service)
}

func (a *chooserAuth) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, service *wsauth.Subject) (wsauth.Status, error) {
	return a.chosen(info).SecureResponse(ctx, info, service)
}

func (a *chooserAuth) CleanSubject(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	if info.LoggingOut {
		return a.all.CleanSubject(ctx, info, subject)
	}
	return a.chosen(info).CleanSubject(ctx, info, subject)
}
