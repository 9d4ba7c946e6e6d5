package config

import (
	"fmt"
	"log/slog"
	"net/http"
	"strings"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// anyPath is the path of an application that takes every call.
const anyPath = "*"

// An application is one of a generation, ready for calls.
type application struct {
	Application
	generation *generation
	// routed tells that the file gives it a path or an upstream.
	routed       bool
	certificates certificateUse
	logins       setup.Logins

	server    serverctx.Config
	handler   http.Handler
	serverErr error // why there is no handler

	web        servlet.Config
	webHandler http.Handler
	webErr     error // why there is no webHandler

	client    clientctx.Config
	sendsHTTP bool // client.Base adds credentials
	transport http.RoundTripper
	clientErr error // why there is no transport
}

func (a *application) lacks(key string) error {
	return fmt.Errorf("%w: the application %q has no %q", wsauth.ErrNoProvider, a.Name, key)
}

func (a *application) layers() []wsauth.Layer {
	if a.HTTP {
		return []wsauth.Layer{wsauth.LayerSOAP, wsauth.LayerHTTP}
	}
	return []wsauth.Layer{wsauth.LayerSOAP}
}

func (a *application) startServer() (err error) {
	if !a.Requires {
		return a.lacks("require")
	}
	a.handler, err = serverctx.Protect(http.HandlerFunc(serveCallersService), a.server)
	return err
}

func (a *application) startClient() (err error) {
	if !a.Sends {
		return a.lacks("send")
	}
	if p, ours := a.client.Provider.(*clientctx.Provider); ours && a.sendsHTTP && len(p.Default.Modules)+len(p.Operations) == 0 {
		a.transport = a.client.Base
		return nil
	}
	a.transport, err = clientctx.New(a.client)
	return err
}

// An appBuilder reads one application.
type appBuilder struct {
	*builder
	app              *application
	realm, namespace string
	login            *loginEntry
	wsdl             contract
	// checksPasswords tells that one of the modules needs a store.
	checksPasswords bool
	// userStores names the stores that check them, where there is no login entry.
	userStores                                 []string
	hasForm, usesRealm, certificatesHaveGroups bool
	// hasUserOverHTTP tells that the stores of the login entry check passwords at the HTTP layer.
	hasUserOverHTTP bool
	// passwordless names the ways in which a caller is named without a password.
	passwordless []string
	// possible has each issuer that a caller could have.
	possible issuerSet
	// issuers give its callers their names, and clientTrusts judge their TLS certificates.
	issuers, clientTrusts []string
}

func (b *builder) readApplication(e entry) {
	o := b.config.options
	log := &startLog{Handler: o.Logger.Handler()}
	logger := slog.New(log)
	app := &application{
		Application: Application{Name: e.name, Path: "/"},
		generation:  b.generation,
		server:      serverctx.Config{AppContext: e.name, State: b.state, Logger: logger, Observe: o.Observe},
		client:      clientctx.Config{AppContext: e.name, State: b.state, Logger: logger, Base: callersBase{}},
	}
	a, sound := &appBuilder{builder: b, app: app, realm: e.name}, b.watch()
	var general access
	var path, stores, login, operations, web, serverOnly, soapOnly value
	f := general.fields().and(a.commonFields()).and(fields{"path": &path, "operations": &operations, "http": &web, "wsdl": into(&a.wsdl, readContract)})
	for name, target := range a.serverFields().and(fields{"stores": &stores, "login": &login}) {
		f[name] = func(v value) { serverOnly = v; v.store(target) }
	}
	for name, target := range a.soapFields() {
		f[name] = func(v value) { soapOnly = v; v.store(target) }
	}
	e.value.decode(f)
	spelledRight := sound()
	if login.present() {
		a.login = refer(login, "login entry", b.logins)
	}
	if app.HTTP = web.present(); app.HTTP {
		a.readHTTP(web)
	}
	a.readAccess(general, operations)
	a.wsdl.checkIgnored()
	a.checkIssuers(e.key)
	if sound() {
		a.checkRoles(e.value)
		a.checkLogin(login)
		a.checkUnused(e.value)
	}
	a.route(path, e.key)
	app.logins.Throttled = a.possible.has(localIssuer) && !app.server.Throttle.AllowUnlimitedGuesses
	app.server.Limits, app.client.Limits = app.Limits, app.Limits
	app.server.AllowWSDL, app.server.TrustedProxies = app.AllowWSDL, app.TrustedProxies
	b.applications = append(b.applications, app)

	switch {
	case login.present() && stores.present():
		login.faultf("login takes the place of stores; give only one")
	case stores.present():
		app.server.Users = b.combineStores(stores, each(stores, func(v value) *identity.Member { return refer(v, "store", b.stores) }))
		for _, item := range stores.items() {
			a.userStores = append(a.userStores, item.node.Value)
		}
	case !login.present() && spelledRight:
		a.useSoleStore(general.require.orElse(e.key))
	}
	a.checkSessions(login.orElse(stores).orElse(e.key))
	switch {
	case !sound():
	case !app.Requires && !app.HTTP && !app.Sends:
		e.key.faultf("%s neither requires nor sends anything; give it require or send, or say \"rule: open\"", e.key.label)
	case !app.Requires && soapOnly.present():
		soapOnly.faultf("%s has no effect without require", soapOnly.label)
	case !app.Requires && !app.HTTP && serverOnly.present():
		serverOnly.faultf("%s has no effect without require", serverOnly.label)
	default:
		app.serverErr = app.startServer()
		if app.Requires {
			general.require.orElse(e.key).check(app.serverErr)
		}
		app.webErr = app.startHTTP()
		if app.HTTP {
			web.check(app.webErr)
		}
		app.clientErr = app.startClient()
		if app.Sends {
			general.send.orElse(e.key).check(app.clientErr)
		}
	}
	a.adoptWarnings(log.end(), e.key)
}

// checkUnused warns of the application's keys that none of its modules reads.
func (a *appBuilder) checkUnused(v value) {
	if a.possible.any {
		return
	}
	realm, _ := v.child("realm")
	if realm.present() && !a.usesRealm {
		a.warnf(realm, noEffect, realm.label, "basic, a digest or jwt")
	}
	throttle, _ := v.child("throttle")
	if throttle.present() && !a.possible.has(localIssuer) {
		a.warnf(throttle, noEffect, throttle.label, "a module that checks passwords")
	}
}

func (a *appBuilder) commonFields() fields {
	app := a.app
	return fields{
		"upstream": into(&app.Upstream, value.httpURL),
		"upstream-tls": func(v value) {
			var t setup.TLS
			readCommandTLS(v, fields{"ca": into(&t.CA, value.certificateFile), "allow-rsa-key-exchange": &t.RSAKeyExchange}, &t)
			app.UpstreamCertFile, app.UpstreamKeyFile, app.UpstreamCAFile, app.upstreamTLS = t.Cert.Name, t.Key.Name, t.CA.Name, beyondNames(t)
			a.noteCertificates(setup.Fixed("upstream", t.Leaf()...))
		},
		"namespace":       &a.namespace,
		"allow-wsdl":      &app.AllowWSDL,
		"trusted-proxies": intoList(&app.TrustedProxies, value.network),
		"limits":          into(&app.Limits, readLimits),
		"max-round-trips": &app.client.MaxRoundTrips,
	}
}

func (a *appBuilder) soapFields() fields {
	s := &a.app.server
	return fields{
		"allow-unknown-actions": &s.AllowUnknownActions,
		"check-must-understand": &s.CheckMustUnderstand,
		"understood":            intoList(&s.Understood, value.headerName),
	}
}

// serverFields serve both layers.
func (a *appBuilder) serverFields() fields {
	s := &a.app.server
	return fields{
		"realm":        &a.realm,
		"hide-callers": &a.app.HideCallers,
		"role-mapping": into(&s.Roles, readRoleMapping),
		"issuer-roles": into(&s.IssuerRoles, readIssuerRoles),
		"throttle": func(v value) {
			t := &s.Throttle
			v.decode(fields{"failures": &t.Failures, "window": &t.Window, "allow-unlimited-guesses": &t.AllowUnlimitedGuesses})
			if t.AllowUnlimitedGuesses && (t.Failures != 0 || t.Window != 0) {
				v.faultf("allow-unlimited-guesses turns off failures and window; give one or the other")
			}
		},
	}
}

func readLimits(v value) (l soap.Limits) {
	v.decode(fields{
		"envelope": into(&l.Envelope, value.size), "header": into(&l.Header, value.size),
		"body-entries": &l.BodyEntries, "depth": &l.Depth, "attributes": &l.Attributes, "namespaces": &l.Namespaces,
		"parts": &l.Parts, "parts-size": into(&l.PartsSize, value.size), "spool-after": into(&l.SpoolAfter, value.size),
	})
	return l
}

func (a *appBuilder) route(path, name value) {
	app := a.app
	app.routed = path.present() || app.Upstream != ""
	if path.present() {
		app.Path = path.urlPath()
	}
	hasTLS := app.UpstreamCAFile+app.UpstreamCertFile != "" || app.upstreamTLS != nil
	if hasTLS && !strings.HasPrefix(strings.ToLower(app.Upstream), "https:") {
		name.faultf("%s has upstream-tls, so its upstream must be an https:// URL", name.label)
	}
	for _, other := range a.applications {
		switch {
		case !app.routed || !other.routed || app.Path == "":
		case app.Path == anyPath || other.Path == anyPath:
			path.orElse(name).faultf("an application with the path * takes all calls, so %q and %q can't both be served", other.Name, app.Name)
		case strings.TrimSuffix(other.Path, "/") == strings.TrimSuffix(app.Path, "/"):
			path.orElse(name).faultf("the path %s belongs to the application %q; give each its own", app.Path, other.Name)
		}
	}
}

// useSoleStore never picks among several: a store that was added for another
// application must not open this one.
func (a *appBuilder) useSoleStore(at value) {
	if len(a.stores) != 1 {
		if a.checksPasswords {
			at.faultf("this checks passwords, and the file has %d stores; name those of the application in its \"stores\"", len(a.stores))
		}
		return
	}
	for _, member := range a.stores {
		if member == nil {
			a.failures++
		} else if a.checksPasswords || member.Use != identity.ProvideGroupsOnly {
			a.app.server.Users = a.combineStores(at, []*identity.Member{member})
			a.userStores = []string{member.Name}
		}
	}
}
