package authflags

import (
	"cmp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

const (
	defaultRealm = "soapauth"
	tr064Realm   = "F!Box SOAP-Auth"
)

var httpMechanisms = []string{httpBasic, httpDigest, clientCert, jwtAuth, formAuth, oidcAuth}

// Proxy holds the flags of a command that is a server to its callers and a
// client to its upstream. Call Register, and after parsing Describe.
type Proxy struct {
	Flags
	Require, Send List

	oidc                 OIDC
	upstreamTrust        []string
	httpDigestAlgorithms []string
	// choices are the lists, one of which a request must satisfy.
	choices []*List
	// bindings are those of --wsdl, one for each SOAP version.
	bindings          []*contract.Binding
	allowOffloadedTLS bool
}

// Register adds the flags to set, which goes into cmd.
func (p *Proxy) Register(cmd *cobra.Command, set *pflag.FlagSet) {
	p.Require.Register(set, "require", "demand of each call (A|B means either) all of",
		slices.Concat([]string{basicAuth, digestAuth, digestSHA1, digestSHA256, tr064Auth}, setup.Actions, []string{policyAuth}, httpMechanisms))
	p.oidc.Register(set)
	set.StringSliceVar(&p.httpDigestAlgorithms, "http-digest-algorithms", nil, "with --require http-digest, offer this comma `LIST` in its order (default sha256,md5)")
	p.Send.Register(set, "send", "secure each call to the upstream with", append(AllMechanisms(), policyAuth))
	set.BoolVar(&p.allowOffloadedTLS, "allow-offloaded-tls", false, "where --require policy demands HTTPS, rely on a proxy in front that ends it")
	p.RegisterClient(cmd, set)
	p.registerDemands(set)
	set.BoolVar(&p.saml.allowBearerReuse, "allow-bearer-reuse", false, "accept a bearer assertion more than once, from whoever has seen it")
	set.Lookup("realm").Usage = "the `REALM` of --require (default \"" + defaultRealm + "\"); with --send alone, the only one to answer"
	set.StringArrayVar(&p.upstreamTrust, "upstream-trust", nil, "as --trust, for the upstream's answers when --trust serves --require sign or saml")
	set.BoolVar(&p.printsConfig, "print-config", false, "print the config file that means the same as these flags, and exit")
}

// PrintsConfig reports whether --print-config is given.
func (p *Proxy) PrintsConfig() bool { return p.printsConfig }

// UseWSDL comes before Describe. With no list, the credentials tell on which side
// the policy applies.
func (p *Proxy) UseWSDL(wsdl *contract.Contract, upstream string, hasUsers bool) (err error) {
	if p.bindings, err = wsdl.ForGateway(upstream); err != nil {
		return err
	}
	if p.Require.Empty() && p.Send.Empty() {
		guards := hasUsers || p.saml.given() || len(p.to) > 0
		sends := p.user != "" || p.assertionFile != "" || p.peerFile != "" || len(p.upstreamTrust) > 0
		if guards == sends {
			return command.Usagef("say where the WSDL's policy applies: --require policy enforces it on callers, and --send policy follows it towards the upstream")
		}
		side := &p.Send
		if guards {
			side = &p.Require
		}
		side.names = []string{policyAuth}
		command.Notef(p.cmd, "going by the credentials, this is %s policy", side.flag)
	}
	unsupported := func(g policy.Group) bool { return len(g.Alternatives) == 0 }
	p.policyUnsupported = p.Require.Has(policyAuth) && slices.ContainsFunc(p.bindings[0].Description.Groups, unsupported)
	if len(wsdl.Missing) > 0 && p.Require.Has(policyAuth) {
		return command.Usagef("--require policy needs all of the WSDL's imports, since each may hold a part of it")
	}
	return nil
}

// checkRequire finds the mistakes in --require and the flags that serve it.
func (p *Proxy) checkRequire(site Site) error {
	p.choices = p.Require.alternatives()
	for _, choice := range p.choices {
		if err := p.server().checkReceiver(choice); err != nil {
			return err
		}
		if choice.namesCaller() != p.choices[0].namesCaller() {
			return command.Usagef("--require: one alternative names a caller and another does not, so anyone could call")
		}
	}
	for _, entry := range p.Require.names {
		names := strings.Split(entry, "|")
		if slices.ContainsFunc(names, func(name string) bool { return isHTTP(name) != isHTTP(names[0]) }) {
			return command.Usagef("--require %s: alternatives must be all HTTP's or all SOAP's", entry)
		}
	}
	switch {
	case p.oidc.Given() && !p.requires(oidcAuth):
		return command.Usagef("--oidc-issuer, --oidc-client-id, --oidc-name-claim and --oidc-scopes need --require oidc")
	case len(p.httpDigestAlgorithms) > 0 && !p.requires(httpDigest):
		return command.Usagef("--http-digest-algorithms needs --require http-digest")
	case p.requires(clientCert) && site.ClientCA == "":
		return command.Usagef("--require client-cert needs --tls-client-ca")
	case !p.requires(policyAuth) && p.allowOffloadedTLS:
		return command.Usagef("--allow-offloaded-tls needs --require policy")
	case (p.requires(policyAuth) || p.Send.Has(policyAuth)) && p.bindings == nil:
		return command.Usagef("policy needs --wsdl")
	case p.requires(policyAuth) && !slices.Equal(p.layer(false).names, []string{policyAuth}):
		return command.Usagef("--require: policy combines with HTTP mechanisms only")
	case len(p.to) > 0 && p.Require.Empty():
		return command.Usagef("--to needs --require")
	case p.requiresAssertion() && (!p.hasIssuer() || !p.hasAudience()):
		return command.Usagef("--require saml needs --saml-issuer and --audience")
	}
	return p.saml.check(p.requires(samlAuth, policyAuth), p.Require.flag)
}

func (p *Proxy) requiresAssertion() bool {
	return p.requires(samlAuth) || p.requires(policyAuth) && p.acceptsAssertions() && setup.Asks(p.bindings[0].Alternatives(nil), policy.NeedAssertion)
}

func (p *Proxy) acceptsAssertions() bool { return p.saml.given() || p.isSet("saml") }

// checkSendAndUsers does the same for the other flags.
func (p *Proxy) checkSendAndUsers(site Site) error {
	switch {
	case p.Send.Has(policyAuth) && len(p.Send.names) > 1:
		return command.Usagef("--send: policy combines with nothing else")
	case site.UsersFile != "" && p.hasSoleUser():
		return command.Usagef("--user has no effect beside --users, unless --send has a mechanism with a password")
	case site.UsersFile != "" && !p.needsUsers() && !p.policyUnsupported:
		return command.Usagef("--users needs a mechanism with a password in --require")
	case site.UsersFile == "" && p.needsUsers() && !p.hasSoleUser():
		return command.Usagef("--require needs --users FILE; \"soapauth passwd FILE USER\" writes one")
	case p.Send.Has(policyAuth):
		return p.client().checkPolicy(p.bindings[0].Alternatives(nil))
	case !p.Send.Empty():
		return p.client().checkClient(&p.Send)
	case p.user != "" && !p.needsUsers() && !p.policyUnsupported:
		return command.Usagef("--user needs --send, or a mechanism with a password in --require")
	case len(p.trustFiles) > 0 && !p.requires(sign, endorse, samlAuth, policyAuth), p.peerFile != "" && !p.requires(sign, encrypt, policyAuth):
		return command.Usagef("--trust and --peer-cert need --require sign or --send; for HTTPS, use --cacert or --tls-client-ca")
	case p.mutual || !p.response.Empty() || len(p.upstreamTrust) > 0 || p.tokenFile != "" || p.assertionFile != "":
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
				longer = append(longer, &List{l.flag, l.choices, append(slices.Clone(way.names), strings.TrimSpace(name))})
			}
		}
		ways = longer
	}
	return ways
}

