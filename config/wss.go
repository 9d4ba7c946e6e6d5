package config

import (
	"log/slog"
	"reflect"
	"slices"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// wssActions are those that can stand as modules.
func wssActions() []wss.Action {
	return []wss.Action{wss.UsernameText, wss.UsernameDigest, wss.Timestamp, wss.Sign, wss.Encrypt}
}

func namesSender(r wss.Require) bool {
	return r.ClientCertificate || slices.ContainsFunc(r.Actions, func(a wss.Action) bool { return a != wss.Timestamp && a != wss.Encrypt && a != wss.UsernameOnly })
}

// has reports whether list has any of wanted.
func has[T comparable](list []T, wanted ...T) bool {
	return slices.ContainsFunc(wanted, func(item T) bool { return slices.Contains(list, item) })
}

func (v value) has(key string) bool {
	found, _ := v.child(key)
	return found.present()
}

func (a *appBuilder) wssServer(v value) wsauth.ServerAuthModule {
	m, sound := &wss.Server{}, a.watch()
	a.readOptions(v, setup.WSS.For(setup.Server), m)
	required := m.Require.Actions
	if m.Require.ClientCertificate {
		a.readsClientCert()
	}
	a.checksPasswords = a.checksPasswords || has(required, wss.UsernameText, wss.UsernameDigest)
	a.possible.certificates = a.possible.certificates || m.Require.ClientCertificate || has(required, wss.Sign, wss.Endorse)
	switch {
	case !sound():
	case !v.has("request"):
		v.faultf("%s needs the key \"request\"", v.label)
	case has(required, wss.SAML) && m.SAML.Issuers == nil:
		v.faultf("checking an assertion needs \"wss: {request: [...], saml: {issuers: ..., audiences: ...}}\"")
	case !has(required, wss.SAML) && m.SAML.Issuers != nil:
		v.faultf("saml is given, but no assertion is demanded; add saml to request")
	case has(m.SAML.Methods, saml.Bearer) && !reflect.ValueOf(m.Require.Signed).IsZero() && !has(required, wss.Sign):
		v.faultf("signed has no effect on a bearer; add sign to actions")
	case has(required, wss.Endorse) && !m.Require.HolderEndorses && m.Trust == nil && m.EndorsingTrust == nil:
		v.faultf("checking an endorsement needs trust or endorsing-trust")
	default:
		checkKeys(v, m.Send, m.Require, m.Key, "request")
		checkSAML(v, m.SAML)
	}
	if !sound() {
		return m
	}
	if m.Key != nil && !has(m.Send.Actions, wss.Sign) && !has(required, wss.Encrypt) {
		a.warnf(v, "key is given, but responses are not signed; add sign to response, or leave the key out")
	}
	a.checkMaxAge(v, m.Require)
	a.judgeIdle(v, setup.WSS, setup.Module{Side: setup.Server}, m)
	return m
}

func (a *appBuilder) wssClient(v value) wsauth.ClientAuthModule {
	m, sound := &wss.Client{}, a.watch()
	a.readOptions(v, setup.WSS.For(setup.Client), m)
	sendsUser := has(m.Send.Actions, wss.UsernameText, wss.UsernameDigest)
	switch {
	case !sound():
	case !v.has("request") && !v.has("response"):
		v.faultf("%s needs the key \"request\"", v.label)
	case m.Require.To != nil:
		v.faultf("to lists a server's own addresses; give it in the request of require")
	case sendsUser && (m.User == "" || m.Password == ""):
		v.faultf("a UsernameToken needs \"wss: {request: [...], user: NAME, password: {env: NAME}}\"")
	case has(m.Send.Actions, wss.SAML) != (m.Assertion != nil):
		v.faultf("the action saml and an assertion go together, as in \"wss: {request: [saml], assertion: PATH}\"")
	case has(m.Send.Actions, wss.UsernameOnly) && (m.User == "" || m.Password != ""):
		v.faultf("username-only needs the key \"user\", and sends no password")
	case !sendsUser && !has(m.Send.Actions, wss.UsernameOnly) && m.User+m.Password != "":
		v.faultf("user and password are not sent; add username-text or username-digest to request")
	case has(m.Send.Actions, wss.Endorse) && m.Key == nil && m.EndorsingKey == nil:
		v.faultf("endorsing needs key or endorsing-key")
	default:
		checkKeys(v, m.Send, m.Require, m.Key, "response")
	}
	if sound() {
		a.checkMaxAge(v, m.Require)
		a.judgeIdle(v, setup.WSS, setup.Module{Side: setup.Client}, m)
	}
	if v.has("optional-trust") {
		return optionallySigned{m}
	}
	return m
}

// checkMaxAge warns of a limit that a message escapes by stating no time.
func (a *appBuilder) checkMaxAge(v value, r wss.Require) {
	const text = "max-age has no effect on a message that states no time, and none is demanded; demand timestamp, or leave it out"
	switch {
	case r.MaxAge == 0 || r.TokenCreated || has(r.Actions, wss.Timestamp, wss.UsernameDigest):
	case a.fromFlags():
		a.note(text)
	default:
		a.warnf(v, text)
	}
}

// optionallySigned is a client whose Trust judges a signature that it does not
// demand. The key optional-trust says that this is meant, so it must not warn.
type optionallySigned struct{ *wss.Client }

func (c optionallySigned) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	config.Logger = slog.New(slog.DiscardHandler)
	return c.Client.Initialize(config)
}

// checkKeys words in the file's terms what the module would only find later.
func checkKeys(v value, send wss.Send, require wss.Require, key keys.Source, received string) {
	switch {
	case v.has("optional-trust") && (v.has("trust") || has(require.Actions, wss.Sign)):
		v.faultf("optional-trust is for a message that need not be signed; give only trust")
	case has(require.Actions, wss.Sign) && !require.HolderSigns && !v.has("trust"):
		v.faultf("checking a signature needs \"wss: {%s: [...], trust: NAME}\"", received)
	case !has(require.Actions, wss.Sign, wss.Endorse) && v.has("trust"):
		v.faultf("trust is given, but no signature is demanded; add sign to %s", received)
	case key == nil && (has(send.Actions, wss.Sign) || has(require.Actions, wss.Encrypt) && !v.has("decryption-key")):
		v.faultf("signing and decrypting need \"wss: {request: [...], key: NAME}\"")
	}
}

// checkSAML judges the key saml of a module, if it has one.
func checkSAML(module value, s saml.Validator) {
	_, v := module.child("saml")
	hasVouchers := slices.ContainsFunc(s.Issuers, func(i saml.TrustedIssuer) bool { return i.Vouchers != nil })
	switch vouched := has(s.Methods, saml.SenderVouches); {
	case !v.present():
	case s.AllowAnyAudience == (s.Audiences != nil):
		v.faultf("saml needs either audiences, which are this service's names, or allow-any-audience")
	case vouched && !hasVouchers:
		v.faultf("sender-vouches needs an issuer with vouchers")
	case hasVouchers && !vouched && s.Methods != nil:
		v.faultf("vouchers has no effect; add sender-vouches to methods")
	}
}
