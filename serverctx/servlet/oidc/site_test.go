package oidc_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const origin = "https://shop.example"

// A site is an application, its provider and one browser. The browser's
// requests go straight to the handler.
type site struct {
	*fake
	mechanism oidc.Mechanism
	store     state.Store
	handler   http.Handler
	jar       http.CookieJar
	seen      *observed
}

type observed struct {
	sync.Mutex
	cause  error
	openID *oidc.Context
	caller *wsauth.Subject
}

type option = func(*site)

func newSite(t *testing.T, options ...option) *site {
	s := &site{fake: newFake(t), seen: &observed{}}
	s.mechanism = oidc.Mechanism{ProviderURI: s.URL, ClientID: clientID, ClientSecret: clientSecret, RedirectToOriginalResource: true}
	s.store = state.NewMemory(state.MemoryConfig{Now: s.now})
	for _, apply := range options {
		apply(s)
	}
	return s.replica().otherBrowser()
}

func (s site) otherBrowser() *site {
	s.jar, _ = cookiejar.New(nil)
	return &s
}

func (s site) replica() *site {
	var err error
	s.handler, err = servlet.Protect(http.HandlerFunc(s.application), servlet.Config{
		State: s.store, Now: s.now,
		Constraints: []servlet.Constraint{{Patterns: []string{"/open", "/login", "/logout"}, Rule: serverctx.Open()}},
		Observe: func(_ context.Context, e serverctx.Event) {
			s.seen.Lock()
			defer s.seen.Unlock()
			s.seen.cause = e.Cause
			assert.NotRegexp(s.t, "SECRET|eyJ", fmt.Sprint(e.Cause), "no secret or token is logged")
		},
	}, &s.mechanism)
	require.NoError(s.t, err)
	return &s
}

func (s *site) application(w http.ResponseWriter, r *http.Request) {
	switch security := servlet.FromContext(r.Context()); r.URL.Path {
	case "/logout":
		if _, err := security.Logout(w, r); err != nil {
			w.WriteHeader(http.StatusBadGateway)
		}
		return
	case "/login":
		if status, _ := security.Authenticate(w, r, servlet.Parameters{}); status != servlet.Success {
			return
		}
	}
	s.seen.Lock()
	defer s.seen.Unlock()
	s.seen.openID, _ = oidc.FromContext(r.Context())
	caller := wsauth.Caller(r.Context())
	s.seen.caller = caller.Clone()
	fmt.Fprint(w, caller.Name(), caller.Groups())
	if body, _ := io.ReadAll(r.Body); r.Method != http.MethodGet {
		fmt.Fprintf(w, " %s %s %s", r.Method, r.Header.Get("Content-Type"), body)
	}
}

// send takes headers as names and values in turn.
func (s *site) send(method, target, body string, headers ...string) *httptest.ResponseRecorder {
	if strings.HasPrefix(target, "/") {
		target = origin + target
	}
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	for _, cookie := range s.jar.Cookies(r.URL) {
		r.AddCookie(cookie)
	}
	s.handler.ServeHTTP(w, r)
	s.jar.SetCookies(r.URL, w.Result().Cookies())
	return w
}

func (s *site) get(target string) *httptest.ResponseRecorder {
	return s.send(http.MethodGet, target, "")
}

func location(w *httptest.ResponseRecorder) string { return w.Header().Get("Location") }

func queryOf(address string) url.Values {
	u, _ := url.Parse(address)
	return u.Query()
}

func (s *site) callback() string { return s.authorize(location(s.get("/orders?page=2"))) }
func (s *site) caller() string   { return s.get("/open").Body.String() }

func (s *site) logIn() *site {
	s.t.Helper()
	require.Equal(s.t, "/orders?page=2", location(s.get(s.callback())), "cause: %v", s.seen.cause)
	return s
}

func (s *site) refuses(w *httptest.ResponseRecorder, status int, cause error, text string) {
	s.t.Helper()
	assert.Equal(s.t, status, w.Code)
	assert.ErrorIs(s.t, s.seen.cause, cause)
	assert.ErrorContains(s.t, s.seen.cause, text)
	assert.Equal(s.t, "[]", s.caller())
}

func inCookie(s *site)    { s.mechanism.StateInCookie = true }
func autoRefresh(s *site) { s.mechanism.TokenAutoRefresh = true }

func bothStorages(t *testing.T, test func(*testing.T, *site)) {
	t.Run("session", func(t *testing.T) { test(t, newSite(t)) })
	t.Run("cookie", func(t *testing.T) { test(t, newSite(t, inCookie)) })
}
