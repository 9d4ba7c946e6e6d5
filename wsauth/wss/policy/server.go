package policy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Server is the server's side of a binding, for serverctx.ProtectByPolicy. It
// accepts each alternative that its credentials can serve.
type Server struct {
	wsdl    *wsdl.Binding
	offers  map[*wsdl.Operation]*offer
	byName  map[soap.QName]*wsdl.Operation
	headers []soap.QName
	missing []string
}

// An offer is what the operations that have one policy accept.
type offer struct {
	modules     []wsauth.ServerAuthModule
	namesCaller bool
	err         error
}

// Server returns the server's side of b. What c lacks is reported by Modules.
func (b *Binding) Server(c Credentials) *Server {
	binding := *b.wsdl
	binding.Operations = nil
	s := &Server{wsdl: &binding, missing: b.missing, offers: map[*wsdl.Operation]*offer{}, byName: map[soap.QName]*wsdl.Operation{}}
	shared := map[*choices]*offer{}
	for _, op := range b.operations {
		if shared[op.choices] == nil {
			shared[op.choices] = s.offer(op.choices, &c)
		}
		served := *op.Operation
		if slices.ContainsFunc(op.plans, func(p *plan) bool { return p.request.addressing != "" }) {
			served.SOAPAction = served.Input.Action
		}
		binding.Operations = append(binding.Operations, &served)
		s.offers[&served], s.byName[served.Element] = shared[op.choices], &served
	}
	return s
}

// WSDL returns the binding that s serves. It must not be changed.
func (s *Server) WSDL() *wsdl.Binding { return s.wsdl }

// Understood names the WS-Addressing headers that the modules process and leave
// for the service.
func (s *Server) Understood() []soap.QName { return slices.Clone(s.headers) }

// Modules returns a module for each alternative of an operation of s.WSDL(), the
// most secure first, and whether any names a caller. Operations with one policy
// share the slice, which must not be changed.
func (s *Server) Modules(op *wsdl.Operation) (alternatives []wsauth.ServerAuthModule, namesCaller bool, err error) {
	o := s.offers[op]
	if o == nil {
		return nil, false, fmt.Errorf("policy: %w", ErrUnknownOperation)
	}
	if len(s.missing) > 0 {
		return nil, false, fmt.Errorf("policy: %w: the imports %.200q may hold more of it; load them with wsdl.Options.Loader", ErrUnsupported, s.missing)
	}
	if len(o.modules) == 0 {
		return nil, false, fmt.Errorf("policy: operation %s: %w", op.Name, o.err)
	}
	return o.modules, o.namesCaller, nil
}

func (s *Server) offer(all *choices, c *Credentials) *offer {
	if len(all.plans) == 0 {
		return &offer{err: unsupported(all.obstacles)}
	}
	o := &offer{}
	secured := slices.ContainsFunc(all.plans, func(p *plan) bool { return len(p.request.actions()) > 0 })
	for _, p := range all.plans {
		err := p.lacks(c, true)
		if what := p.clientOnly(); what != "" {
			err = unsupported([]string{what + ", which an endpoint does not carry out"})
		}
		o.err = also(o.err, "; or else ", err)
		if err != nil {
			continue
		}
		o.modules = append(o.modules, &serverModule{s, p, c, secured && len(p.request.actions()) == 0})
		o.namesCaller = o.namesCaller || p.request.namesCaller()
		if a := addressing(p.request.addressing); a != "" && !slices.Contains(s.headers, a.name("To")) {
			s.headers = append(s.headers, a.name("Action"), a.name("To"), a.name("MessageID"), a.name("ReplyTo"), a.name("FaultTo"), a.name("From"))
		}
	}
	return o
}

// A serverModule is one alternative.
type serverModule struct {
	server      *Server
	plan        *plan
	credentials *Credentials
	// bare marks an alternative with no Security header beside some that have one.
	// It must not let in, as anonymous, the credentials that those refused.
	bare bool
}

type serverAuth struct {
	*serverModule
	wss   wsauth.ServerAuth // nil if there is no Security header
	trust *keys.Trust
}

func (m *serverModule) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	c, in, out := m.credentials, m.plan.request, m.plan.response
	if c.AllowUnsecuredResponse || c.AllowUnsignedFault {
		return nil, errors.New("policy: only a client has a use for AllowUnsecuredResponse and AllowUnsignedFault")
	}
	module := &wss.Server{
		Key: c.Key, DecryptionKey: c.DecryptionKey, Trust: c.Trust,
		Require: in.require(), Send: out.send(c.Allow), Allow: c.Allow, Explain: c.Explain,
	}
	module.Require.To = c.To
	auth := &serverAuth{serverModule: m}
	if in.isBlank() && len(module.Send.Actions)+len(c.To) == 0 && !in.clientCertificate {
		return auth, nil
	}
	if out.encrypts() && !in.signs() {
		module.Send.Recipient = c.Peer
	}
	var err error
	if in.saml != nil {
		if module.SAML, err = in.saml.narrow(c.SAML); err != nil {
			return nil, err
		}
	}
	if c.needsPin(in) {
		if module.Trust, err = pin(c.Peer); err != nil {
			return nil, err
		}
	}
	auth.trust = module.Trust
	config.Logger = slog.New(withoutIdleSettings{config.WithDefaults().Logger.Handler()})
	if auth.wss, err = module.Initialize(config); err != nil {
		return nil, err
	}
	return auth, nil
}

