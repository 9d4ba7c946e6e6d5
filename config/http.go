package config

import (
	"cmp"
	"net/http"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

// defaultCookie begins the names that package servlet gives its cookies.
const defaultCookie = "soapauth"

// readHTTP gives the application the mechanisms, constraints and sessions of its HTTP layer.
func (a *appBuilder) readHTTP(v value) {
	var general access
	var constraints value
	c := &a.app.web
	v.decode(fields{
		"require": &general.require, "rule": &general.rule, "roles": &general.roles, "when": &general.when,
		"constraints": &constraints, "sessions": into(&c.Sessions, a.readSessions), "declared-roles": &c.DeclaredRoles,
	})
	a.app.Cookies = append(a.app.Cookies, cmp.Or(c.Sessions.CookieName, defaultCookie))
	modules := catalog[wsauth.ServerAuthModule]{a.httpMechanisms(), serverctx.AllOf, serverctx.AnyOf, nil, &a.app.certificates}.list(general.require)
	c.Provider = &serverctx.Provider{Default: serverctx.ContextConfig{Modules: a.withLogin(wsauth.LayerHTTP, modules)}}
	if a.login != nil && a.login.stores != nil {
		c.Sessions.Recheck = a.login.stores
		a.hasUserOverHTTP = a.checksPasswords
	}

	readRule := func(x access, at value) rule {
		r := x.readRule(authenticated())
		a.checkFit(r, requirement{exists: general.require.present()}, x.rule.orElse(x.roles).orElse(at), "the rule")
		return r
	}
	condition := a.readCondition(general)
	c.Default = readRule(general, v).narrowed(condition)
	c.Constraints = each(constraints, func(v value) (c servlet.Constraint) {
		var own access
		v.decode(fields{
			"patterns": &c.Patterns, "methods": &c.Methods, "omit-methods": &c.OmitMethods,
			"rule": &own.rule, "roles": &own.roles, "when": &own.when, "require-tls": &c.RequireTLS,
		}, "patterns")
		c.Rule = readRule(own, v).narrowed(condition, a.readCondition(own))
		return c
	})
}

func (a *appBuilder) readSessions(v value) (s servlet.Sessions) {
	v.decode(fields{
		"cookie-name": &s.CookieName, "idle-timeout": &s.IdleTimeout, "lifetime": &s.Lifetime, "trusted-origins": &s.TrustedOrigins,
		"scope": &a.app.web.AppContext,
		"same-site": into(&s.SameSite, among("mode", map[string]http.SameSite{
			"lax": http.SameSiteLaxMode, "strict": http.SameSiteStrictMode, "none": http.SameSiteNoneMode,
		})),
	})
	return s
}

// startHTTP shares all but the modules and rules with the SOAP layer. Sessions
// are in the state under the application's name, and so outlive a reload.
func (a *application) startHTTP() (err error) {
	if !a.HTTP {
		return a.lacks("http")
	}
	c, s := a.web, &a.server
	c.Users, c.Throttle, c.TrustedProxies, c.Roles = s.Users, s.Throttle, s.TrustedProxies, s.Roles
	c.IssuerRoles = s.IssuerRoles
	c.State, c.Logger, c.Observe, c.AppContext = s.State, s.Logger, s.Observe, cmp.Or(c.AppContext, s.AppContext)
	a.webHandler, err = servlet.Protect(http.HandlerFunc(serveBehindHTTP), c)
	return err
}
