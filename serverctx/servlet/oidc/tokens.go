package oidc

import (
	"bytes"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// A login is a token response that passed its checks, as it is stored.
type login struct {
	Version      int       `json:"v"`
	Subject      string    `json:"sub"`
	Name         string    `json:"name"`
	Groups       []string  `json:"groups,omitempty"`
	TokenType    string    `json:"token_type"`
	AccessToken  string    `json:"access_token"`
	IDToken      string    `json:"id_token"`
	RefreshToken string    `json:"refresh_token,omitempty"`
	Nonce        string    `json:"nonce,omitempty"`
	UserInfo     Claims    `json:"userinfo,omitempty"`
	Received     time.Time `json:"received"`
	AccessExpiry time.Time `json:"access_expiry,omitzero"`
	IDExpiry     time.Time `json:"id_expiry"`
	Original     string    `json:"original,omitempty"`
	// Replay is the key of a savedRequest in the state store.
	Replay string `json:"replay,omitempty"`

	// A stored login may lack these. Its tokens then give them.
	Issuer           string   `json:"iss,omitempty"`
	NamedByIDToken   bool     `json:"named_by_id_token,omitempty"`
	ClaimedGroups    []string `json:"claimed_groups,omitempty"`
	IncompleteGroups bool     `json:"incomplete_groups,omitempty"`
}

// accept checks a token response, and determines the caller. Before a first
// login, previous has only Nonce and Original.
func (p *provider) accept(ctx context.Context, m *Metadata, response *oauth2.Token, previous login) (*login, error) {
	l := previous
	l.Version, l.Received, l.Replay = formatVersion, p.now(), ""
	l.TokenType, l.AccessToken, l.RefreshToken = response.Type(), response.AccessToken, response.RefreshToken
	if l.TokenType != "Bearer" {
		return nil, fmt.Errorf("%w: the token type is not Bearer", ErrToken)
	}
	access := unsafeClaims(l.AccessToken)
	l.AccessExpiry = time.Time{}
	if response.ExpiresIn != 0 {
		l.AccessExpiry = l.Received.Add(time.Duration(response.ExpiresIn) * time.Second)
	} else if exp, ok := access["exp"].(float64); ok {
		l.AccessExpiry = time.Unix(int64(exp), 0)
	}

	staleID := false
	switch raw, _ := response.Extra("id_token").(string); {
	case raw != "":
		token, err := p.verifyIDToken(ctx, m, raw, &l)
		if err != nil {
			return nil, err
		}
		l.Subject, l.IDToken, l.IDExpiry = token.Subject, raw, token.Expiry
	case previous.Subject == "":
		return nil, fmt.Errorf("%w: the token response has no ID token", ErrToken)
	default:
		// A refresh need not bring one (Core, section 12.2). It vouches for
		// the user for as long again, but not for the old token's groups.
		life := previous.IDExpiry.Sub(previous.Received)
		if life <= 0 { // It passed only by the clock skew; each request would refresh.
			life = p.settings.ClockSkew
		}
		l.IDExpiry = l.Received.Add(life)
		staleID = true
	}

	var err error
	if l.UserInfo, err = p.userInfo(ctx, m, &l); err != nil {
		return nil, err
	}
	if err := p.identify(&l, staleID); err != nil {
		return nil, err
	}
	if l.Groups, err = p.allGroups(ctx, &l); err != nil {
		return nil, err
	}
	return &l, nil
}

// verifyIDToken applies Jakarta Security, section 2.4.4.2, and OpenID Connect
// Core, sections 3.1.3.7 and 12.2.
func (p *provider) verifyIDToken(ctx context.Context, m *Metadata, raw string, l *login) (*gooidc.IDToken, error) {
	payload, err := p.verifySignature(ctx, m, raw)
	if err != nil {
		return nil, err
	}
	client := p.settings.ClientID
	// The times are checked below, because go-oidc's clock skew is fixed.
	config := &gooidc.Config{ClientID: client, SupportedSigningAlgs: m.algorithms(), SkipExpiryCheck: true}
	token, err := gooidc.NewVerifier(m.Issuer, verifiedPayload(payload), config).Verify(ctx, raw)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrToken, err)
	}
	var extra struct {
		Party     *string `json:"azp"`
		NotBefore float64 `json:"nbf"`
	}
	now, skew, refreshed := p.now(), p.settings.ClockSkew, l.Subject != ""
	var problem string
	switch {
	case token.Claims(&extra) != nil:
		problem = "has a malformed azp or nbf"
	case token.Subject == "":
		problem = "has no sub"
	case refreshed && token.Subject != l.Subject:
		problem = "has another sub than the login had"
	case len(token.Audience) > 1 && extra.Party == nil:
		problem = "has several audiences and no azp"
	case extra.Party != nil && *extra.Party != client:
		problem = "has another client as its azp"
	case !token.Expiry.After(now.Add(-skew)):
		problem = "has no exp in the future; check the clocks"
	case token.IssuedAt.IsZero() || token.IssuedAt.After(now.Add(skew)):
		problem = "has no iat in the past; check the clocks"
	case extra.NotBefore > float64(now.Add(skew).Unix()):
		problem = "has an nbf in the future; check the clocks"
	case l.Nonce != "" && (!refreshed || token.Nonce != "") && !same(token.Nonce, l.Nonce):
		problem = "lacks the nonce of this login"
	case token.AccessTokenHash != "" && token.VerifyAccessToken(l.AccessToken) != nil:
		problem = "has the at_hash of another access token"
	default:
		return token, nil
	}
	return nil, fmt.Errorf("%w: the ID token %s", ErrToken, problem)
}

func same(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// userInfo applies OpenID Connect Core, section 5.3.2.
func (p *provider) userInfo(ctx context.Context, m *Metadata, l *login) (Claims, error) {
	if p.settings.SkipUserInfo || m.UserInfoEndpoint == "" {
		return nil, nil
	}
	body, err := p.get(ctx, m.UserInfoEndpoint, l.AccessToken)
	if status := statusError(0); errors.As(err, &status) && status.isRefusal() {
		return nil, fmt.Errorf("%w: userinfo gives %w; if the access token is not meant for it, set SkipUserInfo", ErrDenied, status)
	} else if err != nil {
		return nil, unavailable("userinfo", err)
	}
	body = bytes.TrimSpace(body)
	signed := !bytes.HasPrefix(body, []byte("{"))
	if signed {
		if body, err = p.verifySignature(ctx, m, string(body)); err != nil {
			return nil, err
		}
	}
	var claims Claims
	if json.Unmarshal(body, &claims) != nil || claims.String("sub") != l.Subject {
		return nil, fmt.Errorf("%w: the userinfo lacks the sub of the ID token", ErrToken)
	}
	if signed && (claims.String("iss") != m.Issuer || !slices.Contains(claims.Strings("aud"), p.settings.ClientID)) {
		return nil, fmt.Errorf("%w: the signed userinfo has the wrong iss or aud", ErrToken)
	}
	return claims, nil
}
