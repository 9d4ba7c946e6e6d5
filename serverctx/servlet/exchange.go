package servlet

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/internal/draft"
	"github.com/soapauth/soapauth/serverctx/internal/guard"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/constraint"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

var errNeedsTLS = fmt.Errorf("%w: the resource requires TLS; behind a proxy, set TrustedProxies", wsauth.ErrInsecureTransport)

// exchange takes one request through Jakarta Authentication, section 3.9.
type exchange struct {
	*Handler
	w      *draft.Writer
	r      *http.Request
	secure bool
	call   guard.Call
	config wsauth.ServerAuthConfig
	rounds []*round
	// established is the latest round that named a caller.
	established *round

	// caller is the application's Subject, which outlives CleanSubject.
	caller       wsauth.Subject
	authType     atomic.Pointer[string]
	session      *session.Record
	sessionEnded bool // set until the browser has been told
	// sessionInDoubt hides a session whose user could not be looked up.
	sessionInDoubt bool

	// busy keeps modules and the pages they forward to from starting a round.
	busy                           bool
	private, dispatched, forwarded bool
	// broken is set if a response that is under way can't be finished.
	broken bool

	callerName string
	outcome    serverctx.Outcome
	cause      error
}

func (x *exchange) run() {
	defer x.cleanSubjects()
	defer func() {
		if p := recover(); p != nil {
			err, _ := p.(error)
			if x.broken = errors.Is(err, http.ErrAbortHandler); !x.broken {
				err = fmt.Errorf("a module or the application panicked: %v\n%s", p, debug.Stack())
			}
			x.abort(err)
		}
	}()
	if err := x.serve(x.r.Context()); err != nil {
		x.abort(err)
	}
}

// admit makes the checks that need no caller.
func (x *exchange) admit(r *http.Request) (constraint.Demand, error) {
	if err := constraint.CheckRequest(r); err != nil {
		return constraint.Demand{}, err
	}
	demand := x.constraints.Find(r.URL.Path, r.Method)
	if demand.TLS && !x.secure {
		return demand, errNeedsTLS
	}
	return demand, demand.Excluded
}

func (x *exchange) serve(ctx context.Context) error {
	demand, err := x.admit(x.r)
	if err != nil {
		return err
	}
	if x.config, err = x.authConfig.Get(); err != nil {
		return err
	}
	if err := x.loadSession(ctx); err != nil {
		return err
	}
	if err := x.recheckSession(ctx); err != nil {
		if demand.Mandatory() {
			return err
		}
		// Open pages, logout included, must still work while the store of users is down.
		x.env.Logger.WarnContext(ctx, "serving an open page without its caller", "cause", err)
		x.sessionInDoubt = true
	}
	rd := x.newRound(x.w, x.r.Clone(ctx), demand.Mandatory())
	if err := rd.validate(ctx); err != nil {
		return err
	}
	if err := rd.settle(ctx); err != nil {
		return err
	}
	if rd.status != wsauth.Success {
		x.noteAnswer(rd)
		return rd.send(x.r)
	}
	_ = rd.answer.Commit() // only headers
	if err := x.authorize(rd, demand); err != nil {
		writeStatus(rd.info.HTTPResponse, x.noteError(err))
	} else {
		r := rd.info.HTTPRequest
		r = r.WithContext(x.applicationContext(r.Context()))
		constraint.Tidy(r)
		x.outcome, x.dispatched = serverctx.Allowed, true
		x.app.ServeHTTP(draft.Live(rd.info.HTTPResponse), r)
	}
	return x.secureResponse(ctx, rd)
}

// authorize judges the request as the application will get it.
func (x *exchange) authorize(rd *round, arrived constraint.Demand) error {
	r, demand := rd.info.HTTPRequest, arrived
	err := constraint.CheckRequest(r)
	if r.Method != x.r.Method || r.URL.Path != x.r.URL.Path {
		demand, err = x.admit(r)
	}
	switch {
	case err != nil:
		return err
	case demand.Mandatory() && !arrived.Mandatory() && !x.caller.Authenticated():
		return fmt.Errorf("%w: a module turned an open request into a protected one", wsauth.ErrForbidden)
	}
	return demand.Check(wsauth.WithCaller(r.Context(), x.caller.Clone()), r.Method, r.URL.Path)
}