// narrow holds a validator to the version of t, and to its kind of key.
func (t *token) narrow(v saml.Validator) (saml.Validator, error) {
	if t.version != "" {
		if len(v.Versions) > 0 && !slices.Contains(v.Versions, t.version) {
			return v, fmt.Errorf("policy: %w: it needs SAML %s, which SAML.Versions leaves out", ErrCredentials, t.version)
		}
		v.Versions = []saml.Version{t.version}
	}
	if t.method != "" {
		byDefault := len(v.Methods) == 0 && t.method == saml.HolderOfKey
		if !byDefault && !slices.Contains(v.Methods, t.method) {
			return v, fmt.Errorf("policy: %w: it needs %s assertions, which SAML.Methods leaves out", ErrCredentials, t.method)
		}
		v.Methods = []saml.Method{t.method}
	}
	return v, nil
}

func securityHeader() soap.QName { return soap.QName{Space: wsseNS, Local: "Security"} }

func (s *serverAuth) Traits() wsauth.Traits {
	return wsauth.Traits{Headers: []soap.QName{securityHeader()}, Outermost: true}
}

// ValidateRequest gives the fault of a refusal the WS-Addressing headers of a reply.
func (s *serverAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	a := addressing(s.plan.request.addressing)
	if a == "" {
		return s.validate(ctx, info, client, service)
	}
	// The response repeats some of this, so it must be what arrived in the clear.
	route := a.routeOf(info.Request, s.plan.response)
	info.SetValue(s, route)
	version := info.Request.Version()
	status, err := s.validate(ctx, info, client, service)
	refusal, ok := errors.AsType[*wsauth.AuthError](err)
	if !ok || refusal.Fault == nil || !verdict.RefusesRequest(err) {
		return status, err
	}
	info.Cause = err
	if info.Response, err = a.refusalMessage(*refusal.Fault, version, route); err != nil {
		return 0, err
	}
	return wsauth.SendFailure, nil
}

// validate leaves the Security header for last: checking it spends nonces,
// which the next alternative would take for a replay.
func (s *serverAuth) validate(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	in := s.plan.request
	if in.https && !s.credentials.AllowOffloadedTLS && (info.HTTPRequest == nil || info.HTTPRequest.TLS == nil) {
		return 0, &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: the policy demands HTTPS", wsauth.ErrInsecureTransport),
			Remedy: "serve TLS, or set AllowOffloadedTLS behind a proxy that ends it",
		}
	}
	if s.bare && len(info.Request.FindHeaders(securityHeader())) > 0 {
		return 0, &wsauth.AuthError{Cause: fmt.Errorf("%w: the Security header fits no alternative", wsauth.ErrNoCredentials)}
	}
	a := addressing(in.addressing)
	if a != "" {
		if refusal := a.checkRequest(info.Request, s.plan.oneWay); refusal != nil {
			return 0, refusal
		}
	}
	if s.wss == nil {
		return wsauth.Success, nil
	}
	if client == nil {
		client = new(wsauth.Subject)
	}
	before := client.Clone()
	status, err := s.wss.ValidateRequest(ctx, info, client, service)
	if status != wsauth.Success || err != nil {
		return status, err
	}
	refusal := in.checkNamedSigner(client, s.trust)
	if refusal == nil && a != "" { // anyone can encrypt a further header
		refusal = a.checkRequest(info.Request, s.plan.oneWay)
	}
	if refusal != nil {
		client.Reset(before)
		// This is the fault of wss for all that decryption brings to light.
		refusal.Fault = cause.Fault(wss.ErrDecryption)
		return 0, refusal
	}
	return wsauth.Success, nil
}

func (s *serverAuth) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, service *wsauth.Subject) (wsauth.Status, error) {
	if route, ok := info.Value(s).(route); ok && info.Response != nil {
		if err := addressing(s.plan.request.addressing).addressResponse(info.Response, s.server.byName[info.Operation], route); err != nil {
			return 0, err
		}
	}
	if s.wss == nil {
		return wsauth.SendSuccess, nil
	}
	return s.wss.SecureResponse(ctx, info, service)
}

func (s *serverAuth) CleanSubject(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	if s.wss == nil {
		return nil
	}
	return s.wss.CleanSubject(ctx, info, subject)
}
