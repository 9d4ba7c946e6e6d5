package doctest_test

import (
	"net/http"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

func Example_endpoint() {
	service := http.HandlerFunc(service)

	users, err := identity.NewMemory(identity.User{Name: "admin", Password: password, Groups: []string{"staff"}})
	check(err)
	handler, err := serverctx.Protect(service, serverctx.Config{
		Users:     users,
		AllowWSDL: true,
		Operations: []serverctx.Operation{
			{Name: soap.QName{Space: "urn:orders", Local: "ping"}, Rule: serverctx.Open()},
			{Name: soap.QName{Space: "urn:orders", Local: "list"}, Rule: serverctx.Roles("staff")},
			{Name: soap.QName{Space: "urn:orders", Local: "purge"}, Rule: serverctx.Roles("owner")},
		},
	}, serverctx.AnyOf(&digest.Server{Realm: "orders"}, &basic.Server{Realm: "orders"}))
	check(err)

	showThrough(nil, handler, "ping")
	showThrough(&basic.Client{User: "admin", Password: password}, handler, "list")
	showThrough(&digest.Client{User: "admin", Password: password}, handler, "purge", "other")
	// Output:
	// ping: called by ""
	// list: called by "admin"
	// purge: Access denied
	// other: unknown operation {urn:orders}other
}

func Example_endpointSecrets() {
	form := digest.SHA256.SecretForm("orders")
	secret := identity.DigestSecret(form, "admin", password)
	users, err := identity.NewMemory(identity.User{Name: "admin", Secrets: map[wsauth.SecretForm][]byte{form: secret}})
	check(err)

	handler := must(serverctx.Protect(http.HandlerFunc(service), serverctx.Config{Users: users}, &digest.Server{Realm: "orders"}))
	showThrough(&digest.Client{User: "admin", Password: password}, handler, "list")
	// Output: list: called by "admin"
}
