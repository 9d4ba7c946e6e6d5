package policy_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// Policies are written in short: Name(...) is an assertion with a nested policy,
// and a bare Name one without. XML passes as it is.
const (
	modern     = `AlgorithmSuite(own:Basic256GCMSha256) `
	sent       = `<sp:X509Token sp:IncludeToken="x/AlwaysToRecipient"/>`
	named      = `<sp:X509Token sp:IncludeToken="x/Never"/>`
	pair       = `InitiatorToken(` + sent + `) RecipientToken(` + named + `) IncludeTimestamp `
	asymmetric = `AsymmetricBinding(` + pair + modern + `) `
	transport  = `TransportBinding(TransportToken(HttpsToken) AlgorithmSuite(Basic256) Layout(Strict) IncludeTimestamp) `
	username   = `SupportingTokens(UsernameToken) `
	signBody   = `<sp:SignedParts><sp:Body/></sp:SignedParts>`
	sealBody   = signBody + `<sp:EncryptedParts><sp:Body/></sp:EncryptedParts>`
	signWSA    = `<sp:SignedParts><sp:Header Namespace="http://www.w3.org/2005/08/addressing"/></sp:SignedParts>`
	clientName = "CN=client,O=Example,C=US"
	httpsURL   = "https://localhost/orders"
	httpURL    = "http://localhost/orders"
)

func expand(short string) string {
	var open []string
	return regexp.MustCompile(`<(?:sp:XPath|t:\w+Type|wsam:Anonymous|sap:\w+)\b[^>]*>[^<]*|<[^>]*>|[\w:]+\(?|\)`).ReplaceAllStringFunc(short, func(word string) string {
		if word[0] == '<' {
			return word
		}
		if word == ")" {
			last := open[len(open)-1]
			open = open[:len(open)-1]
			return last
		}
		name, opens := strings.CutSuffix(word, "(")
		if !strings.Contains(name, ":") {
			name = "sp:" + name
		}
		switch {
		case !opens:
			return "<" + name + "/>"
		case strings.HasPrefix(name, "wsp:"):
			open = append(open, "</"+name+">")
			return "<" + name + ">"
		}
		open = append(open, "</wsp:Policy></"+name+">")
		return "<" + name + "><wsp:Policy>"
	})
}

// elements writes SignedElements or one of its kin.
func elements(kind string, paths ...string) string {
	return `<sp:` + kind + `Elements><sp:XPath>` + strings.Join(paths, `</sp:XPath><sp:XPath>`) + `</sp:XPath></sp:` + kind + `Elements>`
}

// securityPath leads to a wsu element in the Security header, as IBM writes it.
func securityPath(local string) string {
	const soap12 = "http://www.w3.org/2003/05/soap-envelope"
	return fmt.Sprintf(strings.Repeat(`/*[namespace-uri()='%s' and local-name()='%s']`, 4),
		soap12, "Envelope", soap12, "Header", security+"secext-1.0.xsd", "Security", security+"utility-1.0.xsd", local)
}

func issued(tokenType, keyType, more string) string {
	return `<sp:IssuedToken><sp:Issuer/><sp:RequestSecurityTokenTemplate>` +
		`<t:TokenType>http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#` + tokenType + `</t:TokenType>` +
		`<t:KeyType>http://docs.oasis-open.org/ws-sx/ws-trust/200512/` + keyType + `</t:KeyType>` + more +
		`</sp:RequestSecurityTokenTemplate><wsp:Policy><sp:RequireInternalReference/></wsp:Policy></sp:IssuedToken>`
}

// at maps the places of the WSDL to their policies.
type at map[string]string

func (policies at) wsdl() string {
	return regexp.MustCompile(`@\w+`).ReplaceAllStringFunc(`<definitions xmlns="http://schemas.xmlsoap.org/wsdl/"
  xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:own="urn:soapauth:policy"
  xmlns:sp="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702" xmlns:wsam="http://www.w3.org/2007/05/addressing/metadata"
  xmlns:wcf="http://schemas.microsoft.com/ws/06/2004/policy/http" xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"
  xmlns:wsse="`+security+`secext-1.0.xsd" xmlns:wsu="`+security+`utility-1.0.xsd" xmlns:t="http://docs.oasis-open.org/ws-sx/ws-trust/200512"
  xmlns:cxf="http://cxf.apache.org/custom/security-policy" xmlns:o="urn:orders" targetNamespace="urn:orders">@top
<message name="list">@message<part name="p" element="o:list"/></message><message name="ping"><part name="p" element="o:ping"/></message>
<portType name="P">@portType
  <operation name="list">@abstract<input message="o:list">@abstractInput</input><output message="o:ping"/></operation>
  <operation name="ping"><input message="o:ping"/></operation>
</portType>
<binding name="B" type="o:P">@binding<soap:binding transport="http://schemas.xmlsoap.org/soap/http"/>
  <operation name="list">@operation<input>@input</input><output>@output</output><fault name="f">@fault</fault></operation>
  <operation name="ping"><soap:operation soapAction="urn:ping"/><input/></operation>
</binding>
<service name="S">@service<port name="Port" binding="o:B">@port<soap:address location="`+httpsURL+`"/></port></service>
</definitions>`, func(place string) string {
		if text := policies[place[1:]]; text != "" && place != "@top" {
			return "<wsp:Policy>" + expand(text) + "</wsp:Policy>"
		}
		return expand(policies[place[1:]])
	})
}

