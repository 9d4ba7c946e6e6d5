//go:build interop

package cxf_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

type message = harness.CXFMessage

var (
	note      = soap.QName{Space: "urn:echo", Local: "Note"}
	allLegacy = wss.Legacy{SHA1: true, RSA15: true, UnsignedCBC: true, TripleDES: true}
)

// A stage is a running CXF with its token service.
type stage struct {
	*harness.CXF
	sts string
}

func startStage(t *testing.T) stage {
	cxf := harness.StartCXF(t)
	return stage{cxf, cxf.ServeSTS(t, harness.PasswordSTS(t), "https")}
}

func (s stage) tlsConfig(id *testpki.Identity) *tls.Config {
	roots := x509.NewCertPool()
	roots.AddCert(s.CA.Cert)
	return &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{id.Cert.Raw}, PrivateKey: id.Key}},
		RootCAs:      roots, ClientCAs: roots, ClientAuth: tls.VerifyClientCertIfGiven,
	}
}

// credentials are all that self may need. The policy decides what is used.
func (s stage) credentials(t *testing.T, self, other *testpki.Identity) policy.Credentials {
	// A message may merely name the other's certificate, so it must be at hand.
	trust, err := keys.NewTrust(keys.TrustConfig{Pinned: []*x509.Certificate{other.Cert}})
	require.NoError(t, err)
	return policy.Credentials{Key: self.Pair(), Peer: other.Cert, Trust: trust, Allow: allLegacy}
}

// An exchange is what went over the wire in the last round trip.
type exchange struct{ request, response string }

// recorder keeps the exchanges of our client.
type recorder struct {
	http.RoundTripper
	last *exchange
}

func (r recorder) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	r.last.request = peek(&request.Body)
	response, err := r.RoundTripper.RoundTrip(request)
	if err == nil {
		r.last.response = peek(&response.Body)
	}
	return response, err
}

// peek returns the content of a body, and puts a fresh copy in its place.
func peek(body *io.ReadCloser) string {
	data, _ := io.ReadAll(*body) // The copy's reader finds that it is cut short.
	_ = (*body).Close()
	*body = io.NopCloser(bytes.NewReader(data))
	return string(data)
}

// ourCall calls address with our client, which holds assertion unless that is empty.
func (s stage) ourCall(t *testing.T, c contract, address, assertion string, op *wsdl.Operation, m message, wire *exchange) (message, error) {
	binding, err := policy.Read(c.defs, nil)
	require.NoError(t, err)
	credentials := s.credentials(t, s.Client, s.Server)
	credentials.User, credentials.Password = harness.CXFUser, harness.CXFPassword
	if assertion != "" {
		credentials.Assertion, err = saml.Attach([]byte(assertion))
		require.NoError(t, err)
	}
	base := &http.Transport{TLSClientConfig: s.tlsConfig(s.Client)}
	defer base.CloseIdleConnections()
	transport, err := clientctx.NewTransport(recorder{base, wire}, binding.Client(credentials))
	if err != nil {
		return message{}, err
	}
	contentType, body := encode(c.port.Version, m)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, address, strings.NewReader(body))
	require.NoError(t, err)
	request.Header.Set("Content-Type", contentType+actionParameter(c.port.Version, op))
	if c.port.Version == soap.V11 {
		request.Header.Set("SOAPAction", `"`+op.SOAPAction+`"`)
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return message{}, err
	}
	defer response.Body.Close()
	if op.OneWay && response.StatusCode < 300 {
		return message{}, nil
	}
	answer, err := new(soap.Reader).ReadResponse(response)
	if err != nil {
		return message{}, err
	}
	return decode(answer)
}

func actionParameter(v soap.Version, op *wsdl.Operation) string {
	if v == soap.V11 || op.SOAPAction == "" {
		return ""
	}
	return `; action="` + op.SOAPAction + `"`
}

// encode makes an envelope of m, or an MTOM package if it has an attachment.
func encode(v soap.Version, m message) (contentType, body string) {
	var header string
	if m.Header != "" {
		header = `<s:Header><e:Note xmlns:e="urn:echo">` + m.Header + `</e:Note></s:Header>`
	}
	body = `<s:Envelope xmlns:s="` + v.Namespace() + `">` + header + `<s:Body>` + m.Payload + `</s:Body></s:Envelope>`
	contentType = map[soap.Version]string{soap.V11: "text/xml", soap.V12: "application/soap+xml"}[v]
	if m.Attachment == "" {
		return contentType, body
	}
	body = "--part\r\nContent-ID: <root>\r\nContent-Type: application/xop+xml; type=\"" + contentType + "\"\r\n\r\n" + body +
		"\r\n--part\r\nContent-ID: <data>\r\nContent-Type: application/octet-stream\r\n\r\n" + m.Attachment + "\r\n--part--\r\n"
	return `multipart/related; boundary=part; type="application/xop+xml"; start="<root>"; start-info="` + contentType + `"`, body
}

