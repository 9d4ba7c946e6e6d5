package config_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// A bench loads a file, and takes steps with its applications: "out" sends, and
// "in" guards a service that greets its caller. Either may be missing. HTTP
// stays in memory, whatever the host's name, and the clock is a fake one.
// Steps are joined by " ; ", and each may have options, as NAME=VALUE:
//
//	call      send an envelope: url, op, body (a key of envelopes), and any header
//	get, post browse, with cookies and redirects: url, form, cert, and any header
//	again     repeat the last request, as it was on the wire
//	two       make two calls at once
//	wait      let the time "for" pass; delay holds each later request up by it
//	double    repeat the signature's "element" in each later request
//	tamper    change the byte after "text" in each later request and response
//	token     send a JWT from now on: see provider.token
//	provider  change how the OpenID provider behaves: see provider.ServeHTTP
//	attribute look up ann's "name"; refer makes a reference, and resolve follows it
//	reopen    load the file anew, as another process would
//	no-temp   take away the folder for temporary files
//
// The transcript has each request after "> " and each response after "< ", the
// cause of each refusal, the log, and what the caller "got" after how long.
type bench struct {
	*site
	identities map[string]*testpki.Identity
	addresses  *strings.Replacer
	jwk        string

	mu         sync.Mutex
	transcript bytes.Buffer
	isControl  bool
	// searching counts the directory's searches that wait for company.
	searching atomic.Int32
}

func (b *bench) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.transcript.Write(p)
}

func newBench(t *testing.T) *bench {
	b, set := &bench{site: newSite(t).withKeys().withContracts()}, testpki.Shared()
	middle := set.CA.Issue("middle", nil, testpki.AsCA)
	short := set.CA.Issue("short", testpki.RSA(1024), testpki.AsCA)
	b.identities = map[string]*testpki.Identity{
		"ec": set.CA.Issue("ec", nil), "stranger": testpki.SelfSigned("stranger", nil),
		"short": short, "weak": short.Issue("weak", nil),
		"middle": middle, "below": middle.Issue("below", nil),
		"sha1":  set.CA.Issue("sha1", nil, func(c *x509.Certificate) { c.SignatureAlgorithm = x509.SHA1WithRSA }),
		"comma": testpki.NewCA("Acme, Inc.", nil).Issue("comma", nil),
		"host":  set.CA.Issue("host", nil, func(c *x509.Certificate) { c.IPAddresses, c.ExtKeyUsage = []net.IP{net.IPv4(127, 0, 0, 1)}, nil }),
	}
	for name, id := range b.identities {
		b.file(name+".pem", string(id.CertPEM()))
		b.file(name+".key", string(id.KeyPEM()))
	}
	maps.Copy(b.identities, map[string]*testpki.Identity{"server": set.Server, "client": set.Client})
	for name, claims := range map[string]saml.Claims{"bearer": {}, "sender-vouches": {Method: saml.SenderVouches}, "addressed": {Recipient: "https://app.test/"}} {
		claims.Subject, claims.Audiences, claims.Attributes = "ann", []string{"urn:in"}, []saml.Attribute{{Name: "memberOf", Values: []string{"nurses"}}}
		assertion, err := (&saml.Issuer{Name: "urn:sts", Key: set.Server.Pair(), Lifetime: time.Hour}).Issue(claims)
		require.NoError(t, err)
		b.file(name+".xml", string(assertion))
	}
	orders := readText(t, "testdata/orders.wsdl")
	binding := orders[strings.Index(orders, "<binding"):strings.Index(orders, "</definitions>")]
	https := "<sp:TransportBinding><wsp:Policy><sp:TransportToken><wsp:Policy><sp:HttpsToken/></wsp:Policy></sp:TransportToken>" +
		"<sp:AlgorithmSuite><wsp:Policy><sp:Basic256Sha256/></wsp:Policy></sp:AlgorithmSuite><sp:IncludeTimestamp/></wsp:Policy></sp:TransportBinding>"
	for name, text := range map[string]string{
		"two.wsdl":      strings.Replace(orders, binding, binding+strings.NewReplacer("OrdersSOAP", "Other", "urn:first", "urn:other").Replace(binding), 1),
		"https.wsdl":    strings.Replace(orders, usernameToken, https+usernameToken, 1),
		"endorsed.wsdl": strings.Replace(orders, usernameToken, https+"<sp:EndorsingSupportingTokens>"+x509Token+"</sp:EndorsingSupportingTokens>", 1),
		"vendor.wsdl":   strings.Replace(orders, usernameToken, usernameToken+`<Odd xmlns="urn:vendor"/>`, 1),
		"saml.wsdl":     strings.Replace(orders, "<sp:UsernameToken/>", "<sp:SamlToken/>", 1),
		"mixed.wsdl":    strings.NewReplacer(usernameToken, "", `"urn:first"/>`, `"urn:first"/><wsp:Policy>`+usernameToken+"</wsp:Policy>").Replace(orders),
		"signed.wsdl":   strings.Replace(orders, usernameToken, regexp.MustCompile(`(?s)<sp:EncryptedParts>.*</sp:EncryptedParts>`).ReplaceAllString(asymmetric, ""), 1),
		"token":         "from-file\n",
		"ca-first.pem":  string(set.CA.CertPEM()) + string(set.Server.CertPEM()),
		"users":         "ann:shop:9cca925bfa816733d225cfcd9d4a7d72\nann:other:370ff2f523f049a75b6967e05634c99a\n",
	} {
		b.file(name, text)
	}
	b.env["OTHER"], b.env["LONG"] = "other", strings.Repeat("k", 32)
	b.addresses = strings.NewReplacer("$LDAP", b.listen(b.directory), "$REDIS", b.listen(b.redis))
	jwk, err := jose.JSONWebKey{Key: set.Server.Cert.PublicKey}.MarshalJSON()
	require.NoError(t, err)
	b.jwk = string(jwk)
	b.options.Logger = slog.New(slog.NewTextHandler(b, nil))
	b.options.Observe = func(_ context.Context, e serverctx.Event) {
		fmt.Fprintf(b, "%v from %s: %v\n", e.Outcome, e.Source, e.Cause)
	}
	usual := http.DefaultTransport
	t.Cleanup(func() { http.DefaultTransport = usual })
	return b
}

