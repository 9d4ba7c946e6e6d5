// Package echo is the interop server: one small service, behind each
// mechanism in turn.
package echo

import (
	"cmp"
	"context"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/console"
	"github.com/soapauth/soapauth/cmd/internal/diagnose"
	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// Config configures the server. Realm, Users and Logger are required.
type Config struct {
	Realm string
	Users identity.Store
	// Logger gets one line for each call.
	Logger *slog.Logger
	// KeyDir holds the files of keygen. If it is empty, throwaway keys are made
	// when they are first needed.
	KeyDir string
	// ShareClientKey offers the throwaway client's private key for download.
	ShareClientKey bool
	// Legacy admits weak algorithms.
	Legacy bool
	// State holds one-time values. The default is the server's own memory.
	State state.Store
	// JWT and OIDC, if set, turn on the HTTP routes of those names.
	JWT, OIDC wsauth.ServerAuthModule
	// Applications, if set, are served too, and take the place of a route with their path.
	Applications *config.Config
	// Console, if set, puts the console at "/" and records calls for it.
	Console *ConsoleConfig
}

// A route offers the echo service behind one mechanism.
type route struct {
	path, description string
	// module is nil where nobody authenticates.
	module wsauth.ServerAuthModule
	// speaks names the console's mechanisms that the route accepts.
	speaks []string
	// basicAuth declares that header entry in the WSDL.
	basicAuth bool
	// algorithms are those of its Digest, if it has that.
	algorithms []digest.Algorithm
	// require and respond are set on a WS-Security route, whose module waits for the keys.
	require, respond []wss.Action
	// legacy has the WSDL state its suites for CXF, which needs SHA-1.
	legacy bool
}

func routes(realm string) []route {
	basicServer := &basic.Server{Realm: realm}
	md5, sha1, sha256 := []digest.Algorithm{digest.MD5}, []digest.Algorithm{digest.SHA1}, []digest.Algorithm{digest.SHA256}
	digestServer := func(algorithms []digest.Algorithm) *digest.Server {
		// As the draft's reference, this server does what the library leaves off.
		return &digest.Server{
			Realm: realm, Algorithms: algorithms,
			RevealUnknownUsers: true, AuthenticateInitChallenge: true,
		}
	}
	signed, sealed := []wss.Action{wss.Timestamp, wss.Sign}, []wss.Action{wss.Timestamp, wss.Sign, wss.Encrypt}
	return []route{
		{path: "/open", speaks: []string{"none"}, description: "no authentication"},
		{path: "/basic", speaks: []string{"basic"}, description: "soap-auth Basic", module: basicServer, basicAuth: true},
		{path: "/digest", speaks: []string{"digest"}, description: "soap-auth Digest, MD5", module: digestServer(md5), algorithms: md5},
		{path: "/digest-sha1", speaks: []string{"digest"}, description: "soap-auth Digest, SHA-1", module: digestServer(sha1), algorithms: sha1},
		{path: "/digest-sha256", speaks: []string{"digest"}, description: "soap-auth Digest, SHA-256", module: digestServer(sha256), algorithms: sha256},
		{path: "/any", speaks: []string{"digest", "basic"}, description: "soap-auth Basic or Digest", module: serverctx.AnyOf(basicServer, digestServer(md5)), basicAuth: true, algorithms: md5},
		{path: "/wss/username-text", speaks: []string{"username-text"}, description: "WS-Security UsernameToken, PasswordText", require: []wss.Action{wss.UsernameText}},
		{path: "/wss/username-digest", speaks: []string{"username-digest"}, description: "WS-Security UsernameToken, PasswordDigest", require: []wss.Action{wss.UsernameDigest}},
		{path: samlPath, speaks: []string{"saml"}, description: "WS-Security SAML 1.1 or 2.0 assertion", require: []wss.Action{wss.SAML}},
		{path: "/wss/sign", speaks: []string{"timestamp,sign"}, description: "WS-Security, signed Timestamp and Body, both ways", require: signed, respond: signed},
		{path: "/wss/sign-encrypt", speaks: []string{"timestamp,sign,encrypt"}, description: "WS-Security, signed Timestamp and Body, encrypted Body, both ways", require: sealed, respond: sealed},
	}
}

// New returns the handler of all routes.
func New(cfg Config) (http.Handler, error) {
	shared := serverctx.Config{
		Users:               cfg.Users,
		State:               cfg.State,
		Logger:              cfg.Logger,
		AllowUnknownActions: true,
		CheckMustUnderstand: true,
		Observe:             observer(cfg.Logger),
	}
	if shared.State == nil {
		shared.State = state.NewMemory(state.MemoryConfig{})
	}
	if cfg.Console != nil {
		shared.State = console.Rehearsable(shared.State)
	}
	ring, err := openKeyring(cfg)
	if err != nil {
		return nil, fmt.Errorf("--keys: %w; \"soapauth keygen DIR\" writes such a folder", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET "+keysPath+"{name}", serveKeys(ring))
	for _, r := range routes(cfg.Realm) {
		handler, err := r.handler(cfg, shared, ring)
		if handler, err = orExcuse(handler, err, r.path, cfg.Logger); err != nil {
			return nil, fmt.Errorf("route %s: %w", r.path, err)
		}
		mux.Handle(r.path, withNote(handler))
	}
	if err := addTR064(mux, cfg, shared); err != nil {
		return nil, fmt.Errorf("route %s: %w", tr064ControlPath, err)
	}
	if err := addHTTP(mux, cfg, shared); err != nil {
		return nil, err
	}
	mux.HandleFunc("GET /healthz", serve.Health)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		if r.URL.Path != "/" || r.Method != http.MethodGet {
			cfg.Logger.Warn("no such route", "remote", r.RemoteAddr, "path", fmt.Sprintf("%.200s", r.URL.Path))
			w.WriteHeader(http.StatusNotFound)
			fmt.Fprintln(w, "No such route.")
		}
		writeRoutes(w, cfg)
	})
	var handler http.Handler = mux
	if cfg.Applications != nil {
		handler = withApplications(mux, cfg.Applications, cfg.Logger)
	}
	if cfg.Console != nil {
		handler = addConsole(mux, handler, cfg, ring)
	}
	return handler, nil
}

func observer(logger *slog.Logger) func(context.Context, serverctx.Event) {
	return func(ctx context.Context, e serverctx.Event) {
		if note, ok := ctx.Value(noteKey{}).(*note); ok {
			e.Cause = cmp.Or(e.Cause, note.fault)
		}
		console.Observe(ctx, e)
		serve.LogCall(ctx, logger, e)
	}
}

// handler defers a route that needs throwaway keys to its first call, because
// making them would slow each start.
func (r route) handler(cfg Config, shared serverctx.Config, ring func() (*keyring, error)) (http.Handler, error) {
	r.legacy = cfg.Legacy
	if r.module != nil {
		r.module = explained(r.module, diagnose.Endpoint{Realm: cfg.Realm, Basic: r.basicAuth, Algorithms: r.algorithms}, cfg)
	}
	if r.require == nil {
		return r.protect(shared)
	}
	build := sync.OnceValues(func() (http.Handler, error) {
		k, err := ring()
		if err != nil {
			return nil, err
		}
		if r.module, err = r.wssModule(cfg, k); err != nil {
			return nil, err
		}
		handler, err := r.protect(shared)
		return orExcuse(handler, err, r.path, cfg.Logger)
	})
	if cfg.KeyDir != "" {
		return build()
	}
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		handler, err := build()
		if err != nil {
			cfg.Logger.Error("the route can't start", "path", r.path, "reason", err)
			http.Error(w, "The route can't start.", http.StatusInternalServerError)
			return
		}
		handler.ServeHTTP(w, req)
	}), nil
}

