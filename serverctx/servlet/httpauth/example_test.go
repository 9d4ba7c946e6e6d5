package httpauth_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func show(client *http.Client, url string) {
	response, err := client.Get(url)
	check(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	check(err)
	fmt.Println(string(text))
}

func Example() {
	app := http.HandlerFunc(whoami)
	users, err := identity.NewMemory(identity.User{Name: "admin", Password: password, Groups: []string{"staff"}})
	check(err)

	handler, err := servlet.Protect(app, servlet.Config{Users: users}, &httpauth.Basic{Realm: "shop"})
	check(err)
	server := httptest.NewServer(handler)
	defer server.Close()

	show(&http.Client{Transport: &clientctx.HTTPBasic{User: "admin", Password: password}}, server.URL)
	// Output: admin [staff] BASIC
}

func ExampleDigest() {
	app := http.HandlerFunc(whoami)
	users, err := identity.NewMemory(identity.User{Name: "admin", Password: password})
	check(err)

	handler, err := servlet.Protect(app, servlet.Config{Users: users}, &httpauth.Digest{Realm: "shop"})
	check(err)
	server := httptest.NewServer(handler)
	defer server.Close()

	client := &http.Client{Transport: &clientctx.HTTPDigest{User: "admin", Password: password, Mutual: true}}
	show(client, server.URL)
	// Output: admin [] DIGEST
}

func ExampleCertificate() {
	app, ca := http.HandlerFunc(whoami), testpki.NewCA("ca", nil)
	trust, pair := ca.Trust(), ca.Issue("client", nil)
	users, err := identity.NewMemory(identity.User{Name: "CN=client,O=Example,C=US", Groups: []string{"robots"}})
	check(err)

	handler, err := servlet.Protect(app, servlet.Config{}, &httpauth.Certificate{Trust: trust, Groups: users})
	listenerConfig := &tls.Config{ClientAuth: tls.RequestClientCert}
	check(err)
	server := httptest.NewUnstartedServer(handler)
	server.TLS = listenerConfig
	server.StartTLS()
	defer server.Close()

	client := server.Client()
	client.Transport.(*http.Transport).TLSClientConfig.Certificates = []tls.Certificate{{Certificate: [][]byte{pair.Cert.Raw}, PrivateKey: pair.Key}}
	show(client, server.URL)
	// Output: CN=client,O=Example,C=US [robots] CLIENT_CERT
}
