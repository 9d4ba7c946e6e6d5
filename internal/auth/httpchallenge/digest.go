package httpchallenge

import (
	"crypto"
	_ "crypto/md5" //nolint:gosec // RFC 7616 keeps it for older peers.
	_ "crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const sessionSuffix = "-sess"

// Algorithms checks a configured list, and returns a copy. An empty one stands
// for all that are supported, the strongest first.
func Algorithms(configured []crypto.Hash) ([]crypto.Hash, error) {
	supported := []crypto.Hash{crypto.SHA256, crypto.MD5}
	if len(configured) == 0 {
		return supported, nil
	}
	for _, h := range configured {
		if !slices.Contains(supported, h) {
			return nil, fmt.Errorf("the algorithm %v is neither crypto.SHA256 nor crypto.MD5", h)
		}
	}
	return slices.Clone(configured), nil
}

// Algorithm returns the hash that p names, or zero if it is not supported.
func (p Params) Algorithm() crypto.Hash {
	switch name, named := p["algorithm"]; {
	case !named, strings.EqualFold(name, "MD5"): // section 3.3
		return crypto.MD5
	case strings.EqualFold(name, "SHA-256"):
		return crypto.SHA256
	}
	return 0
}

// OfferedAlgorithm is Algorithm for a client, which answers the session variants too.
func (p Params) OfferedAlgorithm() (hash crypto.Hash, session bool) {
	if name, found := strings.CutSuffix(strings.ToLower(p["algorithm"]), sessionSuffix); found {
		return Params{"algorithm": name}.Algorithm(), true
	}
	return p.Algorithm(), false
}

// Digest is what credentials with qop=auth cover (RFC 7616, section 3.4).
type Digest struct {
	Hash                                 crypto.Hash
	User, Realm, Nonce, ClientNonce, URI string
	// Count is the nc parameter as it is spelled; see FormatCount.
	Count string
	// Session selects the variant "-sess" of Hash.
	Session bool
}

// FormatCount spells a nonce count.
func FormatCount(count uint32) string { return fmt.Sprintf("%08x", count) }

// Secret returns H(A1) as raw bytes (section 3.4.2).
func (d *Digest) Secret(password string) []byte {
	secret := d.sum(d.User, d.Realm, password)
	if d.Session {
		return d.sum(hex.EncodeToString(secret), d.Nonce, d.ClientNonce)
	}
	return secret
}

// Response returns the client's proof for a request (section 3.4.1).
func (d *Digest) Response(secret []byte, method string) string {
	target := hex.EncodeToString(d.sum(method, d.URI))
	return hex.EncodeToString(d.sum(hex.EncodeToString(secret), d.Nonce, d.Count, d.ClientNonce, "auth", target))
}

// ServerProof returns rspauth (section 3.5). Every request has a method, so it
// is never a Response.
func (d *Digest) ServerProof(secret []byte) string { return d.Response(secret, "") }

func (d *Digest) sum(parts ...string) []byte {
	h := d.Hash.New()
	h.Write([]byte(strings.Join(parts, ":")))
	return h.Sum(nil)
}

// SameProof compares in constant time, and accepts hex of either case.
func SameProof(computed, received string) bool {
	return subtle.ConstantTimeCompare([]byte(computed), []byte(strings.ToLower(received))) == 1
}

// Authorization returns the field that answers challenge with response.
func (d *Digest) Authorization(challenge Params, response string) string {
	user := "username=" + Quote(d.User)
	// A server that names no charset predates username*.
	if utf8.RuneCountInString(d.User) != len(d.User) && strings.EqualFold(challenge["charset"], "UTF-8") {
		user = "username*=" + encodeExtended(d.User)
	}
	algorithm := d.Hash.String()
	if d.Session {
		algorithm += sessionSuffix
	}
	field := fmt.Sprintf(`Digest %s, realm=%s, uri=%s, algorithm=%v, nonce=%s, nc=%s, cnonce=%s, qop=auth, response="%s"`,
		user, Quote(d.Realm), Quote(d.URI), algorithm, Quote(d.Nonce), d.Count, Quote(d.ClientNonce), response)
	if opaque, given := challenge["opaque"]; given {
		field += ", opaque=" + Quote(opaque)
	}
	return field
}

// Info returns the Authentication-Info field (section 3.5).
func (d *Digest) Info(secret []byte) string {
	return fmt.Sprintf(`rspauth="%s", qop=auth, nc=%s, cnonce=%s`, d.ServerProof(secret), d.Count, Quote(d.ClientNonce))
}

// ReadDigest checks the form of Digest credentials. The proof stays in p.
func ReadDigest(p Params) (d Digest, err error) {
	if p["qop"] != "auth" {
		return d, malformed("qop is not auth")
	}
	for _, name := range []string{"realm", "nonce", "cnonce", "uri", "response"} {
		if p[name] == "" {
			return d, malformed(name + " is missing")
		}
	}
	d = Digest{Hash: p.Algorithm(), User: p["username"], Realm: p["realm"], Nonce: p["nonce"], ClientNonce: p["cnonce"], URI: p["uri"], Count: p["nc"]}
	if extended, given := p["username*"]; given {
		if _, both := p["username"]; both {
			return d, malformed("both username and username*")
		}
		if d.User, err = decodeExtended(extended); err != nil {
			return d, err
		}
	}
	switch count, err := strconv.ParseUint(d.Count, 16, 32); {
	case err != nil || count == 0 || len(d.Count) != 8:
		return d, malformed("nc is not a count in 8 hex digits")
	case d.Hash == 0:
		return d, malformed("the algorithm is neither SHA-256 nor MD5")
	case strings.EqualFold(p["userhash"], "true"):
		return d, malformed("userhash was not offered")
	case d.User == "" || !IsPlainText(d.User):
		return d, malformed("the user name is empty, is not UTF-8 or has a control character")
	}
	return d, nil
}
