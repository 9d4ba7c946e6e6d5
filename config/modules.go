package config

import (
	"context"
	"maps"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/internal/auth/resumed"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// A catalog reads the modules of one side.
type catalog[M any] struct {
	kinds        map[string]func(value) M
	allOf, anyOf func(...M) M
	// actions are those of WS-Security, where they can stand.
	actions []wss.Action
	// certificates is nil where no listener depends on the modules.
	certificates *certificateUse
}

// list reads modules that all apply. Each is a name, or a name with settings.
// The names of WS-Security actions together make one wss module.
func (c catalog[M]) list(v value) (modules []M) {
	var entries []entry
	var actions *yaml.Node
	for _, item := range v.items() {
		switch {
		case item.isList():
			item.faultf("a list can't stand here; write any-of or all-of before it")
		case !item.isScalar():
			found := item.entries()
			if len(found) > 1 {
				found[1].key.faultf("%s stands beside the module %s; indent it if it is a setting, or make a list of modules", found[1].key.label, found[0].key.label)
			}
			entries = append(entries, found[:min(len(found), 1)]...)
		case !slices.Contains(c.actions, wss.Action(item.node.Value)):
			if name := item.text(); name != "" {
				entries = append(entries, entry{name, item, item.blank(setup.Shorten(name))})
			}
		case actions == nil:
			actions = &yaml.Node{Kind: yaml.SequenceNode, Line: item.node.Line, Column: item.node.Column, Content: []*yaml.Node{item.node}}
			settings := item.blank("wss")
			settings.node.Content = []*yaml.Node{{Kind: yaml.ScalarNode, Value: "request", Line: item.node.Line}, actions}
			entries = append(entries, entry{"wss", item, settings})
		default:
			actions.Content = append(actions.Content, item.node)
		}
	}
	for i, e := range entries {
		if e.name == "wss" && slices.ContainsFunc(entries[:i], func(earlier entry) bool { return earlier.name == "wss" }) {
			e.key.faultf("there is one Security header; list all its actions in one wss module")
		}
		modules = append(modules, c.module(e))
	}
	return modules
}

func (c catalog[M]) module(e entry) (module M) {
	switch read := c.kinds[e.name]; {
	case read != nil:
		return read(e.value)
	case e.name == "all-of":
		return c.allOf(c.list(e.value)...)
	case e.name == "any-of":
		return c.anyOf(c.alternatives(e.value)...)
	case slices.Contains(c.actions, wss.Action(e.name)):
		e.key.faultf("%s takes no settings; write \"wss: {request: [%[1]s], ...}\"", e.name)
		return module
	}
	known := append(slices.Collect(maps.Keys(c.kinds)), "all-of", "any-of")
	for _, action := range c.actions {
		known = append(known, string(action))
	}
	e.key.unknown("module", e.name, known)
	return module
}

// certificateUse tells how an application's modules use the TLS client certificate.
type certificateUse struct {
	readers int
	// choices counts each any-of in which one alternative reads it and another
	// does not, and soapChoices those among them that are not in the HTTP layer.
	choices, soapChoices int
	// leftToListener is set if the SOAP modules of some operation don't read it.
	leftToListener bool
}

// optional keeps one operation's choice from opening the others.
func (u certificateUse) optional() bool {
	return u.choices > u.soapChoices || u.soapChoices > 0 && !u.leftToListener
}

func (c catalog[M]) alternatives(v value) []M {
	use := c.certificates
	if use == nil {
		use = &certificateUse{}
	}
	var with, without bool
	all := each(v, func(alternative value) M {
		before := use.readers
		modules := c.list(alternative)
		with = with || use.readers > before
		without = without || use.readers == before
		if len(modules) == 1 {
			return modules[0]
		}
		return c.allOf(modules...)
	})
	if with && without {
		use.choices++
	}
	return all
}

func (a *appBuilder) readsClientCert() {
	a.app.ReadsClientCert = true
	a.app.certificates.readers++
}

func (a *appBuilder) serverModules() map[string]func(value) wsauth.ServerAuthModule {
	return withRegistered(map[string]func(value) wsauth.ServerAuthModule{
		"basic":       a.basicServer,
		"digest":      func(v value) wsauth.ServerAuthModule { return a.digestServer(v, digest.Draft) },
		"tr064":       func(v value) wsauth.ServerAuthModule { return a.digestServer(v, digest.TR064) },
		"wss":         a.wssServer,
		"http-caller": a.httpCaller,
		"policy": func(v value) wsauth.ServerAuthModule {
			v.faultf("policy gives each operation its modules; let it stand alone, in the application's require")
			return nil
		},
	}, a.config.options.ServerModules)
}

func (a *appBuilder) serverContext(require value) (serverctx.ContextConfig, requirement) {
	kinds, sound, namesCaller := a.serverModules(), a.watch(), false
	var secured []*wss.Server
	for name, read := range kinds {
		kinds[name] = func(v value) wsauth.ServerAuthModule {
			module := read(v)
			m, isWSS := module.(*wss.Server)
			namesCaller = namesCaller || !isWSS || namesSender(m.Require)
			if isWSS {
				secured = append(secured, m)
			}
			return module
		}
	}
	use, before := &a.app.certificates, a.app.certificates
	modules := catalog[wsauth.ServerAuthModule]{kinds, serverctx.AllOf, serverctx.AnyOf, wssActions(), use}.list(require)
	use.soapChoices += use.choices - before.choices
	use.leftToListener = use.leftToListener || use.readers == before.readers
	for _, m := range secured {
		a.noteCallers(m.Require, modules)
	}
	return serverctx.ContextConfig{Modules: a.withLogin(wsauth.LayerSOAP, modules)}, requirement{exists: require.present(), namesNobody: sound() && !namesCaller}
}

// loggedInOverHTTP is servlet.AcceptCaller for callers whom the login entry has
// judged at the HTTP layer.
type loggedInOverHTTP struct{}

func (loggedInOverHTTP) Initialize(c wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	runtime := c.WithDefaults().Handler
	c.Handler = wsauth.CallbackHandlerFunc(func(ctx context.Context, callback wsauth.Callback) error {
		if named, ok := callback.(*wsauth.CallerPrincipalCallback); ok && named.Principal != nil {
			resumed.Mark(ctx, named.Principal.Name())
		}
		return runtime.Handle(ctx, callback)
	})
	return servlet.AcceptCaller().Initialize(c)
}

func (a *appBuilder) clientContext(send value) clientctx.ContextConfig {
	kinds := map[string]func(value) wsauth.ClientAuthModule{
		"basic":  basicClient,
		"digest": func(v value) wsauth.ClientAuthModule { return digestClient(v, digest.Draft) },
		"tr064":  func(v value) wsauth.ClientAuthModule { return digestClient(v, digest.TR064) },
		"wss":    a.wssClient,
		"policy": a.policyClient,
	}
	for name := range httpSenders() {
		kinds[name] = func(v value) wsauth.ClientAuthModule {
			v.faultf("%s serves all calls; list it directly in the application's send", name)
			return nil
		}
	}
	kinds = withRegistered(kinds, a.config.options.ClientModules)
	// Without targets the modules' settings decide: a Timestamp alone proves no sender.
	policy := &wsauth.MessagePolicy{}
	return clientctx.ContextConfig{
		Modules:       catalog[wsauth.ClientAuthModule]{kinds, clientctx.AllOf, clientctx.AnyOf, wssActions(), nil}.list(send),
		RequestPolicy: policy, ResponsePolicy: policy,
	}
}

func (a *appBuilder) httpCaller(v value) wsauth.ServerAuthModule {
	v.decode(nil)
	if !a.app.HTTP {
		v.faultf("http-caller needs the application's http")
	}
	return loggedInOverHTTP{}
}

func (a *appBuilder) basicServer(v value) wsauth.ServerAuthModule {
	a.checksPasswords = true
	m := &basic.Server{Realm: a.useRealm()}
	v.decode(fields{"realm": &m.Realm})
	return m
}

func basicClient(v value) wsauth.ClientAuthModule {
	m := &basic.Client{}
	v.decode(fields{
		"user": &m.User, "password": into(&m.Password, value.secret), "namespace": &m.Namespace,
		"allow-cleartext": &m.AllowCleartext, "wait-for-challenge": &m.WaitForChallenge,
	}, "user", "password")
	return m
}

func digestAlgorithm(v value) digest.Algorithm {
	return among("algorithm", map[string]digest.Algorithm{"md5": digest.MD5, "sha1": digest.SHA1, "sha256": digest.SHA256})(v)
}

func (a *appBuilder) digestServer(v value, dialect digest.Dialect) wsauth.ServerAuthModule {
	a.checksPasswords = true
	m := &digest.Server{Realm: a.useRealm(), Dialect: dialect}
	v.decode(fields{
		"realm": &m.Realm, "algorithms": intoList(&m.Algorithms, digestAlgorithm), "nonce-lifetime": &m.NonceLifetime,
		"reveal-unknown-users": &m.RevealUnknownUsers, "authenticate-init-challenge": &m.AuthenticateInitChallenge,
	})
	key, _ := v.child("reveal-unknown-users")
	if m.RevealUnknownUsers && dialect == digest.TR064 {
		a.warnf(key, noEffect, key.label, "the module digest in place of tr064")
	}
	return m
}

func digestClient(v value, dialect digest.Dialect) wsauth.ClientAuthModule {
	m := &digest.Client{Dialect: dialect}
	v.decode(fields{
		"user": &m.User, "password": into(&m.Password, value.secret), "realm": &m.Realm, "namespace": &m.Namespace,
		"mutual": &m.Mutual, "init-challenge": &m.InitChallenge, "algorithms": intoList(&m.Algorithms, digestAlgorithm),
		"secret-case": into(&m.SecretCase, among("case", map[string]digest.HexCase{"upper": digest.UpperCase, "lower": digest.LowerCase})),
	}, "user", "password")
	return m
}
