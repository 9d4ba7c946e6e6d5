package policy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/auth/alternatives"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
)

// Client returns the module that secures each call as its operation's policy
// asks, by the most secure alternative that c and the URL allow. It fails to
// initialize if c serves no operation.
//
// A request finds its operation by its Body element. Where the WSDL doesn't give
// that, the action or the element's local name decides. Any other is not sent.
func (b *Binding) Client(c Credentials) wsauth.ClientAuthModule { return &clientModule{b, &c} }

type clientModule struct {
	binding     *Binding
	credentials *Credentials
}

type clientAuth struct {
	clientModule
	now    func() time.Time
	usable map[*choices][]*usablePlan
	faults map[*choices]error
	traits wsauth.Traits
}

// A usablePlan is one that the credentials can follow.
type usablePlan struct {
	*plan
	wss wsauth.ClientAuth // nil if there is no Security header
	// pinned is set where Peer stands in for Trust, which must then accept it.
	pinned bool
	trust  *keys.Trust
	// unsecured takes the responses that are not encrypted, under AllowUnsecuredResponse.
	unsecured *usablePlan
}

type clientExchange struct {
	*usablePlan
	messageID string
}

func (m *clientModule) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	config.Environment = config.WithDefaults()
	auth := &clientAuth{clientModule: *m, now: config.Now, usable: map[*choices][]*usablePlan{}, faults: map[*choices]error{}}
	auth.traits.Outermost = true
	if len(m.credentials.To) > 0 {
		return nil, errors.New("policy: only a server has addresses for Credentials.To")
	}
	var first error
	for _, op := range m.binding.operations {
		if auth.usable[op.choices] != nil || auth.faults[op.choices] != nil {
			continue
		}
		var reasons error
		for _, p := range op.plans {
			chosen, err := m.initializeAsAllowed(p, config)
			reasons = also(reasons, "; or else ", err)
			if err != nil {
				continue
			}
			auth.usable[op.choices] = append(auth.usable[op.choices], chosen)
			if chosen.unsecured == nil && wsauth.TraitsOf(chosen.wss).AuthenticatesResponse {
				auth.traits.AuthenticatesResponse = true
			}
		}
		if reasons == nil {
			reasons = unsupported(op.obstacles)
		}
		auth.faults[op.choices] = reasons
		if first == nil || errors.Is(first, ErrUnsupported) {
			first = reasons
		}
	}
	if len(auth.usable) == 0 {
		return nil, fmt.Errorf("policy: binding %s: %w", m.binding.wsdl.Name.Local, first)
	}
	return auth, nil
}

// initializeAsAllowed keeps the checks of an encrypted response, which can't be read without them.
func (m *clientModule) initializeAsAllowed(p *plan, config wsauth.ModuleConfig) (*usablePlan, error) {
	if !m.credentials.AllowUnsecuredResponse {
		return m.initialize(p, config)
	}
	unsecured, err := m.initialize(p.withUnsecuredResponse(), config)
	if err != nil || !p.response.encrypts() {
		return unsecured, err
	}
	full, err := m.initialize(p, config)
	if err != nil {
		return nil, err
	}
	full.unsecured = unsecured
	return full, nil
}

func (m *clientModule) initialize(p *plan, config wsauth.ModuleConfig) (*usablePlan, error) {
	c := m.credentials
	err := p.lacks(c, false)
	if err != nil {
		return nil, err
	}
	if p.request.httpBasic && strings.Contains(c.User, ":") {
		return nil, errors.New("the User of HTTP Basic can't contain a colon")
	}
	module := &wss.Client{
		User: c.User, Password: c.Password, Key: c.Key, DecryptionKey: c.DecryptionKey, EndorsingKey: c.EndorsingKey, Trust: c.Trust, Assertion: c.Assertion,
		Send: p.request.send(c.Allow), Require: p.response.require(),
		Allow: c.Allow, AllowCleartext: c.AllowCleartext, ClockOffset: c.ClockOffset, Explain: c.Explain,
	}
	chosen := &usablePlan{plan: p}
	// CXF demands the initiator's token even where it has nothing to sign.
	if c.Key != nil && p.request.signer.carriesCertificate() && !p.request.signs() {
		module.Send.IncludeCertificate = true
	}
	if len(module.Send.Actions) == 0 && !module.Send.IncludeCertificate && p.response.isBlank() {
		return chosen, nil
	}
	module.Require.AllowUnsignedFault = c.AllowUnsignedFault
	if p.request.encrypts() {
		module.Send.Recipient = c.Peer
	}
	if c.needsPin(p.response) {
		if module.Trust, err = pin(c.Peer); err != nil {
			return nil, err
		}
		chosen.pinned = c.Trust != nil
	}
	chosen.trust = module.Trust
	config.Logger = slog.New(withoutIdleSettings{config.WithDefaults().Logger.Handler()})
	chosen.wss, err = module.Initialize(config)
	return chosen, err
}

func (c *clientAuth) Traits() wsauth.Traits { return c.traits }

