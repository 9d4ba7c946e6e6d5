package authflags

import (
	"cmp"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	defaultRealm = "soapauth"
	tr064Realm   = "F!Box SOAP-Auth"
)

// Proxy holds the flags of a command that is a server to its callers and a
// client to its upstream. Call Register, and after parsing Check.
type Proxy struct {
	Require, Send List

	// OIDC names the provider of --require oidc.
	OIDC OIDC

	flags         Flags
	upstreamTrust []string
	// ways are the lists, one of which a request must satisfy.
	ways []*List
	// bindings are those of --wsdl, one for each SOAP version.
	bindings          []*contract.Binding
	allowOffloadedTLS bool
}

// Register adds the flags to set.
func (p *Proxy) Register(set *pflag.FlagSet) {
	p.flags.watchKey = true
	p.Require.Register(set, "require", "demand of each call (A|B means either) all of",
		slices.Concat([]string{basicAuth, digestAuth, digestSHA1, digestSHA256, tr064Auth}, WSSMechanisms(), []string{policyAuth}, httpMechanisms()))
	p.OIDC.Register(set)
	p.Send.Register(set, "send", "secure each call to the upstream with", append(AllMechanisms(), policyAuth))
	set.BoolVar(&p.allowOffloadedTLS, "allow-offloaded-tls", false, "where --require policy demands HTTPS, rely on a proxy in front that ends it")
	p.flags.RegisterClient(set)
	p.flags.registerDemands(set)
	set.BoolVar(&p.flags.saml.allowBearerReuse, "allow-bearer-reuse", false, "accept a bearer assertion more than once, from whoever has seen it")
	set.Lookup("realm").Usage = "the `REALM` of --require (default \"" + defaultRealm + "\"); with --send alone, the only one to answer"
	set.StringArrayVar(&p.upstreamTrust, "upstream-trust", nil, "as --trust, for the upstream's answers when --trust serves --require sign or saml")
}

// Check finds the mistakes that can be told before a file is read, and warns of
// the flags that have no effect.
func (p *Proxy) Check(cmd *cobra.Command) error {
	if err := p.check(cmd); err != nil {
		return err
	}
	p.warnUnused(cmd)
	return nil
}

func (p *Proxy) check(cmd *cobra.Command) error {
	p.ways = p.Require.alternatives()
	for _, way := range p.ways {
		if err := p.flags.CheckReceiver(way); err != nil {
			return err
		}
		if way.namesCaller() != p.NamesCaller() {
			return command.Usagef("--require: one alternative names a caller and another does not, so anyone could call")
		}
	}
	if err := cmp.Or(p.checkHTTP(), p.checkPolicy(), p.flags.saml.check(p.requires(samlAuth, policyAuth), p.Require.flag)); err != nil {
		return err
	}
	switch {
	case len(p.flags.to) > 0 && p.Require.Empty():
		return command.Usagef("--to needs --require")
	case p.requires(samlAuth) && (p.flags.saml.issuer == "" || len(p.flags.saml.audiences) == 0):
		return command.Usagef("--require saml needs --saml-issuer and --audience")
	case p.Send.Has(policyAuth):
		return nil // Sender checks the flags against it.
	case !p.Send.Empty():
		return p.client().CheckClient(cmd, &p.Send)
	case p.flags.user != "" && !p.NeedsUsers():
		return command.Usagef("--user needs --send, or a mechanism with a password in --require")
	case len(p.flags.trustFiles) > 0 && !p.requires(sign, samlAuth, policyAuth), p.flags.peerFile != "" && !p.requires(sign, encrypt, policyAuth):
		return command.Usagef("--trust and --peer-cert need --require sign or --send; for HTTPS, use --cacert or --tls-client-ca")
	case p.flags.mutual || !p.flags.response.Empty() || len(p.upstreamTrust) > 0 || p.flags.tokenFile != "" || p.flags.assertionFile != "":
		return command.Usagef("--assertion, --token-file, --mutual, --response-auth and --upstream-trust need --send")
	}
	return nil
}

// alternatives multiplies out "a,b|c" into "a,b" and "a,c".
func (l *List) alternatives() []*List {
	if l.Empty() {
		return nil
	}
	ways := []*List{{}}
	for _, entry := range l.names {
		var longer []*List
		for _, way := range ways {
			for name := range strings.SplitSeq(entry, "|") {
				longer = append(longer, &List{l.flag, l.choices, append(slices.Clone(way.names), name)})
			}
		}
		ways = longer
	}
	return ways
}

func (l *List) namesCaller() bool {
	return len(l.withPassword()) > 0 || l.Has(sign, samlAuth, policyAuth, clientCert, jwtAuth, oidcAuth)
}

func (p *Proxy) requires(names ...string) bool {
	return slices.ContainsFunc(p.ways, func(way *List) bool { return way.Has(names...) })
}

// NamesCaller reports whether --require establishes who calls.
func (p *Proxy) NamesCaller() bool { return slices.ContainsFunc(p.ways, (*List).namesCaller) }

// NeedsUsers reports whether --require checks passwords.
func (p *Proxy) NeedsUsers() bool {
	return slices.ContainsFunc(p.ways, p.needsPassword)
}

// Realm returns the realm of --require.
func (p *Proxy) Realm() string {
	if p.requires(tr064Auth) {
		return cmp.Or(p.flags.realm, tr064Realm)
	}
	return cmp.Or(p.flags.realm, defaultRealm)
}

