package gateway

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	here     = "http://127.0.0.1:8080"
	envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><o:list xmlns:o="urn:orders">text</o:list></s:Body></s:Envelope>`
	annsAuth = `<s:Header><h:BasicAuth xmlns:h="http://soap-authentication.org/2002/01/"><Name>ann</Name><Password>secret</Password></h:BasicAuth></s:Header>`
)

var fromAnn = strings.Replace(envelope, "<s:Body>", annsAuth+"<s:Body>", 1)

// An upstream records its requests.
type upstream struct {
	*httptest.Server
	mu       sync.Mutex
	requests []*http.Request
	bodies   []string
}

func answer(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/xml")
	_, _ = io.WriteString(w, envelope)
}

func newUpstream(t *testing.T, service http.HandlerFunc) *upstream {
	u := &upstream{}
	u.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		u.mu.Lock()
		u.requests, u.bodies = append(u.requests, r), append(u.bodies, string(body))
		u.mu.Unlock()
		r.Body = io.NopCloser(bytes.NewReader(body))
		service(w, r)
	}))
	t.Cleanup(u.Close)
	return u
}

func (u *upstream) count() int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.requests)
}

func (u *upstream) last(t *testing.T) (*http.Request, string) {
	n := u.count()
	require.NotZero(t, n)
	return u.requests[n-1], u.bodies[n-1]
}

// A fixture is a gateway as its flags build it, called without a listener.
type fixture struct {
	*gateway
	server *serve.Server
	log    bytes.Buffer
}

func tryStart(t *testing.T, args ...string) (*fixture, error) {
	f, o := &fixture{}, &options{}
	cmd := o.command()
	cmd.SetContext(t.Context())
	cmd.SetErr(io.Discard)
	if err := cmd.ParseFlags(args); err != nil {
		return nil, err
	}
	g, server, opened, err := o.build(cmd, slog.New(slog.NewJSONHandler(&f.log, nil)))
	if opened != nil {
		t.Cleanup(opened.Close)
	}
	f.gateway, f.server = g, server
	return f, err
}

func start(t *testing.T, args ...string) *fixture {
	f, err := tryStart(t, args...)
	require.NoError(t, err)
	return f
}

// withAnn starts a gateway that knows the user ann.
func withAnn(t *testing.T, url string, args ...string) *fixture {
	return start(t, append(args, "--upstream", url, "--user", "ann", "--password-file", write(t, "secret"))...)
}

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func keyFlags(t *testing.T, id *testpki.Identity) []string {
	return []string{"--key", write(t, string(id.KeyPEM())), "--cert", write(t, string(id.CertPEM()))}
}

func request(method, target, body string, header ...string) *http.Request {
	r := httptest.NewRequest(method, here+target, strings.NewReader(body))
	r.RemoteAddr = "127.0.0.1:5000"
	r.Header.Set("Content-Type", "text/xml")
	for i := 0; i < len(header); i += 2 {
		r.Header.Add(header[i], header[i+1])
	}
	return r
}

func (f *fixture) do(r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	return w
}

func (f *fixture) post(target, body string, header ...string) *httptest.ResponseRecorder {
	return f.do(request(http.MethodPost, target, body, header...))
}

func (f *fixture) get(target string, header ...string) *httptest.ResponseRecorder {
	return f.do(request(http.MethodGet, target, "", header...))
}

func (f *fixture) RoundTrip(r *http.Request) (*http.Response, error) { return f.do(r).Result(), nil }

func (f *fixture) callWith(t *testing.T, module wsauth.ClientAuthModule) error {
	policy := &wsauth.MessagePolicy{}
	transport, err := clientctx.New(clientctx.Config{Base: f, Provider: &clientctx.Provider{
		Default: clientctx.ContextConfig{Modules: []wsauth.ClientAuthModule{module}, RequestPolicy: policy, ResponsePolicy: policy},
	}})
	require.NoError(t, err)
	response, err := transport.RoundTrip(request(http.MethodPost, "/", envelope))
	if err == nil {
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			err = errors.New(response.Status)
		}
	}
	return err
}

// audit returns the last line of the log.
func (f *fixture) audit(t *testing.T) (line map[string]any) {
	text := strings.TrimSpace(f.log.String())
	require.NoError(t, json.Unmarshal([]byte(text[strings.LastIndexByte(text, '\n')+1:]), &line))
	return line
}

func gzipped(text string) string {
	var out strings.Builder
	z := gzip.NewWriter(&out)
	_, _ = io.WriteString(z, text)
	_ = z.Close()
	return out.String()
}
