package doctest_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// enterKeygenFolder makes the files of keygen the current folder's, until leave.
func enterKeygenFolder() (leave func()) {
	before, dir := must(os.Getwd()), must(os.MkdirTemp("", "doctest"))
	check(testpki.Shared().WriteDir(dir))
	check(os.Chdir(dir))
	return func() {
		check(os.Chdir(before))
		check(os.RemoveAll(dir))
	}
}

func Example_wssSigned() {
	defer enterKeygenFolder()()
	service := http.HandlerFunc(service)

	key, err := keys.LoadPKCS12("client.p12", "changeit")
	check(err)
	trust, err := keys.LoadTrust("server.pem")
	check(err)
	signed := []wss.Action{wss.Timestamp, wss.Sign}
	transport, err := clientctx.NewTransport(nil, &wss.Client{
		Key: key, Send: wss.Send{Actions: signed},
		Trust: trust, Require: wss.Require{Actions: signed},
	})
	check(err)
	client := &http.Client{Transport: transport}

	serverKey, err := keys.Load("server.pem", "server.key")
	check(err)
	clients, err := keys.LoadTrust("ca.pem")
	check(err)
	handler, err := serverctx.Protect(service, serverctx.Config{}, &wss.Server{
		Trust: clients, Require: wss.Require{Actions: signed},
		Key: serverKey, Send: wss.Send{Actions: signed},
	})
	check(err)

	server := httptest.NewServer(handler)
	defer server.Close()
	show(client, server.URL, "list")
	// Output: list: called by "CN=client,O=Example,C=US"
}

func Example_wssUsername() {
	service, users := http.HandlerFunc(service), storeOf("admin")

	token := []wss.Action{wss.UsernameDigest}
	transport, err := clientctx.NewTransport(nil, &wss.Client{User: "admin", Password: password, Send: wss.Send{Actions: token}})
	check(err)
	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &wss.Server{Require: wss.Require{Actions: token}})
	check(err)

	server := httptest.NewServer(handler)
	defer server.Close()
	show(&http.Client{Transport: transport}, server.URL, "list")
	// Output: list: called by "admin"
}

func Example_wssEncrypted() {
	defer enterKeygenFolder()()
	set := testpki.Shared()
	key, trust, serverKey, clients := set.Client.Pair(), set.Server.Trust(), set.Server.Pair(), set.CA.Trust()

	recipient, err := keys.LoadCertificates("server.pem")
	check(err)
	sealed := []wss.Action{wss.Timestamp, wss.Sign, wss.Encrypt}
	clientModule := &wss.Client{
		Key: key, Send: wss.Send{Actions: sealed, Recipient: recipient[0]},
		Trust: trust, Require: wss.Require{Actions: sealed},
	}
	serverModule := &wss.Server{
		Trust: clients, Require: wss.Require{Actions: sealed},
		Key: serverKey, Send: wss.Send{Actions: sealed},
	}

	reader := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		result := wss.ResultOf(wsauth.Caller(r.Context()))
		fmt.Println(result.Signer.Subject.CommonName, result.Signed.Body, result.Signed.Timestamp, result.Encrypted.Body)
		service(w, r)
	})
	showThrough(clientModule, must(serverctx.Protect(reader, serverctx.Config{}, serverModule)), "list")
	// Output:
	// client true true true
	// list: called by "CN=client,O=Example,C=US"
}

func Example_wssWithBasic() {
	set := testpki.Shared()
	key, signed := set.Client.Pair(), []wss.Action{wss.Timestamp, wss.Sign}

	parts := wss.Parts{Body: true, Timestamp: true, Headers: []soap.QName{{Space: "http://soap-authentication.org/2002/01/"}}}
	transport, err := clientctx.NewTransport(nil,
		&basic.Client{User: "admin", Password: password},
		&wss.Client{Key: key, Send: wss.Send{Actions: signed, Signed: parts}},
	)
	check(err)

	server := serve(serverctx.AllOf(
		&basic.Server{Realm: "orders"},
		&wss.Server{Trust: set.CA.Trust(), Require: wss.Require{Actions: signed, Signed: parts}},
	))
	defer server.Close()
	show(&http.Client{Transport: transport}, server.URL, "list")
	// Output: list: called by "admin"
}
