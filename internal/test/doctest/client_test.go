package doctest_test

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/wsauth"
)

func Example_client() {
	server := serve(&digest.Server{Realm: "orders"})
	defer server.Close()

	transport, err := clientctx.NewTransport(nil, &digest.Client{User: "admin", Password: password, Mutual: true})
	check(err)
	client := &http.Client{Transport: transport, Timeout: 30 * time.Second}

	show(client, server.URL, "list")
	// Output: list: called by "admin"
}

func Example_clientRouter() {
	server := serve(&digest.Server{Realm: "F!Box SOAP-Auth", Dialect: digest.TR064})
	defer server.Close()

	transport, err := clientctx.NewTransport(nil, &digest.Client{User: "admin", Password: password, Dialect: digest.TR064})
	check(err)

	show(&http.Client{Transport: transport}, server.URL, "GetInfo")
	// Output: GetInfo: called by "admin"
}

func Example_clientRefused() {
	server := serve(&digest.Server{Realm: "orders"})
	defer server.Close()
	client := &http.Client{Transport: must(clientctx.NewTransport(nil, &digest.Client{User: "admin", Password: "wrong"}))}
	url, body := server.URL, request("list")

	response, err := client.Post(url, "text/xml", body)
	if refused, ok := errors.AsType[*digest.RefusedError](err); ok {
		fmt.Println(refused.Status, "in", refused.Realm)
	}

	fmt.Println(response == nil, errors.Is(err, wsauth.ErrRefused))
	// Output:
	// Unauthenticated.InvalidResponse in orders
	// true true
}
