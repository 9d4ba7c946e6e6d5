// Package passhash makes and checks password hashes.
//
//	hash, err := passhash.Hash(password) // store this
//
//	checker, err := passhash.NewChecker(passhash.CheckerConfig{})
//	ok, err := checker.Check(ctx, user, hash, password)
//
// It knows Argon2id, bcrypt, and the PBKDF2 format of Jakarta Security.
package passhash

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Scheme is a way to hash passwords.
type Scheme string

const (
	// Argon2id is written in the PHC form, with 19 MiB, 2 passes and 1 lane.
	Argon2id Scheme = "argon2id"
	// Bcrypt is written as $2y$ with cost 10; $2a$ and $2b$ are read too. It
	// takes no password of more than 72 bytes or with a NUL.
	Bcrypt Scheme = "bcrypt"
	// PBKDF2 is the format of Jakarta's Pbkdf2PasswordHash, written with
	// SHA-256 and 600,000 iterations. It takes no password with a NUL.
	PBKDF2 Scheme = "pbkdf2"
)

// No error quotes a hash, since a password may stand in its place.
var (
	// ErrUnsupported reports a scheme that this package doesn't know.
	ErrUnsupported = errors.New("unsupported password hash")
	// ErrMalformed reports a damaged hash, or one with parameters out of bounds.
	ErrMalformed = errors.New("malformed password hash")
)

// A parsed hash is within the bounds of its scheme.
type parsed interface {
	// matches does the same work whatever it answers.
	matches(password string) bool
	// cost is equal for hashes that take the same work.
	cost() string
}

// Hash returns a salted Argon2id hash of a password, which must not be empty.
func Hash(password string) (string, error) { return HashWith(Argon2id, password) }

// HashWith is Hash in a given scheme, for hashes that other software must read.
func HashWith(scheme Scheme, password string) (string, error) {
	if password == "" {
		return "", errors.New("passhash: the password is empty")
	}
	switch scheme {
	case Argon2id:
		return hashArgon2(password), nil
	case Bcrypt:
		return hashBcrypt(password)
	case PBKDF2:
		return hashPBKDF2(password, pbkdf2Iterations)
	}
	return "", fmt.Errorf("%w: %q; use %s, %s or %s", ErrUnsupported, scheme, Argon2id, Bcrypt, PBKDF2)
}

// Validate returns the ErrUnsupported or ErrMalformed that checking a password
// against this hash would give, without the work of hashing.
func Validate(encodedHash string) error {
	_, err := parse(encodedHash)
	return err
}

func parse(encoded string) (parsed, error) {
	switch {
	case strings.HasPrefix(encoded, "$argon2id$"):
		return parseArgon2(encoded)
	case strings.HasPrefix(encoded, "$2a$"), strings.HasPrefix(encoded, "$2b$"), strings.HasPrefix(encoded, "$2y$"):
		return parseBcrypt(encoded)
	case strings.HasPrefix(encoded, pbkdf2Prefix):
		return parsePBKDF2(encoded)
	}
	return nil, fmt.Errorf("%w: %s", ErrUnsupported, foreignScheme(encoded))
}

func foreignScheme(encoded string) string {
	for _, scheme := range [][2]string{
		{"$apr1$", "Apache MD5 (apr1)"}, {"{SHA}", "unsalted SHA-1"}, {"{SSHA}", "salted SHA-1"},
		{"$1$", "MD5 crypt"}, {"$5$", "SHA-256 crypt"}, {"$6$", "SHA-512 crypt"}, {"$y$", "yescrypt"},
		{"$2x$", "the faulty bcrypt $2x$"}, {"$argon2i$", "Argon2i"}, {"$argon2d$", "Argon2d"},
	} {
		if strings.HasPrefix(encoded, scheme[0]) {
			return scheme[1]
		}
	}
	if len(encoded) == 13 && isCryptText(encoded) {
		return "DES crypt, or plain text"
	}
	return "plain text, or an unknown scheme"
}

func isCryptText(text string) bool {
	return strings.Trim(text, "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz") == ""
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// number reads the decimal number after prefix, or returns -1.
func number(text, prefix string) int {
	digits, ok := strings.CutPrefix(text, prefix)
	n, err := strconv.ParseUint(digits, 10, 31)
	if !ok || err != nil {
		return -1
	}
	return int(n)
}

// A bound is a parameter of a stored hash, with the range that it must be in.
type bound struct {
	what           string
	n, least, most int
}

func checkBounds(bounds ...bound) error {
	for _, b := range bounds {
		if b.n < b.least || b.n > b.most {
			return malformed("%s must be from %d to %d", b.what, b.least, b.most)
		}
	}
	return nil
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // It never fails.
	return b
}
