package doctest_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

var (
	loginEntry     = soap.QName{Space: "urn:example", Local: "Login"}
	challengeEntry = soap.QName{Space: "urn:example", Local: "Challenge"}
)

func checkPolicies(config wsauth.ModuleConfig) error {
	request, response := config.RequestPolicy, config.ResponsePolicy
	if request.Requires(wsauth.AuthenticateContent) || request.Requires(wsauth.AuthenticateRecipient) ||
		response != nil && len(response.Targets) > 0 {
		return errors.New("a Login only authenticates the sender of a request")
	}
	return nil
}

type LoginServer struct{}

func (LoginServer) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return &loginServer{config}, checkPolicies(config)
}

type loginServer struct{ wsauth.ModuleConfig }

func (*loginServer) Traits() wsauth.Traits { return wsauth.Traits{Headers: []soap.QName{loginEntry}} }

func (s *loginServer) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, _ *wsauth.Subject) (wsauth.Status, error) {
	entries := info.Request.FindHeaders(loginEntry)
	switch {
	case s.RequestPolicy == nil:
		return wsauth.Success, nil
	case len(entries) == 0 && s.RequestPolicy.Optional:
		return wsauth.Success, s.Handler.Handle(ctx, &wsauth.CallerPrincipalCallback{Subject: client})
	case len(entries) == 0:
		fault := &soap.Fault{Reason: "Please log in"}
		info.Response = fault.Message(info.Request.Version())
		info.Cause = wsauth.ErrNoCredentials // for the log
		return wsauth.SendContinue, info.Response.AddRawHeader([]byte(`<Challenge xmlns="urn:example"/>`), soap.HeaderOptions{})
	case len(entries) > 1:
		return 0, &wsauth.AuthError{Cause: wsauth.ErrMalformed}
	}
	login := entries[0].Element()
	info.Request.RemoveHeader(entries[0])
	return wsauth.Success, s.Handler.Handle(ctx, &wsauth.PasswordValidationCallback{
		Subject: client, Name: login.SelectAttrValue("name", ""), Password: login.SelectAttrValue("password", ""),
	})
}

// A challenge that the service relays would make the client run the call twice.
func (*loginServer) SecureResponse(_ context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	if info.Response != nil {
		info.Response.RemoveHeader(info.Response.FindHeaders(challengeEntry)...)
	}
	return wsauth.SendSuccess, nil
}

func (*loginServer) CleanSubject(context.Context, *wsauth.MessageInfo, *wsauth.Subject) error {
	return nil
}

type LoginClient struct{ User, Password string }

func (c LoginClient) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	if config.RequestPolicy == nil || config.ResponsePolicy == nil {
		return nil, errors.New("a LoginClient needs both policies, to read a challenge and to answer it")
	}
	return &loginClient{c}, checkPolicies(config)
}

type loginClient struct{ LoginClient }

func (*loginClient) SecureRequest(context.Context, *wsauth.MessageInfo, *wsauth.Subject) (wsauth.Status, error) {
	return wsauth.SendSuccess, nil
}

func (c *loginClient) ValidateResponse(ctx context.Context, info *wsauth.MessageInfo, _, _ *wsauth.Subject) (wsauth.Status, error) {
	switch {
	case info.Response == nil || len(info.Response.FindHeaders(challengeEntry)) == 0 || info.Response.Fault() == nil:
		return wsauth.Success, nil
	case info.Value(c) != nil: // this call has answered a challenge already
		return 0, &wsauth.AuthError{Cause: wsauth.ErrRefused}
	case info.HTTPRequest.URL.Scheme != "https":
		return 0, &wsauth.AuthError{Cause: wsauth.ErrInsecureTransport}
	}
	info.SetValue(c, true)
	if err := info.Rewind(ctx); err != nil {
		return 0, err
	}
	login := etree.NewElement(loginEntry.Local)
	login.CreateAttr("xmlns", loginEntry.Space)
	login.CreateAttr("name", c.User)
	login.CreateAttr("password", c.Password)
	return wsauth.SendContinue, info.Request.AddHeader(login, soap.HeaderOptions{})
}

func (*loginClient) CleanSubject(context.Context, *wsauth.MessageInfo, *wsauth.Subject) error {
	return nil
}

func Example_modulePair() {
	service, users := http.HandlerFunc(service), storeOf("admin")

	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, LoginServer{})
	check(err)
	server := httptest.NewTLSServer(handler)
	defer server.Close()
	transport, err := clientctx.NewTransport(server.Client().Transport, LoginClient{User: "admin", Password: password})
	check(err)

	show(&http.Client{Transport: transport}, server.URL, "list")
	show(server.Client(), server.URL, "list")
	wrong := must(clientctx.NewTransport(server.Client().Transport, LoginClient{User: "admin", Password: "wrong"}))
	show(&http.Client{Transport: wrong}, server.URL, "list")

	plain := httptest.NewServer(handler)
	defer plain.Close()
	_, err = (&http.Client{Transport: transport}).Post(plain.URL, "text/xml", request("list"))
	fmt.Println("without TLS:", errors.Is(err, wsauth.ErrInsecureTransport))
	// Output:
	// list: called by "admin"
	// list: Please log in
	// list: Authentication failed
	// without TLS: true
}
