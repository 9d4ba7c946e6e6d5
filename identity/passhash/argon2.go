package passhash

import (
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
)

// Ceilings keep one stored hash from exhausting the machine.
const (
	maxArgon2KiB    = 256 << 10
	maxArgon2Passes = 16
	maxArgon2Lanes  = 16
)

type argon2Hash struct {
	kib, passes, lanes int
	salt, key          []byte
}

// newArgon2 returns a hash with the default parameters that no password fits.
func newArgon2() argon2Hash {
	return argon2Hash{kib: 19 << 10, passes: 2, lanes: 1, salt: random(16), key: random(32)}
}

func hashArgon2(password string) string {
	h, encode := newArgon2(), base64.RawStdEncoding.EncodeToString
	return h.cost() + "$" + encode(h.salt) + "$" + encode(h.derive(password))
}

func parseArgon2(encoded string) (parsed, error) {
	const shape = "want $argon2id$v=19$m=KIB,t=PASSES,p=LANES$SALT$HASH"
	fields := strings.Split(encoded, "$")
	if len(fields) != 6 {
		return nil, malformed(shape)
	}
	if fields[2] != "v=19" {
		return nil, fmt.Errorf("%w: a version of Argon2id other than 19", ErrUnsupported)
	}
	parameters := strings.Split(fields[3], ",")
	salt, saltErr := base64.RawStdEncoding.DecodeString(fields[4])
	key, keyErr := base64.RawStdEncoding.DecodeString(fields[5])
	if len(parameters) != 3 || saltErr != nil || keyErr != nil {
		return nil, malformed(shape)
	}
	h := argon2Hash{kib: -1, passes: -1, lanes: -1, salt: salt, key: key}
	for _, p := range parameters { // Libraries differ in the order.
		h.kib, h.passes, h.lanes = max(h.kib, number(p, "m=")), max(h.passes, number(p, "t=")), max(h.lanes, number(p, "p="))
	}
	return h, checkBounds(
		bound{"Argon2id's lanes", h.lanes, 1, maxArgon2Lanes},
		bound{"Argon2id's memory in KiB", h.kib, 8 * h.lanes, maxArgon2KiB}, // RFC 9106, section 3.1
		bound{"Argon2id's passes", h.passes, 1, maxArgon2Passes},
		bound{"the bytes of salt", len(salt), 8, 128},
		bound{"the bytes of hash", len(key), 16, 128},
	)
}

func (h argon2Hash) derive(password string) []byte {
	return argon2.IDKey([]byte(password), h.salt, uint32(h.passes), uint32(h.kib), uint8(h.lanes), uint32(len(h.key)))
}

func (h argon2Hash) matches(password string) bool {
	return subtle.ConstantTimeCompare(h.derive(password), h.key) == 1
}

func (h argon2Hash) cost() string {
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d", h.kib, h.passes, h.lanes)
}
