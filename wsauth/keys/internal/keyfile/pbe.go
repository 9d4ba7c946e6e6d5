package keyfile

import (
	"bytes"
	"crypto"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"

	"github.com/youmark/pkcs8"
)

const (
	oidPBKDF2 = "1.2.840.113549.1.5.12"
	oidPBES2  = "1.2.840.113549.1.5.13"
	oidPBMAC1 = "1.2.840.113549.1.5.14"
	oidScrypt = "1.3.6.1.4.1.11591.4.11"

	// maxIterations is for all of a file, and takes some seconds.
	maxIterations = 10_000_000
	// maxScryptBlocks bounds N·r·p. A block takes 128 bytes.
	maxScryptBlocks = 1 << 21

	convertKey = "convert it: openssl pkey -provider default -provider legacy -in FILE -aes256 -out new.key"
)

var errWork = errors.New("the file asks for too much work to derive its keys")

// A budget counts the iterations that a file has asked for.
type budget int

func (b *budget) spend(iterations int) error {
	if iterations < 1 || iterations > maxIterations-int(*b) {
		return fmt.Errorf("%w: its iterations must be from 1 to %d in all", errWork, maxIterations)
	}
	*b += budget(iterations)
	return nil
}

// A scheme is a way to encrypt under a password (RFC 8018). Without kdf or
// cipher, it is left to the PKCS#12 library.
type scheme struct {
	kdf      pkcs8.KDFOpts
	cipher   pkcs8.Cipher
	salt, iv []byte
}

// parseScheme charges the work to the budget. The libraries set no bound of their own.
func parseScheme(algorithm pkix.AlgorithmIdentifier, work *budget) (s scheme, err error) {
	if id := algorithm.Algorithm.String(); id != oidPBES2 && id != oidPBMAC1 {
		err = s.parseKDF(algorithm, work)
		return s, err
	}
	var params struct{ KDF, Cipher pkix.AlgorithmIdentifier }
	if err := unmarshal(algorithm.Parameters.FullBytes, &params); err != nil {
		return s, err
	}
	for _, cipher := range []pkcs8.Cipher{pkcs8.AES128CBC, pkcs8.AES192CBC, pkcs8.AES256CBC, pkcs8.TripleDESCBC} {
		if cipher.OID().Equal(params.Cipher.Algorithm) {
			s.cipher, s.iv = cipher, params.Cipher.Parameters.Bytes
		}
	}
	err = s.parseKDF(params.KDF, work)
	return s, err
}

func (s *scheme) parseKDF(algorithm pkix.AlgorithmIdentifier, work *budget) error {
	// Every function begins with a salt and a cost.
	var params struct {
		Salt []byte
		Cost int
		R, P int                      `asn1:"optional"` // In PBKDF2, R is the length of the key.
		PRF  pkix.AlgorithmIdentifier `asn1:"optional"`
	}
	if err := unmarshal(algorithm.Parameters.FullBytes, &params); err != nil {
		return err
	}
	s.salt = params.Salt
	switch algorithm.Algorithm.String() {
	case oidScrypt:
		if min(params.Cost, params.R, params.P) < 1 || params.Cost > maxScryptBlocks/params.R/params.P {
			return fmt.Errorf("%w: scrypt's N·r·p must be from 1 to %d", errWork, maxScryptBlocks)
		}
		s.kdf = pkcs8.ScryptOpts{CostParameter: params.Cost, BlockSize: params.R, ParallelizationParameter: params.P}
		return work.spend(params.Cost * params.R * params.P)
	case oidPBKDF2:
		hashes := map[string]crypto.Hash{"": crypto.SHA1, "1.2.840.113549.2.7": crypto.SHA1, "1.2.840.113549.2.9": crypto.SHA256}
		if hash, known := hashes[params.PRF.Algorithm.String()]; known {
			s.kdf = pkcs8.PBKDF2Opts{IterationCount: params.Cost, HMACHash: hash}
		}
	}
	return work.spend(params.Cost)
}

func (s scheme) complete() bool { return s.kdf != nil && s.cipher != nil }

func (s scheme) decrypt(data []byte, password string) ([]byte, error) {
	size := s.cipher.IVSize()
	if len(s.iv) != size || len(data) == 0 || len(data)%size != 0 { // The library would panic.
		return nil, errors.New("the encrypted data is damaged")
	}
	key, _, err := s.kdf.DeriveKey([]byte(password), s.salt, s.cipher.KeySize())
	if err != nil {
		return nil, err
	}
	padded, err := s.cipher.Decrypt(key, s.iv, data)
	if err != nil {
		return nil, err
	}
	last := padded[len(padded)-1:]
	plain, found := bytes.CutSuffix(padded, bytes.Repeat(last, int(last[0])))
	if !found || !isSequence(plain) {
		return nil, ErrPassword
	}
	return plain, nil
}

// isSequence tells a plaintext from the noise that a wrong password gives.
func isSequence(plain []byte) bool {
	der, rest, err := toDER(plain)
	return err == nil && len(rest) == 0 && der[0] == constructed|asn1.TagSequence
}

func parseDecryptedKey(plain []byte) (any, error) {
	if !isSequence(plain) {
		return nil, ErrPassword
	}
	return parseKey(plain)
}

// decryptKey opens a key in a file of its own.
func (r *reader) decryptKey(data []byte) (any, error) {
	key, err := r.decryptPKCS8(data)
	return key, advise(err, convertKey)
}

// decryptPKCS8 opens an EncryptedPrivateKeyInfo (RFC 5958 section 3).
func (r *reader) decryptPKCS8(data []byte) (any, error) {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Data      []byte
	}
	if err := unmarshal(data, &info); err != nil {
		return nil, err
	}
	work := r.work
	s, err := parseScheme(info.Algorithm, &work)
	if err != nil {
		return nil, err
	}
	if !s.complete() {
		return r.decryptLegacyKey(marshal(info))
	}
	plain, err := s.decrypt(info.Data, r.password)
	if err != nil {
		return nil, err
	}
	return parseKey(plain)
}

// advise adds the remedy to an error that a conversion can mend.
func advise(err error, remedy string) error {
	if err == nil || errors.Is(err, ErrPassword) || errors.Is(err, errKey) {
		return err
	}
	return fmt.Errorf("%w; if openssl reads the file, %s", err, remedy)
}
