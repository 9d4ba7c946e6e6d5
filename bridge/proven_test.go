package bridge_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/resumed"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/form"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	certified = "CN=client,O=Example,C=US"
	ping      = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><ping/></s:Body></s:Envelope>`
)

func over(mechanism wsauth.ServerAuthModule, steps ...bridge.Step) *bridge.Server {
	return &bridge.Server{Mechanism: mechanism, Configuration: bridge.Configuration{bridge.Other: steps}}
}

// A door is a guarded service, and a transport to it with a client certificate.
type door struct {
	guard  http.Handler
	caller *wsauth.Subject // nil unless the service ran
	cause  error
}

func (d *door) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d.caller = wsauth.Caller(r.Context()).Clone()
	w.Header().Set("Content-Type", "text/xml")
	_, _ = w.Write([]byte(ping))
}

func (d *door) observe(_ context.Context, e serverctx.Event) { d.cause = e.Cause }

func (d *door) RoundTrip(r *http.Request) (*http.Response, error) {
	chain, w := testpki.Shared().Client.Chain, httptest.NewRecorder()
	r = r.Clone(context.Background())
	r.TLS = &tls.ConnectionState{PeerCertificates: chain, VerifiedChains: [][]*x509.Certificate{chain}}
	d.caller = nil
	d.guard.ServeHTTP(w, r)
	return w.Result(), nil
}

func soapCall(t *testing.T, server wsauth.ServerAuthModule, clients ...wsauth.ClientAuthModule) *door {
	t.Helper()
	d := &door{}
	var err error
	d.guard, err = serverctx.Protect(d, serverctx.Config{Observe: d.observe}, server)
	require.NoError(t, err)
	transport := http.RoundTripper(d)
	if clients != nil {
		transport, err = clientctx.NewTransport(d, clients...)
		require.NoError(t, err)
	}
	if response, err := (&http.Client{Transport: transport}).Post("https://service.test/", "text/xml", strings.NewReader(ping)); err == nil {
		require.NoError(t, response.Body.Close())
	}
	return d
}

func signatures() (*wss.Server, *wss.Client) {
	pki, actions := testpki.Shared(), []wss.Action{wss.Timestamp, wss.Sign}
	return &wss.Server{Trust: pki.CA.Trust(), Require: wss.Require{Actions: actions}}, &wss.Client{Key: pki.Client.Pair(), Send: wss.Send{Actions: actions}}
}

// assertions are about ann, who is a buyer. A UsernameToken is that of admin.
func assertions(more ...wss.Action) (*wss.Server, *wss.Client) {
	pki, actions := testpki.Shared(), append(more, wss.SAML)
	client := &wss.Client{Send: wss.Send{Actions: actions}, Assertion: saml.SourceFunc(func(context.Context) ([]byte, error) {
		return (&saml.Issuer{Name: "urn:sts", Key: pki.Server.Pair()}).Issue(saml.Claims{
			Subject: "ann", Audiences: []string{"urn:in"}, Method: saml.Bearer, Attributes: []saml.Attribute{{Name: "groups", Values: []string{"buyers"}}},
		})
	})}
	if more != nil {
		client.User, client.Password = "admin", "pw"
	}
	return &wss.Server{Require: wss.Require{Actions: actions}, SAML: saml.Validator{
		Issuers: []saml.TrustedIssuer{{Name: "urn:sts", Trust: pki.CA.Trust(), GroupAttribute: "groups"}}, Audiences: []string{"urn:in"}, Methods: []saml.Method{saml.Bearer},
	}}, client
}

func TestProvenSOAPCallersGoThroughTheStack(t *testing.T) {
	signed, signer := signatures()
	asserted, bearer := assertions()
	vouched, voucher := assertions(wss.UsernameText)
	for name, c := range map[string]struct {
		server  wsauth.ServerAuthModule
		clients []wsauth.ClientAuthModule
		caller  string
		groups  []string
	}{
		"signature":                   {signed, []wsauth.ClientAuthModule{signer}, certified, []string{"staff"}},
		"TLS":                         {&wss.Server{Require: wss.Require{ClientCertificate: true}}, nil, certified, []string{"staff"}},
		"assertion":                   {asserted, []wsauth.ClientAuthModule{bearer}, "ann", []string{"buyers"}},
		"assertion, other's password": {vouched, []wsauth.ClientAuthModule{voucher}, "ann", []string{"buyers"}},
	} {
		t.Run(name, func(t *testing.T) {
			d := soapCall(t, over(c.server, storeStep(t, bridge.Sufficient, "admin"), storeStep(t, bridge.Required, c.caller)), c.clients...)
			require.NoError(t, d.cause)
			assert.Equal(t, c.caller, d.caller.Name())
			assert.Equal(t, c.groups, d.caller.Groups())

			d = soapCall(t, over(c.server, storeStep(t, bridge.Required, "admin")), c.clients...)
			assert.ErrorIs(t, d.cause, wsauth.ErrUnknownUser)
			assert.Nil(t, d.caller)
		})
	}
}

func TestTheStackJudgesOnlyTheCaller(t *testing.T) {
	signed, signer := signatures()
	user, j := &basic.Client{User: "admin", Password: "pw"}, journal{}
	steps := []bridge.Step{storeStep(t, bridge.Required, "admin"), j.step(0, bridge.Optional, nil)}
	d := soapCall(t, over(serverctx.AllOf(signed, &basic.Server{Realm: "r"}), steps...), signer, user)
	assert.Equal(t, "admin", d.caller.Name(), d.cause)
	assert.Equal(t, []int{0}, j["login"], "once, for the password")

	stamps := []wss.Action{wss.Timestamp}
	namesNobody := over(&wss.Server{Require: wss.Require{Actions: stamps}}, storeStep(t, bridge.Required, "guest"))
	d = soapCall(t, serverctx.AllOf(over(&basic.Server{Realm: "r"}, steps...), namesNobody), user, &wss.Client{Send: wss.Send{Actions: stamps}})
	assert.Equal(t, "admin", d.caller.Name(), d.cause)
}

// asking is a module whose Login is a function of its handler.
type asking struct {
	*scripted
	login func(context.Context, wsauth.CallbackHandler) error
}

func (m asking) Login(ctx context.Context) error { return m.login(ctx, m.Handler) }

func askingStep(flag bridge.ControlFlag, login func(context.Context, wsauth.CallbackHandler) error) bridge.Step {
	return bridge.Step{Flag: flag, Module: func(c bridge.ModuleConfig) bridge.LoginModule {
		return asking{&scripted{ModuleConfig: c, journal: journal{}}, login}
	}}
}

func needsPassword(ctx context.Context, h wsauth.CallbackHandler) error {
	return h.Handle(ctx, &wsauth.PasswordCallback{})
}

// finder gives one answer to each lookup, and has groups for everyone.
type finder struct {
	fixedStore
	status identity.Status
}

func (f finder) FindCaller(context.Context, identity.Result) (identity.Result, error) {
	return identity.Result{Status: f.status, Caller: f.caller}, f.err
}

func (finder) CallerGroups(context.Context, identity.Result) ([]string, error) {
	return []string{"staff"}, nil
}

// closing knows groups only, and says that each account is closed.
type closing struct{ fixedStore }

func (closing) CallerGroups(context.Context, identity.Result) ([]string, error) {
	return nil, wsauth.ErrInvalidCredentials
}

func TestModulesJudgeAProvenCaller(t *testing.T) {
	mechanism, j := &wss.Server{Require: wss.Require{ClientCertificate: true}}, journal{}
	d := soapCall(t, over(mechanism, j.step(7, bridge.Required, nil), askingStep(bridge.Required, func(ctx context.Context, h wsauth.CallbackHandler) error {
		var name wsauth.NameCallback
		var proven bridge.CallerCallback
		require.NoError(t, errors.Join(h.Handle(ctx, &name), h.Handle(ctx, &proven)))
		assert.Equal(t, certified, name.Name)
		assert.Equal(t, certified, proven.Subject.Name())
		assert.ErrorIs(t, needsPassword(ctx, h), wsauth.ErrUnsupportedCallback)
		return nil
	})))
	assert.Contains(t, d.caller.Groups(), "7")
	assert.Contains(t, wsauth.CredentialsOf[int](d.caller), 7)
	assert.Equal(t, journal{"login": {7}, "commit": {7}, "logout": {7}}, j)

	finding := func(status identity.Status, name string, err error) bridge.Step {
		return bridge.Step{Module: bridge.StoreModule(finder{fixedStore{wsauth.User(name), err}, status})}
	}
	for name, c := range map[string]struct {
		steps []bridge.Step
		kind  error
		cause string
	}{
		"found":                     {[]bridge.Step{finding(identity.Valid, certified, nil)}, nil, ""},
		"passwords are not needed":  {[]bridge.Step{askingStep(bridge.Sufficient, needsPassword), storeStep(t, bridge.Required, certified)}, nil, ""},
		"passwords are needed":      {[]bridge.Step{askingStep(bridge.Required, needsPassword)}, wsauth.ErrInvalidCredentials, "CallerCallback"},
		"the store can't look up":   {[]bridge.Step{fixedStep(bridge.Required, fixedStore{caller: wsauth.User(certified)})}, wsauth.ErrInvalidCredentials, "can't find"},
		"gone, but still in groups": {[]bridge.Step{finding(identity.Invalid, certified, nil)}, wsauth.ErrUnknownUser, certified},
		"the account is closed":     {[]bridge.Step{{Module: bridge.StoreModule(closing{})}}, wsauth.ErrUnknownUser, certified},
		"spelled otherwise":         {[]bridge.Step{finding(identity.Valid, strings.ToLower(certified), nil)}, wsauth.ErrUnknownUser, certified},
		"every module is ignored":   {[]bridge.Step{j.step(0, bridge.Required, script{"login": bridge.ErrIgnore})}, wsauth.ErrInvalidCredentials, "ignored"},
		"the store is down":         {[]bridge.Step{finding(identity.Valid, certified, errDown)}, wsauth.ErrUnavailable, errDown.Error()},
		"a module is down":          {[]bridge.Step{j.step(0, bridge.Required, script{"login": errDown})}, wsauth.ErrUnavailable, errDown.Error()},
	} {
		d := soapCall(t, over(mechanism, c.steps...))
		assert.Equal(t, c.kind == nil, d.caller != nil, name)
		assert.ErrorIs(t, d.cause, c.kind, name)
		if c.kind != nil {
			assert.ErrorContains(t, d.cause, c.cause, name)
			assert.Equal(t, errors.Is(c.kind, wsauth.ErrUnavailable), errors.Is(d.cause, wsauth.ErrUnavailable), name)
		}
	}
}

func httpCall(t *testing.T, module wsauth.ServerAuthModule) (*door, *http.Response) {
	t.Helper()
	d := &door{}
	var err error
	d.guard, err = servlet.Protect(d, servlet.Config{Observe: d.observe, Logger: slog.New(slog.DiscardHandler)}, module)
	require.NoError(t, err)
	response, err := d.RoundTrip(httptest.NewRequest(http.MethodGet, "/", nil))
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	return d, response
}

func TestProvenHTTPCallersGoThroughTheStack(t *testing.T) {
	for name, mechanism := range map[string]servlet.Mechanism{
		"certificate": &httpauth.Certificate{},
		"session":     servlet.AutoApplySession(&httpauth.Certificate{}),
		"remembered":  &form.RememberMe{Mechanism: &httpauth.Certificate{}, Always: true},
		"token": servlet.MechanismFunc(func(c *servlet.MessageContext) (servlet.Status, error) {
			return servlet.Success, c.ValidateWith(fixedStore{caller: wsauth.User(certified)}, token{})
		}),
		"redirect": servlet.MechanismFunc(func(c *servlet.MessageContext) (servlet.Status, error) {
			c.Login(wsauth.User(certified), nil)
			c.RegisterSession(nil)
			return c.Redirect("/home"), nil
		}),
	} {
		t.Run(name, func(t *testing.T) {
			d, response := httpCall(t, over(servlet.Bridge(mechanism), storeStep(t, bridge.Required, certified)))
			require.NoError(t, d.cause)
			assert.True(t, d.caller.Name() == certified || response.StatusCode == http.StatusFound)

			refusing := over(servlet.Bridge(mechanism), storeStep(t, bridge.Required, "admin"))
			for _, module := range []wsauth.ServerAuthModule{refusing, serverctx.AnyOf(refusing, refusing)} {
				d, response = httpCall(t, module)
				assert.ErrorIs(t, d.cause, wsauth.ErrUnknownUser)
				assert.Nil(t, d.caller)
				assert.Contains(t, []int{http.StatusUnauthorized, http.StatusForbidden}, response.StatusCode)
				assert.Empty(t, response.Cookies(), "no cookie may bring the caller back")
			}
		})
	}
}

type token struct{}

func (token) ClaimedName() string { return "" }

func TestOnlyTheResumedCallerIsSparedTheStack(t *testing.T) {
	for earlier, cause := range map[string]error{"ann": nil, "bob": wsauth.ErrInvalidCredentials} {
		d, _ := httpCall(t, over(servlet.Bridge(servlet.MechanismFunc(func(c *servlet.MessageContext) (servlet.Status, error) {
			resumed.Mark(c.Context(), earlier)
			return c.Login(wsauth.User("ann"), nil), nil
		})), askingStep(bridge.Required, needsPassword)))
		assert.ErrorIs(t, d.cause, cause)
		assert.Equal(t, cause == nil, d.caller != nil)
	}
}
