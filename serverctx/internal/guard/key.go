package guard

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"strconv"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const (
	// buckets bounds the counters of one source, however many names it tries.
	buckets = 1 << 14
	// mostFolded bounds the work for one name.
	mostFolded = 128
)

// counterKey is the same on every replica. The hash needs no secret: names
// that collide share a counter only within their source.
func counterKey(source netip.Addr, name string) string {
	key := append(make([]byte, 0, 64), "v1/throttle/"...)
	if source.IsValid() {
		key = network(source).AppendTo(key)
	} else {
		key = append(key, "unknown"...)
	}
	sum := sha256.Sum256(withoutDomain(appendFolded(make([]byte, 0, 2*mostFolded), name)))
	return string(strconv.AppendUint(append(key, '/'), uint64(binary.BigEndian.Uint16(sum[:])%buckets), 10))
}

// withoutDomain gives DOMAIN\name and name@domain the counter of name, since a
// directory may take all three for one account.
func withoutDomain(name []byte) []byte {
	name = name[bytes.LastIndexByte(name, '\\')+1:]
	name, _, _ = bytes.Cut(name, []byte("@"))
	return name
}

// network returns what counts as one source: an IPv4 address or an IPv6 /64.
func network(source netip.Addr) netip.Addr {
	if source.Is6() {
		return netip.PrefixFrom(source, 64).Masked().Addr()
	}
	return source
}

// appendFolded drops the differences that some store ignores (RFC 4518, SQL
// collations, C strings), or each spelling would get guesses of its own.
func appendFolded(folded []byte, name string) []byte {
	for _, r := range name {
		switch {
		case r == 0, len(folded) >= mostFolded:
			return folded
		case r < utf8.RuneSelf:
			if '!' <= r && r <= '~' {
				folded = append(folded, byte(unicode.ToLower(r)))
			}
		case significant(r):
			for _, part := range norm.NFKD.String(cases.Fold().String(norm.NFKD.String(string(r)))) {
				if significant(part) {
					folded = utf8.AppendRune(folded, unicode.ToLower(unicode.ToUpper(part)))
				}
			}
		}
	}
	return folded
}

func significant(r rune) bool {
	const softHyphen, objectReplacement = '\u1806', '\ufffc' // RFC 4518, section 2.2
	return r != softHyphen && r != objectReplacement && unicode.In(r, unicode.L, unicode.N, unicode.P, unicode.S) &&
		!unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r)
}
