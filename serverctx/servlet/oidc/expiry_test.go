package oidc_test

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
	"github.com/soapauth/soapauth/wsauth"
)

func TestRefreshRenewsGroupsOnceForAllReplicas(t *testing.T) {
	s := newSite(t, autoRefresh).logIn()
	s.idToken = object{"groups": "admin", "nonce": nil}
	s.advance(289 * time.Second)
	assert.Equal(t, "ann[staff]", s.caller())
	for round := range 2 {
		s.advance(time.Second + time.Duration(round)*5*time.Minute)
		var requests sync.WaitGroup
		for range 4 {
			replica := s.replica()
			for range 3 {
				requests.Go(func() { assert.Equal(t, "ann[admin]", replica.get("/orders").Body.String()) })
			}
		}
		requests.Wait()
		assert.Equal(t, 2+round, s.calls["/token"])
	}
}

func TestRefreshWithoutAnIDTokenDropsItsGroups(t *testing.T) {
	s := newSite(t, autoRefresh).logIn()
	s.response = object{"id_token": nil, "expires_in": 4}
	s.advance(11 * time.Minute)
	assert.Equal(t, "ann[]", s.caller())
	assert.Equal(t, "ann[]", s.caller())
	assert.Equal(t, 2, s.calls["/token"], "neither the old ID token nor a short life causes more")
}

func TestFailedRefreshLogsOut(t *testing.T) {
	for text, c := range map[string]struct {
		change option
		cause  error
	}{
		"invalid_grant":  {func(s *site) { clear(s.grants) }, oidc.ErrDenied},
		"another sub":    {func(s *site) { s.idToken, s.userInfo = object{"sub": "u2"}, object{"sub": "u2"} }, oidc.ErrToken},
		"nonce":          {func(s *site) { s.idToken = object{"nonce": "other"} }, oidc.ErrToken},
		"lacks the sub":  {func(s *site) { s.response, s.userInfo = object{"id_token": nil}, object{"sub": "u2"} }, oidc.ErrToken},
		"offline_access": {func(s *site) { s.response = object{"refresh_token": nil}; s.get("/logout"); s.logIn() }, wsauth.ErrExpired},
	} {
		t.Run(text, func(t *testing.T) {
			s := newSite(t, autoRefresh).logIn()
			c.change(s)
			s.advance(5 * time.Minute)
			s.refuses(s.get("/orders"), 302, c.cause, text)
		})
	}
}

func TestSessionOutlivesAnOutageDuringRefresh(t *testing.T) {
	for _, path := range []string{"/token", "/userinfo"} {
		s := newSite(t, autoRefresh).logIn()
		s.status[path] = 502
		s.advance(5 * time.Minute)
		s.refuses(s.get("/orders"), 503, wsauth.ErrUnavailable, "502")
		s.status[path] = 0
		assert.Equal(t, "ann[staff]", s.caller())

		s.status[path] = 502
		s.advance(5 * time.Minute)
		s.get("/logout")
		s.status[path] = 0
		assert.Equal(t, "[]", s.caller(), "but not a logout")
	}
}

func TestTokenExpirySettings(t *testing.T) {
	const in, out = "ann[staff]", "[]"
	for logout, want := range map[oidc.Logout][]string{
		{}:                          {in, in, in},
		{AccessTokenExpiry: true}:   {in, out, out},
		{IdentityTokenExpiry: true}: {in, in, out},
	} {
		s := newSite(t, func(s *site) { s.mechanism.Logout = logout }).logIn()
		for _, caller := range want {
			assert.Equal(t, caller, s.caller(), "%+v", logout)
			s.advance(5 * time.Minute)
		}
		assert.Equal(t, 1, s.calls["/token"])
	}
}

func TestLogoutDestinations(t *testing.T) {
	with := func(logout oidc.Logout, options ...option) (*site, string) {
		s := newSite(t, append(options, func(s *site) { s.mechanism.Logout = logout })...).logIn()
		assert.Equal(t, "ann[staff]", s.caller())
		idToken, next := s.seen.openID.IdentityToken(), location(s.get("/logout"))
		assert.Equal(t, "[]", s.caller())
		if hint := queryOf(next)["id_token_hint"]; hint != nil {
			assert.Equal(t, []string{idToken}, hint)
		}
		return s, next
	}
	notify := oidc.Logout{NotifyProvider: true, RedirectURI: "${baseURL}/bye"}
	s, next := with(notify)
	assert.Contains(t, next, s.URL+"/end?client_id=shop&id_token_hint=eyJ")
	assert.Equal(t, origin+"/bye", queryOf(next).Get("post_logout_redirect_uri"))

	_, next = with(notify, func(s *site) { s.metadata = object{"end_session_endpoint": nil} })
	assert.Equal(t, origin+"/bye", next)
	_, next = with(oidc.Logout{RedirectURI: origin + "/bye"})
	assert.Equal(t, origin+"/bye", next)

	s, next = with(oidc.Logout{})
	assert.Equal(t, "login", queryOf(next).Get("prompt"))
	assert.Equal(t, "/", location(s.get(s.authorize(next))))
}

