package xmlscan

import (
	"bytes"
	"unicode/utf8"
)

// nameClass has a byte for each byte value: 'S' may start an NCName, 'n' may
// continue one, and '.' is neither or needs decoding first.
const nameClass = "" +
	"................................" +
	".............nn.nnnnnnnnnn......" +
	".SSSSSSSSSSSSSSSSSSSSSSSSSS....S" +
	".SSSSSSSSSSSSSSSSSSSSSSSSSS....." +
	"................................" +
	"................................" +
	"................................" +
	"................................"

// blanks are the characters of XML 1.0 production 3.
const blanks = " \t\r\n"

func isBlank(c byte) bool { return c <= ' ' && (c == ' ' || c == '\n' || c == '\t' || c == '\r') }

func skipBlanks(data []byte, i int) int {
	for i < len(data) && isBlank(data[i]) {
		i++
	}
	return i
}

// Trim removes XML's blank space from both ends of b.
func Trim(b []byte) []byte {
	if len(b) > 0 && b[0] > ' ' && b[len(b)-1] > ' ' {
		return b
	}
	return bytes.Trim(b, blanks)
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

// isChar follows XML 1.0 §2.2.
func isChar(r rune) bool {
	if r < 0x20 {
		return r == '\t' || r == '\n' || r == '\r'
	}
	return r <= 0xD7FF || 0xE000 <= r && r <= 0xFFFD || 0x10000 <= r && r <= utf8.MaxRune
}

// isWideNameStart follows XML 1.0 (fifth edition) §2.3, beyond ASCII.
func isWideNameStart(r rune) bool {
	return 0xC0 <= r && r <= 0x2FF && r != 0xD7 && r != 0xF7 ||
		0x370 <= r && r <= 0x1FFF && r != 0x37E ||
		r == 0x200C || r == 0x200D ||
		0x2070 <= r && r <= 0x218F ||
		0x2C00 <= r && r <= 0x2FEF ||
		0x3001 <= r && r <= 0xD7FF ||
		0xF900 <= r && r <= 0xFDCF ||
		0xFDF0 <= r && r <= 0xFFFD ||
		0x10000 <= r && r <= 0xEFFFF
}

func isWideNameChar(r rune) bool {
	return isWideNameStart(r) || r == 0xB7 || 0x300 <= r && r <= 0x36F || r == 0x203F || r == 0x2040
}

// endOfNCName returns the end of the name without a colon that begins at
// start, or start if there is none.
func endOfNCName(data []byte, start int) int {
	i := start
	if i < len(data) && nameClass[data[i]] == 'n' {
		return start
	}
	for i < len(data) {
		if nameClass[data[i]] != '.' {
			i++
			continue
		}
		r, size := utf8.DecodeRune(data[i:])
		if size == 1 || !isWideNameChar(r) || i == start && !isWideNameStart(r) {
			break
		}
		i += size
	}
	return i
}

// IsNCName reports whether name can be a prefix or a local name.
func IsNCName(name string) bool {
	return name != "" && endOfNCName([]byte(name), 0) == len(name)
}
