package wss

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/inbound"
	"github.com/soapauth/soapauth/wsauth/wss/internal/outbound"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Initialize implements [wsauth.ClientAuthModule].
func (c *Client) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("wss.Client: %w", err)
	}
	config.Environment = config.WithDefaults()
	now, offset := config.Now, c.ClockOffset
	config.Now = func() time.Time { return now().Add(offset) }
	e, err := settings{
		direction: evidence.Request, send: c.Send, require: c.Require, allow: c.Allow,
		key: c.Key, decryptionKey: c.DecryptionKey, endorsingKey: c.EndorsingKey, trust: c.Trust, hashPassword: c.HashPassword, explain: c.Explain,
	}.compile(config)
	if err != nil {
		return nil, fmt.Errorf("wss.Client: %w", err)
	}
	e.warnOfIdle("wss.Client", c.Send, c.Require, c.idleSettings())
	return &clientAuth{
		endpoint: e, assertions: c.Assertion, needsTLS: c.Send.TLS, allowCleartext: c.AllowCleartext, allowUnsignedFault: c.Require.AllowUnsignedFault,
		credentials: &authheader.Credentials{User: c.User, Password: c.Password, Handler: e.Handler},
	}, nil
}

func (c *Client) check() error {
	sends, requires := setOf(c.Send.Actions), setOf(c.Require.Actions)
	switch {
	case requires.Username():
		return errors.New("a response can't be required to have a UsernameToken")
	case requires.SAML || requires.Endorse || c.Require.HolderSigns || c.Require.HolderEndorses:
		return errors.New("a response can't be required to have an assertion or an endorsement")
	case c.Require.TLS || c.Require.ClientCertificate:
		return errors.New("a client demands TLS in Send")
	case len(c.Require.To) > 0:
		return errors.New("only a server has addresses for Require.To")
	case sends.SAML && c.Assertion == nil:
		return errors.New("to send SAML, set Assertion")
	case sends.Encrypt && c.Send.Recipient == nil:
		return errors.New("to encrypt, set Send.Recipient to the server's certificate")
	case c.Send.SignatureConfirmation:
		return errors.New("only a server sends a SignatureConfirmation: set it in Require")
	case c.Require.SignatureConfirmation && !requires.Any():
		return errors.New("a SignatureConfirmation proves nothing alone: add Sign to Require.Actions")
	}
	return checkLogin(c.User, c.Password)
}

func checkLogin(user, password string) error {
	if err := authheader.CheckText("User", user); err != nil {
		return err
	}
	return authheader.CheckText("Password", password)
}

type clientAuth struct {
	*endpoint
	credentials              *authheader.Credentials
	assertions               saml.Source
	needsTLS, allowCleartext bool
	allowUnsignedFault       bool
}

func (c *clientAuth) Traits() wsauth.Traits {
	traits := c.traits()
	traits.AuthenticatesResponse = c.requires().Any() && c.inPolicy.IsMandatory()
	traits.AcceptsEmpty202 = traits.AuthenticatesResponse
	return traits
}

func (c *clientAuth) SecureRequest(ctx context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (_ wsauth.Status, err error) {
	if c.needsTLS && info.HTTPRequest != nil && info.HTTPRequest.URL.Scheme != "https" {
		return 0, &wsauth.AuthError{Cause: fmt.Errorf("%w: the service requires TLS", wsauth.ErrInsecureTransport), Remedy: "use an https URL"}
	}
	x := new(exchange)
	info.SetValue(c.endpoint, x)
	if c.requires().Sign {
		x.messageID = addressing.MessageID((*envelope.Message)(info.Request))
	}
	sends := c.sends()
	if !sends.Any() {
		return wsauth.SendSuccess, nil
	}
	call := outbound.Call{Recipient: c.recipient}
	if sends.Username() {
		if call.User, call.Password, err = c.login(ctx, info); err != nil {
			// An optional policy lets the request go without (Jakarta Authentication
			// 4.8.5), but what was to be signed or encrypted never goes bare.
			if c.outPolicy.Optional && !sends.Protects() && !sends.SAML {
				return wsauth.SendSuccess, nil
			}
			return 0, err
		}
	}
	if sends.SAML {
		if call.Assertion, err = c.assertionFor(ctx, info); err != nil {
			return 0, err
		}
	}
	call.Now = c.Now()
	if x.signatures, err = c.out.Secure(ctx, info.Request, call); err != nil {
		return 0, fmt.Errorf("wss: securing the request: %w", err)
	}
	return wsauth.SendSuccess, nil
}

// exposes reports whether a secret in the clear could be read on its way.
func (c *clientAuth) exposes(info *wsauth.MessageInfo) bool {
	return !c.allowCleartext && info.HTTPRequest != nil && !authheader.IsPrivate(info.HTTPRequest)
}

func (c *clientAuth) assertionFor(ctx context.Context, info *wsauth.MessageInfo) (*token.GivenAssertion, error) {
	a, err := token.FetchAssertion(ctx, c.assertions)
	if err != nil {
		return nil, fmt.Errorf("wss: getting the assertion: %w", err)
	}
	if a.IsBearer() && !c.out.Encrypted.Assertion && c.exposes(info) {
		return nil, &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: a bearer assertion goes only over TLS, to loopback or encrypted", wsauth.ErrInsecureTransport),
			Remedy: "use an https URL, encrypt the Assertion, or set AllowCleartext",
		}
	}
	return a, nil
}

