package config

import (
	"slices"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

// access holds the keys that an application and an operation have in common.
type access struct{ rule, roles, when, require, send value }

func (x *access) fields() fields {
	return fields{"rule": &x.rule, "roles": &x.roles, "when": &x.when, "require": &x.require, "send": &x.send}
}

func (x *access) guards() bool {
	return x.rule.present() || x.roles.present() || x.when.present() || x.require.present()
}

type rule struct {
	serverctx.Rule
	// needsModules is false where no credentials are asked for, and lax is
	// true where no caller is.
	needsModules, lax bool
}

func authenticated() rule { return rule{Rule: serverctx.Authenticated(), needsModules: true} }

func (x *access) readRule(otherwise rule) rule {
	switch {
	case x.rule.present() && x.roles.present():
		x.roles.faultf("roles is a rule itself; give either rule or roles")
	case x.roles.present():
		return rule{Rule: serverctx.Roles(each(x.roles, value.text)...), needsModules: true}
	case x.rule.present():
		return among("rule", map[string]rule{
			"authenticated": authenticated(),
			"open":          {Rule: serverctx.Open(), lax: true},
			"anonymous":     {Rule: serverctx.Anonymous(), needsModules: true, lax: true},
			"denied":        {Rule: serverctx.Denied()},
		})(x.rule)
	}
	return otherwise
}

type operation struct {
	access
	serverctx.Operation
	// key is absent for one that only the WSDL names, and declared is nil without a WSDL.
	key      value
	declared *wsdl.Operation
}

// readAccess gives the application its rules and the providers of its modules.
func (a *appBuilder) readAccess(general access, listed value) {
	app, operations := a.app, a.readOperations(listed)
	app.Requires = general.guards() || slices.ContainsFunc(operations, func(op operation) bool { return op.guards() })
	app.Sends = general.send.present() || slices.ContainsFunc(operations, func(op operation) bool { return op.send.present() })
	served := a.takePolicy(general.require)
	switch {
	case served != nil && served.server != nil:
		operations = a.wsdl.complete(served.server.WSDL().Operations, operations, true)
	case a.wsdl.binding != nil:
		operations = a.wsdl.complete(a.wsdl.binding.Operations, operations, app.Requires)
	}
	a.readRules(general, operations, served)

	client := &clientctx.Provider{Default: a.clientContext(a.takeHTTPCredentials(general.send)), Operations: map[soap.QName]clientctx.ContextConfig{}}
	app.client.Provider = client
	for _, op := range operations {
		if op.send.present() {
			client.Operations[op.Name] = a.clientContext(op.send)
		}
		if op.OneWay {
			app.client.OneWay = append(app.client.OneWay, op.Name)
		}
		app.Operations = append(app.Operations, op.Name)
	}
}

// readRules builds the server's side. served is nil unless a policy gives the modules.
func (a *appBuilder) readRules(general access, operations []operation, served *servedPolicy) {
	app, server := a.app, &serverctx.Provider{Operations: map[soap.QName]serverctx.ContextConfig{}}
	app.server.Provider = server
	shared := requirement{exists: true}
	if served == nil {
		server.Default, shared = a.serverContext(general.require)
	} else {
		app.certificates.leftToListener = true
	}
	unlisted, condition := general.readRule(authenticated()), a.readCondition(general)
	at := general.rule.orElse(general.roles).orElse(general.require).orElse(general.when).orElse(a.wsdl.at)
	// Listing an operation never makes it easier to call than the others.
	inherited := unlisted
	if unlisted.lax {
		inherited = authenticated()
	}
	if app.Requires && !a.wsdl.at.present() && (len(operations) == 0 || general.rule.present() || general.roles.present()) {
		a.checkFit(unlisted, shared, at, "the rule")
		app.server.Default = unlisted.narrowed(condition)
	}
	for _, op := range operations {
		own, required, subject := unlisted, shared, "the rule"
		if op.key.present() {
			own, subject = op.readRule(inherited), op.key.label
		}
		switch {
		case op.require.present():
			server.Operations[op.Name], required = a.serverContext(op.require)
		case served != nil && op.declared != nil:
			server.Operations[op.Name], required = served.context(op.declared, own)
			server.Default, subject = serverctx.ContextConfig{Modules: served.contexts.Commonest()}, op.declared.Name
		}
		if app.Requires {
			a.checkFit(own, required, op.key.orElse(at), subject)
		}
		op.Rule = own.narrowed(condition, a.readCondition(op.access))
		app.server.Operations = append(app.server.Operations, op.Operation)
	}
}

// A requirement says what the modules of a require can do for a rule.
type requirement struct{ exists, namesNobody bool }

// checkFit refuses a rule that no call could satisfy.
func (a *appBuilder) checkFit(r rule, modules requirement, at value, subject string) {
	a.app.AdmitsAnonymous = a.app.AdmitsAnonymous || r.lax
	switch {
	case !r.needsModules:
	case !modules.exists:
		at.faultf("%s needs credentials, but no module asks for them; add require", subject)
	case modules.namesNobody && !r.lax:
		at.faultf("%s needs a caller, but these modules name none; require a password or sign, or say \"rule: anonymous\"", subject)
	}
}

func (a *appBuilder) readOperations(v value) (operations []operation) {
	lines := map[soap.QName]int{}
	for _, e := range v.entries() {
		op, sound := operation{key: e.key}, a.watch()
		var qualified bool
		if op.Name, qualified = e.key.qname(); !qualified {
			op.Name.Space = a.namespace
		}
		switch {
		case !sound():
		case op.Name.Local == "":
			e.key.faultf("the operation has a namespace, but no name")
		case a.wsdl.binding != nil:
			op.Name = a.wsdl.element(e.key, op.Name, qualified)
		case !qualified && a.namespace == "" && !a.wsdl.at.present():
			e.key.faultf("%s needs its namespace; set the application's namespace, or write \"{NAMESPACE}%[1]s\"", op.Name.Local)
		}
		if sound() && lines[op.Name] != 0 {
			e.key.faultf("duplicate operation %v; line %d has it too", op.Name, lines[op.Name])
		}
		lines[op.Name] = e.key.node.Line
		if e.value.isMapping() {
			e.value.decode(op.fields().and(fields{"action": &op.Action, "one-way": &op.OneWay}))
		} else {
			op.rule = e.value
		}
		operations = append(operations, op)
	}
	return operations
}
