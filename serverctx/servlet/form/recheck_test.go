package form_test

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/form"
	"github.com/soapauth/soapauth/wsauth"
)

// roster is a store whose users a test changes.
type roster struct {
	*identity.Memory
	down bool
}

func (r *roster) has(groups ...string) {
	r.Memory = must(identity.NewMemory(identity.User{Name: "ada", Password: "secret", Groups: groups}))
}

func (r *roster) FindCaller(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	if r.down {
		return identity.Result{}, errors.New("down")
	}
	return r.Memory.FindCaller(ctx, earlier)
}

func TestRememberMeAsksTheStore(t *testing.T) {
	for _, released := range []bool{false, true} {
		store := &roster{}
		store.has("admin")
		s := newSiteOf(t, store, &form.RememberMe{Mechanism: &form.Form{}})
		token := &http.Cookie{Name: "JREMEMBERMEID", Value: "released"}
		if released {
			key := fmt.Sprintf("remember/v1/%x", sha256.Sum256([]byte(`"" "JREMEMBERMEID" released`)))
			record := `{"name":"YWRh","groups":["YWRtaW4="],"issued":"2026-01-01T00:00:00Z","expires":"2999-01-01T00:00:00Z"}`
			must(s.Store.Add(t.Context(), key, []byte(record), time.Hour))
		} else {
			s.post(action, ada+remember)
			token = s.cookie(token.Name)
		}
		s.restartWith(token)
		s.locked(func() { store.down = true })
		assert.ErrorIs(t, s.get("/x").cause, wsauth.ErrUnavailable)
		assert.Equal(t, http.StatusOK, s.get("/open/x").StatusCode)

		s.locked(func() { store.down = false })
		s.locked(func() { store.has("clerk") })
		assert.Contains(t, s.get("/x").text, map[bool]string{false: "ada[clerk]", true: "ada[]"}[released])

		s.locked(func() { store.Memory = &identity.Memory{} })
		s.pass(time.Minute)
		assert.Contains(t, s.get("/x").text, loginForm, "the session that the cookie began ends too")
		s.locked(func() { store.has("admin") })
		s.restartWith(token)
		assert.Contains(t, s.get("/x").text, loginForm, "the token was revoked")
	}
}

type ticket struct {
	wsauth.User
	end time.Time
}

func (t ticket) ExpiresAt() time.Time { return t.end }

func TestRememberMeKeepsWhatASessionDoes(t *testing.T) {
	byTicket := servlet.MechanismFunc(func(c *servlet.MessageContext) (servlet.Status, error) {
		if c.Request().Header.Get("Ticket") == "" {
			return servlet.NotDone, nil
		}
		caller := ticket{"eve", c.Environment().Now().Add(time.Hour)}
		return c.Login(caller, nil, wsauth.Issuer("a"), wsauth.Role("boss"), wsauth.IncompleteGroups{}), nil
	})
	var seen *wsauth.Subject
	now := time.Now()
	handler := must(servlet.Protect(
		http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { seen = wsauth.Caller(r.Context()).Clone() }),
		servlet.Config{Users: users(), Now: func() time.Time { return now }},
		&form.RememberMe{Mechanism: byTicket, Always: true}))
	call := func(name, value string) *httptest.ResponseRecorder {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set(name, value)
		seen = nil
		handler.ServeHTTP(w, r)
		return w
	}
	cookie, _, _ := strings.Cut(call("Ticket", "x").Header().Get("Set-Cookie"), ";")
	now = now.Add(59 * time.Minute)
	call("Cookie", cookie)
	assert.Equal(t, []any{"eve", "a", true, true}, []any{seen.Name(), seen.Issuer(), seen.InRole("boss"), seen.GroupsIncomplete()})
	now = now.Add(time.Minute)
	assert.Equal(t, http.StatusUnauthorized, call("Cookie", cookie).Code)
}

// passwordsOnly can't look a caller up, so a stack of it refuses one without a password.
type passwordsOnly struct{ identity.Store }

func TestSessionsAndCookiesDoNotRunTheLoginModulesAgain(t *testing.T) {
	s := newSiteOf(t, nil, &bridge.Server{
		Mechanism:     &form.RememberMe{Mechanism: &form.Form{}},
		Configuration: bridge.Configuration{bridge.Other: {{Module: bridge.StoreModule(passwordsOnly{users()})}}},
	})
	s.post(action, ada+remember)
	assert.Contains(t, s.get("/x").text, "ada")
	s.restartWith(s.cookie("JREMEMBERMEID"))
	assert.Contains(t, s.get("/x").text, "ada")
}
