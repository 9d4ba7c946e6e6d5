package config

import (
	"slices"
	"strings"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/auth/alternatives"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// readPolicy reads the options of one side into target, and returns the policy
// of each binding. It returns nil after a fault.
func (a *appBuilder) readPolicy(v value, side setup.Side, target any) (policies []*policy.Binding) {
	sound := a.watch()
	a.wsdl.followed = true
	a.readOptions(v, setup.Policy.For(side), target)
	switch {
	case !a.wsdl.at.present():
		v.faultf("policy needs the application's wsdl")
	case a.wsdl.binding == nil:
		a.failures++
	}
	if !sound() {
		return nil
	}
	a.judgeIdle(v, setup.Policy, setup.Module{Side: side, Policy: a.wsdl.alternatives()}, target)
	for _, binding := range a.wsdl.Bindings {
		read, err := a.wsdl.Reader.Read(a.wsdl.Definitions, binding)
		if !v.check(err) {
			return nil
		}
		policies = append(policies, read)
	}
	return policies
}

func (a *appBuilder) policyClient(v value) wsauth.ClientAuthModule {
	var c policy.Credentials
	var modules []wsauth.ClientAuthModule
	for _, read := range a.readPolicy(v, setup.Client, &c) {
		modules = append(modules, read.Client(c))
	}
	if len(modules) == 1 {
		return modules[0]
	}
	return clientctx.AnyOf(modules...) // Each refuses the other's SOAP version.
}

// A servedPolicy gives each operation of the WSDL its modules.
type servedPolicy struct {
	*appBuilder
	at       value
	server   *policy.Server // nil after a fault
	contexts alternatives.Contexts
	// denyNameless lets an operation whose policy names no caller keep a rule that needs one.
	denyNameless bool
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
	var served setup.Served
	if policies := a.readPolicy(p.at, setup.Server, &served); policies != nil {
		checkSAML(p.at, served.SAML)
		p.server, p.denyNameless = policies[0].Server(served.Credentials), served.DenyNameless
		a.app.server.Understood = append(a.app.server.Understood, p.server.Understood()...)
		a.checksPasswords = a.checksPasswords || a.wsdl.demandsPassword()
		a.notePolicyCallers()
	}
	if p.denyNameless {
		p.reportNameless()
	}
	return p
}

// notePolicyCallers records how the alternatives of the policy name their callers.
func (a *appBuilder) notePolicyCallers() {
	a.possible.certificates = true // It may demand a TLS client's, which is no Need.
	for _, way := range a.wsdl.alternatives() {
		var r wss.Require
		for need, action := range map[policy.Need]wss.Action{policy.NeedPassword: wss.UsernameText, policy.NeedAssertion: wss.SAML, policy.NeedKey: wss.Sign} {
			if slices.Contains(way.Needs, need) {
				r.Actions = append(r.Actions, action)
			}
		}
		a.noteCallers(r, nil)
		if has(r.Actions, wss.UsernameText) {
			a.possible.add(localIssuer)
		}
	}
}

// reportNameless keeps a WSDL without a policy from passing for a guard.
func (p *servedPolicy) reportNameless() {
	var nameless []string
	for _, op := range p.server.WSDL().Operations {
		if _, namesCaller, err := p.server.Modules(op); err == nil && !namesCaller {
			nameless = append(nameless, op.Name)
		}
	}
	if len(nameless) == len(p.server.WSDL().Operations) {
		p.at.faultf("the WSDL's policy names no caller; list the mechanisms instead")
	} else if len(nameless) > 0 && p.fromFlags() {
		p.note("the policy names no caller for these operations, which are refused: " + strings.Join(nameless, ", "))
	}
}

func (c contract) alternatives() (all []policy.Alternative) {
	for _, group := range c.groups() {
		all = append(all, group.Alternatives...)
	}
	return all
}

func (c contract) groups() []policy.Group {
	return c.Reader.Describe(c.Definitions)[slices.Index(c.Definitions.Bindings, c.binding)].Groups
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
	return serverctx.ContextConfig{Modules: p.contexts.Add(modules, p.anyWithLogin)}, requirement{exists: true, namesNobody: !namesCaller && !p.denyNameless}
}

func (p *servedPolicy) anyWithLogin(modules ...wsauth.ServerAuthModule) wsauth.ServerAuthModule {
	var wrapped []wsauth.ServerAuthModule
	for _, m := range modules {
		wrapped = append(wrapped, p.withLogin(wsauth.LayerSOAP, []wsauth.ServerAuthModule{m})...)
	}
	return serverctx.AnyOf(wrapped...)
}