func parse(t *testing.T, text string) *wsdl.Definitions {
	t.Helper()
	defs, err := wsdl.Parse(t.Context(), []byte(text), wsdl.Options{})
	require.NoError(t, err)
	return defs
}

func read(t *testing.T, text string) *policy.Binding {
	t.Helper()
	b, err := policy.Read(parse(t, text), nil)
	require.NoError(t, err)
	return b
}

func clientCredentials() policy.Credentials {
	set := testpki.Shared()
	return policy.Credentials{User: "alice", Password: "secret", Key: set.Client.Pair(), Trust: set.CA.Trust(), Peer: set.Server.Cert}
}

func serverCredentials() policy.Credentials {
	set := testpki.Shared()
	return policy.Credentials{Key: set.Server.Pair(), Trust: set.CA.Trust(), Peer: set.Client.Cert}
}

func envelope(content string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` + content + `</s:Body></s:Envelope>`
}

// A wire is an endpoint in memory, which keeps the last exchange.
type wire struct {
	handler           http.Handler
	request, response string
	header            http.Header
	caller            string
	cause             error
	editResponse      *strings.Replacer
}

func (w *wire) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	w.caller = wsauth.Caller(r.Context()).Name()
	if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "<ping") {
		out.WriteHeader(http.StatusAccepted)
		return
	}
	out.Header().Set("Content-Type", "text/xml")
	_, _ = fmt.Fprint(out, envelope(`<orders xmlns="urn:orders">outbound</orders>`))
}

func (w *wire) RoundTrip(r *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(r.Body)
	in := httptest.NewRequestWithContext(r.Context(), r.Method, r.URL.String(), strings.NewReader(string(body)))
	in.Header = r.Header
	if r.URL.Scheme == "https" {
		in.TLS = &tls.ConnectionState{}
	}
	recorder := httptest.NewRecorder()
	w.handler.ServeHTTP(recorder, in)
	w.request, w.response, w.header = string(body), recorder.Body.String(), r.Header
	response := recorder.Result()
	if w.editResponse != nil {
		response.Body, response.ContentLength = io.NopCloser(strings.NewReader(w.editResponse.Replace(w.response))), -1
	}
	return response, r.Body.Close()
}

func (w *wire) config(t *testing.T, cfg serverctx.Config) serverctx.Config {
	var err error
	cfg.Users, err = identity.NewMemory(identity.User{Name: "alice", Password: "secret"})
	require.NoError(t, err)
	cfg.Observe = func(_ context.Context, e serverctx.Event) { w.cause = e.Cause }
	return cfg
}

func serve(t *testing.T, text string, c policy.Credentials, cfg serverctx.Config) *wire {
	t.Helper()
	w := &wire{}
	var err error
	w.handler, err = serverctx.ProtectByPolicy(w, w.config(t, cfg), read(t, text).Server(c))
	require.NoError(t, err)
	return w
}

func anonymous() serverctx.Config { return serverctx.Config{Default: serverctx.Anonymous()} }

// call makes a client from a WSDL, and returns the answer to one request.
func (w *wire) call(t *testing.T, text string, c policy.Credentials, url, operation string) (string, error) {
	t.Helper()
	return w.post(t, text, c, url, `<`+operation+` xmlns="urn:orders">inbound</`+operation+`>`)
}

func (w *wire) post(t *testing.T, text string, c policy.Credentials, url, content string) (string, error) {
	t.Helper()
	w.caller, w.cause, w.request = "", nil, ""
	client, err := clientctx.NewTransport(w, read(t, text).Client(c))
	if err != nil {
		return "", err
	}
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(envelope(content)))
	require.NoError(t, err)
	r.Header.Set("Content-Type", "text/xml")
	response, err := client.RoundTrip(r)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}