func (l *List) namesCaller() bool {
	return len(l.withPassword()) > 0 || l.Has(sign, endorse, samlAuth, policyAuth, clientCert, jwtAuth, oidcAuth)
}

func (p *Proxy) requires(names ...string) bool {
	return slices.ContainsFunc(p.choices, func(c *List) bool { return c.Has(names...) })
}

// layer returns the entries of --require that are HTTP's, or those that are SOAP's.
func (p *Proxy) layer(http bool) *List {
	l := p.Require
	l.names = slices.DeleteFunc(slices.Clone(l.names), func(entry string) bool {
		first, _, _ := strings.Cut(entry, "|")
		return isHTTP(first) != http
	})
	return &l
}

func isHTTP(name string) bool { return slices.Contains(httpMechanisms, strings.TrimSpace(name)) }

func (p *Proxy) needsUsers() bool { return slices.ContainsFunc(p.choices, p.needsPassword) }

// needsPassword reports whether a list has a mechanism with one, or a policy that may have.
func (p *Proxy) needsPassword(l *List) bool {
	return len(l.withPassword()) > 0 || l.Has(policyAuth) && setup.Asks(p.bindings[0].Alternatives(nil), policy.NeedPassword)
}

// hasSoleUser reports whether --user is a caller, and not whom --send logs in as.
func (p *Proxy) hasSoleUser() bool {
	return p.user != "" && p.needsUsers() && !p.needsPassword(&p.Send)
}

// Realm returns the realm of --require.
func (p *Proxy) Realm() string {
	if p.requires(tr064Auth) {
		return cmp.Or(p.realm, tr064Realm)
	}
	return cmp.Or(p.realm, defaultRealm)
}

// client returns the flags as the upstream's side sees them. Whoever may sign
// a call is not thereby trusted to sign the upstream's answers.
func (p *Proxy) client() *Flags {
	f := p.Flags
	if !p.Require.Empty() {
		f.realm = ""
	}
	if p.hasSoleUser() {
		f.user = ""
	}
	if p.requires(sign, endorse, samlAuth, policyAuth) || len(p.upstreamTrust) > 0 {
		f.trustFiles, f.trustFlag = p.upstreamTrust, "--upstream-trust"
	}
	f.assignments = withoutPrefix(f.assignments, "require.")
	if !p.Send.Has(setup.Actions...) && !p.Send.Has(policyAuth) && p.response.Empty() {
		f.assignments = nil // This side has no module that could take one.
	}
	return &f
}

// server returns them as the callers' side does. With --send, the peer and the
// algorithms are the upstream's. The headers that flags name serve both sides.
func (p *Proxy) server() *Flags {
	f := p.Flags
	if !p.Send.Empty() {
		f.peerFile, f.algorithms = "", nil
	}
	f.assignments = withoutPrefix(f.assignments, "send.")
	return &f
}

func withoutPrefix(assignments []string, prefix string) []string {
	return slices.DeleteFunc(slices.Clone(assignments), func(a string) bool { return strings.HasPrefix(a, prefix) })
}
