package wss

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Initialize implements [wsauth.ClientAuthModule].
func (c *Client) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	env := config.WithDefaults()
	if now, offset := env.Now, c.ClockOffset; offset != 0 {
		env.Now = func() time.Time { return now().Add(offset) }
	}
	auth := &clientAuth{
		endpoint: &endpoint{
			Environment: env, outgoing: requests, incoming: responses,
			outPolicy: config.RequestPolicy, inPolicy: config.ResponsePolicy,
			send: c.Send, require: c.Require, allow: c.Allow, trust: c.Trust,
			hashPassword: c.HashPassword, explain: c.Explain,
		},
		credentials:    &authheader.Credentials{User: c.User, Password: c.Password, Handler: env.Handler},
		allowCleartext: c.AllowCleartext,
		assertions:     c.Assertion,
	}
	if c.EndorsingKey != nil {
		auth.endorsingKeyring = &keyring{source: c.EndorsingKey}
	}
	if err := cmp.Or(c.check(), auth.initialize(c.Key)); err != nil {
		return nil, fmt.Errorf("wss.Client: %w", err)
	}
	auth.warnOfIdle("wss.Client", c.idleSettings())
	return auth, nil
}

func (c *Client) check() error {
	requires := setOf(c.Require.Actions)
	switch {
	case requires.username():
		return errors.New("a response can't be required to have a UsernameToken")
	case requires.saml || requires.endorse || c.Require.HolderSigns || c.Require.HolderEndorses:
		return errors.New("a response can't be required to have an assertion or an endorsement")
	case c.Require.TLS || c.Require.ClientCertificate:
		return errors.New("a client demands TLS in Send")
	case len(c.Require.To) > 0:
		return errors.New("only a server has addresses for Require.To")
	case setOf(c.Send.Actions).saml && c.Assertion == nil:
		return errors.New("to send SAML, set Assertion")
	case setOf(c.Send.Actions).encrypt && c.Send.Recipient == nil:
		return errors.New("to encrypt, set Send.Recipient to the server's certificate")
	case c.Send.SignatureConfirmation:
		return errors.New("only a server sends a SignatureConfirmation: set it in Require")
	case c.Require.SignatureConfirmation && !requires.any():
		return errors.New("a SignatureConfirmation proves nothing alone: add Sign to Require.Actions")
	}
	return cmp.Or(authheader.CheckText("User", c.User), authheader.CheckText("Password", c.Password))
}

type clientAuth struct {
	*endpoint
	credentials    *authheader.Credentials
	allowCleartext bool
	assertions     saml.Source
}

func (c *clientAuth) Traits() wsauth.Traits {
	traits := c.traits()
	traits.AuthenticatesResponse = c.requires.any() && c.inPolicy.IsMandatory()
	traits.AcceptsEmpty202 = traits.AuthenticatesResponse
	return traits
}

func (c *clientAuth) SecureRequest(ctx context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	if c.send.TLS && info.HTTPRequest != nil && info.HTTPRequest.URL.Scheme != "https" {
		return 0, &wsauth.AuthError{Cause: fmt.Errorf("%w: the service requires TLS", wsauth.ErrInsecureTransport), Remedy: "use an https URL"}
	}
	x := new(exchange)
	info.SetValue(c.endpoint, x)
	if c.requires.sign {
		x.messageID = addressing.MessageID((*envelope.Message)(info.Request))
	}
	if !c.sends.any() {
		return wsauth.SendSuccess, nil
	}
	s := c.newSender(info.Request)
	if c.sends.username() {
		var err error
		if s.user, s.password, err = c.login(ctx, info); err != nil {
			// An optional policy lets the request go without (Jakarta Authentication
			// 4.8.5), but what was to be signed or encrypted never goes bare.
			if c.outPolicy.Optional && !c.sends.protects() && !c.sends.saml {
				return wsauth.SendSuccess, nil
			}
			return 0, err
		}
	}
	if c.sends.saml {
		var err error
		if s.assertion, err = c.assertionFor(ctx, info); err != nil {
			return 0, err
		}
	}
	if err := s.secure(ctx, info.Request); err != nil {
		return 0, fmt.Errorf("wss: securing the request: %w", err)
	}
	x.signatures = s.signatures
	return wsauth.SendSuccess, nil
}

// exposes reports whether a secret in the clear could be read on its way.
func (c *clientAuth) exposes(info *wsauth.MessageInfo) bool {
	return !c.allowCleartext && info.HTTPRequest != nil && !authheader.IsPrivate(info.HTTPRequest)
}