func (c *clientAuth) login(ctx context.Context, info *wsauth.MessageInfo) (user, password string, err error) {
	hidden := !c.sends().Text || c.sends().Encrypt && c.out.Encrypted.UsernameToken
	if !hidden && c.exposes(info) {
		return "", "", &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: a text password goes only over TLS, to loopback or encrypted", wsauth.ErrInsecureTransport),
			Remedy: "use an https URL, encrypt the UsernameToken, or set AllowCleartext",
		}
	}
	if user, err = c.credentials.NameFor(ctx, ""); err != nil {
		return "", "", err
	}
	if c.sends().NameOnly {
		return user, "", checkLogin(user, "")
	}
	if password, err = c.credentials.PasswordFor(ctx, user, ""); err != nil {
		return "", "", err
	}
	return user, password, checkLogin(user, password)
}

func (c *clientAuth) ValidateResponse(ctx context.Context, info *wsauth.MessageInfo, _, service *wsauth.Subject) (wsauth.Status, error) {
	if c.inPolicy == nil || info.Response == nil {
		return wsauth.Success, nil
	}
	if c.passes((*envelope.Message)(info.Response)) {
		if err := c.passOn(info.Response); err != nil {
			return 0, err
		}
		return wsauth.Success, nil
	}
	var call inbound.Call
	if x, _ := info.Value(c.endpoint).(*exchange); x != nil {
		call.Sent, call.MessageID = x.signatures, x.messageID
	}
	accepted, refusal := c.in.Receive(ctx, info.Response, service, call)
	if refusal != nil && c.allowUnsignedFault && isUnsignedFault(refusal, info.Response) {
		(*envelope.Message)(info.Response).RemoveHeaders(func(*envelope.Header) bool { return true })
		if service != nil {
			service.AddCredentials(&Result{UnauthenticatedFault: true})
		}
		return wsauth.Success, nil
	}
	if refusal != nil {
		return 0, unauthenticated(refusal, info.Response)
	}
	if service != nil {
		result := resultOf(accepted)
		if c.requires().Sign {
			service.SetCaller(keys.Principal{Certificate: result.Signer})
		}
		service.AddCredentials(result)
	}
	return wsauth.Success, nil
}

// passOn handles a response whose Security header is not read.
func (c *clientAuth) passOn(response *soap.Message) error {
	m, fault := (*envelope.Message)(response), peerfault.Read(response)
	if c.sends().Any() && isSecurityFault(fault) {
		return &wsauth.AuthError{Cause: fmt.Errorf("%w: %.300q", wsauth.ErrRefused, fault.Error()), Remedy: refusedRemedy, Fault: fault}
	}
	if err := c.checkHeaders(m); err != nil && fault == nil {
		return c.in.Refuse(err)
	}
	// Without its key, what is encrypted would be lost to the application too.
	if !c.in.Ours.HoldsEncryption(m) {
		m.RemoveHeaders(c.in.Ours.Has)
	}
	return nil
}

// isUnsignedFault reports whether a response is nothing but a fault of the service's,
// and lacks a protection. One that refuses our credentials stays an error.
func isUnsignedFault(refusal *wsauth.AuthError, response *soap.Message) bool {
	fault, parts := peerfault.Read(response), header.PackageOf((*envelope.Message)(response))
	alone := len(response.BodyNames()) == 1 && (parts == nil || len(parts.Parts) == 0)
	return errors.Is(refusal, ErrMissing) && fault != nil && alone && !isSecurityFault(fault)
}

// unauthenticated adds the server's fault to a refusal, if it sent one, marked as anyone's word.
func unauthenticated(refusal *wsauth.AuthError, response *soap.Message) error {
	reason := refusal.Cause
	if cause.IsOutage(reason) {
		return refusal
	}
	refusal.Fault = peerfault.Read(response)
	if refusal.Fault == nil {
		refusal.Cause = fmt.Errorf("%w: %w", wsauth.ErrServerNotAuthenticated, reason)
		return refusal
	}
	refusal.Cause = fmt.Errorf("%w: it sent the unauthenticated %.300q: %w", wsauth.ErrServerNotAuthenticated, refusal.Fault.Error(), reason)
	if isUnsignedFault(refusal, response) {
		refusal.Remedy = "if the service does not secure its faults, set Require.AllowUnsignedFault"
	}
	if !errors.Is(reason, wsauth.ErrNoCredentials) {
		return refusal
	}
	// Faults rarely have a Security header, so the fault is what happened. The
	// reason is left out, or the client would seem to have had no credentials.
	what := fmt.Errorf("the server sent the unauthenticated %.300q", refusal.Fault.Error())
	if isSecurityFault(refusal.Fault) {
		what = fmt.Errorf("%w: it sent the unauthenticated %.300q", wsauth.ErrRefused, refusal.Fault.Error())
		refusal.Remedy = refusedRemedy
	}
	refusal.Cause = errtag.With(errtag.With(what, wsauth.ErrServerNotAuthenticated), ErrMissing)
	if explained, ok := errors.AsType[*cause.Explained](reason); ok {
		refusal.Cause = cause.Refusal(refusal.Cause, explained.Report).Cause
	}
	return refusal
}

const refusedRemedy = "check the actions, the credentials and the clock against what the server requires"

// isSecurityFault reports whether f has a code of SOAP Message Security §12.
func isSecurityFault(f *soap.Fault) bool {
	if f == nil || len(f.Subcodes) == 0 {
		return false
	}
	space := evidence.WithoutDraft(f.Subcodes[0].Space)
	return space == evidence.WSSE || space == evidence.WSU
}
