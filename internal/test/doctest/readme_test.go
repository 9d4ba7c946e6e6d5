package doctest_test

import (
	"net/http"
	"net/http/httptest"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
)

func Example_readme() {
	service := http.HandlerFunc(service)

	users, err := identity.NewMemory(identity.User{Name: "admin", Password: password})
	check(err)
	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &digest.Server{Realm: "orders"})
	check(err)
	server := httptest.NewServer(handler)
	defer server.Close()

	transport, err := clientctx.NewTransport(nil, &digest.Client{User: "admin", Password: password, Mutual: true})
	check(err)
	client := &http.Client{Transport: transport}

	show(client, server.URL, "list")
	// Output: list: called by "admin"
}