func (r route) wssModule(cfg Config, k *keyring) (wsauth.ServerAuthModule, error) {
	trust := setup.Given{Loaded: k.trust}
	settings := setup.Map{
		"request": r.require, "response": r.respond,
		"key": setup.Given{Loaded: k.server}, "allow": authflags.Allow(cfg.Legacy), "explain": cfg.Console != nil,
	}
	if slices.Contains(r.require, wss.Sign) {
		settings["trust"] = trust
	} else {
		settings["optional-trust"] = trust
	}
	if r.path == samlPath {
		settings["saml"] = setup.Map{"issuers": setup.Map{authflags.AnyIssuer: trust}, "allow-any-audience": true}
	}
	module, err := authflags.BuildServer(setup.Map{"wss": settings})
	switch {
	case err != nil:
		return nil, err
	case r.path == samlPath:
		return anyIssuer{*module.(*wss.Server), cfg.Realm}, nil
	case cfg.Legacy && r.respond != nil && k.server.Chain[0].PublicKeyAlgorithm == x509.RSA:
		return sha1InKind{*module.(*wss.Server)}, nil
	}
	return module, nil
}

func (r route) protect(cfg serverctx.Config) (http.Handler, error) {
	var modules []wsauth.ServerAuthModule
	anyone, admins := serverctx.Open(), serverctx.Denied()
	if r.module != nil {
		modules = append(modules, r.module)
		anyone, admins = serverctx.Authenticated(), serverctx.Roles(adminRole)
	}
	echo := echoService()
	cfg.AllowWSDL = true
	cfg.Operations = echo.rules(anyone, admins)
	return serverctx.Protect(r.serve(echo), cfg, modules...)
}

func (r route) serve(echo *service) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		if req.Method == http.MethodPost {
			echo.ServeHTTP(w, req)
		} else { // The runtime lets no other request past but that for ?wsdl.
			serveWSDL(w, req, r, echo)
		}
	}
}

const routeLine = "  %-22s%s\n"

func writeRoutes(w io.Writer, cfg Config) {
	fmt.Fprintf(w, "Routes (SOAP 1.1 and 1.2, realm %q; add ?wsdl for the WSDL):\n", cfg.Realm)
	for _, r := range routes(cfg.Realm) {
		fmt.Fprintf(w, routeLine, r.path, r.description)
	}
	writeHTTPRoutes(w, cfg)
	fmt.Fprintln(w, "Others:")
	fmt.Fprintf(w, routeLine, tr064ControlPath, "TR-064 Digest, described by "+tr064DevicePath)
	fmt.Fprintf(w, routeLine, keysPath+"NAME", "the certificates ca.pem and server.pem")
	fmt.Fprintf(w, routeLine, "/healthz", "answers ok")
}

// A note carries the cause of a service's own fault to the call's log line.
type note struct{ fault error }

type noteKey struct{}

func withNote(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), noteKey{}, &note{})))
	})
}
