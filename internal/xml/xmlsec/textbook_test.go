package xmlsec_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"io"
	"math/big"
	"slices"
	"sync"
)

// This file builds the encodings of RFC 8017 by hand, so that the tests do not
// compare crypto/rsa with itself.

const modulusSize = 256

var rsaKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 8*modulusSize)) })

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func known[T any](entry T, ok bool) T {
	if !ok {
		panic("unknown algorithm")
	}
	return entry
}

func unhex(text string) []byte { return must(hex.DecodeString(text)) }

func sum(hash crypto.Hash, parts ...[]byte) []byte {
	h := hash.New()
	h.Write(slices.Concat(parts...))
	return h.Sum(nil)
}

func power(base []byte, exponent *big.Int) []byte {
	return new(big.Int).Exp(new(big.Int).SetBytes(base), exponent, rsaKey().N).FillBytes(make([]byte, modulusSize))
}

func publicOperation(b []byte) []byte { return power(b, big.NewInt(int64(rsaKey().E))) }

// masked returns data XOR MGF1(seed) (§B.2.1).
func masked(hash crypto.Hash, seed, data []byte) []byte {
	var mask []byte
	for counter := uint32(0); len(mask) < len(data); counter++ {
		mask = append(mask, sum(hash, seed, binary.BigEndian.AppendUint32(nil, counter))...)
	}
	return mask[:subtle.XORBytes(mask, mask, data)]
}

// encodeOAEP follows §7.1.1.
func encodeOAEP(hash, mgf crypto.Hash, label, message []byte) []byte {
	seed := sum(hash, []byte("seed"))
	block := masked(mgf, seed, slices.Concat(sum(hash, label), make([]byte, modulusSize-len(message)-2*hash.Size()-2), []byte{1}, message))
	return slices.Concat([]byte{0}, masked(mgf, block, seed), block)
}

// encodePKCS1 follows §7.2.1 for block type 2, and §9.2 for type 1.
func encodePKCS1(blockType byte, message []byte) []byte {
	return slices.Concat([]byte{0, blockType}, slices.Repeat([]byte{0xFF}, modulusSize-len(message)-3), []byte{0}, message)
}

// encodePSS follows §9.1.1.
func encodePSS(hash crypto.Hash, digest, salt []byte) []byte {
	h := sum(hash, make([]byte, 8), digest, salt)
	block := masked(hash, h, slices.Concat(make([]byte, modulusSize-len(salt)-len(h)-2), []byte{1}, salt))
	block[0] &= 0x7F
	return slices.Concat(block, h, []byte{0xBC})
}

// hsm offers a key only through the interfaces.
type hsm struct {
	public crypto.PublicKey
	run    func(input []byte, options any) ([]byte, error)
}

func (h hsm) Public() crypto.PublicKey { return h.public }

func (h hsm) Sign(_ io.Reader, digest []byte, options crypto.SignerOpts) ([]byte, error) {
	return h.run(digest, options)
}

func (h hsm) Decrypt(_ io.Reader, value []byte, options crypto.DecrypterOpts) ([]byte, error) {
	return h.run(value, options)
}

func answering(key crypto.PublicKey, answer []byte, err error) hsm {
	return hsm{key, func([]byte, any) ([]byte, error) { return answer, err }}
}
