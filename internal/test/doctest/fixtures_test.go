package doctest_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// What the pages' snippets take for granted.

const password = "broccoli"

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func envelope(body string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` + body + `</s:Body></s:Envelope>`
}

func request(operation string) io.Reader {
	return strings.NewReader(envelope(`<` + operation + ` xmlns="urn:orders"/>`))
}

func storeOf(name string, groups ...string) identity.Store {
	return must(identity.NewMemory(identity.User{Name: name, Password: password, Groups: groups}))
}

// service answers with the caller's name.
func service(w http.ResponseWriter, r *http.Request) {
	caller := wsauth.Caller(r.Context())
	_, _ = io.WriteString(w, envelope("<caller>"+caller.Name()+"</caller>"))
}

func serve(module wsauth.ServerAuthModule) *httptest.Server {
	return httptest.NewServer(must(serverctx.Protect(http.HandlerFunc(service), serverctx.Config{Users: storeOf("admin")}, module)))
}

// show calls an operation, and prints the caller that the service saw, or the fault.
func show(client *http.Client, url, operation string) {
	response := must(client.Post(url, "text/xml", request(operation)))
	answer := must(soap.Reader{}.ReadResponse(response))
	if fault := answer.Fault(); fault != nil {
		fmt.Printf("%s: %s\n", operation, fault.Reason)
	} else {
		fmt.Printf("%s: called by %q\n", operation, answer.Body().SelectElement("caller").Text())
	}
}

// showThrough is show for a handler, through a client with the module, if any.
func showThrough(module wsauth.ClientAuthModule, handler http.Handler, operations ...string) {
	server := httptest.NewServer(handler)
	defer server.Close()
	client := server.Client()
	if module != nil {
		client = &http.Client{Transport: must(clientctx.NewTransport(client.Transport, module))}
	}
	for _, operation := range operations {
		show(client, server.URL, operation)
	}
}
