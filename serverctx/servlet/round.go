package servlet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"

	"github.com/soapauth/soapauth/serverctx/internal/draft"
	"github.com/soapauth/soapauth/serverctx/internal/guard"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/constraint"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

// A round is one ValidateRequest: that before the application, or one that the
// application asks for.
type round struct {
	*exchange
	parameters Parameters
	proven     atomic.Bool // the latest callback verified the Proof in parameters
	info       wsauth.MessageInfo
	answer     *draft.Writer
	auth       wsauth.ServerAuthContext // nil: no module is to run
	client     wsauth.Subject
	service    *wsauth.Subject
	status     wsauth.Status
	// contexts are those of the mechanisms that are still in the running.
	contexts []*MessageContext
	// consulted is the session that RegisteredCaller gave out.
	consulted *session.Record
	keeper    session.Keeper
}

type roundKey struct{}

func (x *exchange) newRound(w http.ResponseWriter, r *http.Request, mandatory bool) *round {
	rd := &round{exchange: x, answer: draft.New(w), service: x.cfg.Subject.Clone()}
	rd.keeper.Settings, rd.keeper.TLS = &x.keeping, x.r.TLS
	rd.info = wsauth.MessageInfo{HTTPRequest: r, HTTPResponse: rd.answer, Mandatory: mandatory}
	return rd
}

func (rd *round) context(ctx context.Context) context.Context {
	ctx = session.WithKeeper(ctx, &rd.keeper)
	return context.WithValue(guard.WithCall(ctx, &rd.call), roundKey{}, rd)
}

// visibleSession hides the session from a login, lest it vouch for a wrong password.
func (rd *round) visibleSession() *session.Record {
	if rd.parameters.Credential != nil || rd.sessionInDoubt {
		return nil
	}
	return rd.session
}

// validate runs the modules. Their answer is still held back when it returns.
func (rd *round) validate(ctx context.Context) error {
	id, err := rd.config.AuthContextID(&rd.info)
	if err != nil {
		return err
	}
	if rd.auth, err = rd.config.AuthContext(id); err != nil {
		return err
	}
	if rd.auth == nil {
		rd.status = wsauth.Success
		if rd.info.Mandatory {
			return fmt.Errorf("%w: the resource needs authentication, and there is no module", wsauth.ErrForbidden)
		}
		return nil
	}
	rd.rounds = append(rd.rounds, rd)
	rd.busy = true
	defer func() { rd.busy = false }()
	rd.status, err = rd.auth.ValidateRequest(rd.context(ctx), &rd.info, &rd.client, rd.service)
	switch {
	case err != nil:
		return err
	case rd.status == wsauth.Success && (rd.info.HTTPRequest == nil || rd.info.HTTPRequest.URL == nil || rd.info.HTTPResponse == nil):
		return errors.New("a module accepted the request, and left no request or no response")
	case rd.status == wsauth.Success && rd.answer.Status() != 0:
		return errors.New("a module accepted the request, and also answered it")
	case rd.passed():
		return nil
	case rd.status != wsauth.SendContinue && rd.status != wsauth.SendFailure:
		return fmt.Errorf("a module returned %v, which ValidateRequest may not", rd.status)
	case errors.Is(rd.info.Cause, wsauth.ErrUnavailable):
		return rd.info.Cause
	}
	return nil
}

func (rd *round) passed() bool { return rd.status == wsauth.Success || rd.status == wsauth.SendSuccess }

// settle establishes the caller and the session (section 3.9.4).
func (rd *round) settle(ctx context.Context) error {
	if rd.passed() && rd.client.Authenticated() || rd.status == wsauth.SendSuccess {
		authType := cmp.Or(rd.info.AuthType, defaultAuthType)
		if err := rd.keepSession(ctx, authType); err != nil {
			return err
		}
		rd.setCaller(&rd.client, authType)
		rd.established = rd
	}
	if rd.sessionEnded {
		rd.sessionEnded = false
		expire(rd.answer, rd.cookie(""))
	}
	return nil
}

