package xmlscan

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unicode/utf8"
)

// Text and values are searched eight bytes at a time. In the masks below, the
// lowest byte whose top bit is set is the first match; higher ones may be false.
const (
	eachByte = 0x0101010101010101
	topBits  = 0x80 * eachByte
)

// wordAt returns the eight bytes from i, the first of them lowest.
func wordAt(data []byte, i int) uint64 { return binary.LittleEndian.Uint64(data[i : i+8 : i+8]) }

// special marks the bytes of word that need a closer look: a, '&', '<', and
// those that are not printable ASCII.
func special(word, a uint64) uint64 {
	return (word | (word - eachByte*' ') | ((word ^ eachByte*'<') - eachByte) | ((word ^ eachByte*'&') - eachByte) | ((word ^ eachByte*a) - eachByte)) & topBits
}

// skipPlain returns the first offset from i of a special byte, or of one of the last seven.
func skipPlain(data []byte, i int, a byte) int {
	for ; i+8 <= len(data); i += 8 {
		if found := special(wordAt(data, i), uint64(a)); found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	return i
}

// text follows XML 1.0 §2.4.
func (s *Scanner) text(start int) bool {
	data, i := s.data, start
	for ; i+8 <= len(data); i += 8 { // skipPlain, which is too large to be inlined
		if found := special(wordAt(data, i), '>'); found != 0 {
			if i += bits.TrailingZeros64(found) / 8; data[i] == '<' {
				s.Kind, s.Flags, s.End, s.Content = Text, 0, i, Span{start, i}
				return true
			}
			break
		}
	}
	return s.restOfText(start, i)
}

func (s *Scanner) restOfText(start, i int) bool {
	data, flags := s.data, Flags(0)
	for {
		if i = skipPlain(data, i, '>'); i == len(data) || data[i] == '<' {
			s.Kind, s.Flags, s.End, s.Content = Text, flags, i, Span{start, i}
			return true
		}
		switch data[i] {
		case '\n', '\t':
			i++
		case '\r':
			flags |= Encoded
			i++
		case '>':
			if i-start >= 2 && data[i-1] == ']' && data[i-2] == ']' {
				return s.fail(i-2, "]]> is not allowed in text")
			}
			flags |= Greater
			i++
		case '&':
			flags |= Encoded
			i = s.reference(i)
		default:
			i = s.characters(i)
		}
		if i < 0 {
			return false
		}
	}
}

// restOfValue reads on from the end of a.Value (XML 1.0 production 10).
func (s *Scanner) restOfValue(quote byte, a *Attr) bool {
	data, i := s.data, a.Value.End
	for {
		if i = skipPlain(data, i, quote); i == len(data) {
			return s.expected(i, "the end of the attribute value")
		}
		switch data[i] {
		case quote:
			a.Value.End = i
			if a.Encoded {
				s.Flags |= Encoded
			}
			return true
		case '<':
			return s.fail(i, "'<' is not allowed in an attribute value")
		case '\n', '\t', '\r':
			a.Encoded = true
			i++
		case '&':
			a.Encoded = true
			i = s.reference(i)
		default:
			i = s.characters(i)
		}
		if i < 0 {
			return false
		}
	}
}

// characters checks the character at i and any run beyond ASCII that follows.
// It returns their end, or -1 after failing.
func (s *Scanner) characters(i int) int {
	for data := s.data; ; {
		r, size := utf8.DecodeRune(data[i:])
		if r == utf8.RuneError && size == 1 {
			s.fail(i, "%w: invalid UTF-8 (byte 0x%02X)", ErrCharset, data[i])
			return -1
		}
		if !isChar(r) {
			s.fail(i, "character %U is not allowed in XML", r)
			return -1
		}
		if i += size; i == len(data) || data[i] < utf8.RuneSelf {
			return i
		}
	}
}

// reference checks the reference at i. It returns its end, or -1 after failing.
func (s *Scanner) reference(i int) int {
	r, size := decodeReference(s.data[i:])
	if size > 0 && isChar(r) {
		return i + size
	}
	switch end := endOfNCName(s.data, i+1); {
	case size > 0:
		s.fail(i, "reference to a character that is not allowed in XML")
	case end > i+1 && hasPrefix(s.data[end:], ";"):
		s.fail(i, "undefined entity &%s;", s.excerpt(Span{i + 1, end}))
	default:
		s.fail(i, "malformed reference: write a literal & as &amp;")
	}
	return -1
}

// decodeReference reads the reference that begins b (XML 1.0 §4.1 and §4.6).
// The size is 0 if there is none.
func decodeReference(b []byte) (r rune, size int) {
	switch {
	case hasPrefix(b, "&amp;"):
		return '&', 5
	case hasPrefix(b, "&lt;"):
		return '<', 4
	case hasPrefix(b, "&gt;"):
		return '>', 4
	case hasPrefix(b, "&quot;"):
		return '"', 6
	case hasPrefix(b, "&apos;"):
		return '\'', 6
	case hasPrefix(b, "&#x"):
		return decodeNumber(b, 3, 16)
	case hasPrefix(b, "&#"):
		return decodeNumber(b, 2, 10)
	}
	return 0, 0
}

func decodeNumber(b []byte, start int, base rune) (r rune, size int) {
	for i := start; i < len(b); i++ {
		var digit rune
		switch c := rune(b[i]); {
		case c == ';' && i > start:
			return r, i + 1
		case '0' <= c && c <= '9':
			digit = c - '0'
		case base == 16 && 'a' <= c|0x20 && c|0x20 <= 'f':
			digit = (c | 0x20) - 'a' + 10
		default:
			return 0, 0
		}
		r = min(r*base+digit, utf8.MaxRune+1) // saturates, so that it cannot wrap into range
	}
	return 0, 0
}

// AppendContent appends the content of the current Text, CData, Comment or
// ProcInst, with references resolved and line ends normalized (XML 1.0 §2.11).
func (s *Scanner) AppendContent(dst []byte) []byte {
	if s.Flags&Encoded == 0 {
		return append(dst, s.Bytes(s.Content)...)
	}
	return appendDecoded(dst, s.Bytes(s.Content), s.Kind == Text, false)
}

// AppendValue appends the normalized value of an attribute (XML 1.0 §3.3.3).
func (s *Scanner) AppendValue(dst []byte, a *Attr) []byte {
	if !a.Encoded {
		return append(dst, s.Bytes(a.Value)...)
	}
	return appendDecoded(dst, s.Bytes(a.Value), true, true)
}

// Value returns the normalized value of an attribute. It is read-only, being a
// part of the data unless the attribute is Encoded.
func (s *Scanner) Value(a *Attr) []byte {
	if !a.Encoded {
		return s.Bytes(a.Value)
	}
	return s.AppendValue(nil, a)
}

// NormalizeValue is Value for the bytes between the quotes of an attribute that
// a Scanner has accepted.
func NormalizeValue(raw []byte) []byte {
	if !bytes.ContainsAny(raw, "&\t\r\n") {
		return raw
	}
	return appendDecoded(nil, raw, true, true)
}

func appendDecoded(dst, raw []byte, references, attribute bool) []byte {
	copied := 0
	for i := 0; i < len(raw); {
		r, size := rune(raw[i]), 1
		switch {
		case r == '&' && references:
			r, size = decodeReference(raw[i:])
		case r == '\r' || attribute && (r == '\n' || r == '\t'):
			if hasPrefix(raw[i:], "\r\n") {
				size = 2
			}
			r = '\n'
			if attribute {
				r = ' '
			}
		default:
			i++
			continue
		}
		dst = utf8.AppendRune(append(dst, raw[copied:i]...), r)
		i += max(size, 1)
		copied = i
	}
	return append(dst, raw[copied:]...)
}
