package wss

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/inbound"
	"github.com/soapauth/soapauth/wsauth/wss/internal/outbound"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Initialize implements [wsauth.ServerAuthModule].
func (s *Server) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	auth, err := s.initialize(config)
	if err != nil {
		return nil, fmt.Errorf("wss.Server: %w", err)
	}
	auth.warnOfIdle("wss.Server", s.Send, s.Require, s.idleSettings())
	return auth, nil
}

func (s *Server) initialize(config wsauth.ModuleConfig) (*serverAuth, error) {
	validator, err := completeValidator(s.SAML, s.Require)
	if err != nil {
		return nil, err
	}
	e, err := settings{
		direction: evidence.Response, send: s.Send, require: s.Require, allow: s.Allow, key: s.Key, decryptionKey: s.DecryptionKey,
		trust: s.Trust, endorsingTrust: s.EndorsingTrust, validator: validator, hashPassword: s.HashPassword, explain: s.Explain,
	}.compile(config)
	if err != nil {
		return nil, err
	}
	auth := &serverAuth{endpoint: e, needsCertificate: s.Require.ClientCertificate}
	sends, requires := e.sends(), e.requires()
	hasSigner := requires.Sign || requires.SAML && !slices.Contains(validator.Methods, saml.Bearer)
	switch {
	case sends.Username():
		return nil, errors.New("a server sends no UsernameToken")
	case sends.SAML || sends.Endorse:
		return nil, errors.New("a server sends no assertion and no endorsement")
	case s.Send.TLS:
		return nil, errors.New("a server demands TLS in Require")
	case s.Send.AddToHeader:
		return nil, errors.New("a server replaces the Security header of a response: remove Send.AddToHeader")
	case s.Require.AllowUnsignedFault:
		return nil, errors.New("only a client receives faults: remove Require.AllowUnsignedFault")
	case s.Require.SignatureConfirmation:
		return nil, errors.New("only a client requires a SignatureConfirmation: set it in Send")
	case auth.encryptsForSigner() && !hasSigner:
		return nil, errors.New("to encrypt responses, set Send.Recipient, or require Sign to encrypt for the signer")
	case requires.Digest:
		return auth, authheader.CheckStore(e.Handler, &wsauth.SecretForm{})
	case requires.Text:
		return auth, authheader.CheckStore(e.Handler, nil)
	}
	return auth, nil
}

type serverAuth struct {
	*endpoint
	needsCertificate bool
}

func (s *serverAuth) encryptsForSigner() bool { return s.sends().Encrypt && s.recipient == nil }

func (s *serverAuth) Traits() wsauth.Traits { return s.traits() }

func (s *serverAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, _ *wsauth.Subject) (wsauth.Status, error) {
	if s.inPolicy == nil {
		return wsauth.Success, nil
	}
	if client == nil {
		client = new(wsauth.Subject)
	}
	if err := s.validate(ctx, info, client); err != nil {
		return 0, err
	}
	return wsauth.Success, nil
}

func (s *serverAuth) validate(ctx context.Context, info *wsauth.MessageInfo, client *wsauth.Subject) error {
	if err := s.checkTLS(info.HTTPRequest); err != nil {
		return s.in.Refuse(err)
	}
	// Under an optional policy a request may have no signer to encrypt for.
	mustEncrypt := s.encryptsForSigner() && s.outPolicy.IsMandatory() && s.outPolicy.Requires(wsauth.AuthenticateRecipient)
	if s.passes((*envelope.Message)(info.Request)) && !mustEncrypt {
		return s.passOn(ctx, info, client)
	}
	var call inbound.Call
	if s.encryptsForSigner() && !info.OneWay {
		call.CheckRecipient = s.out.CheckRecipient
	}
	accepted, refusal := s.in.Receive(ctx, info.Request, client, call)
	if refusal != nil {
		return refusal
	}
	x := &exchange{result: resultOf(accepted), recipient: accepted.Recipient}
	for _, signature := range accepted.Evidence.Signatures {
		x.signatures = append(x.signatures, signature.Value)
	}
	return s.establish(ctx, info, client, x)
}

func (s *serverAuth) checkTLS(request *http.Request) error {
	hasExpired := func(c *x509.Certificate) bool { return s.Now().After(c.NotAfter) }
	switch {
	case !s.in.Requirement.TLS && !s.needsCertificate:
	case request == nil || request.TLS == nil:
		return cause.Advise(fmt.Errorf("%w: the request did not come over TLS", wsauth.ErrInsecureTransport),
			"call an https URL; behind a proxy that ends TLS, leave Require.TLS to the proxy")
	case !s.needsCertificate:
	case len(request.TLS.VerifiedChains) == 0:
		return cause.Advise(fmt.Errorf("%w: there is no verified TLS client certificate", ErrMissing),
			"have the client present one, and set ClientAuth and ClientCAs in the server's tls.Config")
	case slices.ContainsFunc(request.TLS.VerifiedChains[0], hasExpired):
		return cause.Advise(fmt.Errorf("%w: the TLS client certificate has expired since the handshake", wsauth.ErrExpired), "have the client connect with a new one")
	}
	return nil
}

// passOn handles a request whose Security header is not read.
func (s *serverAuth) passOn(ctx context.Context, info *wsauth.MessageInfo, client *wsauth.Subject) error {
	m := (*envelope.Message)(info.Request)
	if s.in.Ours.HoldsEncryption(m) && slices.ContainsFunc(info.Request.BodyNames(), evidence.IsCiphertext) {
		return s.in.Refuse(cause.Advise(fmt.Errorf("%w: the Body is encrypted, and no action is required", ErrDecryption), "add Encrypt to Require.Actions"))
	}
	if err := s.checkHeaders(m); err != nil {
		return s.in.Refuse(err)
	}
	if err := s.in.CheckTo(m); err != nil {
		return s.in.Refuse(err)
	}
	m.RemoveHeaders(s.in.Ours.Has)
	switch {
	case s.requires().Any():
		return s.nameCaller(ctx, client, nil)
	case s.needsCertificate:
		return s.establish(ctx, info, client, &exchange{result: new(Result)})
	}
	return nil
}

func (s *serverAuth) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	if info.Response == nil || !s.sends().Any() && !s.out.Confirmation {
		return wsauth.SendSuccess, nil
	}
	call := outbound.Call{Now: s.Now(), Recipient: s.recipient}
	if x, _ := info.Value(s.endpoint).(*exchange); x != nil {
		call.Confirmed = x.signatures
		call.Recipient = cmp.Or(s.recipient, x.recipient)
	} else {
		call.InTheClear = s.encryptsForSigner() && s.inPolicy.Optional
	}
	if _, err := s.out.Secure(ctx, info.Response, call); err != nil {
		return 0, fmt.Errorf("wss: securing the response: %w", err)
	}
	return wsauth.SendSuccess, nil
}
