package certparse_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/base/certparse"
)

func withSerial(serial *big.Int) []byte {
	return testpki.SelfSigned("a", nil, func(c *x509.Certificate) { c.SerialNumber = serial }).Cert.Raw
}

func TestParseCachesItsOwnCopy(t *testing.T) {
	original := testpki.SelfSigned("a", nil).Cert.Raw
	der := bytes.Clone(original)
	first, err := certparse.Parse(der)
	require.NoError(t, err)
	clear(der)
	second, err := certparse.Parse(original)
	require.NoError(t, err)
	assert.Same(t, first, second)
	assert.Equal(t, original, first.Raw)
}

func TestSerialOf160Bits(t *testing.T) {
	serial := new(big.Int).SetBytes(bytes.Repeat([]byte{0xFF}, 20))
	cert, err := certparse.Parse(withSerial(serial))
	require.NoError(t, err)
	assert.Equal(t, serial, cert.SerialNumber)
}

func TestNegativeSerialNamesItsRemedy(t *testing.T) {
	der := bytes.Replace(withSerial(big.NewInt(0x7A7B7C)), []byte("\x02\x03\x7A\x7B\x7C"), []byte("\x02\x03\xFA\x7B\x7C"), 1)
	t.Setenv("GODEBUG", "x509negativeserial=0")
	_, err := certparse.Parse(der)
	require.ErrorIs(t, err, certparse.ErrNegativeSerial)
	require.ErrorContains(t, err, "GODEBUG=x509negativeserial=1")

	t.Setenv("GODEBUG", "x509negativeserial=1")
	cert, err := certparse.Parse(der)
	require.NoError(t, err)
	assert.Negative(t, cert.SerialNumber.Sign())
}

func TestLimits(t *testing.T) {
	ca := testpki.NewCA("ca", nil)
	for bits, want := range map[int]error{8192: nil, 8193: certparse.ErrLimit} {
		key := &rsa.PublicKey{N: new(big.Int).SetBit(big.NewInt(1), bits-1, 1), E: 65537}
		der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, ca.Cert, key, ca.Key)
		require.NoError(t, err)
		_, err = certparse.Parse(der)
		assert.ErrorIs(t, err, want)
	}
	for length, want := range map[int]error{10: nil, 11: certparse.ErrLimit} {
		_, err := certparse.ParsePKIPath(certparse.MarshalPKIPath(slices.Repeat(ca.Chain, length)))
		assert.ErrorIs(t, err, want)
	}
	_, err := certparse.Parse(make([]byte, certparse.MaxSize+1))
	assert.ErrorIs(t, err, certparse.ErrLimit)
}

func TestPKIPathEndsWithTheSigner(t *testing.T) {
	leaf := testpki.NewCA("ca", nil).Issue("leaf", nil)
	der := certparse.MarshalPKIPath(leaf.Chain)
	assert.True(t, bytes.HasSuffix(der, leaf.Cert.Raw))
	chain, err := certparse.ParsePKIPath(der)
	require.NoError(t, err)
	assert.Equal(t, leaf.Chain, chain)
	for _, bad := range [][]byte{nil, {0x30, 0}, {0x30, 2, 5, 0}, der[:50], append(der, 0)} {
		_, err = certparse.ParsePKIPath(bad)
		assert.ErrorContains(t, err, "not a sequence of certificates")
	}
}

func FuzzPKIPath(f *testing.F) {
	f.Add(certparse.MarshalPKIPath(testpki.NewCA("ca", nil).Issue("leaf", nil).Chain))
	f.Fuzz(func(t *testing.T, der []byte) {
		if chain, err := certparse.ParsePKIPath(der); err == nil {
			require.Equal(t, der, certparse.MarshalPKIPath(chain))
		}
	})
}