// decode returns a fault as the error.
func decode(m *soap.Message) (message, error) {
	defer m.Close()
	if fault := m.Fault(); fault != nil {
		return message{}, fault
	}
	children := m.Body().ChildElements()
	if len(children) != 1 {
		return message{}, fmt.Errorf("the Body has %d children", len(children))
	}
	payload := children[0].Copy()
	payload.CreateAttr(strings.TrimSuffix("xmlns:"+payload.Space, ":"), children[0].NamespaceURI())
	var decoded message
	var err error
	if decoded.Payload, err = etree.NewDocumentWithRoot(payload).WriteToString(); err != nil {
		return message{}, err
	}
	for _, entry := range m.FindHeaders(note) {
		decoded.Header = entry.Element().Text()
	}
	for _, part := range m.Attachments() {
		if part.ContentID() == "data" {
			content, err := io.ReadAll(part.Open())
			decoded.Attachment = string(content)
			return decoded, err
		}
	}
	return decoded, nil
}

// content returns the text of the payload's child, or the attachment that stands for it in Base64.
func content(m message) string {
	doc := etree.NewDocument()
	if doc.ReadFromString(m.Payload) != nil || doc.FindElement("/*/*") == nil {
		return ""
	}
	if doc.FindElement("/*/*/Include") != nil {
		return base64.StdEncoding.EncodeToString([]byte(m.Attachment))
	}
	return doc.FindElement("/*/*").Text()
}

// echo is our twin of the driver's CxfEcho.
func echo(oneWay bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		request, err := new(soap.Reader).ReadRequest(r)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		name := request.BodyNames()[0].Local
		m, err := decode(request)
		switch {
		case err != nil || content(m) == "fail":
			_ = (&soap.Fault{Code: soap.FaultReceiver, Reason: "failed as asked"}).Message(request.Version()).WriteResponse(w, 0)
		case oneWay:
			w.WriteHeader(http.StatusAccepted)
		default:
			m.Payload = strings.ReplaceAll(m.Payload, ":"+name, ":"+name+"Response")
			contentType, body := encode(request.Version(), m)
			w.Header().Set("Content-Type", contentType)
			_, _ = io.WriteString(w, body)
		}
	}
}

// ourEndpoint returns a handler that serves op, and tells observe why it refuses a call.
func (s stage) ourEndpoint(t *testing.T, c contract, op *wsdl.Operation, observe func(error)) (http.Handler, error) {
	served := *c.defs.Bindings[0]
	if slices.ContainsFunc(served.Operations, c.sharesElement) { // An endpoint refuses to start with those.
		served.Operations = []*wsdl.Operation{op}
	}
	binding, err := policy.Read(c.defs, &served)
	require.NoError(t, err)
	users, err := identity.NewMemory(identity.User{Name: harness.CXFUser, Password: harness.CXFPassword})
	require.NoError(t, err)
	credentials := s.credentials(t, s.Server, s.Client)
	credentials.SAML = saml.Validator{
		Issuers: []saml.TrustedIssuer{{Name: harness.CXFIssuer, Trust: s.STS.Trust()}},
		Methods: []saml.Method{saml.Bearer, saml.HolderOfKey}, AllowAnyAudience: true,
	}
	return serverctx.ProtectByPolicy(echo(op.OneWay), serverctx.Config{
		Users: users, Default: serverctx.Anonymous(), Logger: slog.New(slog.DiscardHandler),
		Observe: func(_ context.Context, e serverctx.Event) { observe(e.Cause) },
	}, binding.Server(credentials))
}

// callOurs has CXF's client call an endpoint of ours.
func (s stage) callOurs(t *testing.T, c contract, op *wsdl.Operation, m message, wire *exchange) (message, error) {
	var refusal error
	handler, err := s.ourEndpoint(t, c, op, func(cause error) { refusal = errors.Join(refusal, cause) })
	if err != nil {
		return message{}, fmt.Errorf("our endpoint does not start: %w", err)
	}

	server := httptest.NewUnstartedServer(recording(handler, wire))
	if c.scheme == "https" {
		server.TLS = s.tlsConfig(s.TLS)
		server.StartTLS()
	} else {
		server.Start()
	}
	answer, err := s.Call(t, c.port, server.URL+"/service", op.Name, m)
	server.Close() // It waits for the handler, which sets refusal and wire.
	if refusal != nil {
		return answer, fmt.Errorf("our endpoint refuses: %w", refusal)
	}
	return answer, err
}

func recording(handler http.Handler, wire *exchange) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		wire.request = peek(&r.Body)
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, r)
		wire.response = response.Body.String()
		maps.Copy(w.Header(), response.Header())
		w.WriteHeader(response.Code)
		_, _ = response.Body.WriteTo(w)
	}
}