// find returns the operation of a request.
func (b *Binding) find(m *soap.Message) (*operation, error) {
	var element soap.QName
	if names := m.BodyNames(); len(names) > 0 {
		element = names[0]
	}
	found := alternatives.Match(b.wsdl.Operations, element, m.Action())
	if len(found) > 1 {
		return nil, fmt.Errorf("policy: %w: several fit %.200q, and the action %.200q does not tell them apart", ErrUnknownOperation, element, m.Action())
	}
	for _, op := range b.operations {
		if slices.Contains(found, op.Operation) {
			return op, nil
		}
	}
	return nil, fmt.Errorf("policy: %w: binding %s has none for the Body element %.200q", ErrUnknownOperation, b.wsdl.Name.Local, element)
}

func (c *clientAuth) choose(info *wsauth.MessageInfo, op *operation) (*usablePlan, error) {
	usable := c.usable[op.choices]
	if len(usable) == 0 {
		return nil, fmt.Errorf("policy: operation %s: %w", op.Name, c.faults[op.choices])
	}
	if want := c.binding.wsdl.Version; info.Request.Version() != want {
		return nil, fmt.Errorf("policy: %w: binding %s is for SOAP %v, and the request is SOAP %v",
			soap.ErrVersionMismatch, c.binding.wsdl.Name.Local, want, info.Request.Version())
	}
	secure := info.HTTPRequest != nil && info.HTTPRequest.URL.Scheme == "https"
	i := slices.IndexFunc(usable, func(w *usablePlan) bool { return secure || !w.request.https })
	if i < 0 {
		return nil, &wsauth.AuthError{Cause: fmt.Errorf("%w: the policy demands HTTPS", wsauth.ErrInsecureTransport), Remedy: "use an https URL"}
	}
	return usable[i], nil
}

func (c *clientAuth) SecureRequest(ctx context.Context, info *wsauth.MessageInfo, client *wsauth.Subject) (wsauth.Status, error) {
	op, err := c.binding.find(info.Request)
	if err != nil {
		return 0, err
	}
	for i, name := range info.Request.BodyNames() {
		if i > 0 && slices.ContainsFunc(c.binding.operations, func(o *operation) bool { return o.Element == name && o.choices != op.choices }) {
			return 0, fmt.Errorf("policy: %w: the Body also holds %.200q, which has another policy", ErrUnknownOperation, name)
		}
	}
	x := &clientExchange{}
	if x.usablePlan, err = c.choose(info, op); err != nil {
		return 0, err
	}
	info.SetValue(c, x)
	info.OneWay = info.OneWay || op.OneWay
	if info.Request.Action() == "" {
		info.Request.SetAction(op.SOAPAction)
	}
	if a := addressing(x.request.addressing); a != "" {
		if x.messageID, err = a.addressRequest(info, op.Operation); err != nil {
			return 0, err
		}
	}
	if x.request.httpBasic {
		if info.HTTPRequest == nil || !c.credentials.AllowCleartext && !authheader.IsPrivate(info.HTTPRequest) {
			return 0, &wsauth.AuthError{
				Cause:  fmt.Errorf("%w: an HTTP Basic password goes only over TLS or to loopback", wsauth.ErrInsecureTransport),
				Remedy: "use an https URL, or set AllowCleartext",
			}
		}
		info.HTTPRequest.SetBasicAuth(c.credentials.User, c.credentials.Password)
	}
	if x.wss == nil {
		return wsauth.SendSuccess, nil
	}
	return x.wss.SecureRequest(ctx, info, client)
}

func (c *clientAuth) ValidateResponse(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	x, ok := info.Value(c).(*clientExchange)
	if !ok {
		return 0, errors.New("policy: ValidateResponse needs the MessageInfo that SecureRequest secured")
	}
	followed := x.usablePlan
	if x.unsecured != nil && info.Response != nil && !(header.Ours{}).HoldsEncryption((*envelope.Message)(info.Response)) {
		followed = x.unsecured
	}
	if followed.pinned {
		if err := c.credentials.verifyPeer(c.now()); err != nil {
			return 0, &wsauth.AuthError{Cause: fmt.Errorf("%w: Trust refuses Peer: %w", wsauth.ErrServerNotAuthenticated, err)}
		}
	}
	if followed.wss != nil {
		if status, err := followed.wss.ValidateResponse(ctx, info, client, service); status != wsauth.Success {
			return status, adviseWaiver(err)
		}
		if refusal := followed.response.checkNamedSigner(service, followed.trust); refusal != nil {
			refusal.Cause = fmt.Errorf("%w: %w", wsauth.ErrServerNotAuthenticated, refusal.Cause)
			return 0, refusal
		}
	}
	if a := addressing(x.request.addressing); a != "" && info.Response != nil && !info.OneWay {
		if err := a.checkResponse(info.Response, x.messageID, c.credentials.AllowUnsecuredResponse); err != nil {
			return 0, err
		}
	}
	return wsauth.Success, nil
}

// adviseWaiver gives the remedy for an answer that has no Security header at all.
func adviseWaiver(err error) error {
	if refusal, ok := errors.AsType[*wsauth.AuthError](err); ok && refusal.Fault == nil && errors.Is(err, wsauth.ErrNoCredentials) {
		refusal.Remedy = "if the service does not secure its responses as its policy says, set AllowUnsecuredResponse"
	}
	return err
}

func (c *clientAuth) CleanSubject(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	if x, ok := info.Value(c).(*clientExchange); ok && x.wss != nil {
		return x.wss.CleanSubject(ctx, info, subject)
	}
	return nil
}
