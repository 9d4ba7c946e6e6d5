package passhash

import (
	"errors"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

const (
	bcryptCost     = 10
	maxBcryptCost  = 17 // The most that htpasswd writes.
	maxBcryptBytes = 72
)

type bcryptHash string

// fitsBcrypt reports whether bcrypt tells a password from all others. It ignores
// what follows 72 bytes, and repeats the password with a NUL between.
func fitsBcrypt(password string) bool {
	return len(password) <= maxBcryptBytes && !strings.ContainsRune(password, 0)
}

func hashBcrypt(password string) (string, error) {
	if !fitsBcrypt(password) {
		return "", errors.New("passhash: bcrypt takes no password of more than 72 bytes or with a NUL")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcryptCost)
	// The variants compute the same; Apache and PHP write this one.
	return strings.Replace(string(hash), "$2a$", "$2y$", 1), err
}

func parseBcrypt(encoded string) (parsed, error) {
	if len(encoded) != 60 || encoded[6] != '$' || !isCryptText(encoded[7:]) {
		return nil, malformed("want bcrypt's $2y$COST$ and 53 characters")
	}
	return bcryptHash(encoded), checkBounds(bound{"bcrypt's cost", number(encoded[4:6], ""), bcrypt.MinCost, maxBcryptCost})
}

func (h bcryptHash) matches(password string) bool {
	err := bcrypt.CompareHashAndPassword([]byte(h), []byte(password[:min(len(password), maxBcryptBytes)]))
	return err == nil && fitsBcrypt(password)
}

func (h bcryptHash) cost() string { return "bcrypt" + string(h[4:6]) }
