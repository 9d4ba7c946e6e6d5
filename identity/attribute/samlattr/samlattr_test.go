package samlattr_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/samlattr"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const value = " <High & \"Low\">\r\nStreet "

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func as(ctx context.Context, name string, credentials ...any) context.Context {
	caller := &wsauth.Subject{}
	caller.SetCaller(wsauth.User(name))
	caller.AddCredentials(credentials...)
	return wsauth.WithCaller(ctx, caller)
}

// service would disclose sally's attribute x to everyone who appears here.
func service(from attribute.Provider, consents *attribute.Memory) *attribute.Service {
	everyone := []string{"urn:practice", "urn:pharmacy", "urn:insurer"}
	_ = consents.SetConsent(context.Background(), "sally", "x", everyone...)
	return must(attribute.New(attribute.Config{
		Issuer: "urn:portal", Consents: consents, Audit: func(context.Context, attribute.Event) {},
		Definitions: []attribute.Definition{{Name: "x", Sources: attribute.From(from), Usage: attribute.Usage{Audiences: everyone}}},
	}))
}

func Example() {
	sender := &samlattr.Sender{
		Service: service(&attribute.Memory{}, &attribute.Memory{}), Issuer: &saml.Issuer{Name: "urn:portal"},
		Audience: "urn:practice", Values: []string{"pharmacy"},
	}
	fmt.Println(sender.Check())
	// Output: samlattr: "pharmacy": the attribute is not defined
}

// deliver sends sally's assertion through both runtimes, and returns the receiver's context.
func deliver(t *testing.T, sender *samlattr.Sender) (received context.Context) {
	t.Helper()
	key := testpki.SelfSigned("portal", testpki.RSA(2048))
	sender.Issuer, sender.Audience = &saml.Issuer{Name: "urn:portal", Key: key.Pair()}, "urn:practice"
	handler := must(serverctx.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		received = context.WithoutCancel(r.Context())
		w.WriteHeader(http.StatusAccepted)
	}), serverctx.Config{}, &wss.Server{Require: wss.Require{Actions: []wss.Action{wss.SAML}}, SAML: saml.Validator{
		Issuers: []saml.TrustedIssuer{{Name: "urn:portal", Trust: key.Trust(), Vouchers: key.Trust()}}, Audiences: []string{"urn:practice"},
	}}))
	transport := must(clientctx.NewTransport(direct{Handler: handler}, &wss.Client{
		Key: key.Pair(), Assertion: sender, Send: wss.Send{Actions: []wss.Action{wss.Timestamp, wss.SAML, wss.Sign}},
	}))
	r := must(http.NewRequestWithContext(as(t.Context(), "sally"), http.MethodPost, "https://practice.example", nil))
	must(soap.Parse([]byte(envelope("<Renew/>")))).EncodeRequest(r)
	resp, err := transport.RoundTrip(r)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	require.Equal(t, http.StatusAccepted, resp.StatusCode)
	return received
}

func envelope(body string) string {
	return `<s:Envelope xmlns:s="` + soap.V11.Namespace() + `"><s:Body>` + body + `</s:Body></s:Envelope>`
}

// direct is a transport straight to a handler, which takes it for caller.
type direct struct {
	http.Handler
	caller string
}

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	d.ServeHTTP(w, r.WithContext(as(context.Background(), d.caller)))
	return w.Result(), nil
}

func resolver(handler http.Handler, caller string) *samlattr.Client {
	return must(samlattr.NewClient("https://portal.example", direct{handler, caller}))
}

func TestConstraintsTravel(t *testing.T) {
	records, expires := &attribute.Memory{}, time.Now().Add(time.Minute).Truncate(time.Second)
	require.NoError(t, records.Create(t.Context(), attribute.Attribute{
		Entity: "sally", Name: "x", Values: []string{value}, Expires: expires, Usage: &attribute.Usage{Audiences: []string{"urn:practice", "urn:pharmacy"}},
	}))
	portal := service(records, records)
	provider := &samlattr.Provider{Issuer: "urn:portal", Resolver: resolver(samlattr.NewHandler(portal, nil), "urn:practice")}
	practice := service(provider, &attribute.Memory{})
	for _, sender := range []*samlattr.Sender{{Service: portal, Values: []string{"x"}}, {Service: portal, References: []string{"x"}}} {
		ctx := deliver(t, sender)
		a, err := practice.Lookup(ctx, "sally", "x")
		require.NoError(t, err)
		assert.Equal(t, []string{value}, a.Values)
		assert.Equal(t, "urn:portal", a.Issuer)
		assert.WithinDuration(t, expires, a.Expires, 0)
		assert.Len(t, must(practice.Disclose(ctx, "sally", "urn:pharmacy", "x")), 1)
		assert.Empty(t, must(practice.Disclose(ctx, "sally", "urn:insurer", "x")))
		assert.Len(t, saml.AssertionOf(wsauth.Caller(ctx)).Values("x"), len(sender.Values))

		_, err = practice.Lookup(ctx, "another", "x")
		require.ErrorIs(t, err, attribute.ErrMissing)
		_, err = (&samlattr.Provider{Issuer: "urn:other"}).Lookup(ctx, "sally", "x")
		require.ErrorIs(t, err, attribute.ErrMissing)
	}
}

func asserting(ctx context.Context, subject string, noProxy bool, local, text string, values ...string) context.Context {
	return as(ctx, subject, &saml.Assertion{Issuer: "urn:portal", Subject: saml.Principal{NameID: subject}, NoProxy: noProxy, Attributes: []saml.Attribute{
		{Name: "x", Values: values, Extra: map[soap.QName]string{{Space: samlattr.Namespace, Local: local}: text}},
	}})
}

