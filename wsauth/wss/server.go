package wss

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Initialize implements [wsauth.ServerAuthModule].
func (s *Server) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	auth := &serverAuth{&endpoint{
		Environment: config.WithDefaults(), outgoing: responses, incoming: requests,
		outPolicy: config.ResponsePolicy, inPolicy: config.RequestPolicy,
		send: s.Send, require: s.Require, allow: s.Allow, trust: s.Trust,
		hashPassword: s.HashPassword, explain: s.Explain, endorsingTrust: s.EndorsingTrust,
	}}
	var err error
	auth.validator, err = completeValidator(s.SAML, s.Require)
	if err := cmp.Or(err, auth.initialize(s.Key), auth.check()); err != nil {
		return nil, fmt.Errorf("wss.Server: %w", err)
	}
	auth.warnOfIdle("wss.Server", s.idleSettings())
	return auth, nil
}

type serverAuth struct{ *endpoint }

func (s *serverAuth) check() error {
	switch {
	case s.sends.username():
		return errors.New("a server sends no UsernameToken")
	case s.sends.saml || s.sends.endorse:
		return errors.New("a server sends no assertion and no endorsement")
	case s.send.TLS:
		return errors.New("a server demands TLS in Require")
	case s.require.SignatureConfirmation:
		return errors.New("only a client requires a SignatureConfirmation: set it in Send")
	case s.encryptsForSigner() && !s.requires.sign && (!s.requires.saml || slices.Contains(s.validator.Methods, saml.Bearer)):
		return errors.New("to encrypt responses, set Send.Recipient, or require Sign to encrypt for the signer")
	case s.requires.digest:
		return authheader.CheckStore(s.Handler, &wsauth.SecretForm{})
	case s.requires.text:
		return authheader.CheckStore(s.Handler, nil)
	}
	return nil
}

func (s *serverAuth) encryptsForSigner() bool { return s.sends.encrypt && s.send.Recipient == nil }

func (s *serverAuth) Traits() wsauth.Traits { return s.traits() }

func (s *serverAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, _ *wsauth.Subject) (wsauth.Status, error) {
	if s.inPolicy == nil {
		return wsauth.Success, nil
	}
	if client == nil {
		client = new(wsauth.Subject)
	}
	// Under an optional policy a request may have no signer to encrypt for.
	mustEncrypt := s.encryptsForSigner() && s.outPolicy.IsMandatory() && s.outPolicy.Requires(wsauth.AuthenticateRecipient)
	if err := s.require.checkTLS(info.HTTPRequest, s.Now()); err != nil {
		return 0, s.newReceiver(ctx, info.Request).refuse(err)
	}
	if s.passes(info.Request) && !mustEncrypt {
		if err := s.checkUnread((*envelope.Message)(info.Request)); err != nil {
			return 0, s.newReceiver(ctx, info.Request).refuse(err)
		}
		(*envelope.Message)(info.Request).RemoveHeaders(isOurSecurity)
		switch {
		case s.requires.any():
			return wsauth.Success, s.nameCaller(ctx, client, nil)
		case s.require.ClientCertificate:
			return wsauth.Success, s.establish(ctx, info, client, &exchange{result: new(Result)})
		}
		return wsauth.Success, nil
	}
	r := s.newReceiver(ctx, info.Request)
	r.answersSigner = s.encryptsForSigner() && !info.OneWay
	if err := r.receive(info.Request, client); err != nil {
		return 0, r.refuse(err)
	}
	if err := s.establish(ctx, info, client, &exchange{signatures: r.signatureValues(), result: r.result, correspondent: r.correspondent()}); err != nil {
		return 0, err
	}
	return wsauth.Success, nil
}

// checkUnread makes the checks on a request whose Security header is not read.
func (s *serverAuth) checkUnread(m *envelope.Message) error {
	if slices.ContainsFunc(m.BodyNames(), isCiphertext) && holdsEncryption(m) {
		return advise(fmt.Errorf("%w: the Body is encrypted, and no action is required", ErrDecryption), "add Encrypt to Require.Actions")
	}
	if s.inPolicy.Optional {
		return Require{To: s.require.To}.checkHeaders(m)
	}
	return s.require.checkHeaders(m)
}

func (r *receiver) refuse(err error) error {
	refusal := r.authError(err)
	refusal.Fault = r.fault(err)
	return refusal
}

// establish fills the subject. The caller is the first that there is of the
// assertion's subject, the user, the signer, the endorser and the TLS client.
func (s *serverAuth) establish(ctx context.Context, info *wsauth.MessageInfo, client *wsauth.Subject, x *exchange) error {
	info.SetValue(s.endpoint, x)
	a := x.result.Assertion
	if a != nil {
		x.principals = append(x.principals, a.Subject)
	}
	add := func(cert *x509.Certificate) {
		if cert != nil {
			x.principals = append(x.principals, keys.Principal{Certificate: cert})
		}
	}
	if s.requires.sign {
		add(x.result.Signer)
	}
	if add(x.result.Endorser); s.require.ClientCertificate {
		add(info.HTTPRequest.TLS.VerifiedChains[0][0])
	}
	if a != nil || len(x.principals) > 0 && !s.requires.username() {
		if err := s.nameCaller(ctx, client, x.principals[0]); err != nil {
			return err
		}
	}
	client.AddPrincipals(x.principals...)
	client.AddCredentials(x.result)
	if a == nil {
		return nil
	}
	client.AddCredentials(a)
	return s.addGroups(ctx, client, a)
}

func (s *serverAuth) addGroups(ctx context.Context, client *wsauth.Subject, a *saml.Assertion) error {
	var groups []string
	for _, issuer := range s.validator.Issuers {
		if issuer.Name == a.Issuer && issuer.GroupAttribute != "" {
			groups = slices.DeleteFunc(a.Values(issuer.GroupAttribute), func(group string) bool { return group == "" })
			if omitsGroups(a, issuer.GroupAttribute) {
				client.AddPrincipals(wsauth.IncompleteGroups{})
			}
		}
	}
	if len(groups) == 0 {
		return nil
	}
	err := s.Handler.Handle(ctx, &wsauth.GroupPrincipalCallback{Subject: client, Groups: groups})
	if !errors.Is(err, wsauth.ErrUnsupportedCallback) {
		return err
	}
	for _, group := range groups {
		client.AddPrincipals(wsauth.Group(group))
	}
	return nil
}

// nameCaller does the callback's work itself where no runtime answers it.
func (s *serverAuth) nameCaller(ctx context.Context, client *wsauth.Subject, caller wsauth.Principal) error {
	err := s.Handler.Handle(ctx, &wsauth.CallerPrincipalCallback{Subject: client, Principal: caller})
	if errors.Is(err, wsauth.ErrUnsupportedCallback) {
		client.SetCaller(caller)
		return nil
	}
	return err
}

func (s *serverAuth) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	confirms := s.outPolicy != nil && s.send.SignatureConfirmation
	if info.Response == nil || !s.sends.any() && !confirms {
		return wsauth.SendSuccess, nil
	}
	out := s.newSender(info.Response)
	x, _ := info.Value(s.endpoint).(*exchange)
	switch {
	case x != nil:
		out.confirmed = x.signatures
		out.recipient = cmp.Or(out.recipient, x.correspondent)
	case s.encryptsForSigner() && s.inPolicy.Optional:
		out.encrypts = false
	}
	if err := out.secure(ctx, info.Response); err != nil {
		return 0, fmt.Errorf("wss: securing the response: %w", err)
	}
	return wsauth.SendSuccess, nil
}
