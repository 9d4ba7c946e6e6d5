package config

import (
	"cmp"
	"strings"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/bearer"
	"github.com/soapauth/soapauth/serverctx/servlet/form"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
)

// defaultRememberCookie is that of package form.
const defaultRememberCookie = "JREMEMBERMEID"

func (a *appBuilder) httpMechanisms() map[string]func(value) wsauth.ServerAuthModule {
	return withRegistered(map[string]func(value) wsauth.ServerAuthModule{
		"http-basic": a.httpBasic, "http-digest": a.httpDigest, "client-cert": a.clientCert, "jwt": a.jwt, "oidc": a.oidc,
		"form": func(v value) wsauth.ServerAuthModule {
			m := &form.Form{}
			return a.form(v, m, &m.Pages, fields{"home-page": &m.Pages.Home})
		},
		"custom-form": func(v value) wsauth.ServerAuthModule {
			m := &form.CustomForm{}
			a.app.logins.HasCustomForm = true
			return a.form(v, m, &m.Pages, fields{})
		},
	}, a.config.options.ServerModules)
}

// withPasswords has a store found for a mechanism, unless the application has a login entry.
func (a *appBuilder) withPasswords(m wsauth.ServerAuthModule) wsauth.ServerAuthModule {
	a.checksPasswords = true
	return m
}

// useRealm returns the application's realm, for a module that has one.
func (a *appBuilder) useRealm() string {
	a.usesRealm = true
	return a.realm
}

func (a *appBuilder) httpBasic(v value) wsauth.ServerAuthModule {
	m := &httpauth.Basic{Realm: a.useRealm()}
	v.decode(fields{"realm": &m.Realm})
	a.app.ReadsAuthorization = true
	return a.withPasswords(m)
}

func (a *appBuilder) httpDigest(v value) wsauth.ServerAuthModule {
	m := &httpauth.Digest{Realm: a.useRealm()}
	v.decode(fields{"realm": &m.Realm, "algorithms": intoList(&m.Algorithms, httpDigestHash), "nonce-lifetime": &m.NonceLifetime})
	a.app.ReadsAuthorization = true
	return a.withPasswords(m)
}

func (a *appBuilder) clientCert(v value) wsauth.ServerAuthModule {
	m := &httpauth.Certificate{}
	v.decode(fields{
		"groups": into(&m.Groups, a.groupProvider),
		"trust": func(v value) {
			m.Trust = a.trust(v)
			a.clientTrusts = withName(a.clientTrusts, v.node.Value)
		},
	})
	a.readsClientCert()
	a.possible.certificates = true
	a.certificatesHaveGroups = a.certificatesHaveGroups || m.Groups != nil
	a.notePasswordless("client-cert")
	return m
}

func (a *appBuilder) groupProvider(v value) identity.GroupProvider {
	member := refer(v, "store", a.stores)
	if member == nil {
		return nil
	}
	provider, ok := member.Store.(identity.GroupProvider)
	if !ok || member.Use == identity.ValidateOnly {
		v.faultf("this store provides no groups")
	}
	return provider
}

func (a *appBuilder) form(v value, m servlet.Mechanism, pages *form.Pages, more fields) wsauth.ServerAuthModule {
	a.hasForm = true
	var remember value
	v.decode(more.and(fields{
		"login-page": &pages.Login, "error-page": &pages.Error, "redirect-to-login": &pages.RedirectToLogin, "remember-me": &remember,
	}))
	a.app.logins.Forms = append(a.app.logins.Forms,
		setup.FormPages{Login: pages.Login, Error: pages.Error, Home: pages.Home, RedirectToLogin: pages.RedirectToLogin})
	if remember.isMapping() || remember.boolean() {
		r := &form.RememberMe{Mechanism: m}
		m = r
		if remember.isMapping() {
			remember.decode(fields{
				"always": &r.Always, "max-age": &r.MaxAge, "cookie-name": &r.CookieName,
				"allow-insecure-cookie": &r.AllowInsecureCookie, "allow-script-access": &r.AllowScriptAccess,
			})
		}
		a.app.Cookies = append(a.app.Cookies, cmp.Or(r.CookieName, defaultRememberCookie))
	}
	return a.withPasswords(servlet.Bridge(m))
}

func (a *appBuilder) jwt(v value) wsauth.ServerAuthModule {
	m := &bearer.Mechanism{Realm: a.useRealm()}
	if !v.isScalar() || v.node.Value != "from-env" {
		a.readJWT(v, m)
	} else if found, err := bearer.FromEnv(a.getenv); v.check(err) {
		m.Tokens, m.Cookie = found.Tokens, found.Cookie
		issuer, _ := a.getenv("MP_JWT_VERIFY_ISSUER")
		a.noteIssuer(strings.TrimSpace(issuer))
	}
	a.notePasswordless("jwt")
	if m.Cookie == "" {
		a.app.ReadsAuthorization = true
	} else {
		a.app.Cookies = append(a.app.Cookies, m.Cookie)
	}
	return m
}

func (a *appBuilder) readJWT(v value, m *bearer.Mechanism) {
	var c jwt.Config
	sound := a.watch()
	v.decode(fields{
		"realm": &m.Realm, "cookie": &m.Cookie,
		"issuer": &c.Issuer, "audiences": &c.Audiences, "allow-any-audience": &c.AllowAnyAudience,
		"public-key": &c.PublicKey, "public-key-location": into(&c.PublicKeyLocation, value.location),
		"algorithms": &c.Algorithms, "allow-weak-rsa": &c.AllowRSA1024,
		"decrypt-key-location": into(&c.DecryptKeyLocation, value.location), "decrypt-algorithms": &c.DecryptAlgorithms,
		"allow-unsigned-encrypted": &c.AllowUnsignedEncrypted, "require-version1-claims": &c.RequireVersion1Claims,
		"max-age": &c.MaxAge, "clock-skew": &c.ClockSkew, "max-token-bytes": &c.MaxTokenBytes,
		"key-refresh": &c.KeyRefresh, "key-grace": &c.KeyGrace, "min-refetch": &c.MinRefetch, "fetch-timeout": &c.FetchTimeout,
	}, "issuer")
	a.noteIssuer(c.Issuer)
	if sound() {
		verifier, err := jwt.New(c)
		m.Tokens = storeOrNil(v, verifier, err)
	}
}

// location reads a URL, or a path.
func (v value) location() string {
	v.check(setup.CheckPort(v.node.Value))
	text := v.connection()
	if schemePattern.MatchString(text) || strings.HasPrefix(text, "file:") {
		return text
	}
	return v.r.resolve(text)
}
