// Package certparse reads the certificates that messages carry, within bounds.
//
//	cert, err := certparse.Parse(der)
package certparse

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/crypto/cryptobyte"
	tags "golang.org/x/crypto/cryptobyte/asn1"
)

// Bounds on the work that a stranger can cause.
const (
	MaxChain   = 10
	MaxSize    = 64 << 10
	MaxRSABits = 8192

	maxCachedSize = 4 << 10
)

var (
	// ErrNegativeSerial reports a certificate that Go refuses by default.
	ErrNegativeSerial = errors.New("the certificate has a negative serial number, which RFC 5280 forbids; " +
		"have it reissued, or run with GODEBUG=x509negativeserial=1")
	// ErrLimit reports a certificate or chain beyond the bounds.
	ErrLimit = errors.New("certificate limit exceeded")
)

// recent memoizes a pure function, so no caller can observe its state. A
// collision costs one parse.
var recent [256]atomic.Pointer[x509.Certificate]

// Parse reads one DER certificate and keeps no reference to der. The result is
// shared: do not change it.
func Parse(der []byte) (*x509.Certificate, error) {
	if err := checkSize(der); err != nil {
		return nil, err
	}
	slot := &recent[crc32.ChecksumIEEE(der)%uint32(len(recent))]
	if cert := slot.Load(); cert != nil && bytes.Equal(cert.Raw, der) {
		return cert, nil
	}
	cert, err := x509.ParseCertificate(bytes.Clone(der))
	if err == nil {
		err = CheckLimits(cert)
	}
	if err != nil {
		return nil, Explain(err)
	}
	if len(der) <= maxCachedSize {
		slot.Store(cert)
	}
	return cert, nil
}

// Explain adds the remedy to an error of crypto/x509, which has no typed ones for parsing.
func Explain(err error) error {
	if strings.Contains(err.Error(), "negative serial number") {
		return ErrNegativeSerial
	}
	return err
}

// CheckLimits refuses a certificate that is too costly to use.
func CheckLimits(cert *x509.Certificate) error {
	if key, ok := cert.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() > MaxRSABits {
		return fmt.Errorf("%w: an RSA key of %d bits, above %d", ErrLimit, key.N.BitLen(), MaxRSABits)
	}
	return checkSize(cert.Raw)
}

func checkSize(der []byte) error {
	if len(der) > MaxSize {
		return fmt.Errorf("%w: %d bytes, above %d", ErrLimit, len(der), MaxSize)
	}
	return nil
}

// ParsePKIPath reads a PkiPath (RFC 6066 section 10.1), which ends with the
// signer, and returns its certificates with the signer first.
func ParsePKIPath(der []byte) ([]*x509.Certificate, error) {
	malformed := errors.New("the PKIPath is not a sequence of certificates")
	input := cryptobyte.String(der)
	var sequence cryptobyte.String
	if !input.ReadASN1(&sequence, tags.SEQUENCE) || !input.Empty() || sequence.Empty() {
		return nil, malformed
	}
	var chain []*x509.Certificate
	for !sequence.Empty() {
		if len(chain) == MaxChain {
			return nil, fmt.Errorf("%w: a chain of more than %d", ErrLimit, MaxChain)
		}
		var element cryptobyte.String
		if !sequence.ReadASN1Element(&element, tags.SEQUENCE) {
			return nil, malformed
		}
		cert, err := Parse(element)
		if err != nil {
			return nil, err
		}
		chain = append(chain, cert)
	}
	slices.Reverse(chain)
	return chain, nil
}

// MarshalPKIPath is the inverse of ParsePKIPath.
func MarshalPKIPath(chain []*x509.Certificate) []byte {
	var content []byte
	for _, cert := range slices.Backward(chain) {
		content = append(content, cert.Raw...)
	}
	der, _ := asn1.Marshal(asn1.RawValue{Tag: asn1.TagSequence, IsCompound: true, Bytes: content}) // raw bytes always encode
	return der
}
