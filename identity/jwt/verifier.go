// Package jwt verifies JSON Web Tokens by the rules of MicroProfile JWT:
//
//	verifier, err := jwt.New(jwt.Config{
//		Issuer:            "https://login.example.com",
//		Audiences:         []string{"orders"},
//		PublicKeyLocation: "https://login.example.com/jwks",
//	})
//	token, err := verifier.Verify(ctx, raw)
//
// A [Token] is a principal, and a [Verifier] an identity store. Package bearer
// puts one before an HTTP handler.
package jwt

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"github.com/go-jose/go-jose/v4"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/base/claimtext"
	"github.com/soapauth/soapauth/wsauth"
)

// The causes of a refusal, besides wsauth.ErrMalformed and wsauth.ErrExpired.
// Each is a wsauth.ErrInvalidCredentials.
var (
	// ErrAlgorithm: the token is not signed or encrypted in an accepted way.
	ErrAlgorithm = fmt.Errorf("%w: the token's algorithm is not accepted", wsauth.ErrInvalidCredentials)
	// ErrUnknownKey: no configured key fits the token's kid and algorithm.
	ErrUnknownKey = fmt.Errorf("%w: no key fits the token", wsauth.ErrInvalidCredentials)
	// ErrSignature: the token was changed, or made with or for another key.
	ErrSignature = fmt.Errorf("%w: the token's signature or encryption is wrong", wsauth.ErrInvalidCredentials)
	// ErrIssuer: the token is from another issuer.
	ErrIssuer = fmt.Errorf("%w: wrong issuer", wsauth.ErrInvalidCredentials)
	// ErrAudience: the token is for another service.
	ErrAudience = fmt.Errorf("%w: wrong audience", wsauth.ErrInvalidCredentials)
)

// Credential is a token as a caller presents it.
type Credential struct {
	Token string `json:"-"`
}

// ClaimedName returns "": a name is known only after verification.
func (Credential) ClaimedName() string { return "" }

// Format keeps the token out of printed values.
func (Credential) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "jwt.Credential") }

// LogValue keeps the token out of logs.
func (Credential) LogValue() slog.Value { return slog.StringValue("jwt.Credential") }

// A Verifier checks the tokens of one issuer. It is an identity.Store for a
// Credential, and safe for concurrent use. Make one with New.
type Verifier struct {
	config              Config
	signatures          []jose.SignatureAlgorithm
	keyWraps            []jose.KeyAlgorithm
	public, decryptions *keyCache // each nil if not configured
}

// New checks the config and reads the keys that are not behind an HTTP URL.
func New(c Config) (*Verifier, error) {
	v := &Verifier{config: c}
	if err := v.setUp(); err != nil {
		return nil, fmt.Errorf("jwt: %w", err)
	}
	return v, nil
}

func (v *Verifier) setUp() (err error) {
	c := &v.config
	if err = c.check(); err != nil {
		return err
	}
	c.setDefaults()
	if v.signatures, err = c.signatureAlgorithms(); err != nil {
		return err
	}
	if v.keyWraps, err = c.keyAlgorithms(); err != nil {
		return err
	}
	if c.signed() {
		policy := keyPolicy{algorithms: names(v.signatures), weakRSA: c.AllowRSA1024}
		if v.public, err = newKeyCache(c, policy, c.PublicKey, c.PublicKeyLocation); err != nil {
			return fmt.Errorf("the public key: %w", err)
		}
	}
	if c.DecryptKeyLocation != "" {
		policy := keyPolicy{algorithms: names(v.keyWraps), weakRSA: c.AllowRSA1024, decrypts: true}
		if v.decryptions, err = newKeyCache(c, policy, "", c.DecryptKeyLocation); err != nil {
			return fmt.Errorf("the decryption key: %w", err)
		}
	}
	return nil
}

func names[A ~string](algorithms []A) (list []string) {
	for _, a := range algorithms {
		list = append(list, string(a))
	}
	return list
}

