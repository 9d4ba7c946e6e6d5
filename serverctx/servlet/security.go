package servlet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/internal/draft"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/constraint"
	"github.com/soapauth/soapauth/wsauth"
)

var errNotNow = errors.New("servlet: only the application behind Protect can log in or out, " +
	"while it serves a request that was not forwarded and before it writes the response")

// Parameters tell the mechanism what the application wants of Authenticate.
type Parameters struct {
	// Credential is what the application collected, if anything. One of your
	// own type that holds a function must be a pointer.
	Credential identity.Credential
	// NewAuthentication discards the session and any dialog under way.
	NewAuthentication bool
	// RememberMe asks a mechanism that can to remember the caller.
	RememberMe bool
}

// SecurityContext is the application's view of a request's security (Jakarta
// Security, chapter 4). Call Authenticate, Login and Logout on the request's
// goroutine, before writing the response; the rest is safe for concurrent use.
type SecurityContext struct{ x *exchange }

type securityKey struct{}

// FromContext returns the security context of the request that ctx belongs to. It is
// never nil: outside Protect it has no caller and no access.
func FromContext(ctx context.Context) *SecurityContext {
	if s, ok := ctx.Value(securityKey{}).(*SecurityContext); ok {
		return s
	}
	return &SecurityContext{}
}

// Subject returns whom the HTTP layer authenticated; see wsauth.PrincipalsOf
// for principals by type. It is never nil, and follows a login or logout.
// wsauth.Caller returns the same, except in a SOAP service.
func (s *SecurityContext) Subject() *wsauth.Subject {
	if s.x == nil {
		return &wsauth.Subject{}
	}
	return &s.x.caller
}

// Caller returns the caller's principal, or nil.
func (s *SecurityContext) Caller() wsauth.Principal { return s.Subject().Caller() }

// InRole reports whether the caller has the role.
func (s *SecurityContext) InRole(role string) bool { return s.Subject().InRole(role) }

// AuthType names the mechanism that authenticated the caller, or is "" if there
// is no caller. It is "JASPIC" if the mechanism gave no name.
func (s *SecurityContext) AuthType() string {
	if s.Caller() == nil {
		return ""
	}
	return *cmp.Or(s.x.authType.Load(), new(defaultAuthType))
}

// Secure reports whether the request came over TLS, to us or to a trusted proxy.
func (s *SecurityContext) Secure() bool { return s.x != nil && s.x.secure }

// DeclaredRoles returns, sorted, those of the caller's roles that the Config
// names in a rule, in Roles or in DeclaredRoles.
func (s *SecurityContext) DeclaredRoles() []string {
	if s.x == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.x.declared), func(role string) bool { return !s.InRole(role) })
}

// HasAccess reports whether the rules admit the caller to the decoded path with
// each of methods; with none, with every method. RequireTLS plays no part.
func (s *SecurityContext) HasAccess(path string, methods ...string) bool {
	if s.x == nil {
		return false
	}
	for _, method := range append([]string{http.MethodGet}, methods...) {
		if constraint.CheckRequest(&http.Request{Method: method, URL: &url.URL{Path: path}}) != nil {
			return false
		}
	}
	if len(methods) == 0 {
		methods = s.x.constraints.Methods()
	}
	ctx := wsauth.WithCaller(s.x.r.Context(), s.x.caller.Clone())
	return !slices.ContainsFunc(methods, func(method string) bool {
		return s.x.constraints.Find(path, method).Check(ctx, method, path) != nil
	})
}

func (s *SecurityContext) ready() bool { return s.x != nil && !s.x.busy && s.x.w.Status() == 0 }

// Authenticate runs the mechanism as if r were protected. After Success the
// caller is established and the application goes on. After SendContinue or
// SendFailure the mechanism has answered. After an error nothing was written.
// A credential in a request that another site posted gives ErrCrossOrigin.
func (s *SecurityContext) Authenticate(w http.ResponseWriter, r *http.Request, parameters Parameters) (Status, error) {
	rd, err := s.authenticate(w, r, parameters)
	if err != nil {
		return 0, err
	}
	if rd.status == wsauth.Success {
		return Success, rd.answer.Commit()
	}
	status := SendContinue
	if rd.outcome == serverctx.Refused {
		status = SendFailure
	}
	if err := rd.send(r); err != nil {
		return 0, err
	}
	return status, nil
}

