package xmlsec_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/asn1"
	"io"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

func TestRSASignatures(t *testing.T) {
	const more, more2007 = "http://www.w3.org/2001/04/xmldsig-more#", "http://www.w3.org/2007/05/xmldsig-more#"
	key := rsaKey()
	for _, c := range []struct {
		hash                   crypto.Hash
		pkcs1, pss, digestInfo string // the last from RFC 8017 §9.2
	}{
		{crypto.SHA1, "http://www.w3.org/2000/09/xmldsig#rsa-sha1", "sha1-rsa-MGF1", "3021300906052b0e03021a05000414"},
		{crypto.SHA256, more + "rsa-sha256", "sha256-rsa-MGF1", "3031300d060960864801650304020105000420"},
		{crypto.SHA384, more + "rsa-sha384", "sha384-rsa-MGF1", "3041300d060960864801650304020205000430"},
		{crypto.SHA512, more + "rsa-sha512", "sha512-rsa-MGF1", "3051300d060960864801650304020305000440"},
	} {
		digest := sum(c.hash, []byte("SignedInfo"))
		value := must(known(xmlsec.SignatureByURI(c.pkcs1)).Sign(key, digest))
		assert.Equal(t, encodePKCS1(1, append(unhex(c.digestInfo), digest...)), publicOperation(value), c.pkcs1)
		assert.Equal(t, value, xmlsec.ReplayIdentity(key.Public(), value))

		pss := known(xmlsec.SignatureByURI(more2007 + c.pss))
		salted := func(size int) []byte { return power(encodePSS(c.hash, digest, make([]byte, size)), key.D) }
		require.NoError(t, pss.Verify(key.Public(), digest, salted(c.hash.Size())), c.pss)
		require.ErrorIs(t, pss.Verify(key.Public(), digest, salted(8)), xmlsec.ErrSignature)
		require.ErrorIs(t, pss.Verify(key.Public(), digest, value), xmlsec.ErrSignature)
	}
}

// The vector is from RFC 6979 §A.2.5.
func TestECDSAVector(t *testing.T) {
	key := must(ecdsa.ParseUncompressedPublicKey(elliptic.P256(), unhex("04"+
		"60FED4BA255A9D31C961EB74C6356D68C049B8923B61FA6CE669622E60F29FB6"+
		"7903FE1008B8BC99A41AE9E95628BC64F2F1B20C2D7E9F5177A3C294D4462299")))
	r := unhex("EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF3716")
	s := unhex("F7CB1C942D657C41D436C7A1B6E29F65F3E900DBB9AFF4064DC4AB2F843ACDA8")
	method := known(xmlsec.SignatureByURI("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"))
	digest, value := sum(crypto.SHA256, []byte("sample")), slices.Concat(r, s)
	twin := slices.Concat(r, new(big.Int).Sub(key.Params().N, new(big.Int).SetBytes(s)).Bytes())
	require.NoError(t, method.Verify(key, digest, value))
	require.NoError(t, method.Verify(key, digest, twin))
	assert.Equal(t, xmlsec.ReplayIdentity(key, value), xmlsec.ReplayIdentity(key, twin))
	assert.NotEqual(t, xmlsec.ReplayIdentity(key, value), xmlsec.ReplayIdentity(key, slices.Concat(s, r)))

	der := must(asn1.Marshal([]*big.Int{new(big.Int).SetBytes(r), new(big.Int).SetBytes(s)}))
	assert.Equal(t, value, must(method.Sign(answering(key, der, nil), digest)))
	for _, bad := range [][]byte{nil, der, value[1:], make([]byte, 64), slices.Concat([]byte{0}, r, []byte{0}, s)} {
		require.ErrorIs(t, method.Verify(key, digest, bad), xmlsec.ErrSignature)
	}

	padded := must(method.Sign(answering(key, unhex("3006020101020102"), nil), digest))
	assert.Equal(t, slices.Concat(make([]byte, 31), []byte{1}, make([]byte, 31), []byte{2}), padded)
	assert.Equal(t, xmlsec.ReplayIdentity(key, padded), xmlsec.ReplayIdentity(key, []byte{1, 2}))
	_, err := method.Sign(answering(key, value, nil), digest)
	require.ErrorContains(t, err, "ASN.1")
	_, err = method.Sign(answering(key, nil, io.ErrClosedPipe), digest)
	require.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestEverySignatureThroughAnHSM(t *testing.T) {
	ec := must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader))
	require.Len(t, xmlsec.SignatureNames(), 12)
	for _, name := range xmlsec.SignatureNames() {
		var key, other crypto.Signer = rsaKey(), ec
		if strings.HasPrefix(name, "ecdsa") {
			key, other = other, key
		}
		method := known(xmlsec.SignatureByName(name))
		assert.Equal(t, strings.HasSuffix(name, "sha1"), method.Legacy, name)
		assert.True(t, strings.HasSuffix(name, xmlsec.DigestOf(method.Hash).Name), name)
		digest := sum(method.Hash, []byte("SignedInfo"))
		value := must(method.Sign(hsm{key.Public(), func(digest []byte, options any) ([]byte, error) {
			return key.Sign(rand.Reader, digest, options.(crypto.SignerOpts))
		}}, digest))
		require.NoError(t, method.Verify(key.Public(), digest, value), name)
		require.ErrorIs(t, method.Verify(key.Public(), sum(method.Hash), value), xmlsec.ErrSignature, name)
		require.ErrorIs(t, method.Verify(other.Public(), digest, value), xmlsec.ErrKeyType, name)
		require.ErrorIs(t, xmlsec.Signature{}.Verify(key.Public(), digest, value), xmlsec.ErrKeyType)
		_, err := method.Sign(other, digest)
		require.ErrorIs(t, err, xmlsec.ErrKeyType, name)
	}
}

