package keys_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func armor(label string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der})
}

// family returns a root, an intermediate and a signer.
func family() (root, sub, leaf *testpki.Identity) {
	root = testpki.NewCA("root", nil)
	sub = root.Issue("sub", nil, testpki.AsCA)
	return root, sub, sub.Issue("leaf", nil)
}

func TestKeyFormats(t *testing.T) {
	r, e := testpki.Shared().Client, testpki.SelfSigned("ec", nil)
	for _, c := range []struct {
		label string
		id    *testpki.Identity
		der   []byte
	}{
		{"RSA PRIVATE KEY", r, x509.MarshalPKCS1PrivateKey(r.Key.(*rsa.PrivateKey))},
		{"PRIVATE KEY", r, must(x509.MarshalPKCS8PrivateKey(r.Key))},
		{"EC PRIVATE KEY", e, must(x509.MarshalECPrivateKey(e.Key.(*ecdsa.PrivateKey)))},
		{"PRIVATE KEY", e, must(x509.MarshalPKCS8PrivateKey(e.Key))},
	} {
		assert.Equal(t, c.id.Key.Public(), must(keys.Parse(c.id.CertPEM(), armor(c.label, c.der))).Key.Public())
		assert.Equal(t, c.id.Key.Public(), must(keys.Parse(c.id.Cert.Raw, c.der)).Key.Public())
	}
}

func TestOneFileInAnyOrderAsPeopleSaveIt(t *testing.T) {
	root, sub, leaf := family()
	text := string(slices.Concat(root.CertPEM(), leaf.KeyPEM(), testpki.NewCA("other", nil).CertPEM(), leaf.CertPEM(), sub.CertPEM()))
	for name, data := range map[string]string{
		"plain":     text,
		"BOM, CRLF": "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":    must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		"indented":  strings.ReplaceAll(text, "\n", "\n  "),
		"one line":  strings.ReplaceAll(text, "\n", ""),
		"Latin-1":   "friendlyName: caf\xE9\n" + text,
	} {
		pair, err := keys.Parse([]byte(data), nil)
		require.NoError(t, err, name)
		assert.Equal(t, leaf.Chain, pair.Chain, name)
	}
	assert.Equal(t, root.Chain, must(keys.ParseCertificates([]byte(base64.StdEncoding.EncodeToString(root.Cert.Raw)))))
}

func TestPEMWithinACertificateIsNotRead(t *testing.T) {
	inner := testpki.NewCA("inner", nil)
	outer := testpki.SelfSigned("outer", nil, func(c *x509.Certificate) { c.Subject.Locality = []string{string(inner.CertPEM())} })
	assert.Equal(t, outer.Chain, must(keys.ParseCertificates(outer.Cert.Raw)))
}

func TestMismatchedKey(t *testing.T) {
	a, b := testpki.SelfSigned("a", nil), testpki.SelfSigned("b", nil)
	_, err := keys.Parse(a.CertPEM(), b.KeyPEM())
	assert.ErrorIs(t, err, keys.ErrMismatch)
	_, err = (&keys.Pair{Key: b.Key, Chain: a.Chain}).Pairs()
	assert.ErrorIs(t, err, keys.ErrMismatch)
	_, err = (*keys.Pair)(nil).Pairs()
	assert.ErrorContains(t, err, "needs a Key")
	assert.Len(t, must(a.Pair().Pairs()), 1)
}

func TestLoadingMistakesNameTheirCause(t *testing.T) {
	id := testpki.SelfSigned("a", nil)
	cert, key := id.CertPEM(), id.KeyPEM()
	for _, c := range []struct {
		cert, key []byte
		cause     string
	}{
		{cert, armor("ENCRYPTED PRIVATE KEY", []byte("x")), "damaged"},
		{key, cert, `no CERTIFICATE found, but "PRIVATE KEY"`},
		{cert, nil, "no PRIVATE KEY found"},
		{cert, slices.Concat(key, key), "more than one private key"},
		{cert, armor("PRIVATE KEY", []byte("x")), "private key is damaged"},
		{slices.Concat(cert, cert[:99]), key, "block 2 is cut short"},
		{slices.Concat(cert, cert[2:]), key, "damaged BEGIN line"},
		{id.Cert.Raw[:99], key, "neither PEM nor complete DER"},
		{[]byte("\n"), key, "empty"},
		{id.PKCS12(), key, "needs a password"},
		{armor("PKCS7", nil), key, "PKCS#7 data is damaged"},
		{[]byte("\xFE\xED\xFE\xED\x00"), key, "JKS keystore is damaged"},
		{[]byte("\xCE\xCE\xCE\xCE\x00"), key, "keytool -importkeystore"},
		{armor("TRUSTED CERTIFICATE", id.Cert.Raw), key, "openssl x509 -in"},
	} {
		_, err := keys.Parse(c.cert, c.key)
		assert.ErrorContains(t, err, c.cause)
	}
	_, err := keys.Load("missing.pem", "")
	assert.ErrorIs(t, err, fs.ErrNotExist)
	_, err = keys.Load(string(key), "")
	assert.EqualError(t, err, "keys: PEM text was given in place of a file name")
}

func TestPKCS12ModernLegacyAndWithChains(t *testing.T) {
	root, sub, leaf := family()
	for _, encoder := range []*pkcs12.Encoder{pkcs12.Modern2023, pkcs12.Modern2026, pkcs12.LegacyDES, pkcs12.LegacyRC2} {
		data := must(encoder.WithIterations(2).Encode(leaf.Key, root.Cert, certs(leaf, sub), "pässword"))
		assert.Equal(t, leaf.Chain, must(keys.ParsePKCS12(data, "pässword")).Chain)
		_, err := keys.ParsePKCS12(data, "wrong")
		assert.ErrorIs(t, err, keys.ErrPassword)
	}
	assert.Equal(t, leaf.Chain, must(keys.ParsePKCS12([]byte(base64.StdEncoding.EncodeToString(leaf.PKCS12())), testpki.Password)).Chain)
	_, err := keys.ParsePKCS12(must(pkcs12.Passwordless.Encode(leaf.Key, root.Cert, nil, "")), "")
	assert.ErrorIs(t, err, keys.ErrMismatch)
	for cause, data := range map[string][]byte{"no PRIVATE KEY": leaf.CertPEM(), "nor complete DER": leaf.PKCS12()[:99], "empty": nil} {
		_, err = keys.ParsePKCS12(data, "")
		assert.ErrorContains(t, err, cause)
	}
}

func TestPairNeverPrintsItsKey(t *testing.T) {
	pair := testpki.Shared().Client.Pair()
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%d"} {
		assert.Equal(t, "keys.Pair(CN=client,O=Example,C=US)", fmt.Sprintf(verb, pair))
		assert.Equal(t, "keys.Pair(CN=client,O=Example,C=US)", fmt.Sprintf(verb, *pair))
	}
	assert.False(t, bytes.Contains(must(json.Marshal(pair)), []byte("Primes")))
}

func FuzzParse(f *testing.F) {
	id := testpki.NewCA("a", nil)
	f.Add(slices.Concat(id.CertPEM(), id.KeyPEM()))
	f.Add(slices.Concat(id.Cert.Raw, must(x509.MarshalPKCS8PrivateKey(id.Key))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if pair, err := keys.Parse(data, nil); err == nil {
			_, err = pair.Pairs()
			require.NoError(t, err)
		}
	})
}