func TestReferenceRefusals(t *testing.T) {
	records := &attribute.Memory{}
	require.NoError(t, records.Create(t.Context(), attribute.Attribute{Entity: "sally", Name: "x", Values: []string{value}}))
	portal := service(records, records)
	handle := must(portal.Refer(t.Context(), "sally", "urn:practice", "x"))[0].Handle
	handler := samlattr.NewHandler(portal, map[string]string{"CN=practice": "urn:practice", "CN=insurer": "urn:insurer"})
	lookup := func(r samlattr.Resolver, subject, handle string) error {
		_, err := (&samlattr.Provider{Issuer: "urn:portal", Resolver: r}).Lookup(asserting(t.Context(), subject, false, "Reference", handle), subject, "x")
		return err
	}
	practice := resolver(handler, "CN=practice")
	require.NoError(t, lookup(practice, "sally", handle))
	for _, caller := range []string{"CN=insurer", "urn:practice", ""} {
		require.ErrorContains(t, lookup(resolver(handler, caller), "sally", handle), "withholds")
	}
	require.ErrorContains(t, lookup(practice, "another", handle), "another attribute")
	require.ErrorContains(t, lookup(nil, "sally", handle), "no Resolver")
	require.ErrorContains(t, lookup(practice, "sally", "https://elsewhere.example/"), "withholds")

	calls := 0
	require.ErrorIs(t, lookup(resolver(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls++
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	}), ""), "sally", handle), wsauth.ErrUnavailable)
	assert.Equal(t, 1, calls)

	require.NoError(t, records.SetConsent(t.Context(), "sally", "x"))
	require.ErrorIs(t, lookup(practice, "sally", handle), attribute.ErrMissing)
}

func TestUnclearConstraintsForbid(t *testing.T) {
	practice := service(&samlattr.Provider{Issuer: "urn:portal"}, &attribute.Memory{})
	onward := func(noProxy bool, local, text string) []attribute.Attribute {
		return must(practice.Disclose(asserting(t.Context(), "sally", noProxy, local, text, value), "sally", "urn:pharmacy", "x"))
	}
	assert.Len(t, onward(false, "Onward", `["urn:pharmacy"]`), 1)
	assert.Empty(t, onward(true, "Onward", `["urn:pharmacy"]`))
	assert.Empty(t, onward(false, "Onward", `urn:pharmacy`))
	assert.Empty(t, onward(false, "Purpose", `["urn:pharmacy"]`))
}

func TestSenderRefusals(t *testing.T) {
	sender := &samlattr.Sender{
		Service: service(&attribute.Memory{}, &attribute.Memory{}), Audience: "urn:practice", Values: []string{"x"},
		Issuer: &saml.Issuer{Name: "urn:portal", Key: testpki.SelfSigned("portal", testpki.RSA(2048)).Pair()},
	}
	_, err := sender.Assertion(t.Context())
	require.ErrorContains(t, err, "no caller")
	_, err = sender.Assertion(asserting(t.Context(), "sally", true, "", ""))
	require.ErrorIs(t, err, attribute.ErrUsage)
	sender.Entity = func(context.Context) string { return "P-1001" }
	assert.Contains(t, string(must(sender.Assertion(t.Context()))), ">P-1001<")
	sender.References = sender.Values
	require.ErrorContains(t, sender.Check(), "twice")
}

func TestClientAddresses(t *testing.T) {
	for address, good := range map[string]bool{
		"https://portal.example/a": true, "http://[::1]:8/": true, "http://portal.example": false, "https://u:p@portal.example": false, "portal": false,
	} {
		_, err := samlattr.NewClient(address, direct{})
		assert.Equal(t, good, err == nil, address)
	}
}

func FuzzResolveMessages(f *testing.F) {
	ns := ` xmlns="` + samlattr.Namespace + `"`
	for _, seed := range []string{"", envelope(""), envelope(`<Resolve` + ns + `>1.x</Resolve>`),
		envelope(`<ResolveResponse` + ns + `><Attribute Expires="soon" Onward="["><Value>v</Value></Attribute></ResolveResponse>`)} {
		f.Add(seed)
	}
	handler := samlattr.NewHandler(service(&attribute.Memory{}, &attribute.Memory{}), nil)
	f.Fuzz(func(t *testing.T, text string) {
		r, w := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", strings.NewReader(text)), httptest.NewRecorder()
		r.Header.Set("Content-Type", "text/xml")
		handler.ServeHTTP(w, r)
		assert.NotContains(t, w.Body.String(), "Entity=")
		a, err := resolver(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/xml")
			_, _ = io.WriteString(w, text)
		}), "").Resolve(t.Context(), "handle")
		assert.True(t, err != nil || a.Usage != nil, "what is resolved is constrained")
	})
}

func TestAConstraintBesideAReferenceBinds(t *testing.T) {
	records := &attribute.Memory{}
	require.NoError(t, records.Create(t.Context(), attribute.Attribute{Entity: "sally", Name: "x", Values: []string{value}}))
	portal := service(records, records)
	handle := must(portal.Refer(t.Context(), "sally", "urn:practice", "x"))[0].Handle
	practice := service(&samlattr.Provider{Issuer: "urn:portal", Resolver: resolver(samlattr.NewHandler(portal, nil), "urn:practice")}, &attribute.Memory{})
	for _, constraint := range []string{"Onward", "Unknown"} {
		ctx := asserting(t.Context(), "sally", false, "Reference", handle)
		assert.Len(t, must(practice.Disclose(ctx, "sally", "urn:pharmacy", "x")), 1)
		saml.AssertionOf(wsauth.Caller(ctx)).Attributes[0].Extra[soap.QName{Space: samlattr.Namespace, Local: constraint}] = "[]"
		assert.Empty(t, must(practice.Disclose(ctx, "sally", "urn:pharmacy", "x")), constraint)
	}
}