// onGroups runs in the middle of each login, refresh and recheck.
type onGroups func()

func (f onGroups) CallerGroups(context.Context, identity.Result) ([]string, error) {
	f()
	return nil, nil
}

func TestRefreshSurvivesAHangUp(t *testing.T) {
	hangUp := func() {}
	s := newSite(t, autoRefresh, func(s *site) { s.mechanism.Groups = onGroups(func() { hangUp() }) }).logIn()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	impatient := *s
	impatient.handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r.WithContext(ctx)) })
	hangUp = cancel
	s.advance(5 * time.Minute)
	impatient.get("/orders")
	assert.Error(t, ctx.Err())
	assert.Equal(t, "ann[staff]", s.caller())
}

func TestRefreshDoesNotUndoALogout(t *testing.T) {
	during := func() {}
	s := newSite(t, autoRefresh, func(s *site) { s.mechanism.Groups = onGroups(func() { during() }) }).logIn()
	other := *s
	other.mechanism.TokenAutoRefresh = false
	during = func() {
		during = func() {}
		other.replica().get("/logout")
	}
	s.advance(5 * time.Minute)
	s.refuses(s.get("/orders"), 302, wsauth.ErrExpired, "session has ended")
}

func TestIDTokenWithinTheSkewCausesOneRefresh(t *testing.T) {
	s := newSite(t, autoRefresh)
	s.idToken = object{"exp": s.now().Unix() - 5}
	s.logIn().response = object{"id_token": nil}
	for range 10 {
		s.advance(time.Second)
		assert.Equal(t, "ann[]", s.caller())
	}
	assert.Equal(t, 2, s.calls["/token"])
}

func TestRefusalOfOurClientEndsNoSession(t *testing.T) {
	for code, status := range map[string]int{
		"invalid_client": 401, "unauthorized_client": 400, "access_denied": 401, "invalid_request": 400, "invalid_scope": 400, "SECRET": 403,
	} {
		s := newSite(t, autoRefresh).logIn()
		s.status["/token"], s.errorCode = status, code
		s.advance(5 * time.Minute)
		s.refuses(s.get("/orders"), 503, wsauth.ErrUnavailable, "check ClientID")
		newcomer := s.otherBrowser()
		newcomer.refuses(newcomer.get(newcomer.callback()), 503, wsauth.ErrUnavailable, "check ClientID")
		newcomer.refuses(newcomer.get(newcomer.callback()+"&error=unauthorized_client"), 503, wsauth.ErrUnavailable, "authorization endpoint")
		s.status["/token"] = 0
		assert.Equal(t, "ann[staff]", s.caller(), code)

		s.status["/token"], s.errorCode = status, "interaction_required"
		s.advance(5 * time.Minute)
		s.refuses(s.get("/orders"), 302, oidc.ErrDenied, "interaction_required")
	}
}

func TestExpiryWithoutARefreshTokenLogsInAgain(t *testing.T) {
	noRefreshToken := func(s *site) {
		s.response, s.mechanism.Logout.RedirectURI = object{"refresh_token": nil}, origin+"/bye"
	}
	s := newSite(t, autoRefresh, noRefreshToken).logIn()
	s.advance(5 * time.Minute)
	next := location(s.get("/orders?page=3"))
	assert.Equal(t, "[]", s.caller())
	assert.NotContains(t, queryOf(next), "prompt")
	assert.Equal(t, "/orders?page=3", location(s.get(s.authorize(next))))
	assert.Equal(t, "ann[staff]", s.caller())

	for name, change := range map[string]option{
		"a logout is asked for": func(s *site) { s.mechanism.Logout.AccessTokenExpiry = true },
		"expired on arrival":    func(s *site) { s.idToken = object{"exp": s.now().Unix() - 5} },
	} {
		s := newSite(t, autoRefresh, noRefreshToken, change).logIn()
		s.advance(5 * time.Minute)
		assert.Equal(t, origin+"/bye", location(s.get("/orders")), name)
	}
}
