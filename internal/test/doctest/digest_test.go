package doctest_test

import (
	"crypto/md5"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/soap"
)

func hash(parts ...string) string {
	return fmt.Sprintf("%X", md5.Sum([]byte(strings.Join(parts, ":"))))
}

func Example_digestFormula() {
	secret := hash("admin", "test@whitemesa.net", "bar")
	clientNonce := "CEA8A3DB3C06C7970A61B92AE9560A08"
	fmt.Println("Auth:", hash(secret, "950C60A74BAA9BB7EDAC95F02EEC497C", clientNonce))
	fmt.Println("ServerAuth:", hash(secret, "574F38FFDE076F9006AC0014146DFD14", clientNonce))
	// Output:
	// Auth: C48F2DEEC547D9BF590B4C72283445A5
	// ServerAuth: CA834D49323368101AC51CA15E745DBF
}

// The server accepts what the formula gives, and proves itself by the same formula.
func Example_digestFormulaAtTheServer() {
	server := serve(&digest.Server{Realm: "orders"})
	defer server.Close()
	post := func(header string) *soap.Message {
		body := strings.Replace(envelope("<list/>"), "<s:Body>", "<s:Header>"+header+"</s:Header><s:Body>", 1)
		return must(soap.Reader{}.ReadResponse(must(server.Client().Post(server.URL, "text/xml", strings.NewReader(body)))))
	}
	member := func(m *soap.Message, name string) string { return m.Headers()[0].Element().SelectElement(name).Text() }

	secret, nonce := hash("admin", "orders", password), member(post(""), "Nonce")
	answer := post(`<h:ClientAuth xmlns:h="http://soap-authentication.org/2002/01/"><Nonce>` + nonce + `</Nonce><Auth>` +
		hash(secret, nonce, "AB12") + `</Auth><UserID>admin</UserID><Realm>orders</Realm><ClientNonce>AB12</ClientNonce></h:ClientAuth>`)
	fmt.Println(member(answer, "Status"), member(answer, "ServerAuth") == hash(secret, member(answer, "Nonce"), "AB12"))
	// Output: Authenticated true
}