func TestKeys(t *testing.T) {
	for name, key := range map[string]crypto.PublicKey{
		"rsa-sha256":   rsaKey().Public(),
		"ecdsa-sha256": &ecdsa.PublicKey{Curve: elliptic.P256()},
		"ecdsa-sha384": &ecdsa.PublicKey{Curve: elliptic.P384()},
		"ecdsa-sha512": &ecdsa.PublicKey{Curve: elliptic.P521()},
	} {
		assert.Equal(t, name, must(xmlsec.SignatureFor(key)).Name)
		assert.False(t, xmlsec.LegacyKey(key), name)
	}
	_, err := xmlsec.SignatureFor(ed25519.PublicKey{})
	require.ErrorIs(t, err, xmlsec.ErrKeyType)
	assert.True(t, xmlsec.LegacyKey(&rsa.PublicKey{N: new(big.Int).Rsh(rsaKey().N, 1)}))
}

func TestDigests(t *testing.T) {
	for uri, hash := range map[string]crypto.Hash{
		"http://www.w3.org/2000/09/xmldsig#sha1":        crypto.SHA1,
		"http://www.w3.org/2001/04/xmlenc#sha256":       crypto.SHA256,
		"http://www.w3.org/2001/04/xmldsig-more#sha384": crypto.SHA384,
		"http://www.w3.org/2001/04/xmlenc#sha512":       crypto.SHA512,
	} {
		d := known(xmlsec.DigestByURI(uri))
		assert.Equal(t, hash, d.Hash)
		assert.Equal(t, hash == crypto.SHA1, d.Legacy)
		assert.Equal(t, d, known(xmlsec.DigestByName(d.Name)))
		assert.Equal(t, d, known(xmlsec.DigestByMGF("http://www.w3.org/2009/xmlenc11#mgf1"+d.Name)))
	}
	_, ok := xmlsec.DigestByURI("http://www.w3.org/2001/04/xmldsig-more#md5")
	assert.False(t, ok)
	_, ok = xmlsec.SignatureByURI("http://www.w3.org/2000/09/xmldsig#hmac-sha1")
	assert.False(t, ok)
}
