package wss_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func Example() {
	const ping = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><ping/></s:Body></s:Envelope>`
	// A real program uses keys.LoadPKCS12 or keys.Load, and keys.LoadTrust.
	pki := testpki.Shared()
	clientKey, serverKey, trust := pki.Client.Pair(), pki.Server.Pair(), pki.CA.Trust()
	signed := []wss.Action{wss.Timestamp, wss.Sign}

	service := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller := wsauth.Caller(r.Context())
		fmt.Println(caller.Name(), "signed the Body:", wss.ResultOf(caller).Signed.Body)
		w.Header().Set("Content-Type", "text/xml")
		_, _ = io.WriteString(w, ping)
	})
	handler, err := serverctx.Protect(service, serverctx.Config{}, &wss.Server{
		Key: serverKey, Trust: trust, Require: wss.Require{Actions: signed}, Send: wss.Send{Actions: signed},
	})
	if err != nil {
		log.Fatal(err)
	}
	server := httptest.NewServer(handler)
	defer server.Close()

	transport, err := clientctx.NewTransport(nil, &wss.Client{
		Key: clientKey, Trust: trust, Send: wss.Send{Actions: signed}, Require: wss.Require{Actions: signed},
	})
	if err != nil {
		log.Fatal(err)
	}
	response, err := (&http.Client{Transport: transport}).Post(server.URL, "text/xml", strings.NewReader(ping))
	if err != nil {
		log.Fatal(wss.Explain(err))
	}
	defer response.Body.Close()
	fmt.Println(clientctx.Responder(response).Name(), "answered")
	// Output:
	// CN=client,O=Example,C=US signed the Body: true
	// CN=server,O=Example,C=US answered
}

func ExampleParseActions() {
	fmt.Println(wss.ParseActions("timestamp, sign"))
	// Output: [timestamp sign] <nil>
}
