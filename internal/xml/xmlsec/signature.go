package xmlsec

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
)

type scheme uint8

const (
	schemePKCS1 scheme = iota + 1
	schemePSS
	schemeECDSA
)

// Signature is a SignatureMethod. Its methods take the digest of the canonical
// SignedInfo, made with Hash.
type Signature struct {
	Algorithm
	Hash   crypto.Hash
	scheme scheme
}

// The URIs are those of RFC 9231 §2.3.
var signatures = []Signature{
	{Algorithm{"rsa-sha256", dsigMore + "rsa-sha256", false}, crypto.SHA256, schemePKCS1},
	{Algorithm{"rsa-sha384", dsigMore + "rsa-sha384", false}, crypto.SHA384, schemePKCS1},
	{Algorithm{"rsa-sha512", dsigMore + "rsa-sha512", false}, crypto.SHA512, schemePKCS1},
	{Algorithm{"rsa-pss-sha256", dsig2007 + "sha256-rsa-MGF1", false}, crypto.SHA256, schemePSS},
	{Algorithm{"rsa-pss-sha384", dsig2007 + "sha384-rsa-MGF1", false}, crypto.SHA384, schemePSS},
	{Algorithm{"rsa-pss-sha512", dsig2007 + "sha512-rsa-MGF1", false}, crypto.SHA512, schemePSS},
	{Algorithm{"ecdsa-sha256", dsigMore + "ecdsa-sha256", false}, crypto.SHA256, schemeECDSA},
	{Algorithm{"ecdsa-sha384", dsigMore + "ecdsa-sha384", false}, crypto.SHA384, schemeECDSA},
	{Algorithm{"ecdsa-sha512", dsigMore + "ecdsa-sha512", false}, crypto.SHA512, schemeECDSA},
	{Algorithm{"rsa-sha1", dsig + "rsa-sha1", true}, crypto.SHA1, schemePKCS1},
	{Algorithm{"rsa-pss-sha1", dsig2007 + "sha1-rsa-MGF1", true}, crypto.SHA1, schemePSS},
	{Algorithm{"ecdsa-sha1", dsigMore + "ecdsa-sha1", true}, crypto.SHA1, schemeECDSA},
}

// SignatureByURI looks up a SignatureMethod.
func SignatureByURI(uri string) (Signature, bool) { return byURI(signatures, uri) }

// SignatureByName looks up one of SignatureNames.
func SignatureByName(name string) (Signature, bool) { return byName(signatures, name) }

// SignatureNames lists the short names, such as rsa-sha256, rsa-pss-sha256 and ecdsa-sha256.
func SignatureNames() []string { return names(signatures) }

// SignatureFor returns the default for a key: rsa-sha256, or ECDSA with the
// hash that matches the curve. The error is an ErrKeyType.
func SignatureFor(key crypto.PublicKey) (Signature, error) {
	var name string
	switch key := key.(type) {
	case *rsa.PublicKey:
		name = "rsa-sha256"
	case *ecdsa.PublicKey:
		name = fmt.Sprint("ecdsa-sha", min(max(key.Params().BitSize, 256), 512))
	}
	if s, ok := SignatureByName(name); ok {
		return s, nil
	}
	return Signature{}, fmt.Errorf("%w: need an RSA or ECDSA key, not %T", ErrKeyType, key)
}

// CheckKey returns an ErrKeyType unless the algorithm works with this type of key.
func (s Signature) CheckKey(key crypto.PublicKey) error {
	kind, fits := "a key that is neither RSA nor ECDSA", false
	switch key.(type) {
	case *rsa.PublicKey:
		kind, fits = "an RSA key", s.scheme == schemePKCS1 || s.scheme == schemePSS
	case *ecdsa.PublicKey:
		kind, fits = "an ECDSA key", s.scheme == schemeECDSA
	}
	if !fits {
		return fmt.Errorf("%w: %s with %s", ErrKeyType, s.Name, kind)
	}
	return nil
}

