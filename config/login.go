package config

import (
	"context"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

type loginEntry struct {
	steps []bridge.Step
	// stores has the store of each step. It is nil if a step is a program's own module.
	stores loginStores
}

func (b *builder) readLogin(e entry) (login loginEntry) {
	for _, item := range e.value.items() {
		step, store := b.readLoginStep(item)
		login.steps = append(login.steps, step)
		if store.Handler != nil {
			store.flag = step.Flag
			login.stores = append(login.stores, store)
		}
	}
	if len(login.stores) < len(login.steps) {
		login.stores = nil
	}
	return login
}

// readLoginStep also returns the store that the step asks, if it asks one.
func (b *builder) readLoginStep(v value) (step bridge.Step, store loginStore) {
	kinds := withRegistered(map[string]func(value) bridge.Constructor{"store": func(v value) bridge.Constructor {
		store.name = v.node.Value
		store.Handler, _ = b.combineStores(v, []*identity.Member{refer(v, "store", b.stores)}).(*identity.Handler)
		return store.module
	}}, b.config.options.LoginModules)
	if v.isScalar() {
		if read := among("login module", kinds)(v); read != nil {
			step.Module = read(v.blank(v.node.Value))
		}
		return step, store
	}
	read, settings := oneKind(v, kinds, fields{
		"flag": into(&step.Flag, among("flag", map[string]bridge.ControlFlag{
			"required": bridge.Required, "requisite": bridge.Requisite, "sufficient": bridge.Sufficient, "optional": bridge.Optional,
		})),
	})
	if read != nil {
		step.Module = read(settings)
	}
	return step, store
}

// withLogin has the application's login entry, if it has one, judge the caller
// that modules end up with. A signer beside a user's password is not that caller.
func (a *appBuilder) withLogin(layer wsauth.Layer, modules []wsauth.ServerAuthModule) []wsauth.ServerAuthModule {
	if a.login == nil || len(modules) == 0 {
		return modules
	}
	steps := a.login.steps
	if layer == wsauth.LayerSOAP && a.app.HTTP && a.login.stores != nil {
		steps = slices.Concat([]bridge.Step{{Module: newSignerBesideUser, Flag: bridge.Sufficient}}, steps)
	}
	return []wsauth.ServerAuthModule{
		&bridge.Server{Mechanism: serverctx.AllOf(modules...), Configuration: bridge.Configuration{bridge.Other: steps}},
	}
}

// signerBesideUser admits a certificate, with no groups, in a request whose user
// the stores have accepted at the HTTP layer.
type signerBesideUser struct{ handler wsauth.CallbackHandler }

func newSignerBesideUser(c bridge.ModuleConfig) bridge.LoginModule {
	return signerBesideUser{c.Handler}
}

func (m signerBesideUser) Login(ctx context.Context) error {
	var proven bridge.CallerCallback
	if m.handler.Handle(ctx, &proven) != nil {
		return bridge.ErrIgnore
	}
	overHTTP := servlet.FromContext(ctx).Subject()
	_, isCertificate := proven.Subject.Caller().(keys.Principal)
	_, isUser := overHTTP.Caller().(wsauth.User)
	if isCertificate && isUser && overHTTP.Issuer() == "" {
		return nil
	}
	return bridge.ErrIgnore
}

func (signerBesideUser) Commit(context.Context) error { return nil }
func (signerBesideUser) Abort(context.Context) error  { return nil }
func (signerBesideUser) Logout(context.Context) error { return nil }

// notePasswordless records a mechanism whose callers have no password.
func (a *appBuilder) notePasswordless(name string) { a.passwordless = withName(a.passwordless, name) }

// noteCallers records how a wss module that stands among modules names its callers.
func (a *appBuilder) noteCallers(r wss.Require, modules []wsauth.ServerAuthModule) {
	besidePassword := slices.ContainsFunc(modules, func(m wsauth.ServerAuthModule) bool {
		switch m.(type) {
		case *basic.Server, *digest.Server, loggedInOverHTTP:
			return true
		}
		return false
	})
	switch {
	case besidePassword:
	case has(r.Actions, wss.SAML):
		a.notePasswordless("saml")
	case has(r.Actions, wss.UsernameText, wss.UsernameDigest), a.hasUserOverHTTP:
	case namesSender(r):
		a.notePasswordless("a certificate")
	}
}

// checkLogin warns of callers whom the login entry may refuse unexpectedly.
func (a *appBuilder) checkLogin(login value) {
	if a.login != nil && a.passwordless != nil {
		a.warnf(login, "the login entry %s also judges those who call the application %s with %s, and refuses any that it does not know; "+
			"list them in one of its steps, or give stores in place of login", login.text(), a.app.Name, strings.Join(a.passwordless, " or "))
	}
}