func (c *clientAuth) assertionFor(ctx context.Context, info *wsauth.MessageInfo) (*givenAssertion, error) {
	a, err := fetchAssertion(ctx, c.assertions)
	if err != nil {
		return nil, fmt.Errorf("wss: getting the assertion: %w", err)
	}
	if a.isBearer() && !c.send.Encrypted.Assertion && c.exposes(info) {
		return nil, &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: a bearer assertion goes only over TLS, to loopback or encrypted", wsauth.ErrInsecureTransport),
			Remedy: "use an https URL, encrypt the Assertion, or set AllowCleartext",
		}
	}
	return a, nil
}

func (c *clientAuth) login(ctx context.Context, info *wsauth.MessageInfo) (user, password string, err error) {
	hidden := c.sends.digest || c.sends.encrypt && c.send.Encrypted.UsernameToken
	if !hidden && c.exposes(info) {
		return "", "", &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: a text password goes only over TLS, to loopback or encrypted", wsauth.ErrInsecureTransport),
			Remedy: "use an https URL, encrypt the UsernameToken, or set AllowCleartext",
		}
	}
	if user, err = c.credentials.NameFor(ctx, ""); err != nil {
		return "", "", err
	}
	if password, err = c.credentials.PasswordFor(ctx, user, ""); err != nil {
		return "", "", err
	}
	return user, password, cmp.Or(authheader.CheckText("User", user), authheader.CheckText("Password", password))
}

func (c *clientAuth) ValidateResponse(ctx context.Context, info *wsauth.MessageInfo, _, service *wsauth.Subject) (wsauth.Status, error) {
	if c.inPolicy == nil || info.Response == nil {
		return wsauth.Success, nil
	}
	if c.passes(info.Response) {
		if fault := peerfault.Read(info.Response); c.sends.any() && isSecurityFault(fault) {
			return 0, &wsauth.AuthError{Cause: fmt.Errorf("%w: %.300q", wsauth.ErrRefused, fault.Error()), Remedy: refusedRemedy, Fault: fault}
		}
		if err := c.require.checkHeaders((*envelope.Message)(info.Response)); err != nil && !c.inPolicy.Optional && !peerfault.In(info.Response) {
			return 0, c.newReceiver(ctx, info.Response).authError(err)
		}
		// Without its key, what is encrypted would be lost to the application too.
		if m := (*envelope.Message)(info.Response); !holdsEncryption(m) {
			m.RemoveHeaders(isOurSecurity)
		}
		return wsauth.Success, nil
	}
	r := c.newReceiver(ctx, info.Response)
	if x, _ := info.Value(c.endpoint).(*exchange); x != nil {
		r.sent, r.messageID = x.signatures, x.messageID
	}
	if err := r.receive(info.Response, service); err != nil {
		return 0, c.refusal(r, err, info)
	}
	if service != nil {
		if c.requires.sign {
			service.SetCaller(keys.Principal{Certificate: r.result.Signer})
		}
		service.AddCredentials(r.result)
	}
	return wsauth.Success, nil
}

// refusal carries the server's fault, if it sent one, marked as anyone's word.
func (c *clientAuth) refusal(r *receiver, err error, info *wsauth.MessageInfo) error {
	refusal := r.authError(err)
	if errors.Is(err, wsauth.ErrUnavailable) {
		return refusal
	}
	if refusal.Fault = peerfault.Read(info.Response); refusal.Fault == nil {
		refusal.Cause = fmt.Errorf("%w: %w", wsauth.ErrServerNotAuthenticated, refusal.Cause)
		return refusal
	}
	refusal.Cause = fmt.Errorf("%w: it sent the unauthenticated %.300q: %w", wsauth.ErrServerNotAuthenticated, refusal.Fault.Error(), refusal.Cause)
	if errors.Is(err, wsauth.ErrNoCredentials) && isSecurityFault(refusal.Fault) {
		refusal.Cause, refusal.Remedy = fmt.Errorf("%w%.0w", refusal.Cause, wsauth.ErrRefused), refusedRemedy
	}
	return refusal
}

const refusedRemedy = "check the actions, the credentials and the clock against what the server requires"

// isSecurityFault reports whether f has a code of SOAP Message Security §12.
func isSecurityFault(f *soap.Fault) bool {
	return f != nil && len(f.Subcodes) > 0 && (f.Subcodes[0].Space == wsseNS || f.Subcodes[0].Space == wsuNS)
}
