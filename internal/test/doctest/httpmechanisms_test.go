package doctest_test

import (
	"net/http"
	"net/http/httptest"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
)

func Example_httpBeneathSOAP() {
	endpoint := serve(&digest.Server{Realm: "orders"})
	defer endpoint.Close()
	server := httptest.NewServer(must(servlet.Protect(endpoint.Config.Handler, servlet.Config{Users: storeOf("partner")}, &httpauth.Basic{Realm: "gate"})))
	defer server.Close()

	base := &clientctx.HTTPBasic{User: "partner", Password: password}
	transport, err := clientctx.NewTransport(base, &digest.Client{User: "admin", Password: password})
	check(err)

	show(&http.Client{Transport: transport}, server.URL, "list")
	// Output: list: called by "admin"
}
