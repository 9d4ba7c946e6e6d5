// Package form logs browsers in through an HTML form, and keeps a session:
//
//	handler, err := servlet.Protect(app, servlet.Config{Users: users}, &form.Form{})
//
// [Form] takes a post to j_security_check, and [CustomForm] what the application
// collects. [LoginToContinue] gives their dialog to any other mechanism, and
// [RememberMe] keeps a login past its session (Jakarta Security, section 2.4).
package form

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	authType      = "FORM"
	actionSuffix  = "/j_security_check"
	nameField     = "j_username"
	passwordField = "j_password"
	rememberField = "j_remember_me"
	maxLoginBytes = 16 << 10
)

var errNotStarted = errors.New("form: the mechanism was not started; a wrapper must call servlet.Start")

// Form takes j_username and j_password from a POST to any path that ends in
// /j_security_check. Its zero value serves a login page of its own.
type Form struct {
	Pages Pages
}

// Initialize makes f a module for servlet.Protect.
func (f *Form) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(f).Initialize(cfg)
}

// Start checks the settings, and returns the mechanism that serves requests.
func (f *Form) Start(env wsauth.Environment) (servlet.Mechanism, error) {
	if err := errors.Join(f.Pages.check(), authheader.CheckStore(env.Handler, nil)); err != nil {
		return nil, fmt.Errorf("form: %w", err)
	}
	return &dialog{inner: servlet.MechanismFunc(takePost), pages: f.Pages, kind: "form", ownsAction: true}, nil
}

// ValidateRequest fails: use the mechanism that Start returns.
func (*Form) ValidateRequest(*servlet.MessageContext) (servlet.Status, error) {
	return 0, errNotStarted
}

// CustomForm takes the credential that the application's own login handler gives
// to SecurityContext.Authenticate or Login. That handler's rule must be
// serverctx.Open.
type CustomForm struct {
	// Pages.Login is "/login" if empty.
	Pages Pages
}

// Initialize makes f a module for servlet.Protect.
func (f *CustomForm) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(f).Initialize(cfg)
}

// Start checks the settings, and returns the mechanism that serves requests.
func (f *CustomForm) Start(env wsauth.Environment) (servlet.Mechanism, error) {
	if err := authheader.CheckStore(env.Handler, nil); err != nil {
		return nil, fmt.Errorf("form: %w", err)
	}
	return (&LoginToContinue{Mechanism: servlet.MechanismFunc(takeParameters), Pages: f.Pages}).Start(env)
}

// ValidateRequest fails: use the mechanism that Start returns.
func (*CustomForm) ValidateRequest(*servlet.MessageContext) (servlet.Status, error) {
	return 0, errNotStarted
}

func atAction(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, actionSuffix) }

func takeParameters(c *servlet.MessageContext) (servlet.Status, error) {
	if credential := c.Parameters().Credential; credential != nil {
		return validate(c, credential)
	}
	return servlet.NotDone, nil
}

func takePost(c *servlet.MessageContext) (servlet.Status, error) {
	r := c.Request()
	if r.Method != http.MethodPost || !atAction(r) || c.AuthenticationRequest() {
		return takeParameters(c)
	}
	if err := c.CheckOrigin(); err != nil {
		return 0, err
	}
	r.Body = http.MaxBytesReader(nil, r.Body, maxLoginBytes)
	// The parser's error would quote the password. PostForm leaves out the query.
	if parsed := r.ParseForm() == nil; !parsed || len(r.PostForm[nameField]) != 1 || len(r.PostForm[passwordField]) != 1 {
		c.SetCause(fmt.Errorf("%w: a login is a URL-encoded body of up to %d bytes, with one %s and one %s",
			wsauth.ErrMalformed, maxLoginBytes, nameField, passwordField))
		return servlet.SendFailure, nil
	}
	return validate(c, identity.Password{Name: r.PostForm.Get(nameField), Password: r.PostForm.Get(passwordField)})
}

func validate(c *servlet.MessageContext, credential identity.Credential) (servlet.Status, error) {
	err := c.Validate(credential)
	if err == nil {
		c.SetAuthType(authType)
		return servlet.Success, nil
	}
	if errors.Is(err, wsauth.ErrUnavailable) {
		return 0, err
	}
	return servlet.SendFailure, nil
}