// Sign returns the SignatureValue, not yet in Base64.
func (s Signature) Sign(signer crypto.Signer, digest []byte) ([]byte, error) {
	key := signer.Public()
	if err := s.CheckKey(key); err != nil {
		return nil, err
	}
	var options crypto.SignerOpts = s.Hash
	if s.scheme == schemePSS {
		options = s.pssOptions()
	}
	value, err := signer.Sign(rand.Reader, digest, options)
	if err == nil && s.scheme == schemeECDSA {
		value, err = concatenate(key.(*ecdsa.PublicKey), value)
	}
	if err != nil {
		return nil, fmt.Errorf("signing with %s: %w", s.Name, err)
	}
	return value, nil
}

// pssOptions are the defaults of RFC 9231 §2.3.9, which §2.3.10 fixes.
func (s Signature) pssOptions() *rsa.PSSOptions {
	return &rsa.PSSOptions{Hash: s.Hash, SaltLength: rsa.PSSSaltLengthEqualsHash}
}

// Verify checks a SignatureValue. The error is an ErrKeyType or an ErrSignature.
func (s Signature) Verify(key crypto.PublicKey, digest, value []byte) error {
	err := s.CheckKey(key)
	if err != nil {
		return err
	}
	switch s.scheme {
	case schemePKCS1:
		err = rsa.VerifyPKCS1v15(key.(*rsa.PublicKey), s.Hash, digest, value)
	case schemePSS:
		err = rsa.VerifyPSS(key.(*rsa.PublicKey), s.Hash, digest, value, s.pssOptions())
	default:
		if len(digest) != s.Hash.Size() || !verifyECDSA(key.(*ecdsa.PublicKey), digest, value) {
			return ErrSignature
		}
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, rsa.ErrVerification):
		return ErrSignature
	}
	return fmt.Errorf("%w: %w", ErrSignature, err)
}

// ReplayIdentity returns bytes that are the same for a verified value and for
// all that anyone can derive from it without the private key: in ECDSA, (r, s)
// and (r, n-s) both verify. The result may be value itself.
func ReplayIdentity(key crypto.PublicKey, value []byte) []byte {
	k, ok := key.(*ecdsa.PublicKey)
	if !ok {
		return value
	}
	r, s, ok := split(k, value)
	if !ok {
		return value
	}
	if other := new(big.Int).Sub(k.Params().N, s); other.Cmp(s) < 0 {
		s = other
	}
	return join(k, r, s)
}

func verifyECDSA(key *ecdsa.PublicKey, digest, value []byte) bool {
	r, s, ok := split(key, value)
	return ok && ecdsa.Verify(key, digest, r, s)
}

// concatenate turns a crypto.Signer's ASN.1 into r||s (XML Signature 1.1 §6.4.3).
func concatenate(key *ecdsa.PublicKey, der []byte) ([]byte, error) {
	var pair struct{ R, S *big.Int }
	if rest, err := asn1.Unmarshal(der, &pair); err != nil || len(rest) > 0 || !isScalar(key, pair.R) || !isScalar(key, pair.S) {
		return nil, errors.New("the signer did not return an ASN.1 ECDSA signature")
	}
	return join(key, pair.R, pair.S), nil
}

func join(key *ecdsa.PublicKey, r, s *big.Int) []byte {
	size := scalarSize(key)
	value := make([]byte, 2*size)
	r.FillBytes(value[:size])
	s.FillBytes(value[size:])
	return value
}

// split accepts short halves too: some signers drop a zero byte that both begin with.
func split(key *ecdsa.PublicKey, value []byte) (r, s *big.Int, ok bool) {
	half := len(value) / 2
	if len(value)%2 != 0 || half > scalarSize(key) {
		return nil, nil, false
	}
	r, s = new(big.Int).SetBytes(value[:half]), new(big.Int).SetBytes(value[half:])
	return r, s, isScalar(key, r) && isScalar(key, s)
}

func scalarSize(key *ecdsa.PublicKey) int { return (key.Params().N.BitLen() + 7) / 8 }

func isScalar(key *ecdsa.PublicKey, n *big.Int) bool {
	return n.Sign() > 0 && n.Cmp(key.Params().N) < 0
}
