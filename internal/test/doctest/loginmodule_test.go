package doctest_test

import (
	"context"
	"errors"
	"net/http"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

func askMainframe(_ context.Context, name, given string) (bool, error) {
	if name == "outage" {
		return false, errors.New("the mainframe is down")
	}
	return name == "ann" && given == password, nil
}

type mainframeLogin struct{ bridge.ModuleConfig }

func newMainframeLogin(config bridge.ModuleConfig) bridge.LoginModule { return &mainframeLogin{config} }

func (m *mainframeLogin) Login(ctx context.Context) error {
	var name wsauth.NameCallback
	if err := m.Handler.Handle(ctx, &name); err != nil {
		return err
	}
	var password wsauth.PasswordCallback
	if err := m.Handler.Handle(ctx, &password); err != nil {
		return err
	}
	valid, err := askMainframe(ctx, name.Name, password.Password)
	if err != nil {
		return err // an outage, which gives a Server fault
	}
	if !valid {
		return wsauth.ErrInvalidCredentials
	}
	return nil
}

func (m *mainframeLogin) Commit(context.Context) error {
	m.Subject.AddPrincipals(wsauth.Group("customers"))
	return nil
}

func (m *mainframeLogin) Abort(ctx context.Context) error { return m.Logout(ctx) }

func (m *mainframeLogin) Logout(context.Context) error {
	m.Subject.RemovePrincipals(wsauth.Group("customers"))
	return nil
}

func Example_loginModule() {
	service, operators := http.HandlerFunc(service), storeOf("admin")

	module := &bridge.Server{Mechanism: &basic.Server{Realm: "orders"}, Configuration: bridge.Configuration{
		bridge.Other: {
			{Module: bridge.StoreModule(operators), Flag: bridge.Sufficient},
			{Module: newMainframeLogin, Flag: bridge.Required},
		},
	}}
	handler, err := serverctx.Protect(service, serverctx.Config{}, module)
	check(err)

	showThrough(&basic.Client{User: "admin", Password: password}, handler, "list")
	showThrough(&basic.Client{User: "ann", Password: password}, handler, "list")
	showThrough(&basic.Client{User: "outage", Password: password}, handler, "list")

	forCustomers := must(serverctx.Protect(service, serverctx.Config{Default: serverctx.Roles("customers")}, module))
	showThrough(&basic.Client{User: "ann", Password: password}, forCustomers, "buy")
	showThrough(&basic.Client{User: "admin", Password: password}, forCustomers, "buy")
	// Output:
	// list: called by "admin"
	// list: called by "ann"
	// list: The service is unavailable; the request was not processed
	// buy: called by "ann"
	// buy: Access denied
}