// Login is Authenticate with a password, but writes only cookies, and returns
// the cause of a refusal. A mechanism that takes no credentials from the
// application, such as Basic, gives ErrLoginUnsupported.
func (s *SecurityContext) Login(w http.ResponseWriter, r *http.Request, name, password string) error {
	rd, err := s.authenticate(w, r, Parameters{Credential: identity.Password{Name: name, Password: password}})
	switch {
	case err != nil:
		return err
	case !rd.passed() && (rd.info.Cause == nil || errors.Is(rd.info.Cause, wsauth.ErrNoCredentials)):
		return ErrLoginUnsupported
	case !rd.passed():
		return rd.info.Cause
	}
	rd.answer.DropAnswer()
	if err := rd.answer.Commit(); err != nil || rd.client.Authenticated() {
		return err
	}
	return fmt.Errorf("%w: the password is right, but further modules must see the next request", wsauth.ErrForbidden)
}

// authenticate follows Jakarta Authentication, section 3.10.3.
func (s *SecurityContext) authenticate(w http.ResponseWriter, r *http.Request, parameters Parameters) (*round, error) {
	if !s.ready() {
		return nil, errNotNow
	}
	rd := s.x.newRound(w, r, true)
	rd.setParameters(parameters)
	if err := rd.authenticate(r.Context()); err != nil {
		rd.noteError(err)
		return nil, err
	}
	rd.noteAnswer(rd)
	return rd, nil
}

func (rd *round) authenticate(ctx context.Context) error {
	if rd.parameters.Credential != nil || rd.parameters.NewAuthentication {
		if err := rd.checkOrigin(); err != nil {
			return err
		}
	}
	if rd.parameters.NewAuthentication {
		if err := rd.endSession(ctx); err != nil {
			return err
		}
		rd.setCaller(nil, "")
		rd.forgetSaved(rd.answer)
	}
	if err := rd.validate(ctx); err != nil {
		return err
	}
	if rd.status == wsauth.Success && !rd.client.Authenticated() {
		return errors.New("servlet: the modules accepted the request, and named no caller")
	}
	if rd.passed() && !rd.credentialChecked() {
		return ErrLoginUnsupported
	}
	return rd.settle(ctx)
}

// Logout ends the session, lets the mechanism revoke what it issued, and
// removes the caller (Jakarta Authentication, section 3.10.4). If answered is
// true the mechanism has written the response, as a redirect to an identity
// provider. After an error, the caller may still be able to come back.
func (s *SecurityContext) Logout(w http.ResponseWriter, r *http.Request) (answered bool, err error) {
	if !s.ready() {
		return false, errNotNow
	}
	x, ctx := s.x, context.WithoutCancel(r.Context())
	err = x.endSession(ctx)
	x.private = true
	x.sessionEnded = false
	if len(x.rounds) > 0 {
		answered, err = cmp.Or(x.established, x.rounds[0]).logout(ctx, w, r, err)
	} else {
		expire(w, x.cookie(""))
	}
	x.setCaller(nil, "")
	if err != nil {
		x.noteError(err)
	}
	return answered, err
}

func (rd *round) logout(ctx context.Context, w http.ResponseWriter, r *http.Request, failure error) (answered bool, err error) {
	before, answer := rd.info, rd.answer
	defer func() { rd.info, rd.answer, rd.busy = before, answer, false }()
	rd.answer = draft.New(w)
	rd.busy = true
	rd.info.HTTPRequest, rd.info.HTTPResponse, rd.info.Mandatory, rd.info.LoggingOut = r, rd.answer, true, true
	expire(rd.answer, rd.cookie(""))
	err = errors.Join(failure, rd.auth.CleanSubject(rd.context(ctx), &rd.info, &rd.client))
	rd.setCaller(nil, "")
	if err != nil || rd.answer.Status() == 0 && rd.forwardTarget() == nil {
		if err != nil {
			rd.answer.DropAnswer()
		}
		return false, errors.Join(err, rd.answer.Commit())
	}
	err = rd.send(r)
	return err == nil, err
}
