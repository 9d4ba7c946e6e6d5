//go:build !race

package cost

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/cli"
	"github.com/soapauth/soapauth/cmd/internal/echo"
	"github.com/soapauth/soapauth/cmd/internal/gateway"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	user, password = "ann", "secret"
	// nowhere is the URL of requests that no network carries.
	nowhere = "http://localhost"

	definitions = `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"
  xmlns:e="` + echoSpace + `" targetNamespace="` + echoSpace + `" xmlns:wsp="http://www.w3.org/ns/ws-policy"
  xmlns:sp="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702" xmlns:sp13="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200802">
<message name="m"><part name="p" element="e:echoString"/></message>
<portType name="P"><operation name="echoString"><input message="e:m"/><output message="e:m"/></operation></portType>
<binding name="B" type="e:P"><wsp:Policy>{policy}</wsp:Policy><soap:binding transport="http://schemas.xmlsoap.org/soap/http"/>
<operation name="echoString"><soap:operation soapAction="` + echoSpace + `echoString"/>
<input><soap:body use="literal"/></input><output><soap:body use="literal"/></output></operation></binding></definitions>`
	freshToken = `<sp:SupportingTokens><wsp:Policy><sp:UsernameToken><wsp:Policy><sp13:Nonce/><sp13:Created/></wsp:Policy></sp:UsernameToken></wsp:Policy></sp:SupportingTokens>`
	addressing = `<Addressing xmlns="http://www.w3.org/2007/05/addressing/metadata"><wsp:Policy><AnonymousResponses/></wsp:Policy></Addressing>`
)

var (
	quiet    = slog.New(slog.DiscardHandler)
	ordinary = enveloped(soap.V11, "", "", call(""))
)

// A route carries a message, and reports whether it was accepted.
type route struct {
	name string
	// readings is how many programs on the route read the message, or write it anew.
	readings int
	carry    func(message) bool
}

// fixture has what the routes share.
type fixture struct {
	*testing.T
	users *identity.Memory
	// dir holds the keys and the password.
	dir string
	// upstream answers each request with answer.
	upstream *httptest.Server
	answer   atomic.Pointer[message]
}

func allRoutes(t *testing.T) (routes []route) {
	f := &fixture{T: t, dir: t.TempDir()}
	var err error
	f.users, err = identity.NewMemory(identity.User{Name: user, Password: password})
	require.NoError(t, err)
	require.NoError(t, testpki.Shared().WriteDir(f.dir))
	f.upstream = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		f.answer.Load().ServeHTTP(w, r)
	}))
	t.Cleanup(f.upstream.Close)
	for _, some := range [][]route{f.library(), f.gateways(), f.echoServer(), f.commands()} {
		routes = append(routes, some...)
	}
	return routes
}

func (m message) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	maps.Copy(w.Header(), m.header)
	if m.header.Get("WWW-Authenticate") != "" {
		w.WriteHeader(http.StatusUnauthorized)
	}
	_, _ = w.Write(m.body)
}

// direct calls a handler with no network between.
type direct struct{ http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	arrived, w := httptest.NewRequest(r.Method, r.URL.String(), r.Body), httptest.NewRecorder()
	arrived.Header, arrived.ContentLength, arrived.RemoteAddr = r.Header, r.ContentLength, "127.0.0.1:1"
	d.ServeHTTP(w, arrived)
	return w.Result(), nil
}

