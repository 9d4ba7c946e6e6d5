package doctest_test

import (
	"net/http"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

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
