package jwt

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/soapauth/soapauth/wsauth"
)

// ErrNoClaim reports that a token lacks the claim that was asked for.
var ErrNoClaim = errors.New("jwt: the token has no such claim")

// A Token is a verified token, and the principal of the caller who sent it. It
// never changes. Printed or logged, it shows only its name. A nil *Token has no
// claims, so its accessors return zero values.
type Token struct {
	// raw is a function because fmt can't look inside one.
	raw                           func() string
	claims                        map[string][]byte
	name, issuer, subject, id     string
	audience, groups              []string
	issuedAt, notBefore, expireAt time.Time
}

// FromContext returns the token of the request that ctx belongs to, or nil if
// the caller did not authenticate with one.
func FromContext(ctx context.Context) *Token {
	token, _ := wsauth.Caller(ctx).Caller().(*Token)
	return token
}

func (t *Token) orEmpty() *Token {
	if t == nil {
		return &Token{}
	}
	return t
}

// Name returns upn, else preferred_username, else sub.
func (t *Token) Name() string { return t.orEmpty().name }

// Raw returns the token as it was sent. It is a secret.
func (t *Token) Raw() string {
	if t.orEmpty().raw == nil {
		return ""
	}
	return t.raw()
}

// Issuer returns iss.
func (t *Token) Issuer() string { return t.orEmpty().issuer }

// IssuedBy returns iss, as the wsauth.Issuer of the caller.
func (t *Token) IssuedBy() string { return t.orEmpty().issuer }

// Subject returns sub, or "".
func (t *Token) Subject() string { return t.orEmpty().subject }

// ID returns jti, or "".
func (t *Token) ID() string { return t.orEmpty().id }

// Audience returns aud, as a list even if the token has a string.
func (t *Token) Audience() []string { return slices.Clone(t.orEmpty().audience) }

// Groups returns groups, as a list even if the token has a string.
func (t *Token) Groups() []string { return slices.Clone(t.orEmpty().groups) }

// IssuedAt returns iat.
func (t *Token) IssuedAt() time.Time { return t.orEmpty().issuedAt }

// ExpiresAt returns exp.
func (t *Token) ExpiresAt() time.Time { return t.orEmpty().expireAt }

// ClaimNames returns the names of the claims that are not null, sorted.
func (t *Token) ClaimNames() []string { return slices.Sorted(maps.Keys(t.orEmpty().claims)) }

// Format keeps the token and its claims out of printed values.
func (t Token) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, t.name) }

// LogValue logs the name.
func (t Token) LogValue() slog.Value { return slog.StringValue(t.name) }

// Claim decodes a claim into a T, as encoding/json does. The error is
// ErrNoClaim if the claim is absent or null, or if t is nil.
func Claim[T any](t *Token, name string) (T, error) {
	var value, zero T
	if t == nil || t.claims[name] == nil {
		return zero, fmt.Errorf("%w: %q", ErrNoClaim, name)
	}
	if err := json.Unmarshal(t.claims[name], &value); err != nil {
		return zero, fmt.Errorf("jwt: the claim %q: %w", name, err)
	}
	return value, nil
}