func (b *bench) run(t *testing.T, file, steps string, isControl bool) string {
	b.mu.Lock()
	b.transcript.Reset()
	b.isControl = isControl
	b.mu.Unlock()
	withAddresses, now := b.addresses.Replace(file), time.Now()
	b.file("soapauth.yaml", strings.ReplaceAll(withAddresses, "$JWK", b.jwk))
	play := func(t *testing.T) {
		time.Sleep(time.Until(now)) // A fake clock starts before the certificates are valid.
		(&visit{bench: b, t: t}).play(steps)
	}
	if withAddresses == file {
		synctest.Test(t, play)
	} else {
		t.Run("sockets", play) // They don't go with a fake clock.
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.transcript.String()
}

// A visit is one run of a file.
type visit struct {
	*bench
	t        *testing.T
	cfg      *config.Config
	guard    http.Handler
	browser  http.Client
	provider provider

	delay             time.Duration
	token, handle     string
	doubled, tampered string
	certificate       *testpki.Identity
	last              func() *http.Request
}

func (v *visit) play(steps string) {
	v.provider = provider{visit: v, options: map[string]string{}}
	v.browser.Jar, _ = cookiejar.New(nil)
	v.browser.Transport, http.DefaultTransport = v, v
	if !v.open() || steps == "" {
		return
	}
	for step := range strings.SplitSeq(steps, " ; ") {
		words, options := strings.Fields(step), map[string]string{}
		for _, word := range words[1:] {
			name, value, _ := strings.Cut(word, "=")
			options[name] = value
		}
		v.step(words[0], options)
	}
}

func (v *visit) open() bool {
	cfg, err := config.Load(v.path, v.options)
	if err != nil {
		fmt.Fprintln(v, "not loaded:", err)
		return false
	}
	v.t.Cleanup(func() { require.NoError(v.t, cfg.Close()) })
	v.cfg, v.guard = cfg, http.HandlerFunc(serveGreeting)
	if guard, err := cfg.Protect("in", v.guard); err == nil {
		v.guard = guard
	}
	return true
}

func (v *visit) step(name string, options map[string]string) {
	duration, _ := time.ParseDuration(options["for"])
	switch name {
	case "call":
		v.call(options)
	case "get", "post":
		if options["cert"] != "" {
			v.certificate = v.identities[options["cert"]]
		}
		r := v.request(strings.ToUpper(name), options["form"], options)
		r.Header.Set("Accept", "text/html")
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		v.note(func() (*http.Response, error) { return v.browser.Do(r) })
	case "again":
		v.note(func() (*http.Response, error) { return v.RoundTrip(v.last()) })
	case "two":
		var calls sync.WaitGroup
		calls.Go(func() { v.call(options) })
		calls.Go(func() { v.call(options) })
		calls.Wait()
	case "wait":
		time.Sleep(duration)
	case "delay":
		v.delay = duration
	case "double":
		v.doubled = options["element"]
	case "tamper":
		v.tampered = options["text"]
	case "token":
		v.token = v.provider.token(options)
	case "provider":
		maps.Copy(v.provider.options, options)
	case "attribute", "refer", "resolve":
		v.attribute(name, options["name"])
	case "reopen":
		v.open()
	case "no-temp":
		v.t.Setenv("TMPDIR", filepath.Join(v.dir, "absent"))
	default:
		v.t.Fatalf("unknown step %s", name)
	}
}

// request takes the options that begin with a capital for headers.
func (v *visit) request(method, body string, options map[string]string) *http.Request {
	url := options["url"]
	if !strings.Contains(url, "://") {
		url = "https://app.test" + cmp.Or(url, "/")
	}
	r, err := http.NewRequest(method, url, strings.NewReader(body))
	require.NoError(v.t, err)
	if v.token != "" {
		r.Header.Set("Authorization", "Bearer "+v.token)
	}
	for name, value := range options {
		if name != strings.ToLower(name) {
			r.Header.Set(name, strings.NewReplacer("+", " ", "$TOKEN", v.token).Replace(value))
		}
	}
	return r
}

func withHeader(header, body string) string {
	return strings.Replace(envelope(body), "<s:Body>", "<s:Header>"+header+"</s:Header><s:Body>", 1)
}

func (v *visit) call(options map[string]string) {
	const header = `<t:H xmlns:t="urn:t" a="1" b="2">call-header</t:H><a:To xmlns:a="http://www.w3.org/2005/08/addressing">urn:here</a:To>`
	operation := "<" + cmp.Or(options["op"], "Read") + ` xmlns="urn:example"><item>call-body</item></` + cmp.Or(options["op"], "Read") + ">"
	part := "--b\r\nContent-Type: text/xml\r\nContent-ID: <%d>\r\n\r\n%s\r\n"
	envelopes := map[string]string{
		"":          withHeader(header, operation),
		"mandatory": withHeader(`<t:H xmlns:t="urn:t" s:mustUnderstand="1"/>`, operation),
		"double":    envelope(operation + operation),
		"parts":     fmt.Sprintf(part+part+part+"--b--\r\n", 0, envelope(operation), 1, strings.Repeat("a", 5000), 2, "b"),
	}
	r := v.request(http.MethodPost, envelopes[options["body"]], options)
	r.Header.Set("Content-Type", "text/xml")
	if options["body"] == "parts" {
		r.Header.Set("Content-Type", `multipart/related; boundary=b; type="text/xml"`)
	}
	transport, err := v.cfg.Transport("out", v)
	if err != nil {
		transport = v
	}
	v.note(func() (*http.Response, error) { return transport.RoundTrip(r) })
}

func (v *visit) note(exchange func() (*http.Response, error)) {
	start := time.Now()
	response, err := exchange()
	if err != nil {
		fmt.Fprintf(v, "got error after %v: %v\n", time.Since(start), err)
		return
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	_, greeting, _ := strings.Cut(string(body), "<hello>")
	greeting, _, _ = strings.Cut(greeting, "<")
	fmt.Fprintf(v, "got %d %s after %v\n", response.StatusCode, greeting, time.Since(start))
}

// RoundTrip is the wire.
func (v *visit) RoundTrip(r *http.Request) (*http.Response, error) {
	var body []byte
	if r.Body != nil {
		body, _ = io.ReadAll(r.Body)
		_ = r.Body.Close()
	}
	if v.doubled != "" {
		body = regexp.MustCompile(`<ds:`+v.doubled+`\b[^>]*/>|<ds:`+v.doubled+`\b.*</ds:`+v.doubled+`>`).ReplaceAllFunc(body, func(element []byte) []byte {
			return slices.Concat(element, bytes.ReplaceAll(element, []byte(`Id="`), []byte(`Id="twin`)))
		})
	}
	v.tamper(body)
	arrive := func() *http.Request {
		arrived := httptest.NewRequestWithContext(r.Context(), r.Method, r.URL.String(), bytes.NewReader(body))
		arrived.Header, arrived.RequestURI = r.Header.Clone(), r.URL.RequestURI()
		if id := v.certificate; id != nil {
			arrived.TLS = &tls.ConnectionState{PeerCertificates: id.Chain[:1], VerifiedChains: [][]*x509.Certificate{id.Chain}}
		}
		return arrived
	}
	dump, _ := httputil.DumpRequest(arrive(), true)
	fmt.Fprintf(v, "> %s\n", dump)
	w := httptest.NewRecorder()
	if r.URL.Host == "idp.test" {
		v.provider.ServeHTTP(w, arrive())
	} else {
		v.mu.Lock()
		v.last = arrive
		v.mu.Unlock()
		time.Sleep(v.delay)
		v.guard.ServeHTTP(w, arrive())
	}
	v.tamper(w.Body.Bytes())
	response := w.Result()
	response.Request = r
	dump, _ = httputil.DumpResponse(response, true)
	fmt.Fprintf(v, "< %s\n", dump)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return response, nil
}

func (v *visit) tamper(body []byte) {
	if i := bytes.Index(body, []byte(v.tampered)); v.tampered != "" && i >= 0 {
		body[i+len(v.tampered)] = 'x'
	}
}

func serveGreeting(w http.ResponseWriter, r *http.Request) {
	caller := wsauth.Caller(r.Context())
	w.Header().Set("Content-Type", "text/xml")
	switch r.URL.Path {
	case "/challenge": // with a nonce that never changes
		const challenge = `<h:Challenge xmlns:h="http://soap-authentication.org/digest/2001/10/">` +
			`<Status>Unauthenticated.NoCredentials</Status><Nonce>0123456789ABCDEF</Nonce><Realm>in</Realm></h:Challenge>`
		w.WriteHeader(http.StatusInternalServerError)
		fmt.Fprint(w, withHeader(challenge, "<s:Fault><faultcode>s:Client</faultcode><faultstring>no</faultstring></s:Fault>"))
		return
	case "/roles":
		fmt.Fprint(w, "declared ", servlet.FromContext(r.Context()).DeclaredRoles())
	case "/custom":
		credential := identity.Password{Name: "ann", Password: r.PostFormValue("password")}
		if status, _ := servlet.FromContext(r.Context()).Authenticate(w, r, servlet.Parameters{Credential: credential}); status != servlet.Success {
			return
		}
	}
	fmt.Fprint(w, withHeader(`<t:H xmlns:t="urn:t">answer-header</t:H>`, fmt.Sprint("<hello>", caller.Name(), caller.Groups(), "</hello>")))
}

func (v *visit) attribute(step, name string) {
	ctx, _, release, err := v.cfg.Hold(v.t.Context(), "in")
	require.NoError(v.t, err)
	defer release()
	var found attribute.Attribute
	switch service := config.Attributes(ctx); step {
	case "attribute":
		found, err = service.Lookup(ctx, "ann", name)
	case "resolve":
		found, err = service.Resolve(ctx, "urn:lab", v.handle)
	default:
		references, err := service.Refer(ctx, "ann", "urn:lab", name)
		fmt.Fprintln(v, len(references), "references", err)
		for _, reference := range references {
			v.handle = reference.Handle
		}
	}
	fmt.Fprintf(v, "Values:%v Issuer:%s Usage:%+v, error %v\n", found.Values, found.Issuer, found.Usage, err)
}
