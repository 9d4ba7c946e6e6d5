package config

import (
	"slices"

	"github.com/soapauth/soapauth/internal/auth/alternatives"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// readPolicy reads the keys of f and those of both sides into c. It returns nil after a fault.
func (a *appBuilder) readPolicy(v value, c *policy.Credentials, f fields) *policy.Binding {
	sound := a.watch()
	v.decode(f.and(a.wssFields(&c.Key, &c.Trust, &c.Allow)).and(fields{"peer": into(&c.Peer, value.certificate)}))
	switch {
	case !a.wsdl.at.present():
		v.faultf("policy needs the application's wsdl")
	case a.wsdl.binding == nil:
		a.failures++
	case sound():
		if binding, err := policy.Read(a.wsdl.defs, a.wsdl.binding); v.check(err) {
			return binding
		}
	}
	return nil
}

func (a *appBuilder) policyClient(v value) wsauth.ClientAuthModule {
	var c policy.Credentials
	binding := a.readPolicy(v, &c, fields{
		"user": &c.User, "password": into(&c.Password, value.secret), "assertion": into(&c.Assertion, value.assertion),
		"endorsing-key": into(&c.EndorsingKey, a.key), "allow-cleartext": &c.AllowCleartext, "clock-offset": into(&c.ClockOffset, value.offset),
	})
	if binding == nil {
		return nil
	}
	asks := a.wsdl.asks()
	a.warnUnused(v,
		use{"user password", asks(policy.NeedPassword), "a policy that asks for a password"},
		use{"assertion", asks(policy.NeedAssertion), "a policy that asks for an assertion"},
		use{"key endorsing-key", asks(policy.NeedKey), "a policy that signs requests or encrypts responses"},
		use{"trust peer", asks(policy.NeedTrust, policy.NeedPeer), "a policy that signs responses or encrypts requests"},
	)
	return binding.Client(c)
}

// A servedPolicy gives each operation of the WSDL its modules.
type servedPolicy struct {
	*appBuilder
	at       value
	server   *policy.Server // nil after a fault
	contexts alternatives.Contexts
}

// takePolicy returns nil unless the module policy is all of require.
func (a *appBuilder) takePolicy(require value) *servedPolicy {
	if require.isList() && len(require.node.Content) == 1 {
		require = require.items()[0]
	}
	p := &servedPolicy{appBuilder: a}
	switch {
	case a.config.options.ServerModules["policy"] != nil:
		return nil
	case require.isScalar() && require.node.Value == "policy":
		p.at = require.blank("policy")
	case require.isMapping() && len(require.node.Content) == 2 && require.node.Content[0].Value == "policy":
		p.at = require.at(require.node.Content[1], "policy")
	default:
		return nil
	}
	var c policy.Credentials
	if binding := a.readPolicy(p.at, &c, fields{"saml": into(&c.SAML, a.readSAML), "allow-offloaded-tls": &c.AllowOffloadedTLS, "to": &c.To}); binding != nil {
		p.server = binding.Server(c)
		a.app.server.Understood = append(a.app.server.Understood, p.server.Understood()...)
		a.checksPasswords = a.checksPasswords || a.wsdl.demandsPassword()
		asks := a.wsdl.asks()
		demandsHTTPS := slices.ContainsFunc(a.wsdl.ways(), func(way policy.Alternative) bool { return way.HTTPS })
		a.warnUnused(p.at,
			use{"allow-offloaded-tls", demandsHTTPS, "a policy that demands HTTPS"},
			use{"saml", asks(policy.NeedAssertion), "a policy that asks for an assertion"},
			use{"key", asks(policy.NeedTrust, policy.NeedPeer), "a policy that signs responses or encrypts requests"},
			use{"trust peer", asks(policy.NeedKey), "a policy that signs requests or encrypts responses"},
		)
	}
	return p
}

func (c contract) ways() (all []policy.Alternative) {
	for _, group := range c.groups() {
		all = append(all, group.Alternatives...)
	}
	return all
}

func (c contract) groups() []policy.Group {
	return policy.Describe(c.defs)[slices.Index(c.defs.Bindings, c.binding)].Groups
}

// asks returns a function that tells whether some call needs any of these of a client.
func (c contract) asks() func(...policy.Need) bool {
	var needs []policy.Need
	for _, way := range c.ways() {
		needs = append(needs, way.Needs...)
	}
	return func(wanted ...policy.Need) bool { return has(needs, wanted...) }
}

func (c contract) demandsPassword() bool {
	return slices.ContainsFunc(c.groups(), func(g policy.Group) bool {
		return len(g.Alternatives) > 0 && !slices.ContainsFunc(g.Alternatives, func(way policy.Alternative) bool {
			return !slices.Contains(way.Needs, policy.NeedPassword)
		})
	})
}

func (p *servedPolicy) context(op *wsdl.Operation, r rule) (serverctx.ContextConfig, requirement) {
	if p.server == nil {
		return serverctx.ContextConfig{}, requirement{exists: true}
	}
	modules, namesCaller, err := p.server.Modules(op)
	if err != nil {
		if !r.AdmitsNobody() {
			p.at.faultf("%w", err)
			p.server = nil // The other operations would repeat it.
		}
		return serverctx.ContextConfig{}, requirement{exists: true}
	}
	return serverctx.ContextConfig{Modules: p.contexts.Add(modules, p.anyWithLogin)}, requirement{exists: true, namesNobody: !namesCaller}
}

func (p *servedPolicy) anyWithLogin(modules ...wsauth.ServerAuthModule) wsauth.ServerAuthModule {
	var wrapped []wsauth.ServerAuthModule
	for _, m := range modules {
		wrapped = append(wrapped, p.withLogin([]wsauth.ServerAuthModule{m})...)
	}
	return serverctx.AnyOf(wrapped...)
}
