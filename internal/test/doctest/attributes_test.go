package doctest_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/celrule"
	"github.com/soapauth/soapauth/identity/attribute/samlattr"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func Example_attributes() {
	caller := &wsauth.Subject{}
	caller.SetCaller(wsauth.User("sally"))
	ctx, key := wsauth.WithCaller(context.Background(), caller), testpki.SelfSigned("portal", testpki.RSA(2048)).Pair()
	logger, patientID := slog.New(slog.DiscardHandler), "P-1001"

	records := &attribute.Memory{}
	attributes, err := attribute.New(attribute.Config{
		Issuer: "urn:portal", Consents: records, Audit: attribute.Log(logger),
		Definitions: []attribute.Definition{
			{Name: "pharmacy", Sources: attribute.From(records), Usage: attribute.Usage{Audiences: []string{"urn:practice"}}},
			{Name: "refills", Type: attribute.Int, Sources: attribute.From(records)},
			{Name: "patients", List: true, Sources: attribute.From(records)},
			{Name: "country", Sources: []attribute.Source{{Provider: attribute.Bound("https://login.example.org"), Key: "address.country"}}},
			{Name: "patient", Sources: attribute.From(attribute.Exported())},
		},
	})
	check(err)
	for name, value := range map[string]string{"pharmacy": "High Street", "refills": "2", "patients": patientID} {
		check(attributes.Create(ctx, attribute.Attribute{Entity: "sally", Name: name, Values: []string{value}}))
	}

	var needs struct {
		Pharmacy string `attribute:"pharmacy"`
		Refills  int    `attribute:"refills"`
		Country  string `attribute:"country,optional"`
	}
	err = attributes.Fill(ctx, wsauth.Caller(ctx).Name(), &needs)
	fmt.Println(needs.Pharmacy, needs.Refills, err)

	renewable, err := celrule.Compile(attributes, `attr.refills > 0`)
	check(err)
	rule := serverctx.Authenticated().When(renewable)
	fmt.Println(rule.Check(ctx, attribute.Target{}))

	treats, err := celrule.Compile(attributes, `attr.patient in attr.patients`) // at start
	check(err)
	ctx = attribute.Export(ctx, "patient", patientID)
	err = treats.Check(ctx, attribute.Target{Operation: soap.QName{Local: "Approve"}})
	fmt.Println(err)

	check(records.SetConsent(ctx, "sally", "pharmacy", "urn:practice"))
	sender := &samlattr.Sender{
		Service: attributes, Issuer: &saml.Issuer{Name: "urn:portal", Key: key},
		Audience: "urn:practice", Values: []string{"pharmacy"},
	}
	transport, err := clientctx.NewTransport(http.DefaultTransport, &wss.Client{
		Key: key, Assertion: sender, Send: wss.Send{Actions: []wss.Action{wss.Timestamp, wss.SAML, wss.Sign}},
	})
	fmt.Println(transport != nil, err, len(must(sender.Assertion(ctx))) > 0)
	// Output:
	// High Street 2 <nil>
	// <nil>
	// <nil>
	// true <nil> true
}
