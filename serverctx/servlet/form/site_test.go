package form_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	ada       = "j_username=ada&j_password=secret"
	bob       = "j_username=bob&j_password=secret"
	remember  = "&j_remember_me=on"
	action    = "/j_security_check"
	loginForm = `name="j_password"`
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func users() identity.Store {
	return must(identity.NewMemory(
		identity.User{Name: "ada", Password: "secret", Groups: []string{"admin"}}, identity.User{Name: "bob", Password: "secret"}))
}

// site is a guarded application, its state store, and a browser.
type site struct {
	state.Store
	t      *testing.T
	server *httptest.Server
	client *http.Client

	mu      sync.Mutex
	elapsed time.Duration
	causes  error
	stored  string
	down    bool
}

func newSite(t *testing.T, module wsauth.ServerAuthModule) *site {
	return newSiteOf(t, users(), module)
}

func newSiteOf(t *testing.T, users identity.Store, module wsauth.ServerAuthModule) *site {
	s := &site{t: t, Store: state.NewMemory(state.MemoryConfig{})}
	handler, err := servlet.Protect(http.HandlerFunc(application), servlet.Config{
		Users: users, State: s,
		Constraints: []servlet.Constraint{
			{Patterns: []string{"/open/*"}, Rule: serverctx.Open()},
			{Patterns: []string{"/admin"}, Methods: []string{"POST"}, Rule: serverctx.Roles("admin")},
			{Patterns: []string{"/admin"}, Methods: []string{"GET"}},
		},
		Now:     func() time.Time { return time.Now().Add(s.elapsed) },
		Observe: func(_ context.Context, e serverctx.Event) { s.causes = errors.Join(s.causes, e.Cause) },
	}, module)
	require.NoError(t, err)
	s.server = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.locked(func() { handler.ServeHTTP(w, r) })
	}))
	t.Cleanup(s.server.Close)
	s.client = s.server.Client()
	s.restartWith()
	return s
}

func application(w http.ResponseWriter, r *http.Request) {
	security := servlet.FromContext(r.Context())
	switch r.URL.Path {
	case "/open/authenticate":
		status, err := security.Authenticate(w, r, servlet.Parameters{
			Credential: identity.Password{Name: r.PostFormValue("j_username"), Password: r.PostFormValue("j_password")},
			RememberMe: r.PostFormValue("keep") != "", NewAuthentication: r.PostFormValue("new") != "",
		})
		if err != nil {
			http.Error(w, "error", http.StatusForbidden)
		}
		if status != servlet.Success {
			return
		}
	case "/open/logout":
		if _, err := security.Logout(w, r); err != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}
	fmt.Fprintf(w, "%s %s %s%v %s|%s", r.Method, r.URL.RequestURI(), security.Subject().Name(), security.Subject().Groups(),
		security.AuthType(), must(io.ReadAll(r.Body)))
}

func (s *site) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *site) pass(d time.Duration) { s.locked(func() { s.elapsed += d }) }

func (s *site) Add(ctx context.Context, key string, value []byte, ttl time.Duration) (bool, error) {
	s.stored += key + string(value)
	return s.Store.Add(ctx, key, value, ttl)
}

func (s *site) Get(ctx context.Context, key string) ([]byte, bool, error) {
	if s.down {
		return nil, false, errors.New("down")
	}
	return s.Store.Get(ctx, key)
}

// restartWith gives the browser a jar with only these cookies.
func (s *site) restartWith(cookies ...*http.Cookie) {
	s.client.Jar = must(cookiejar.New(nil))
	s.client.Jar.SetCookies(must(url.Parse(s.server.URL)), cookies)
}

func (s *site) cookie(name string) *http.Cookie {
	for _, cookie := range s.client.Jar.Cookies(must(url.Parse(s.server.URL))) {
		if cookie.Name == name {
			return cookie
		}
	}
	return nil
}

type page struct {
	*http.Response
	text  string
	cause error
}

func (s *site) get(path string, header ...string) page { return s.do("GET", path, "", header...) }

func (s *site) post(path, body string, header ...string) page {
	return s.do("POST", path, body, append(header, "Content-Type", "application/x-www-form-urlencoded")...)
}

func (s *site) do(method, path, body string, header ...string) page {
	r := must(http.NewRequest(method, s.server.URL+path, strings.NewReader(body)))
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	response, err := s.client.Do(r)
	require.NoError(s.t, err)
	defer response.Body.Close()
	p := page{Response: response, text: string(must(io.ReadAll(response.Body)))}
	s.locked(func() { p.cause, s.causes = s.causes, nil })
	return p
}

// basic takes a password from a header, and ignores the application's parameters.
func basic(c *servlet.MessageContext) (servlet.Status, error) {
	name, password, ok := c.Request().BasicAuth()
	if !ok {
		return servlet.NotDone, nil
	}
	if c.Validate(identity.Password{Name: name, Password: password}) == nil {
		return servlet.Success, nil
	}
	return servlet.SendFailure, nil
}

const adaBasic = "Basic YWRhOnNlY3JldA=="