// Verify returns the token if it passes every check. An error that is
// wsauth.ErrUnavailable means that the keys can't be had, and says nothing
// about the token. No error holds the token.
func (v *Verifier) Verify(ctx context.Context, raw string) (*Token, error) {
	if v == nil || v.public == nil && v.decryptions == nil {
		return nil, fmt.Errorf("%w: the Verifier was not made by jwt.New", wsauth.ErrUnavailable)
	}
	if len(raw) > v.config.MaxTokenBytes {
		return nil, malformed("the token is longer than MaxTokenBytes, %d", v.config.MaxTokenBytes)
	}
	content := raw
	var err error
	if v.decryptions != nil {
		if content, err = v.decrypt(ctx, content); err != nil {
			return nil, err
		}
	}
	if v.public != nil {
		if content, err = v.checkSignature(ctx, content); err != nil {
			return nil, err
		}
	}
	token, err := parseClaims([]byte(content))
	if err != nil {
		return nil, err
	}
	if err := v.config.checkClaims(token); err != nil {
		return nil, err
	}
	token.raw = func() string { return raw }
	return token, nil
}

// Validate implements identity.Store. The caller is the *Token.
func (v *Verifier) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	credential, ok := c.(Credential)
	if !ok {
		return identity.Result{}, nil
	}
	token, err := v.Verify(ctx, credential.Token)
	if err == nil {
		result := identity.Result{
			Status: identity.Valid, Caller: token, Groups: token.Groups(), StoreID: token.Issuer(), CallerID: token.Subject(),
		}
		if claimtext.Incomplete(token.decode(), "groups") {
			result.Principals = []wsauth.Principal{wsauth.IncompleteGroups{}}
		}
		return result, nil
	}
	if errors.Is(err, wsauth.ErrUnavailable) {
		return identity.Result{}, err
	}
	return identity.Result{Status: identity.Invalid, Cause: err}, nil
}

func (v *Verifier) checkSignature(ctx context.Context, compact string) (string, error) {
	h, err := parseHeader(compact)
	switch {
	case err != nil:
		return "", err
	case h.encrypted:
		return "", fmt.Errorf("%w: it is encrypted where a signed token is expected", ErrAlgorithm)
	case !slices.Contains(v.signatures, jose.SignatureAlgorithm(h.Algorithm)):
		return "", fmt.Errorf("%w: %.20q is not among %v", ErrAlgorithm, h.Algorithm, v.signatures)
	case v.config.RequireVersion1Claims && (!isType(h.Type, "jwt") || h.KeyID == ""):
		return "", malformed("the token's header needs typ JWT and a kid")
	}
	signed, err := jose.ParseSignedCompact(compact, v.signatures)
	if err != nil {
		return "", malformed("the token is no JWS: %.100q", err)
	}
	return v.public.open(ctx, h, signed.Verify)
}

func (v *Verifier) decrypt(ctx context.Context, compact string) (string, error) {
	h, err := parseHeader(compact)
	switch {
	case err != nil:
		return "", err
	case !h.encrypted:
		return "", fmt.Errorf("%w: it is not encrypted, but a decryption key is set", ErrAlgorithm)
	case !slices.Contains(v.keyWraps, jose.KeyAlgorithm(h.Algorithm)) || h.Encryption != string(jose.A256GCM):
		return "", fmt.Errorf("%w: %.20q with %.20q is not among %v with A256GCM", ErrAlgorithm, h.Algorithm, h.Encryption, v.keyWraps)
	case isType(h.ContentType, "jwt") != (v.public != nil): // RFC 7519, section 5.2
		return "", fmt.Errorf("%w: it must enclose a signed token, with cty JWT, exactly if a public key is set", ErrAlgorithm)
	}
	encrypted, err := jose.ParseEncryptedCompact(compact, v.keyWraps, []jose.ContentEncryption{jose.A256GCM})
	if err != nil {
		return "", malformed("the token is no JWE: %.100q", err)
	}
	return v.decryptions.open(ctx, h, encrypted.Decrypt)
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", wsauth.ErrMalformed, fmt.Sprintf(format, args...))
}
