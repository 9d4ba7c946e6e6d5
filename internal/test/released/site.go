// Package released shows that what earlier releases stored still works. The
// tests in interop/released use it with real servers. README.md says how the
// fixtures were made.
package released

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/samlattr"
	"github.com/soapauth/soapauth/identity/filestore"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/form"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	Password = "broccoli"
	realm    = "orders"
	provider = "https://provider.test"
	Envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><Ping/></s:Body></s:Envelope>`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A Recording is what one release left in Redis, and what its clients hold.
type Recording struct {
	At time.Time
	// Signer is the certificate behind the signatures and assertions.
	Signer   []byte
	Redis    map[string]Entry
	Requests map[string]Request
}

type Entry struct {
	Value []byte
	TTL   time.Duration
}

type Request struct {
	Method, URL string
	Header      http.Header
	Body        string
}

// A Site is a transport straight to one application for each host. Its settings
// are part of the fixtures, since names and scopes go into keys and ciphers.
type Site struct {
	Hosts map[string]http.Handler
	// Served is what the last application saw, and Cause why one did not run.
	Served string
	caller *wsauth.Subject
	Cause  error
}

func (s *Site) RoundTrip(r *http.Request) (*http.Response, error) {
	incoming := httptest.NewRequest(r.Method, r.URL.String(), r.Body)
	incoming.Header, incoming.RequestURI = r.Header.Clone(), r.URL.RequestURI()
	w := httptest.NewRecorder()
	s.Served, s.caller, s.Cause = "", nil, nil
	s.Hosts[r.URL.Host].ServeHTTP(w, incoming)
	return w.Result(), nil
}

func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.caller = wsauth.Caller(r.Context()).Clone()
	s.Served = fmt.Sprint(s.caller.Name(), " ", s.caller.Groups())
	if r.URL.Path != "/" {
		s.Served += fmt.Sprintf(" %s %s %s", r.Method, r.URL.Path, must(io.ReadAll(r.Body)))
	}
	_ = must(soap.Parse([]byte(Envelope))).WriteResponse(w, 0)
}

func (s *Site) observe(_ context.Context, e serverctx.Event) { s.Cause = e.Cause }

func NewSite(dir string, r *Recording, store state.Store) *Site {
	s := &Site{Hosts: map[string]http.Handler{}}
	users, quiet := must(filestore.Open(filepath.Join(dir, "users.txt"), filestore.Config{})), slog.New(slog.DiscardHandler)
	trust := must(keys.NewTrust(keys.TrustConfig{Pinned: []*x509.Certificate{must(x509.ParseCertificate(r.Signer))}}))
	requiring := func(actions ...wss.Action) wss.Require { return wss.Require{Actions: actions} }
	for host, module := range map[string]wsauth.ServerAuthModule{
		"basic":    &basic.Server{Realm: realm},
		"digest":   &digest.Server{Realm: realm},
		"username": &wss.Server{Require: requiring(wss.UsernameText)},
		"signed":   &wss.Server{Require: requiring(wss.Timestamp, wss.Sign), Trust: trust},
		"saml": &wss.Server{Require: requiring(wss.SAML), SAML: saml.Validator{
			Issuers: []saml.TrustedIssuer{{Name: "urn:portal", Trust: trust}}, Audiences: []string{"urn:practice"}, Methods: []saml.Method{saml.Bearer},
		}},
	} {
		s.Hosts[host+".test"] = must(serverctx.Protect(s, serverctx.Config{
			Users: users, State: store, Now: r.Now, Logger: quiet, Observe: s.observe, Throttle: serverctx.Throttle{Failures: 2},
		}, module))
	}
	openID := func(stateInCookie bool) *oidc.Mechanism {
		return &oidc.Mechanism{
			ProviderURI: provider, ClientID: "shop", ClientSecret: Password, Transport: newProvider(r.At),
			RedirectToOriginalResource: true, SkipUserInfo: true, StateInCookie: stateInCookie,
		}
	}
	for host, module := range map[string]wsauth.ServerAuthModule{
		"http-digest": &httpauth.Digest{Realm: realm},
		"form":        &form.RememberMe{Mechanism: &form.Form{}},
		"oidc":        openID(false),
		"oidc-cookie": openID(true),
	} {
		s.Hosts[host+".test"] = must(servlet.Protect(s, servlet.Config{
			Users: users, State: store, Now: r.Now, Logger: quiet, Observe: s.observe, AppContext: host,
		}, module))
	}
	return s
}

func (r *Recording) Now() time.Time { return r.At }

// Configure adds the application of the config file, which reads the system's clock.
func (s *Site) Configure(dir string, store state.Store) io.Closer {
	file := must(config.Load(filepath.Join(dir, "soapauth.yaml"), config.Options{State: store, Observe: s.observe}))
	s.Hosts["config.test"] = must(file.ProtectHTTP("shop", s))
	return file
}

// newProvider returns an OpenID provider that logs everyone in as ann, and takes the code for the nonce.
func newProvider(now time.Time) http.RoundTripper {
	type object = map[string]any
	key := jose.JSONWebKey{Key: testpki.ECDSA(), KeyID: "1"}
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil))
	return &Site{Hosts: map[string]http.Handler{"provider.test": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims := must(json.Marshal(object{
			"iss": provider, "sub": "u1", "aud": "shop", "iat": now.Unix(), "exp": now.Add(time.Hour).Unix(),
			"nonce": r.FormValue("code"), "preferred_username": "ann", "groups": []string{"staff"},
		}))
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(map[string]object{
			"/.well-known/openid-configuration": {
				"issuer": provider, "authorization_endpoint": provider + "/auth", "token_endpoint": provider + "/token", "jwks_uri": provider + "/keys",
				"subject_types_supported": []string{"public"}, "response_types_supported": []string{"code"}, "id_token_signing_alg_values_supported": []string{"ES256"},
			},
			"/keys":  {"keys": []any{key.Public()}},
			"/token": {"token_type": "bearer", "access_token": "made-up", "expires_in": 3600, "id_token": must(must(signer.Sign(claims)).CompactSerialize())},
		}[r.URL.Path])
	})}}
}

// newBrowser returns a client that follows redirects within the site.
func newBrowser(s *Site, jar http.CookieJar) *http.Client {
	return &http.Client{Transport: s, Jar: jar, CheckRedirect: func(r *http.Request, via []*http.Request) error {
		if s.Hosts[r.URL.Host] == nil || len(via) > 3 {
			return http.ErrUseLastResponse
		}
		return nil
	}}
}

// Callback is where the provider sends a browser that came to it at location.
func Callback(location *url.URL) string {
	asked := location.Query()
	return asked.Get("redirect_uri") + "?" + url.Values{"code": {asked.Get("nonce")}, "state": {asked.Get("state")}}.Encode()
}

// Pharmacy is the attribute that was stored and sent.
func Pharmacy(r *Recording) attribute.Attribute {
	at := r.At.UTC()
	return attribute.Attribute{
		Entity: "ann", Name: "pharmacy", Values: []string{`High & "Low"`, "Zoë's"}, Issuer: "urn:portal",
		NotBefore: at.Add(-time.Hour), Expires: at.Add(time.Hour), Usage: &attribute.Usage{Audiences: []string{"urn:practice", "urn:insurer"}},
	}
}

// NewPortal returns a service whose definitions let the pharmacy go anywhere, under two names.
func NewPortal(r *Recording, from attribute.Provider, consents attribute.Consents) *attribute.Service {
	usage := attribute.Usage{Audiences: []string{"urn:practice", "urn:insurer", "urn:other"}}
	return must(attribute.New(attribute.Config{
		Issuer: "urn:portal", Consents: consents, Now: r.Now, Audit: func(context.Context, attribute.Event) {},
		ReferenceKey: []byte("made up for these fixtures alone"),
		Definitions: []attribute.Definition{
			{Name: "pharmacy", List: true, Sources: attribute.From(from), Usage: usage},
			{Name: "referred", List: true, Sources: []attribute.Source{{Provider: from, Key: "pharmacy"}}, Usage: usage},
		},
	}))
}

// Resolver serves the operation Resolve, to anyone as if to urn:practice.
func Resolver(portal *attribute.Service) http.Handler {
	return samlattr.NewHandler(portal, map[string]string{"": "urn:practice"})
}
