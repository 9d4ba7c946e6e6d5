// Package tampertest changes signed messages at random, as someone with no key
// can, and returns what an endpoint then hands to its service. A test gives that
// to an XML reader, which must see what it sees in the original.
package tampertest

import (
	"encoding/base64"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	addressing = `xmlns:a="http://www.w3.org/2005/08/addressing"`
	include    = `<i:Include xmlns:i="http://www.w3.org/2004/08/xop/include" href="cid:a"/>`
	attached   = "good"
	inlined    = "Z29vZA=="

	soap11 = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:enc="http://schemas.xmlsoap.org/soap/encoding/"` +
		` xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:o="urn:orders">` +
		`<s:Header><a:To ` + addressing + `>urn:shop</a:To><o:Tenant>acme</o:Tenant><o:Trace>1</o:Trace></s:Header>` +
		`<s:Body><o:pay><amount xsi:type="xsd:decimal">1000</amount><to href="#id0"/><memo><![CDATA[a<b]]></memo><note></note>` +
		`<data>` + inlined + `</data></o:pay><multiRef id="id0">alice</multiRef></s:Body></s:Envelope>`
)

var soap12 = strings.NewReplacer(
	"http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope",
	"http://schemas.xmlsoap.org/soap/encoding/", "http://www.w3.org/2003/05/soap-encoding",
	`href="#id0"`, `enc:ref="id0"`, ` id="id0"`, ` enc:id="id0"`,
).Replace(soap11)

// A Pair is a message as it was before it was signed, and what the service got of a changed one.
type Pair struct{ Original, Delivered string }

// Survivors returns those of count changed messages that reached the service.
func Survivors(t *testing.T, seed uint64, count int) []Pair {
	random := rand.New(rand.NewPCG(seed, 0))
	shapes := []*shape{
		newShape(t, soap11, "timestamp,sign", inlined),
		newShape(t, soap12, "timestamp,sign", inlined),
		newShape(t, soap11, "timestamp,encrypt,sign", inlined),
		newShape(t, soap11, "timestamp,sign", include),
	}
	var pairs []Pair
	for i := range count {
		s := shapes[i%len(shapes)]
		m := message{xml: s.signed, part: attached}
		if s.signsInclude {
			m.label = "text/xml"
		}
		for range 1 + random.IntN(3) {
			mutations[random.IntN(len(mutations))](&m, random)
		}
		if delivered := s.post(t, m); delivered != "" && (!s.signsInclude || m.label != "") {
			pairs = append(pairs, Pair{s.original, delivered})
		}
	}
	require.Greater(t, len(pairs), count/10, "too few changed messages pass to prove anything")
	return pairs
}

// A shape is one way to secure the message, with an endpoint that accepts it.
type shape struct {
	original, signed string
	signsInclude     bool
	handler          http.Handler
	delivered        string
}

func newShape(t *testing.T, original, list, data string) *shape {
	actions, err := wss.ParseActions(list)
	require.NoError(t, err)
	pki, quiet := testpki.Shared(), slog.New(slog.DiscardHandler)
	tenant := []soap.QName{{Space: "urn:orders", Local: "Tenant"}}
	client, err := (&wss.Client{Key: pki.Client.Pair(), Send: wss.Send{
		Actions: actions, Recipient: pki.Server.Cert, Signed: wss.Parts{Body: true, Timestamp: true, Addressing: true, Headers: []soap.QName{{Space: "urn:orders"}}},
	}}).Initialize(wsauth.ModuleConfig{Environment: wsauth.Environment{Logger: quiet}, RequestPolicy: &wsauth.MessagePolicy{}})
	require.NoError(t, err)
	info := new(wsauth.MessageInfo)
	info.Request, err = soap.Parse([]byte(strings.Replace(original, inlined, data, 1)))
	require.NoError(t, err)
	_, err = client.SecureRequest(t.Context(), info, nil)
	require.NoError(t, err)

	s := &shape{original: original, signed: string(info.Request.Bytes()), signsInclude: data == include}
	s.handler, err = serverctx.Protect(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { s.delivered = resolve(t, r) }),
		serverctx.Config{Logger: quiet}, &wss.Server{Key: pki.Server.Pair(), Trust: pki.CA.Trust(), Require: wss.Require{
			Actions: actions, Signed: wss.Parts{Body: true, Headers: tenant}, AllowReplay: true,
		}})
	require.NoError(t, err)
	require.NotEmpty(t, s.post(t, message{xml: s.signed}), "the control")
	return s
}

func (s *shape) post(t *testing.T, m message) string {
	contentType, body := m.encode()
	r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", strings.NewReader(body))
	r.Header.Set("Content-Type", contentType)
	s.delivered = ""
	s.handler.ServeHTTP(httptest.NewRecorder(), r)
	return s.delivered
}

var anyInclude = regexp.MustCompile(`<i:Include [^>]*>`)

// resolve reads a request as a lenient stack does, which follows an xop:Include under any label.
func resolve(t *testing.T, r *http.Request) string {
	m, err := soap.Reader{}.ReadRequest(r)
	require.NoError(t, err)
	defer m.Close()
	xml := string(m.Bytes())
	for _, attachment := range m.Attachments() {
		data, err := io.ReadAll(attachment.Open())
		require.NoError(t, err)
		xml = anyInclude.ReplaceAllLiteralString(xml, base64.StdEncoding.EncodeToString(data))
	}
	return xml
}
