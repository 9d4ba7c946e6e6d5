package oidc_test

import (
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
)

func TestIDTokenClaimChecks(t *testing.T) {
	const now = 1_800_000_000
	for _, c := range []struct {
		claims  object
		refusal string
	}{
		{object{"iss": "https://other.example"}, "different provider"},
		{object{"sub": nil}, "no sub"},
		{object{"aud": "other"}, "expected audience"},
		{object{"aud": nil}, "expected audience"},
		{object{"aud": []string{clientID, "other"}}, "no azp"},
		{object{"aud": []string{clientID, "other"}, "azp": clientID}, ""},
		{object{"azp": "other"}, "as its azp"},
		{object{"azp": 1}, "malformed azp"},
		{object{"exp": nil}, "no exp"},
		{object{"exp": now - 60}, "no exp"},
		{object{"iat": nil}, "no iat"},
		{object{"iat": now + 61}, "no iat"},
		{object{"nbf": now + 61}, "nbf in the future"},
		{object{"exp": now - 59, "iat": now + 60, "nbf": now + 60}, ""},
		{object{"nonce": nil}, "nonce"},
		{object{"nonce": "other"}, "nonce"},
		{object{"at_hash": "other"}, "at_hash"},
		{object{"at_hash": nil}, ""},
		{object{"preferred_username": nil}, "set CallerNameClaim"},
	} {
		t.Run(c.refusal, func(t *testing.T) {
			s := newSite(t, func(s *site) { s.idToken = c.claims })
			if c.refusal == "" {
				s.logIn()
			} else {
				s.refuses(s.get(s.callback()), 401, oidc.ErrToken, c.refusal)
			}
		})
	}
}

func TestTokenResponseRefusals(t *testing.T) {
	for name, c := range map[string]struct {
		change  option
		refusal string
	}{
		"none":        {func(s *site) { s.response = object{"id_token": unsigned(object{"sub": "u1"})} }, "algorithm"},
		"HMAC":        {func(s *site) { s.algorithm, s.signer.Key = jose.HS256, []byte(strings.Repeat(clientSecret, 2)) }, "algorithm"},
		"not listed":  {func(s *site) { s.mechanism.Metadata.SigningAlgorithms = []string{"RS256"} }, "algorithm"},
		"another key": {func(s *site) { s.signer = newKey(t, "1") }, "no key"},
		"key's alg":   {func(s *site) { s.published.Algorithm = "ES384" }, "no key"},
		"no ID token": {func(s *site) { s.response = object{"id_token": nil} }, "no ID token"},
		"token type":  {func(s *site) { s.response = object{"token_type": "DPoP"} }, "not Bearer"},
		"userinfo":    {func(s *site) { s.userInfo = object{"sub": "u2"} }, "lacks the sub"},
		"signed":      {func(s *site) { s.signUserInfo, s.userInfo = true, object{"iss": s.URL, "aud": "other"} }, "iss or aud"},
		"email": {func(s *site) {
			s.mechanism.CallerNameClaim, s.userInfo = "email", object{"email_verified": false}
		}, "not verified"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, c.change)
			s.refuses(s.get(s.callback()), 401, oidc.ErrToken, c.refusal)
		})
	}
}

func TestOrderOfClaims(t *testing.T) {
	local, err := identity.NewMemory(identity.User{Name: "ann", Groups: []string{"local"}})
	require.NoError(t, err)
	info := object{"preferred_username": "info", "groups": "i", "realm": object{"roles": []string{"nested"}}}
	for want, change := range map[string]option{
		"ann[a]": func(s *site) {
			s.response = object{"access_token": unsigned(object{"preferred_username": "access", "groups": []string{"a"}})}
		},
		"ann[staff]": func(s *site) {
			s.response = object{"access_token": unsigned(object{"preferred_username": "", "groups": []string{}})}
		},
		"access[staff]": func(s *site) {
			s.mechanism.CallerNameClaim, s.response = "upn", object{"access_token": unsigned(object{"upn": "access"})}
		},
		"info[i]":          func(s *site) { s.idToken = object{"preferred_username": nil, "groups": nil} },
		"ann[]":            func(s *site) { s.idToken, s.mechanism.SkipUserInfo = object{"groups": nil}, true },
		"u1[nested]":       func(s *site) { s.mechanism.CallerNameClaim, s.mechanism.CallerGroupsClaim = "sub", "realm.roles" },
		"ann[staff local]": func(s *site) { s.mechanism.Groups = local },
		"ann@example.org[staff]": func(s *site) {
			s.mechanism.CallerNameClaim, s.signUserInfo, s.userInfo = "email", true, object{"iss": s.URL, "aud": clientID}
		},
	} {
		assert.Equal(t, want, newSite(t, func(s *site) { s.userInfo = info }, change).logIn().caller())
	}
}

func TestTokensFromTheBrowserAreIgnored(t *testing.T) {
	s, forged := newSite(t), unsigned(object{"preferred_username": "root", "groups": "admin"})
	s.send("GET", s.callback()+"&access_token="+forged+"&id_token="+forged, "", "Authorization", "Bearer "+forged)
	assert.Equal(t, "ann[staff]", s.caller())
}

func TestKeysRotateWithoutAFlood(t *testing.T) {
	s := newSite(t).logIn()
	s.advance(time.Minute)
	s.signer = newKey(t, "2")
	for range 20 {
		b := s.otherBrowser()
		b.refuses(b.get(b.callback()), 401, oidc.ErrToken, "no key")
	}
	assert.Equal(t, 2, s.calls["/jwks"])
	s.advance(5 * time.Second)
	s.published = s.signer
	s.otherBrowser().logIn()

	s.published = newKey(t, "3")
	s.advance(15 * time.Minute)
	b := s.otherBrowser()
	b.refuses(b.get(b.callback()), 401, oidc.ErrToken, "no key") // withdrawn
}
