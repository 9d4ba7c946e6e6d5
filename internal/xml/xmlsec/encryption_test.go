package xmlsec_test

import (
	"bytes"
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdsa"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

const xenc, xenc11 = "http://www.w3.org/2001/04/xmlenc#", "http://www.w3.org/2009/xmlenc11#"

func ExampleCipher() {
	c, _ := xmlsec.CipherByName("aes256-gcm")
	key := c.NewKey()
	value, _ := c.Encrypt(key, []byte("<order/>"))
	plaintext, err := c.Decrypt(key, value)
	fmt.Println(string(plaintext), err)
	// Output: <order/> <nil>
}

// These are test cases 2, 8 and 14 of McGrew and Viega's specification of GCM.
func TestGCMVectors(t *testing.T) {
	for name, sealed := range map[string]string{
		"aes128-gcm": "0388dace60b6a392f328c2b971b2fe78ab6e47d42cec13bdf53a67b21257bddf",
		"aes192-gcm": "98e7247c07f0fe411c267e4384b0f6002ff58d80033927ab8ef4d4587514f0fb",
		"aes256-gcm": "cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919",
	} {
		c, value := known(xmlsec.CipherByURI(xenc11+name)), append(make([]byte, 12), unhex(sealed)...)
		key := make([]byte, c.KeySize)
		assert.Equal(t, make([]byte, 16), must(c.Decrypt(key, slices.Clone(value))), name)
		for i := range value {
			changed := slices.Clone(value)
			changed[i] ^= 1
			refuses(t, c, key, changed)
			refuses(t, c, key, slices.Clone(value[:i]))
		}
	}
}

func refuses(t *testing.T, c xmlsec.Cipher, key, value []byte) {
	t.Helper()
	plaintext, err := c.Decrypt(key, value)
	require.Same(t, xmlsec.ErrDecrypt, err)
	require.Nil(t, plaintext)
}

// The AES blocks are from NIST SP 800-38A §F.2, and the 3DES block from SP 800-67
// §B.1. They have no padding, so the IV is changed to make the last byte a count.
func TestCBCVectors(t *testing.T) {
	const iv, plain = "000102030405060708090a0b0c0d0e0f", "6bc1bee22e409f96e93d7e117393172a"
	for _, v := range []struct{ name, key, value, plain string }{
		{"aes128-cbc", "2b7e151628aed2a6abf7158809cf4f3c", iv + "7649abac8119b246cee98e9b12e9197d", plain},
		{"aes192-cbc", "8e73b0f7da0e6452c810f32b809079e562f8ead2522c6b7b", iv + "4f021db243bc633d7178183a9fa071e8", plain},
		{"aes256-cbc", "603deb1015ca71be2b73aef0857d77811f352c073b6108d72d9810a30914dff4", iv + "f58c4c04d6e5f1ba779eabfb5f7bfbd6", plain},
		{"tripledes-cbc", "0123456789abcdef23456789abcdef01456789abcdef0123", "0000000000000000a826fd8ce53b855f", "5468652071756663"},
	} {
		c, key, want := known(xmlsec.CipherByURI(xenc+v.name)), unhex(v.key), unhex(v.plain)
		size := len(want)
		for padding := range 256 {
			value := unhex(v.value)
			refuses(t, c, key, value[:padding%len(value)])
			value[size-1] ^= want[size-1] ^ byte(padding)
			if padding == 0 || padding > size {
				refuses(t, c, key, value)
			} else {
				assert.Equal(t, want[:size-padding], must(c.Decrypt(key, value)), v.name)
			}
		}
	}
}

func TestCBCSendsPKCS7(t *testing.T) {
	c := known(xmlsec.CipherByName("aes128-cbc"))
	key := c.NewKey()
	for size := range 34 {
		plaintext, padding := bytes.Repeat([]byte("x"), size), 16-size%16
		value := must(c.Encrypt(key, plaintext))
		cipher.NewCBCDecrypter(must(aes.NewCipher(key)), value[:16]).CryptBlocks(value[16:], value[16:])
		assert.Equal(t, append(plaintext, bytes.Repeat([]byte{byte(padding)}, padding)...), value[16:])
	}
}

func TestEveryCipher(t *testing.T) {
	require.Len(t, xmlsec.CipherNames(), 7)
	for _, name := range xmlsec.CipherNames() {
		c := known(xmlsec.CipherByName(name))
		assert.Equal(t, name == "tripledes-cbc", c.Legacy)
		assert.Equal(t, strings.HasSuffix(name, "cbc"), c.CBC)
		key, plaintext := c.NewKey(), bytes.Repeat([]byte("<order/>."), 100)
		value := must(c.Encrypt(key, plaintext))
		assert.NotEqual(t, key, c.NewKey())
		assert.NotEqual(t, value[:8], must(c.Encrypt(key, plaintext))[:8], "the IV is fresh")
		refuses(t, c, key[8:], value)
		assert.Equal(t, plaintext, must(c.Decrypt(key, value)), name)
		_, err := c.Encrypt(key[8:], plaintext)
		require.ErrorIs(t, err, xmlsec.ErrKeyType)
	}
}

func rsaDecrypter() hsm {
	return hsm{rsaKey().Public(), func(value []byte, options any) ([]byte, error) {
		return rsaKey().Decrypt(rand.Reader, value, options)
	}}
}

func TestOAEP(t *testing.T) {
	key := []byte("0123456789abcdef")
	for _, c := range []struct {
		uri                  string
		digest, mgf, usedMGF crypto.Hash
		label                string
	}{
		{xenc + "rsa-oaep-mgf1p", crypto.SHA1, crypto.SHA1, crypto.SHA1, ""},
		{xenc + "rsa-oaep-mgf1p", crypto.SHA256, crypto.SHA256, crypto.SHA1, "label"},
		{xenc11 + "rsa-oaep", crypto.SHA256, crypto.SHA1, crypto.SHA1, ""},
		{xenc11 + "rsa-oaep", crypto.SHA512, crypto.SHA384, crypto.SHA384, "label"},
	} {
		transport := known(xmlsec.KeyTransportByURI(c.uri))
		assert.Equal(t, []crypto.Hash{crypto.SHA1, crypto.SHA1}, []crypto.Hash{transport.Digest, transport.MGF})
		transport.Digest, transport.MGF, transport.Label = c.digest, c.mgf, []byte(c.label)
		value := publicOperation(encodeOAEP(c.digest, c.usedMGF, transport.Label, key))
		assert.Equal(t, key, must(transport.Unwrap(rsaDecrypter(), value, 16)))
		assert.Equal(t, key, must(transport.Unwrap(rsaKey(), must(transport.Wrap(rsaKey().Public(), key)), 16)))

		_, wrongSize := transport.Unwrap(rsaKey(), value, 32)
		_, wrongKey := transport.Unwrap(answering(&ecdsa.PublicKey{}, key, nil), value, 16)
		transport.Label = []byte("other")
		_, wrongLabel := transport.Unwrap(rsaKey(), value, 16)
		transport.Digest = 0
		_, noDigest := transport.Unwrap(rsaKey(), value, 16)
		for _, err := range []error{wrongSize, wrongKey, wrongLabel, noDigest} {
			assert.Same(t, xmlsec.ErrDecrypt, err)
		}
	}
}

func TestRSA15CarriesOnWithARandomKey(t *testing.T) {
	transport, key := known(xmlsec.KeyTransportByURI(xenc+"rsa-1_5")), []byte("0123456789abcdef")
	good := publicOperation(encodePKCS1(2, key))
	require.Equal(t, key, must(transport.Unwrap(rsaDecrypter(), good, 16)))
	seen := map[string]bool{string(key): true, string(make([]byte, 16)): true}
	for name, got := range map[string][]byte{
		"bad padding":   must(transport.Unwrap(rsaKey(), publicOperation(encodePKCS1(1, key)), 16)),
		"short key":     must(transport.Unwrap(rsaKey(), publicOperation(encodePKCS1(2, key[1:])), 16)),
		"long value":    must(transport.Unwrap(rsaKey(), slices.Concat(good, good), 16)),
		"HSM error":     must(transport.Unwrap(answering(rsaKey().Public(), nil, io.EOF), good, 16)),
		"HSM short key": must(transport.Unwrap(answering(rsaKey().Public(), key[1:], nil), good, 16)),
	} {
		assert.Len(t, got, 16, name)
		assert.False(t, seen[string(got)], name)
		seen[string(got)] = true
	}
}

func TestEveryKeyTransport(t *testing.T) {
	key := []byte("0123456789abcdef")
	require.Len(t, xmlsec.KeyTransportNames(), 6)
	for _, name := range xmlsec.KeyTransportNames() {
		transport := known(xmlsec.KeyTransportByName(name))
		assert.Equal(t, name == "rsa-1_5", transport.Legacy)
		assert.Equal(t, key, must(transport.Unwrap(rsaDecrypter(), must(transport.Wrap(rsaKey().Public(), key)), 16)), name)
		_, err := transport.Wrap(&ecdsa.PublicKey{}, key)
		require.ErrorIs(t, err, xmlsec.ErrKeyType)
	}
}

// The vector is from RFC 4648 §10.
func TestDecodeBase64(t *testing.T) {
	for _, text := range []string{"Zm9vYg==", "\r\nZm9v\nYg==\n", " Z m9v\n\tYg= = ", "Zm9v\tYg=="} {
		assert.Equal(t, "foob", string(must(xmlsec.DecodeBase64([]byte(text)))), text)
	}
	for _, text := range []string{"Zm9vYg", "Zm9v Yg=", "Zm9v\vYg== ", "Zg==Zg==", "Zm9v&#13;"} {
		_, err := xmlsec.DecodeBase64([]byte(text))
		require.ErrorAs(t, err, new(base64.CorruptInputError), text)
	}
}

func FuzzDecodeBase64(f *testing.F) {
	f.Add(" Zm9v\r\n\tYg==")
	blanks := strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "")
	f.Fuzz(func(t *testing.T, text string) {
		want, wantErr := base64.StdEncoding.DecodeString(blanks.Replace(text))
		got, err := xmlsec.DecodeBase64([]byte(text))
		require.Equal(t, wantErr == nil, err == nil)
		require.True(t, err != nil || bytes.Equal(want, got))
	})
}
