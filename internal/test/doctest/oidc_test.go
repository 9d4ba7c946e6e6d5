package doctest_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
)

func Example_oidcProtect() {
	app, secret := http.NotFoundHandler(), "from the provider"
	handler, err := servlet.Protect(app, servlet.Config{}, &oidc.Mechanism{
		ProviderURI:                "https://login.example.org",
		ClientID:                   "shop",
		ClientSecret:               secret,
		RedirectToOriginalResource: true,
		TokenAutoRefresh:           true,
		Logout:                     oidc.Logout{NotifyProvider: true},
	})
	if err != nil {
		log.Fatal(err)
	}
	// A script's request starts no login, so the provider is not called.
	w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "https://shop.example.org/", nil)
	r.Header.Set("Sec-Fetch-Mode", "cors")
	handler.ServeHTTP(w, r)
	fmt.Println(w.Code)
	// Output: 401
}

func Example_oidcApplication() {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /profile", func(w http.ResponseWriter, r *http.Request) {
		if openID, ok := oidc.FromContext(r.Context()); ok {
			fmt.Fprintln(w, "subject:", openID.Subject(), "email:", openID.UserInfo().String("email"))
		}
	})
	mux.HandleFunc("POST /logout", func(w http.ResponseWriter, r *http.Request) {
		if _, err := servlet.FromContext(r.Context()).Logout(w, r); err != nil {
			http.Error(w, "the logout is incomplete", http.StatusServiceUnavailable)
		}
	})
	handler, err := servlet.Protect(mux, servlet.Config{Default: serverctx.Open()}, &oidc.Mechanism{
		ProviderURI: "https://login.example.org", ClientID: "shop", ClientSecret: "from the provider",
		Logout: oidc.Logout{RedirectURI: "${baseURL}/bye"},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, request := range [][2]string{{"GET", "/profile"}, {"POST", "/logout"}} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(request[0], "https://shop.example.org"+request[1], nil))
		fmt.Printf("%d %q %q\n", w.Code, w.Body, w.Header().Get("Location"))
	}
	// Output:
	// 200 "" ""
	// 303 "" "https://shop.example.org/bye"
}
