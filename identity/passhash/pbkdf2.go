package passhash

import (
	"crypto"
	"crypto/pbkdf2"
	"crypto/sha256"
	_ "crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const (
	pbkdf2Prefix     = "PBKDF2WithHmac"
	pbkdf2Iterations = 600_000

	// The minimums are those of Jakarta's Pbkdf2PasswordHash.
	minPBKDF2Iterations = 1024
	minPBKDF2Bytes      = 16
	maxPBKDF2Iterations = 5_000_000
	maxPBKDF2Bytes      = 128
)

type pbkdf2Hash struct {
	hash       crypto.Hash
	iterations int
	salt, key  []byte
}

func hashPBKDF2(password string, iterations int) (string, error) {
	if strings.ContainsRune(password, 0) {
		return "", errors.New("passhash: PBKDF2 takes no password with a NUL")
	}
	salt, encode := random(32), base64.StdEncoding.EncodeToString
	key, err := pbkdf2.Key(sha256.New, password, salt, iterations, sha256.Size)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%sSHA256:%d:%s:%s", pbkdf2Prefix, iterations, encode(salt), encode(key)), nil
}

func parsePBKDF2(encoded string) (parsed, error) {
	const shape = "want PBKDF2WithHmacSHA256:ITERATIONS:SALT:HASH"
	fields := strings.Split(strings.TrimPrefix(encoded, pbkdf2Prefix), ":")
	if len(fields) != 4 {
		return nil, malformed(shape)
	}
	hash, known := map[string]crypto.Hash{
		"SHA224": crypto.SHA224, "SHA256": crypto.SHA256, "SHA384": crypto.SHA384, "SHA512": crypto.SHA512,
	}[fields[0]]
	if !known {
		return nil, fmt.Errorf("%w: PBKDF2 with none of SHA224, SHA256, SHA384 and SHA512", ErrUnsupported)
	}
	salt, saltErr := base64.StdEncoding.DecodeString(fields[2])
	key, keyErr := base64.StdEncoding.DecodeString(fields[3])
	if saltErr != nil || keyErr != nil {
		return nil, malformed(shape)
	}
	h := pbkdf2Hash{hash: hash, iterations: number(fields[1], ""), salt: salt, key: key}
	return h, checkBounds(
		bound{"PBKDF2's iterations", h.iterations, minPBKDF2Iterations, maxPBKDF2Iterations},
		bound{"the bytes of salt", len(salt), minPBKDF2Bytes, maxPBKDF2Bytes},
		bound{"the bytes of hash", len(key), minPBKDF2Bytes, maxPBKDF2Bytes},
	)
}

func (h pbkdf2Hash) matches(password string) bool {
	key, err := pbkdf2.Key(h.hash.New, password, h.salt, h.iterations, len(h.key))
	// HMAC pads its key with NULs, so a password with more of them would fit too.
	return err == nil && subtle.ConstantTimeCompare(key, h.key) == 1 && !strings.ContainsRune(password, 0)
}

func (h pbkdf2Hash) cost() string { return fmt.Sprint(h.hash, h.iterations, len(h.key)) }
