package config_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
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
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

const (
	password = "hunter2"
	annStore = "stores:\n  staff: {memory: {ann: {password: {env: PASSWORD}, groups: staff}}}\n"
)

// recorder is an SQL driver that reaches no database, and tells the DSN it was given.
type recorder struct{}

func (recorder) Open(dsn string) (driver.Conn, error) { return nil, errors.New("asked for " + dsn) }

func TestMain(m *testing.M) {
	sql.Register("recorder", recorder{})
	sql.Register("sqlite-recorder", recorder{})
	os.Exit(m.Run())
}

// A site is a folder with a config file, and the last cause that was observed.
type site struct {
	testing.TB
	dir, path string
	env       map[string]string
	options   config.Options

	mu   sync.Mutex
	last serverctx.Event
}

func newSite(t testing.TB) *site {
	s := &site{TB: t, dir: t.TempDir(), env: map[string]string{"PASSWORD": password, "P12_PASSWORD": testpki.Password}}
	s.path = filepath.Join(s.dir, "soapauth.yaml")
	s.options = config.Options{
		LookupEnv: func(name string) (string, bool) { text, ok := s.env[name]; return text, ok },
		Logger:    slog.New(slog.DiscardHandler),
		Observe: func(_ context.Context, e serverctx.Event) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.last = e
		},
	}
	return s
}

var keyFiles = sync.OnceValue(func() map[string][]byte { return testpki.Shared().Files() })

func (s *site) withKeys() *site {
	for name, data := range keyFiles() {
		s.file(name, string(data))
	}
	return s
}

func (s *site) file(name, text string) {
	require.NoError(s, os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
}

func (s *site) write(body string) { s.file("soapauth.yaml", "version: 1\n"+body) }

func (s *site) load(body string) *config.Config {
	s.Helper()
	s.write(body)
	return s.open()
}

func (s *site) open() *config.Config {
	s.Helper()
	cfg, err := config.Load(s.path, s.options)
	require.NoError(s, err)
	s.Cleanup(func() { require.NoError(s, cfg.Close()) })
	return cfg
}

func (s *site) reload(cfg *config.Config, body string) error {
	s.write(body)
	return cfg.Reload(context.Background())
}

func (s *site) protect(cfg *config.Config, name string) http.Handler {
	s.Helper()
	handler, err := cfg.Protect(name, http.HandlerFunc(greet))
	require.NoError(s, err)
	return handler
}

// cause returns why the last call was not allowed.
func (s *site) cause() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last.Cause
}

func envelope(body string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` + body + `</s:Body></s:Envelope>`
}

func greet(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/xml")
	_, _ = io.WriteString(w, envelope("<hello>"+wsauth.Caller(r.Context()).Name()+"@"+config.ApplicationName(r.Context())+"</hello>"))
}

// direct is a transport to a handler.
type direct struct{ http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	w, r := httptest.NewRecorder(), r.Clone(context.Background())
	r.RemoteAddr = "127.0.0.1:1"
	d.ServeHTTP(w, r)
	return w.Result(), nil
}

// post returns the greeting, or "" if there was none.
func post(transport http.RoundTripper, operation string) string {
	client := &http.Client{Transport: transport}
	response, err := client.Post("http://127.0.0.1/", "text/xml", strings.NewReader(envelope("<"+operation+` xmlns="urn:example"/>`)))
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	_, greeting, _ := strings.Cut(string(body), "<hello")
	_, greeting, _ = strings.Cut(greeting, ">")
	greeting, _, _ = strings.Cut(greeting, "<")
	return greeting
}

func (s *site) client(handler http.Handler, module wsauth.ClientAuthModule) http.RoundTripper {
	transport, err := clientctx.NewTransport(direct{handler}, module)
	require.NoError(s, err)
	return transport
}

func (s *site) as(user, password string, handler http.Handler) http.RoundTripper {
	return s.client(handler, &basic.Client{User: user, Password: password})
}
