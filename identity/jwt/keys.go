package jwt

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/json"

	"github.com/soapauth/soapauth/internal/base/textfile"
)

var (
	errKeyFormat   = errors.New("it is not PEM, a JWK or a JWKS, nor one of the last two in base64url")
	errNoUsableKey = errors.New("no key is usable")
	errSecretKey   = fmt.Errorf("%w: there is a private or shared key; give only the issuer's public key", errNoUsableKey)
)

// keyPolicy says which keys serve for one purpose.
type keyPolicy struct {
	algorithms        []string
	decrypts, weakRSA bool
}

// parse returns the usable keys. An issuer's set may hold others as well (RFC
// 7517, section 5).
func (p keyPolicy) parse(data []byte) ([]jose.JSONWebKey, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	keys, err := decodeKeys(strings.TrimSpace(text))
	if err != nil {
		return nil, err
	}
	if len(keys) > maxKeys {
		return nil, fmt.Errorf("there are more than %d keys", maxKeys)
	}
	var usable []jose.JSONWebKey
	reason := errors.New("the set has none of a known type and use")
	for _, key := range keys {
		if !p.decrypts && !key.IsPublic() {
			return nil, errSecretKey
		}
		if err := p.check(key); err != nil {
			reason = err
			continue
		}
		usable = append(usable, key)
	}
	if len(usable) == 0 {
		return nil, fmt.Errorf("%w: %w", errNoUsableKey, reason)
	}
	return usable, nil
}

func (p keyPolicy) check(key jose.JSONWebKey) error {
	use := "sig"
	if p.decrypts {
		use = "enc"
	}
	public, isRSA := key.Public().Key.(*rsa.PublicKey)
	switch {
	case p.decrypts && key.IsPublic():
		return errors.New("decryption needs a private key")
	case key.Use != "" && key.Use != use:
		return fmt.Errorf("the key's use is %.20q, not %s", key.Use, use)
	case !slices.ContainsFunc(p.algorithms, func(a string) bool { return fits(key, a) }):
		return fmt.Errorf("the key is not for %v; set the algorithm that the issuer uses", p.algorithms)
	case !isRSA:
		return nil
	}
	switch bits := public.N.BitLen(); {
	case bits < minWeakRSABits || bits > maxRSABits:
		return fmt.Errorf("an RSA key of %d bits is not supported", bits)
	case bits < minRSABits && !p.weakRSA:
		return fmt.Errorf("an RSA key of %d bits needs AllowRSA1024", bits)
	}
	return nil
}

// fits reports whether a key may be used with an algorithm (RFC 8725, section 3.1).
func fits(key jose.JSONWebKey, algorithm string) bool {
	if key.Algorithm != "" && key.Algorithm != algorithm {
		return false
	}
	switch k := key.Key.(type) {
	case *rsa.PublicKey, *rsa.PrivateKey:
		return strings.HasPrefix(algorithm, "RS") || strings.HasPrefix(algorithm, "PS")
	case *ecdsa.PublicKey:
		return algorithm == map[int]string{256: "ES256", 384: "ES384", 521: "ES512"}[k.Params().BitSize]
	case ed25519.PublicKey:
		return algorithm == "EdDSA"
	}
	return false
}

func decodeKeys(text string) ([]jose.JSONWebKey, error) {
	if strings.HasPrefix(text, "{") {
		return decodeJSON([]byte(text))
	}
	if strings.Contains(text, "-----BEGIN ") {
		return decodePEM(text)
	}
	decoded, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		return nil, errKeyFormat
	}
	return decodeJSON(decoded)
}

func decodeJSON(data []byte) ([]jose.JSONWebKey, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
		Type string            `json:"kty"`
	}
	if json.Unmarshal(data, &set) != nil || set.Keys == nil && set.Type == "" {
		return nil, errKeyFormat
	}
	if set.Keys == nil {
		set.Keys = append(set.Keys, data)
	}
	var keys []jose.JSONWebKey
	for _, member := range set.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(member) == nil {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// decodePEM also takes blocks whose line breaks a variable or a YAML file has
// turned into spaces or \n, or has dropped.
func decodePEM(text string) ([]jose.JSONWebKey, error) {
	if strings.Count(text, "-----BEGIN CERTIFICATE") > 1 {
		// The CAs of a chain would become issuers of tokens.
		return nil, errors.New("there are several certificates; give the issuer's alone, or public keys")
	}
	var keys []jose.JSONWebKey
	for _, piece := range strings.Split(strings.ReplaceAll(text, `\n`, "\n"), "-----BEGIN ")[1:] {
		label, rest, _ := strings.Cut(piece, "-----")
		body, _, closed := strings.Cut(rest, "-----END "+label+"-----")
		der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
		if !closed || err != nil {
			return nil, errors.New("a PEM block is damaged or encrypted")
		}
		key, err := decodeBlock(label, der)
		if err != nil {
			return nil, fmt.Errorf("PEM block %d: %w", len(keys)+1, err)
		}
		keys = append(keys, jose.JSONWebKey{Key: key})
	}
	return keys, nil
}

func decodeBlock(label string, der []byte) (any, error) {
	switch label {
	case "PUBLIC KEY":
		return x509.ParsePKIXPublicKey(der)
	case "RSA PUBLIC KEY":
		return x509.ParsePKCS1PublicKey(der)
	case "PRIVATE KEY":
		return x509.ParsePKCS8PrivateKey(der)
	case "RSA PRIVATE KEY":
		return x509.ParsePKCS1PrivateKey(der)
	case "EC PRIVATE KEY":
		return x509.ParseECPrivateKey(der)
	case "CERTIFICATE":
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, err
		}
		return cert.PublicKey, nil
	}
	return nil, errors.New("it is no certificate or unencrypted key")
}
