package jwt_test

import (
	"bytes"
	"context"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
)

type object = map[string]any

const now = 1_800_000_000

var (
	issuerKey = sync.OnceValue(func() *rsa.PrivateKey { return testpki.RSA(2048) })
	otherKey  = sync.OnceValue(func() *rsa.PrivateKey { return testpki.RSA(2048) })
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func pemOf(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}
func publicPEM(key any) string  { return pemOf("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(key))) }
func privatePEM(key any) string { return pemOf("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))) }
func jsonOf(v any) string       { return string(must(json.Marshal(v))) }
func b64(text string) string    { return base64.RawURLEncoding.EncodeToString([]byte(text)) }

func file(t testing.TB, text string) string {
	path := filepath.Join(t.TempDir(), "a key")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func config() jwt.Config {
	return jwt.Config{
		Issuer: "https://issuer", Audiences: []string{"orders", "shop"}, PublicKey: publicPEM(issuerKey().Public()),
		Now: func() time.Time { return time.Unix(now, 0) },
	}
}

func claims(changes object) string {
	c := object{"iss": "https://issuer", "aud": "shop", "iat": now - 100, "exp": now + 86400, "sub": "42", "upn": "ada", "groups": []string{"admin"}}
	maps.Copy(c, changes)
	return jsonOf(c)
}

func signWith(algorithm jose.SignatureAlgorithm, key any, header object, payload string) string {
	options := &jose.SignerOptions{}
	for name, value := range header {
		options.WithHeader(jose.HeaderKey(name), value)
	}
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, options))
	return must(must(signer.Sign([]byte(payload))).CompactSerialize())
}

func sign(changes object) string { return signWith(jose.RS256, issuerKey(), nil, claims(changes)) }

func verify(c jwt.Config, raw string) error {
	_, err := must(jwt.New(c)).Verify(context.Background(), raw)
	return err
}

func TestTokens(t *testing.T) {
	headed := func(header object) string { return signWith(jose.RS256, issuerKey(), header, claims(nil)) }
	parts := strings.Split(sign(nil), ".")
	for name, c := range map[string]struct {
		raw  string
		want error
		text string
	}{
		"good":              {raw: sign(nil)},
		"no groups":         {raw: sign(object{"groups": nil})},
		"audience list":     {raw: sign(object{"aud": []string{"x", "orders"}})},
		"nbf now":           {raw: sign(object{"nbf": now})},
		"fraction":          {raw: sign(object{"exp": now + 0.5})},
		"access token":      {raw: headed(object{"typ": "application/AT+JWT", "kid": "any"})},
		"none":              {b64(`{"alg":"none"}`) + "." + parts[1] + ".", jwt.ErrAlgorithm, "none"},
		"HMAC":              {signWith(jose.HS256, []byte(config().PublicKey), nil, claims(nil)), jwt.ErrAlgorithm, "HS256"},
		"unlisted":          {signWith(jose.PS256, issuerKey(), nil, claims(nil)), jwt.ErrAlgorithm, "PS256"},
		"changed":           {parts[0] + "." + b64(claims(object{"upn": "root"})) + "." + parts[2], jwt.ErrSignature, ""},
		"no signature":      {parts[0] + "." + parts[1] + ".", jwt.ErrSignature, ""},
		"own key":           {signWith(jose.RS256, otherKey(), object{"jwk": jose.JSONWebKey{Key: otherKey().Public()}}, claims(nil)), jwt.ErrSignature, ""},
		"crit":              {headed(object{"crit": []string{"b64"}}), wsauth.ErrMalformed, "crit"},
		"zip":               {headed(object{"zip": "DEF"}), wsauth.ErrMalformed, "zip"},
		"logout token":      {headed(object{"typ": "logout+jwt"}), wsauth.ErrMalformed, "typ"},
		"two algs":          {b64(`{"alg":"none","alg":"RS256"}`) + "." + parts[1] + "." + parts[2], wsauth.ErrMalformed, "duplicate"},
		"padded":            {sign(nil) + "==", wsauth.ErrMalformed, "base64url"},
		"line break":        {sign(nil) + "\n", wsauth.ErrMalformed, "base64url"},
		"empty":             {"", wsauth.ErrMalformed, "compact"},
		"oversized":         {sign(object{"x": strings.Repeat("x", 16<<10)}), wsauth.ErrMalformed, "MaxTokenBytes"},
		"repeated claim":    {signWith(jose.RS256, issuerKey(), nil, `{"upn":"root",`+claims(nil)[1:]), wsauth.ErrMalformed, "distinct"},
		"claim in capitals": {sign(object{"exp": nil, "EXP": now + 9}), wsauth.ErrMalformed, "lacks the claim exp"},
		"no iss":            {sign(object{"iss": nil}), wsauth.ErrMalformed, "lacks the claim iss"},
		"no iat":            {sign(object{"iat": nil}), wsauth.ErrMalformed, "lacks the claim iat"},
		"no name":           {sign(object{"upn": "", "sub": nil}), wsauth.ErrMalformed, "no upn"},
		"numeric name":      {sign(object{"upn": 7}), wsauth.ErrMalformed, "upn is not"},
		"numeric group":     {sign(object{"groups": []int{1}}), wsauth.ErrMalformed, "groups is not"},
		"exp as text":       {sign(object{"exp": "1900000000"}), wsauth.ErrMalformed, "exp is not"},
		"milliseconds":      {sign(object{"exp": now * 1000.0}), wsauth.ErrMalformed, "seconds"},
		"issuer":            {sign(object{"iss": "https://issuer/"}), jwt.ErrIssuer, ""},
		"audience":          {sign(object{"aud": "mail"}), jwt.ErrAudience, ""},
		"no audience":       {sign(object{"aud": nil}), jwt.ErrAudience, ""},
		"exp now":           {sign(object{"exp": now}), wsauth.ErrExpired, "exp is"},
		"nbf":               {sign(object{"nbf": now + 1}), wsauth.ErrExpired, "nbf is"},
		"future iat":        {sign(object{"iat": now + 61}), wsauth.ErrExpired, "iat is"},
	} {
		t.Run(name, func(t *testing.T) {
			err := verify(config(), c.raw)
			require.ErrorIs(t, err, c.want)
			if c.want != nil {
				assert.ErrorContains(t, err, c.text)
				assert.NotContains(t, err.Error(), parts[1])
			}
		})
	}
}

func TestAgeAndSkew(t *testing.T) {
	c := config()
	c.MaxAge, c.ClockSkew = 100*time.Second, 10*time.Second
	assert.NoError(t, verify(c, sign(object{"iat": now - 110, "exp": now - 9, "nbf": now + 10})))
	for claim, at := range (object{"iat": now - 111, "exp": now - 10, "nbf": now + 11}) {
		assert.ErrorContains(t, verify(c, sign(object{claim: at})), claim+" is")
	}
}

func TestVersion1Claims(t *testing.T) {
	c := config()
	c.RequireVersion1Claims = true
	header := object{"typ": "JWT", "kid": "a"}
	assert.NoError(t, verify(c, signWith(jose.RS256, issuerKey(), header, claims(object{"jti": "1"}))))
	assert.ErrorContains(t, verify(c, sign(object{"jti": "1"})), "typ JWT and a kid")
	for _, claim := range []string{"sub", "jti", "groups"} {
		changes := object{"jti": "1"}
		changes[claim] = nil
		assert.ErrorContains(t, verify(c, signWith(jose.RS256, issuerKey(), header, claims(changes))), "lacks the claim "+claim)
	}
}

func TestEncryption(t *testing.T) {
	encrypt := func(wrap jose.KeyAlgorithm, enc jose.ContentEncryption, key *rsa.PrivateKey, cty jose.ContentType, zip jose.CompressionAlgorithm, content string) string {
		options := (&jose.EncrypterOptions{Compression: zip}).WithContentType(cty)
		e := must(jose.NewEncrypter(enc, jose.Recipient{Algorithm: wrap, Key: key.Public()}, options))
		return must(must(e.Encrypt([]byte(content))).CompactSerialize())
	}
	ours, signed := otherKey(), sign(nil)
	nested := encrypt(jose.RSA_OAEP, jose.A256GCM, ours, "JWT", "", signed)
	unsigned := encrypt(jose.RSA_OAEP_256, jose.A256GCM, ours, "", "", claims(nil))
	c := config()
	assert.ErrorIs(t, verify(c, nested), jwt.ErrAlgorithm)

	c.DecryptKeyLocation = file(t, privatePEM(ours))
	assert.NoError(t, verify(c, nested))
	for i, refusal := range []struct {
		raw  string
		want error
	}{
		{signed, jwt.ErrAlgorithm},
		{unsigned, jwt.ErrAlgorithm},
		{encrypt(jose.RSA1_5, jose.A256GCM, ours, "JWT", "", signed), jwt.ErrAlgorithm},
		{encrypt(jose.RSA_OAEP, jose.A128GCM, ours, "JWT", "", signed), jwt.ErrAlgorithm},
		{encrypt(jose.RSA_OAEP, jose.A256GCM, ours, "JWT", "", nested), jwt.ErrAlgorithm},
		{encrypt(jose.RSA_OAEP, jose.A256GCM, ours, "JWT", "", claims(nil)), wsauth.ErrMalformed},
		{encrypt(jose.RSA_OAEP, jose.A256GCM, ours, "JWT", jose.DEFLATE, signed), wsauth.ErrMalformed},
		{encrypt(jose.RSA_OAEP, jose.A256GCM, issuerKey(), "JWT", "", signed), jwt.ErrSignature},
		{encrypt(jose.RSA_OAEP, jose.A256GCM, ours, "JWT", "", signWith(jose.RS256, ours, nil, claims(nil))), jwt.ErrSignature},
	} {
		assert.ErrorIs(t, verify(c, refusal.raw), refusal.want, i)
	}

	c.PublicKey, c.AllowUnsignedEncrypted = "", true
	c.DecryptKeyLocation = file(t, jsonOf(jose.JSONWebKey{Key: ours, Use: "enc"}))
	assert.NoError(t, verify(c, unsigned))
	assert.ErrorIs(t, verify(c, nested), jwt.ErrAlgorithm)
	c.DecryptAlgorithms = []string{"RSA-OAEP"}
	assert.ErrorIs(t, verify(c, unsigned), jwt.ErrAlgorithm)
}

func TestPrincipal(t *testing.T) {
	v, raw := must(jwt.New(config())), sign(object{"jti": "j", "big": int64(1<<62 + 1), "nothing": nil})
	token := must(v.Verify(t.Context(), raw))
	assert.Equal(t, []any{"ada", "42", "j", raw, []string{"shop"}, int64(now - 100), int64(now + 86400)},
		[]any{token.Name(), token.Subject(), token.ID(), token.Raw(), token.Audience(), token.IssuedAt().Unix(), token.ExpiresAt().Unix()})
	assert.Equal(t, strings.Fields("aud big exp groups iat iss jti sub upn"), token.ClaimNames())
	assert.Equal(t, int64(1<<62+1), must(jwt.Claim[int64](token, "big")))
	_, err := jwt.Claim[string](token, "nothing")
	assert.ErrorIs(t, err, jwt.ErrNoClaim)
	_, err = jwt.Claim[bool](token, "upn")
	assert.ErrorContains(t, err, "cannot unmarshal")
	assert.Equal(t, "al", must(v.Verify(t.Context(), sign(object{"upn": nil, "preferred_username": "al"}))).Name())
	assert.Equal(t, "42", must(v.Verify(t.Context(), sign(object{"upn": nil}))).Name())

	var out bytes.Buffer
	for _, value := range []any{token, *token, struct{ t jwt.Token }{*token}, jwt.Credential{Token: raw}} {
		fmt.Fprintf(&out, "%v %+v %#v %s %s", value, value, value, value, jsonOf(value))
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", value)
	}
	assert.NotContains(t, out.String(), raw[len(raw)-20:])
}

func TestStore(t *testing.T) {
	store := must(identity.NewHandler(identity.Member{Store: must(jwt.New(config()))}))
	result := must(store.Validate(t.Context(), jwt.Credential{Token: sign(nil)}))
	assert.Equal(t, identity.Valid, result.Status)
	assert.IsType(t, &jwt.Token{}, result.Caller)
	assert.Equal(t, []string{"admin"}, result.Groups)
	result = must(store.Validate(t.Context(), jwt.Credential{Token: sign(object{"exp": 1})}))
	assert.Equal(t, identity.Invalid, result.Status)
	assert.ErrorIs(t, result.Cause, wsauth.ErrExpired)
	assert.Zero(t, must(store.Validate(t.Context(), identity.Password{Name: "ada", Password: sign(nil)})))
	_, err := new(jwt.Verifier).Validate(t.Context(), jwt.Credential{Token: claims(nil)})
	assert.ErrorIs(t, err, wsauth.ErrUnavailable)
}

func FuzzVerify(f *testing.F) {
	v := must(jwt.New(config()))
	f.Add(sign(nil))
	f.Add("e30.e30.e30.e30.e30")
	f.Fuzz(func(t *testing.T, raw string) {
		if token, err := v.Verify(t.Context(), raw); err == nil {
			assert.Equal(t, sign(nil), token.Raw())
		}
	})
}
