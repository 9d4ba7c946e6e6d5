package doctest_test

import (
	"fmt"
	"net/http"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity/ldapstore"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth/basic"
)

func Example_ldap() {
	service := http.HandlerFunc(service)

	users, err := ldapstore.New(ldapstore.Config{
		URL:              "ldaps://ldap.example.org",
		BindDN:           "cn=soapauth,dc=example,dc=org",
		BindDNPassword:   password,
		CallerSearchBase: "ou=people,dc=example,dc=org",
		GroupSearchBase:  "ou=groups,dc=example,dc=org",
	})
	check(err)
	defer users.Close()
	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &basic.Server{Realm: "orders"})
	check(err)

	_, err = serverctx.Protect(service, serverctx.Config{Users: users}, &digest.Server{Realm: "orders"})
	fmt.Println("Basic:", handler != nil, "Digest:", err == nil)
	// Output: Basic: true Digest: false
}
