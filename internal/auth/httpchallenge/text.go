package httpchallenge

import (
	"fmt"
	"net/url"
	"strings"
	"unicode/utf8"
)

// IsPlainText reports whether text is UTF-8 without ASCII control characters,
// as names, passwords and realms must be (RFC 7617, section 2).
func IsPlainText(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r == 0x7f })
}

// Quote returns text, which has no control character, as a quoted string.
func Quote(text string) string {
	return `"` + strings.ReplaceAll(strings.ReplaceAll(text, `\`, `\\`), `"`, `\"`) + `"`
}

// encodeExtended returns the value of a parameter whose name ends in a star
// (RFC 8187, section 3.2).
func encodeExtended(text string) string {
	value := []byte("UTF-8''")
	for _, c := range []byte(text) {
		if isAlphanumericOr(c, "-._~") {
			value = append(value, c)
		} else {
			value = fmt.Appendf(value, "%%%02X", c)
		}
	}
	return string(value)
}

func decodeExtended(value string) (string, error) {
	parts := strings.SplitN(value, "'", 3)
	if len(parts) == 3 && strings.EqualFold(parts[0], "UTF-8") {
		if text, err := url.PathUnescape(parts[2]); err == nil {
			return text, nil
		}
	}
	return "", malformed("username* is not percent-encoded UTF-8")
}
