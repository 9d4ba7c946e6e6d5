package jwt_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/internal/auth/testpki"
)

func keySet(keys ...jose.JSONWebKey) string {
	return jsonOf(object{"keys": append([]jose.JSONWebKey{}, keys...)})
}

func TestKeyFormats(t *testing.T) {
	key, text := jose.JSONWebKey{Key: issuerKey().Public()}, config().PublicKey
	for _, form := range []string{
		text, "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", " "), strings.ReplaceAll(text, "\n", `\n`),
		jsonOf(key), keySet(key), b64(jsonOf(key)), b64(keySet(key)), `{"keys":[{"kty":"future"},` + jsonOf(key) + `]}`,
	} {
		c := config()
		c.PublicKey = form
		assert.NoError(t, verify(c, sign(nil)))
		path := file(t, form)
		for _, location := range []string{path, "file:" + path, (&url.URL{Scheme: "file", Path: path}).String()} {
			c.PublicKey, c.PublicKeyLocation = "", location
			assert.NoError(t, verify(c, sign(nil)))
		}
	}
}

func TestKeySelection(t *testing.T) {
	c, ec := config(), testpki.ECDSA()
	c.Algorithms = []string{"RS256", "PS256", "ES256"}
	c.PublicKey = keySet(
		jose.JSONWebKey{Key: otherKey().Public(), KeyID: "other"},
		jose.JSONWebKey{Key: issuerKey().Public(), KeyID: "rsa", Algorithm: "RS256"},
		jose.JSONWebKey{Key: issuerKey().Public(), KeyID: "enc", Use: "enc"},
		jose.JSONWebKey{Key: ec.Public(), KeyID: "ec"})
	for kid, want := range map[string]error{"": nil, "rsa": nil, "other": jwt.ErrSignature, "enc": jwt.ErrUnknownKey, "ec": jwt.ErrUnknownKey, "new": jwt.ErrUnknownKey} {
		assert.ErrorIs(t, verify(c, signWith(jose.RS256, issuerKey(), object{"kid": kid}, claims(nil))), want, kid)
	}
	assert.NoError(t, verify(c, signWith(jose.ES256, ec, object{"kid": "ec"}, claims(nil))))
	assert.ErrorIs(t, verify(c, signWith(jose.PS256, issuerKey(), object{"kid": "rsa"}, claims(nil))), jwt.ErrUnknownKey)
}

func TestBadConfigs(t *testing.T) {
	weak := testpki.RSA(1024)
	at := func(location string) func(*jwt.Config) {
		return func(c *jwt.Config) { c.PublicKey, c.PublicKeyLocation = "", location }
	}
	key := func(text string) func(*jwt.Config) { return func(c *jwt.Config) { c.PublicKey = text } }
	for want, change := range map[string]func(*jwt.Config){
		"no issuer":              func(c *jwt.Config) { c.Issuer = "" },
		"AllowAnyAudience":       func(c *jwt.Config) { c.Audiences = nil },
		"keep one":               func(c *jwt.Config) { c.PublicKeyLocation = "key.pem" },
		"negative":               func(c *jwt.Config) { c.MaxAge = -1 },
		`"HS256" is not`:         func(c *jwt.Config) { c.Algorithms = []string{"HS256"} },
		`"none" is not`:          func(c *jwt.Config) { c.Algorithms = []string{"none"} },
		"AllowUnsignedEncrypted": func(c *jwt.Config) { c.PublicKey, c.DecryptKeyLocation = "", "key.pem" },
		"needs a private key":    func(c *jwt.Config) { c.DecryptKeyLocation = file(t, c.PublicKey) },
		"there is no key":        key(""),
		"private or shared":      key(privatePEM(issuerKey())),
		"only the issuer's":      key(jsonOf(jose.JSONWebKey{Key: make([]byte, 32)})),
		"AllowRSA1024":           key(publicPEM(weak.Public())),
		"set the algorithm":      key(publicPEM(testpki.ECDSA().Public())),
		"not PEM":                key("<html>"),
		"damaged":                key(config().PublicKey[:99]),
		"several certificates":   key(strings.Repeat(pemOf("CERTIFICATE", nil), 2)),
		"missing.pem":            at("missing.pem"),
		"use https":              at("http://issuer.invalid/jwks"),
		"not a path":             at("ftp://issuer.invalid/jwks"),
		"user name":              at("https://a:b@issuer.invalid/jwks"),
		"a key itself":           at(privatePEM(weak)),
	} {
		c := config()
		change(&c)
		_, err := jwt.New(c)
		assert.ErrorContains(t, err, want)
	}
	c := config()
	c.PublicKey, c.AllowRSA1024 = publicPEM(weak.Public()), true
	assert.NoError(t, verify(c, signWith(jose.RS256, weak, nil, claims(nil))))
}

func TestFromEnv(t *testing.T) {
	env := map[string]string{}
	lookup := func(name string) (string, bool) { v, ok := env[strings.TrimPrefix(name, "MP_JWT_")]; return v, ok }
	assert.Equal(t, jwt.Config{AllowAnyAudience: true}, must(jwt.FromEnv(lookup)))
	env = map[string]string{
		"VERIFY_ISSUER": "i", "VERIFY_AUDIENCES": "a, b", "VERIFY_PUBLICKEY": "k", "VERIFY_PUBLICKEY_LOCATION": "l",
		"VERIFY_PUBLICKEY_ALGORITHM": "ES256", "VERIFY_TOKEN_AGE": "60", "VERIFY_CLOCK_SKEW": "1",
		"DECRYPT_KEY_LOCATION": "d", "DECRYPT_KEY_ALGORITHM": "RSA-OAEP",
	}
	assert.Equal(t, jwt.Config{
		Issuer: "i", Audiences: []string{"a", "b"}, PublicKey: "k", PublicKeyLocation: "l", Algorithms: []string{"ES256"},
		MaxAge: time.Minute, ClockSkew: time.Second, DecryptKeyLocation: "d", DecryptAlgorithms: []string{"RSA-OAEP"},
	}, must(jwt.FromEnv(lookup)))
	for _, bad := range []string{"5m", "-1", "0", "99999999999"} {
		env["VERIFY_TOKEN_AGE"] = bad
		_, err := jwt.FromEnv(lookup)
		assert.ErrorContains(t, err, "MP_JWT_VERIFY_TOKEN_AGE")
	}
}

func FuzzKeys(f *testing.F) {
	f.Add(config().PublicKey)
	f.Add(keySet(jose.JSONWebKey{Key: issuerKey().Public()}))
	forged := signWith(jose.RS256, otherKey(), nil, claims(nil))
	f.Fuzz(func(t *testing.T, text string) {
		c := config()
		c.PublicKey = text
		if _, err := jwt.New(c); err == nil {
			assert.Error(t, verify(c, forged))
		}
	})
}