// HasSoleUser reports whether --user is a caller, and not whom --send logs in as.
func (p *Proxy) HasSoleUser() bool {
	return p.flags.user != "" && p.NeedsUsers() && !p.needsPassword(&p.Send)
}

// SoleUser returns that caller.
func (p *Proxy) SoleUser(cmd *cobra.Command) (identity.Store, error) {
	if !p.HasSoleUser() {
		return nil, command.Usagef("--require needs --users FILE; \"soapauth passwd FILE USER\" writes one")
	}
	return p.flags.SoleUser(cmd, &p.Require)
}

// guard returns the SOAP modules of --require. Their policies have no targets,
// because a list such as "timestamp" need not authenticate the sender.
func (p *Proxy) guard(cmd *cobra.Command) (wsauth.AuthConfigProvider, error) {
	ways := p.layer(false).alternatives()
	choices := make([]wsauth.ServerAuthModule, len(ways))
	for i, way := range ways {
		modules := p.soapAuthServer(way)
		if way.Has(WSSMechanisms()...) {
			module, err := p.wssServer(cmd, way)
			if err != nil {
				return nil, err
			}
			modules = append(modules, module)
		}
		if choices[i] = modules[0]; len(modules) > 1 {
			choices[i] = serverctx.AllOf(modules...)
		}
	}
	if len(choices) > 1 {
		choices = []wsauth.ServerAuthModule{serverctx.AnyOf(choices...)}
	}
	policy := &wsauth.MessagePolicy{}
	return &serverctx.Provider{Default: serverctx.ContextConfig{Modules: choices, RequestPolicy: policy, ResponsePolicy: policy}}, nil
}

func (p *Proxy) soapAuthServer(way *List) []wsauth.ServerAuthModule {
	server := &digest.Server{Realm: p.Realm()}
	switch {
	case way.Has(basicAuth):
		return []wsauth.ServerAuthModule{&basic.Server{Realm: p.Realm()}}
	case way.Has(digestSHA1):
		server.Algorithms = []digest.Algorithm{digest.SHA1}
	case way.Has(digestSHA256):
		server.Algorithms = []digest.Algorithm{digest.SHA256}
	case way.Has(tr064Auth):
		server.Dialect = digest.TR064
	case !way.Has(digestAuth):
		return nil
	}
	return []wsauth.ServerAuthModule{server}
}

// wssServer answers in kind, as far as the keys allow. The headers that flags
// name are protected in answers, whatever --send does.
func (p *Proxy) wssServer(cmd *cobra.Command, way *List) (*wss.Server, error) {
	module, err := p.flags.Receiver(cmd, way)
	if err != nil {
		return nil, err
	}
	answer, f := p.answer(way), p.flags
	if way.Has(encrypt) && !answer.Has(encrypt) {
		command.Notef(cmd, "answers are not encrypted, for want of a certificate to encrypt for: add sign to --require")
	}
	if !p.Send.Empty() { // Then the algorithms are those for the upstream.
		f.send = wss.Send{}
	}
	if way.Has(sign) { // Then the answer is for the call's signer.
		f.peerFile = ""
	}
	module.Send, err = f.sending(answer)
	return module, err
}

// answer returns what secures the answer to a call that satisfies way.
func (p *Proxy) answer(way *List) *List {
	hasRecipient := p.Send.Empty() && p.flags.peerFile != ""
	switch {
	case !p.flags.hasKey() || !way.Has(sign, encrypt):
		return &List{}
	case !way.Has(sign) && !hasRecipient:
		return &List{names: way.among(timestamp)}
	}
	return &List{names: way.among(timestamp, sign, encrypt)}
}

func (p *Proxy) answersWith(action string) bool {
	return slices.ContainsFunc(p.ways, func(way *List) bool { return p.answer(way).Has(action) })
}

// client returns the flags as the upstream's side sees them. Whoever may sign
// a call is not thereby trusted to sign the upstream's answers.
func (p *Proxy) client() *Flags {
	f := p.flags
	if !p.Require.Empty() {
		f.realm = ""
	}
	if p.HasSoleUser() {
		f.user = ""
	}
	// A header flag that serves the answers need not serve --send too.
	if p.answersWith(sign) && !p.Send.Has(sign) {
		f.signHeaders = nil
	}
	if p.answersWith(encrypt) && !p.Send.Has(encrypt) {
		f.encryptHeaders = nil
	}
	if p.requires(sign, samlAuth, policyAuth) || len(p.upstreamTrust) > 0 {
		f.trustFiles = p.upstreamTrust
	}
	return &f
}

// Sender returns base with the credentials of --send.
func (p *Proxy) Sender(cmd *cobra.Command, base http.RoundTripper, logger *slog.Logger) (http.RoundTripper, error) {
	cfg := clientctx.Config{Base: base, OneWay: p.oneWay(), Logger: logger}
	if p.Send.Has(policyAuth) {
		return p.policySender(cmd, cfg)
	}
	f := p.client()
	base, err := f.HTTPTransport(cmd, &p.Send, base)
	if err != nil {
		return nil, err
	}
	modules, err := f.ClientModules(cmd, &p.Send, false)
	if err != nil || len(modules) == 0 {
		return base, err
	}
	cfg.Base, cfg.Provider = base, ClientProvider(modules)
	transport, err := clientctx.New(cfg)
	if err != nil {
		return nil, command.Usagef("--send: %w", err)
	}
	return transport, nil
}
