package doctest_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func Example_saml() {
	const envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><order/></s:Body></s:Envelope>`
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	key, portal := testpki.Shared().Client.Pair(), testpki.Shared().Client.Trust()
	service := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller := wsauth.Caller(r.Context())
		assertion := saml.AssertionOf(caller)
		fmt.Println(caller.Name(), caller.InRole("buyer"), assertion.Issuer, assertion.Values("role"))
		w.WriteHeader(http.StatusAccepted)
	})
	handler, err := serverctx.Protect(service, serverctx.Config{}, &wss.Server{
		Require: wss.Require{Actions: []wss.Action{wss.Timestamp, wss.SAML}},
		SAML: saml.Validator{
			Issuers:   []saml.TrustedIssuer{{Name: "https://portal.example", Trust: portal, Vouchers: portal, GroupAttribute: "role"}},
			Audiences: []string{"urn:orders"},
		},
	})
	check(err)
	server := httptest.NewServer(handler)
	defer server.Close()

	issuer := &saml.Issuer{Name: "https://portal.example", Key: key}
	source := issuer.Source(func(ctx context.Context) (saml.Claims, error) {
		return saml.Claims{
			Subject: wsauth.Caller(ctx).Name(), Audiences: []string{"urn:orders"}, Method: saml.SenderVouches,
			Attributes: []saml.Attribute{{Name: "role", Values: []string{"buyer"}}},
		}, nil
	})
	transport, err := clientctx.NewTransport(nil, &wss.Client{
		Key: key, Assertion: source, Send: wss.Send{Actions: []wss.Action{wss.Timestamp, wss.SAML, wss.Sign}},
	})
	check(err)

	alice := new(wsauth.Subject)
	alice.SetCaller(wsauth.User("alice"))
	request, err := http.NewRequestWithContext(wsauth.WithCaller(context.Background(), alice), http.MethodPost, server.URL, strings.NewReader(envelope))
	check(err)
	request.Header.Set("Content-Type", "text/xml")
	response, err := transport.RoundTrip(request)
	check(err)
	check(response.Body.Close())
	// Output: alice true https://portal.example [buyer]
}