func (x *exchange) secureResponse(ctx context.Context, rd *round) error {
	if rd.auth == nil {
		return nil
	}
	x.busy = true
	status, err := rd.auth.SecureResponse(rd.context(ctx), &rd.info, rd.service)
	switch {
	case err != nil:
		// The error is not wrapped, so that it can't pass for a refusal (section 3.9.3.2).
		return errors.New("securing the response: " + err.Error())
	case status == wsauth.SendSuccess, status == wsauth.SendContinue:
		return nil
	case status == wsauth.SendFailure && x.w.Status() >= http.StatusInternalServerError:
		x.outcome, x.cause = serverctx.Failed, rd.info.Cause
		return nil
	}
	return fmt.Errorf("securing the response: a module returned %v", status)
}

func (x *exchange) cleanSubjects() {
	x.busy = true
	ctx := context.WithoutCancel(x.r.Context())
	for _, rd := range slices.Backward(x.rounds) {
		if err := rd.auth.CleanSubject(rd.context(ctx), &rd.info, &rd.client); err != nil {
			x.env.Logger.ErrorContext(ctx, "cleaning the subject failed", "cause", err)
		}
		rd.client.Reset(nil)
	}
}

func (x *exchange) setCaller(from *wsauth.Subject, authType string) {
	caller := from.Clone()
	x.roles.Grant(caller)
	x.caller.Reset(caller)
	x.authType.Store(&authType)
	if caller.Authenticated() {
		x.callerName = caller.Name()
		// Shared caches already treat the answer to an Authorization header as private.
		x.private = x.private || x.r.Header.Get("Authorization") == ""
	}
}

func (x *exchange) applicationContext(ctx context.Context) context.Context {
	return context.WithValue(wsauth.WithCaller(ctx, &x.caller), securityKey{}, &SecurityContext{x})
}

func (x *exchange) noteAnswer(rd *round) {
	x.outcome, x.cause = serverctx.Refused, rd.info.Cause
	switch {
	case rd.passed():
		x.outcome, x.cause = serverctx.Allowed, nil
	case rd.status == wsauth.SendContinue && guard.IsDialogStep(x.cause):
		x.outcome = serverctx.Challenged
	}
}

// noteError records err, and returns the status that answers it.
func (x *exchange) noteError(err error) int {
	x.outcome, x.cause = serverctx.Refused, err
	switch {
	case errors.Is(err, wsauth.ErrUnavailable), errors.Is(err, wsauth.ErrNoProvider):
		x.outcome = serverctx.Failed
		return http.StatusServiceUnavailable
	case errors.Is(err, ErrAmbiguousRequest):
		return http.StatusBadRequest
	case errors.Is(err, wsauth.ErrForbidden), errors.Is(err, ErrCrossOrigin), errors.Is(err, wsauth.ErrInsecureTransport):
		return http.StatusForbidden
	case verdict.RefusesRequest(err), errors.Is(err, ErrSessionEnded):
		return http.StatusUnauthorized
	}
	x.outcome = serverctx.Failed
	return http.StatusInternalServerError
}

func (x *exchange) abort(err error) {
	status := x.noteError(err)
	if x.broken = x.broken || x.w.Status() != 0; x.broken {
		return
	}
	if x.dispatched {
		clear(x.w.Header())
	}
	x.private = true
	writeStatus(x.w, status)
}

func writeStatus(w http.ResponseWriter, status int) { http.Error(w, http.StatusText(status), status) }

// restrictCaching keeps a caller's pages out of shared caches, whatever the
// application says. It may still let the browser keep them.
func (x *exchange) restrictCaching(header http.Header) {
	if !x.private {
		return
	}
	directives := []string{"private"}
	for directive := range strings.SplitSeq(strings.Join(header["Cache-Control"], ","), ",") {
		directive = strings.TrimSpace(directive)
		name, _, _ := strings.Cut(strings.ToLower(directive), "=")
		if name != "" && name != "public" && name != "private" && name != "s-maxage" && !strings.Contains(directive, `"`) {
			directives = append(directives, directive)
		}
	}
	// After a forward, a cache would keep this page under another page's address.
	if len(directives) == 1 || x.forwarded {
		directives = []string{"private", "no-store"}
	}
	header.Set("Cache-Control", strings.Join(directives, ", "))
	delete(header, "Cdn-Cache-Control")
	delete(header, "Surrogate-Control")
}
