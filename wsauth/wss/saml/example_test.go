package saml_test

import (
	"context"
	"fmt"
	"log"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func ExampleIssuer() {
	issuer := &saml.Issuer{Name: "https://portal.example", Key: testpki.Shared().Client.Pair()}
	source := issuer.Source(func(context.Context) (saml.Claims, error) {
		return saml.Claims{Subject: "alice", Audiences: []string{"urn:orders"}}, nil
	})
	assertion, err := source.Assertion(context.Background()) // as a wss.Client does for each request
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.15s\n", assertion)
	// Output: <saml:Assertion
}