func (rd *round) keepSession(ctx context.Context, authType string) error {
	used := rd.consulted != nil
	var fresh *session.Record
	caller := &rd.client
	// A module that registers on every request must not prolong its session.
	if rd.info.RegisterSession && caller.Authenticated() && (!used || !rd.consulted.Is(caller)) {
		fresh = &session.Record{AuthType: authType}
	}
	for _, c := range rd.contexts {
		used = used || c.caller != nil && c.session != nil
		if c.caller != nil && c.register && (!c.resumed || !c.session.Is(c.caller)) {
			fresh = &session.Record{Owner: c.auth.owner, AuthType: authType, Values: c.values}
			caller = c.caller
		}
	}
	if !used && fresh == nil {
		return nil
	}
	rd.private = true
	// A login that a mechanism answers itself may come from an identity provider.
	if rd.status == wsauth.Success {
		if err := rd.checkOrigin(); err != nil {
			return err
		}
	}
	if used && rd.session != nil {
		rd.inherit(&rd.session.Caller, caller)
	}
	switch {
	case fresh != nil:
		var err error
		if fresh.Caller, err = rd.keeper.Keep(ctx, caller); err != nil {
			return err
		}
		return rd.startSession(ctx, rd.answer, fresh)
	case rd.session == nil:
		return &wsauth.AuthError{Cause: ErrSessionEnded}
	}
	return rd.sessions.Touch(ctx, rd.session)
}

// inherit serves a module that restores a session's caller from the name and
// groups alone, lest another issuer's user pass for one of ours.
func (rd *round) inherit(stored *session.Caller, registered *wsauth.Subject) {
	rd.keeper.Earlier = stored
	for _, s := range []*wsauth.Subject{&rd.client, registered} {
		if s.Name() == stored.Name && s.Issuer() == "" {
			s.AddPrincipals(stored.Qualifiers()...)
		}
	}
}

func (rd *round) forwardTarget() *url.URL {
	for _, c := range slices.Backward(rd.contexts) {
		if c.forward != nil && (c.status == SendContinue || c.status == SendFailure || rd.info.LoggingOut) {
			return c.forward
		}
	}
	return nil
}

// send gives the modules' answer in place of the application's.
func (rd *round) send(r *http.Request) error {
	rd.private = true
	target := rd.forwardTarget()
	switch {
	case target != nil && !rd.secure && rd.constraints.Find(target.Path, http.MethodGet).TLS:
		return errNeedsTLS
	case target == nil && rd.answer.Status() == 0 && rd.status != wsauth.SendSuccess:
		writeStatus(rd.answer, cmp.Or(rd.info.HTTPStatus, http.StatusUnauthorized))
	}
	_ = rd.answer.Commit() // fails only if the peer has gone
	if target != nil {
		rd.forward(r, target)
	}
	return nil
}

// forward serves a page without applying its rule (section 3.9.3.4). Nothing
// of the request that could choose another page or action goes along.
func (rd *round) forward(r *http.Request, target *url.URL) {
	page := r.Clone(rd.applicationContext(r.Context()))
	if page.Method != http.MethodHead {
		page.Method = http.MethodGet
	}
	page.URL.Path, page.URL.RawQuery, page.RequestURI = target.Path, target.RawQuery, target.RequestURI()
	page.Body, page.GetBody, page.ContentLength, page.TransferEncoding = http.NoBody, nil, 0, nil
	page.Form, page.PostForm, page.MultipartForm = nil, nil, nil
	for _, name := range []string{
		"Content-Length", "Content-Type", "Expect", "Upgrade", "Soapaction",
		"If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since", "Range",
	} {
		delete(page.Header, name)
	}
	constraint.Tidy(page)
	rd.busy, rd.forwarded = true, true
	defer func() { rd.busy = false }()
	rd.app.ServeHTTP(rd.answer, page)
}
