package doctest_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/bearer"
	"github.com/soapauth/soapauth/serverctx/servlet/form"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
)

func greet(w http.ResponseWriter, r *http.Request) {
	_, _ = fmt.Fprintf(w, "hello %q", wsauth.Caller(r.Context()).Name())
}

// showPage prints the status, and the greeting or that a login page came.
func showPage(response *http.Response, err error) {
	check(err)
	defer response.Body.Close()
	switch body := string(must(io.ReadAll(response.Body))); {
	case strings.HasPrefix(body, "hello"):
		fmt.Println(response.StatusCode, body)
	case strings.Contains(body, "j_password"):
		fmt.Println(response.StatusCode, "the login page")
	default:
		fmt.Println(response.StatusCode)
	}
}

// issueToken returns a token for the audience "shop", and the key that verifies it.
func issueToken(name string) (token, publicKey string) {
	key, now := testpki.Shared().Client.Key, time.Now().Unix()
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: key}, nil))
	claims := fmt.Appendf(nil, `{"iss":"https://login.example.org","aud":"shop","iat":%d,"exp":%d,"upn":%q}`, now, now+600, name)
	return must(must(signer.Sign(claims)).CompactSerialize()), string(must(json.Marshal(jose.JSONWebKey{Key: key.Public()})))
}

func Example_httpConstraints() {
	app, users := http.HandlerFunc(greet), storeOf("ann")

	handler, err := servlet.Protect(app, servlet.Config{
		Users: users,
		Constraints: []servlet.Constraint{
			{Patterns: []string{"/public/*", "*.css"}, Methods: []string{"GET"}, Rule: serverctx.Open()},
			{Patterns: []string{"/admin/*"}, Rule: serverctx.Roles("admin"), RequireTLS: true},
		},
	}, &httpauth.Basic{Realm: "shop"})
	check(err)

	server := httptest.NewTLSServer(handler)
	defer server.Close()
	ann := &http.Client{Transport: &clientctx.HTTPBasic{User: "ann", Password: password, Base: server.Client().Transport}}
	showPage(server.Client().Get(server.URL + "/public/news"))
	showPage(server.Client().Get(server.URL + "/orders"))
	showPage(ann.Get(server.URL + "/orders"))
	showPage(ann.Get(server.URL + "/admin"))
	// Output:
	// 200 hello ""
	// 401
	// 200 hello "ann"
	// 403
}

func Example_formWithJWT() {
	app, users := http.HandlerFunc(greet), storeOf("ann")
	token, publicKey := issueToken("robot")

	tokens, err := jwt.New(jwt.Config{Issuer: "https://login.example.org", Audiences: []string{"shop"}, PublicKey: publicKey})
	check(err)
	handler, err := servlet.Protect(app, servlet.Config{Users: users},
		servlet.Bridge(&form.Form{}, &bearer.Mechanism{Tokens: tokens}))
	check(err)

	server := httptest.NewServer(handler)
	defer server.Close()
	browser := &http.Client{Jar: must(cookiejar.New(nil))}
	showPage(browser.Get(server.URL + "/orders"))
	showPage(browser.PostForm(server.URL+"/orders/j_security_check", url.Values{"j_username": {"ann"}, "j_password": {password}}))
	for _, token := range []string{token, "forged"} {
		program := &http.Client{Transport: &clientctx.HTTPBearer{Token: token}}
		showPage(program.Get(server.URL + "/orders"))
	}
	// Output:
	// 200 the login page
	// 200 hello "ann"
	// 200 hello "robot"
	// 401
}