func post(transport http.RoundTripper, url string, m message) bool {
	request, _ := http.NewRequest(http.MethodPost, url, bytes.NewReader(m.body)) // the URLs are ours
	request.Header.Set("Content-Type", m.header.Get("Content-Type"))
	response, err := transport.RoundTrip(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return err == nil && response.StatusCode == http.StatusOK
}

func mirror(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", r.Header.Get("Content-Type"))
	_, _ = io.Copy(w, r.Body)
}

func (f *fixture) write(name, text string) string {
	path := filepath.Join(f.dir, name)
	require.NoError(f, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func assertion(t *testing.T, attributes int) saml.Source {
	claims := saml.Claims{Subject: user, Audiences: []string{"service"}, Method: saml.Bearer}
	for range attributes {
		claims.Attributes = append(claims.Attributes, saml.Attribute{Name: "a", Values: []string{"b"}})
	}
	document, err := (&saml.Issuer{Name: "issuer", Key: testpki.Shared().Client.Pair()}).Issue(claims)
	require.NoError(t, err)
	return saml.SourceFunc(func(context.Context) ([]byte, error) { return document, nil })
}

// library has a stranger call each server and answer each client, and has the two call each other.
func (f *fixture) library() (routes []route) {
	canned := direct{http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { f.answer.Load().ServeHTTP(w, r) })}
	protect := func(rule serverctx.Rule, modules ...wsauth.ServerAuthModule) http.Handler {
		cfg := serverctx.Config{Users: f.users, Logger: quiet, Default: rule, CheckMustUnderstand: len(modules) > 0}
		handler, err := serverctx.Protect(http.HandlerFunc(mirror), cfg, modules...)
		require.NoError(f, err)
		return handler
	}
	requests := func(name string, server http.Handler) {
		routes = append(routes, route{"request to " + name, 2, func(m message) bool { return post(direct{server}, nowhere, m) }})
	}
	responses := func(name string, client http.RoundTripper) {
		routes = append(routes, route{"response to " + name, 1, func(m message) bool {
			f.answer.Store(&m)
			return post(client, nowhere, ordinary)
		}})
	}
	both := func(name string, module wsauth.ClientAuthModule, server http.Handler) {
		deceived, err := clientctx.New(clientctx.Config{Base: canned, Logger: quiet}, module)
		require.NoError(f, err)
		client, err := clientctx.New(clientctx.Config{Base: direct{server}, Logger: quiet}, module)
		require.NoError(f, err)
		require.True(f, post(client, nowhere, ordinary), name)
		requests(name, server)
		responses(name, deceived)
		routes = append(routes, route{"call by " + name, 5, func(m message) bool { return post(client, nowhere, m) }})
	}

	pki, anyone := testpki.Shared(), serverctx.Anonymous()
	requests("no mechanism", protect(serverctx.Open()))
	both("basic", &basic.Client{User: user, Password: password}, protect(anyone, &basic.Server{Realm: "r"}))
	both("digest", &digest.Client{User: user, Password: password, Mutual: true}, protect(anyone, &digest.Server{Realm: "r"}))
	both("tr064", &digest.Client{User: user, Password: password, Dialect: digest.TR064}, protect(anyone, &digest.Server{Realm: "r", Dialect: digest.TR064}))
	responses("HTTP Digest", &clientctx.HTTPDigest{User: user, Password: password, Base: canned})

	token := []wss.Action{wss.UsernameDigest}
	tokenServer := &wss.Server{Require: wss.Require{Actions: token}}
	both("username", &wss.Client{User: user, Password: password, Send: wss.Send{Actions: token}}, protect(anyone, tokenServer))
	requests("alternatives", protect(anyone, serverctx.AnyOf(&basic.Server{Realm: "r"}, &digest.Server{Realm: "r"}, tokenServer)))

	sign := []wss.Action{wss.Sign}
	requests("any signer", protect(anyone, &wss.Server{Key: pki.Server.Pair(), Trust: pki.CA.Trust(), Require: wss.Require{Actions: sign, AllowReplay: true}}))
	// These sign with ECDSA, which is quick. Only the Body is signed: see "references" for the rest.
	signer := pki.CA.Issue("signer", testpki.ECDSA()).Pair()
	send, demand := wss.Send{Actions: sign, Signed: wss.Parts{Body: true}}, wss.Require{Actions: sign}
	both("sign", &wss.Client{Key: signer, Trust: pki.CA.Trust(), Send: send, Require: demand},
		protect(anyone, &wss.Server{Key: pki.CA.Issue("answerer", testpki.ECDSA()).Pair(), Trust: pki.CA.Trust(), Send: send, Require: demand}))

	asserts := []wss.Action{wss.SAML}
	both("saml", &wss.Client{Assertion: assertion(f.T, 1), Send: wss.Send{Actions: asserts}},
		protect(anyone, &wss.Server{Require: wss.Require{Actions: asserts}, SAML: saml.Validator{
			Issuers: []saml.TrustedIssuer{{Name: "issuer", Trust: pki.CA.Trust()}}, Audiences: []string{"service"},
			Methods: []saml.Method{saml.Bearer}, AllowBearerReuse: true,
		}}))

	for name, terms := range map[string]string{"a policy's fresh token": freshToken, "a policy's addressing": addressing} {
		defs, err := wsdl.Parse(f.Context(), []byte(strings.Replace(definitions, "{policy}", terms, 1)), wsdl.Options{})
		require.NoError(f, err)
		binding, err := policy.Read(defs, defs.Bindings[0])
		require.NoError(f, err)
		cfg := serverctx.Config{Users: f.users, Logger: quiet, Default: anyone}
		server, err := serverctx.ProtectByPolicy(ordinary, cfg, binding.Server(policy.Credentials{}))
		require.NoError(f, err)
		both(name, binding.Client(policy.Credentials{User: user, Password: password}), server)
	}
	return routes
}

func (f *fixture) userFlags() []string {
	return []string{"--user", user, "--password-file", f.write("password", password)}
}

func (f *fixture) keyFlags(name string) []string {
	path := filepath.Join(f.dir, name)
	return []string{"--key", path + ".key", "--cert", path + ".pem", "--trust", filepath.Join(f.dir, "ca.pem")}
}

func (f *fixture) gateways() (routes []route) {
	contract := f.write("service.wsdl", strings.Replace(definitions, "{policy}", freshToken+addressing, 1))
	for list, flags := range map[string][]string{
		"digest": f.userFlags(), "timestamp,sign": f.keyFlags("server"), "policy": append(f.userFlags(), "--wsdl", contract),
	} {
		guard, sender := f.startGateway(append(flags, "--require", list)), f.startGateway(append(flags, "--send", list))
		through := func(url string, request, answer message) bool {
			f.answer.Store(&answer)
			return post(f.upstream.Client().Transport, url, request)
		}
		routes = append(routes,
			route{"proxy --require " + list, 3, func(m message) bool { return through(guard, m, ordinary) }},
			route{"proxy --send " + list, 3, func(m message) bool { return through(sender, ordinary, m) }})
	}
	return routes
}

// startGateway returns its URL.
func (f *fixture) startGateway(flags []string) string {
	printed, stdout := io.Pipe()
	cmd := gateway.Command()
	cmd.SetArgs(append([]string{"--listen", "127.0.0.1:0", "--upstream", f.upstream.URL}, flags...))
	cmd.SetOut(stdout)
	cmd.SetErr(io.Discard)
	cmd.SilenceUsage = true
	ended := make(chan error, 1)
	go func() {
		err := cmd.ExecuteContext(f.Context())
		stdout.CloseWithError(err)
		ended <- err
	}()
	f.Cleanup(func() { assert.NoError(f, <-ended) })
	line, err := bufio.NewReader(printed).ReadString('\n')
	require.NoError(f, err)
	return strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
}

// echoServer has its console record each call.
func (f *fixture) echoServer() (routes []route) {
	server, err := echo.New(echo.Config{Realm: "r", Users: f.users, Logger: quiet, KeyDir: f.dir, Console: &echo.ConsoleConfig{}})
	require.NoError(f, err)
	for _, path := range []string{"/open", "/any", "/wss/saml", "/wss/sign-encrypt", "/upnp/control/echo"} {
		routes = append(routes, route{"echo " + path, 4, func(m message) bool { return post(direct{server}, nowhere+path, m) }})
	}
	return routes
}

func (f *fixture) commands() []route {
	run := func(stdin message, args ...string) bool {
		cmd := cli.Command()
		cmd.SetArgs(args)
		cmd.SetIn(bytes.NewReader(stdin.body))
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		return cmd.ExecuteContext(f.Context()) == nil
	}
	return []route{
		{"call -v", 4, func(m message) bool {
			f.answer.Store(&m)
			return run(ordinary, "call", "-v", f.upstream.URL, "-")
		}},
		{"verify", 2, func(m message) bool {
			return run(m, "verify", "--require", "saml", "--trust", filepath.Join(f.dir, "ca.pem"), "-")
		}},
	}
}
