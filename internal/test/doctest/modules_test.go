package doctest_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

var loginEntry = soap.QName{Space: "urn:example", Local: "Login"}

// LoginHeader reads <Login xmlns="urn:example" name="..." password="..."/>.
type LoginHeader struct{}

func (LoginHeader) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	request, response := config.RequestPolicy, config.ResponsePolicy
	if request.Requires(wsauth.AuthenticateContent) || request.Requires(wsauth.AuthenticateRecipient) ||
		response != nil && len(response.Targets) > 0 {
		return nil, errors.New("LoginHeader only authenticates the sender of a request")
	}
	return &loginAuth{config}, nil
}

type loginAuth struct{ wsauth.ModuleConfig }

func (a *loginAuth) Traits() wsauth.Traits { return wsauth.Traits{Headers: []soap.QName{loginEntry}} }

func (a *loginAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, _ *wsauth.Subject) (wsauth.Status, error) {
	entries := info.Request.FindHeaders(loginEntry)
	switch {
	case a.RequestPolicy == nil:
		return wsauth.Success, nil
	case len(entries) == 0 && a.RequestPolicy.Optional:
		return wsauth.Success, a.Handler.Handle(ctx, &wsauth.CallerPrincipalCallback{Subject: client})
	case len(entries) == 0:
		return 0, &wsauth.AuthError{Cause: wsauth.ErrNoCredentials}
	case len(entries) > 1:
		return 0, &wsauth.AuthError{Cause: wsauth.ErrMalformed}
	}
	login := entries[0].Element()
	info.Request.RemoveHeader(entries[0])
	return wsauth.Success, a.Handler.Handle(ctx, &wsauth.PasswordValidationCallback{
		Subject: client, Name: login.SelectAttrValue("name", ""), Password: login.SelectAttrValue("password", ""),
	})
}

func (*loginAuth) SecureResponse(context.Context, *wsauth.MessageInfo, *wsauth.Subject) (wsauth.Status, error) {
	return wsauth.SendSuccess, nil
}

func (*loginAuth) CleanSubject(context.Context, *wsauth.MessageInfo, *wsauth.Subject) error {
	return nil
}

func Example_module() {
	server := serve(LoginHeader{})
	defer server.Close()
	for _, attempt := range []string{password, "wrong"} {
		header := `<s:Header><Login xmlns="urn:example" name="admin" password="` + attempt + `"/></s:Header><s:Body>`
		body := strings.Replace(envelope("<list/>"), "<s:Body>", header, 1)
		response := must(server.Client().Post(server.URL, "text/xml", strings.NewReader(body)))
		fmt.Println(must(soap.Reader{}.ReadResponse(response)).Fault())
	}
	show(server.Client(), server.URL, "list")
	// Output:
	// <nil>
	// soap fault: Sender: Authentication failed
	// list: Authentication failed
}

func Example_moduleFactory() {
	service, users := http.HandlerFunc(service), storeOf("admin")

	factory := &wsauth.Factory{}
	factory.Register(wsauth.Registration{Layer: wsauth.LayerSOAP, Provider: &serverctx.Provider{
		Default: serverctx.ContextConfig{Modules: []wsauth.ServerAuthModule{&basic.Server{Realm: "orders"}}},
	}})
	handler, err := serverctx.Protect(service, serverctx.Config{Users: users, Factory: factory, AppContext: "shop /orders"})
	check(err)
	defer handler.Close()

	showThrough(&basic.Client{User: "admin", Password: password}, handler, "list")
	// Output: list: called by "admin"
}

func Example_moduleBridge() {
	service, operators, customers := http.HandlerFunc(service), storeOf("admin"), storeOf("guest")

	module := &bridge.Server{Mechanism: &digest.Server{Realm: "orders"}, Configuration: bridge.Configuration{
		bridge.Other: {
			{Module: bridge.StoreModule(operators), Flag: bridge.Sufficient},
			{Module: bridge.StoreModule(customers), Flag: bridge.Required},
		},
	}}
	handler, err := serverctx.Protect(service, serverctx.Config{}, module)
	check(err)

	showThrough(&digest.Client{User: "admin", Password: password}, handler, "list")
	showThrough(&digest.Client{User: "guest", Password: password}, handler, "list")
	// Output:
	// list: called by "admin"
	// list: called by "guest"
}
