package xmlscan

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// ToUTF8 converts a document to the form that a Scanner reads: UTF-8, with no
// byte order mark, nothing before its declaration, and no other encoding
// declared. A byte order mark decides the encoding, then charset if it is not
// empty, then the document itself (RFC 7303 §3.2). Data that is in that form
// already is not copied, and is left for the Scanner to validate.
//
// The errors are ErrCharset, and ErrTooLarge for a result of more than limit bytes.
func ToUTF8(data []byte, charset string, limit int64) ([]byte, error) {
	data, label := detectEncoding(data, charset)
	data, err := decode(data, label, limit)
	if err != nil {
		return nil, err
	}
	if rest := data[skipBlanks(data, 0):]; hasDeclaration(rest) {
		data = rest
		if d, ok := parseDeclaration(data); ok && !d.saysUTF8(data) {
			data = slices.Concat(data[:d.encoding.Start], []byte("UTF-8"), data[d.encoding.End:])
		}
	}
	if int64(len(data)) > limit {
		return nil, TooLarge("envelope", limit)
	}
	return data, nil
}

// TooLarge returns an ErrTooLarge that names the limit.
func TooLarge(what string, limit int64) error {
	return fmt.Errorf("%w: the %s exceeds the limit of %d bytes", ErrTooLarge, what, limit)
}

// detectEncoding strips a byte order mark and names the encoding (XML 1.0 §F).
func detectEncoding(data []byte, charset string) (rest []byte, label string) {
	switch {
	case hasPrefix(data, "\xEF\xBB\xBF"):
		return data[3:], "utf-8"
	case hasPrefix(data, "\xFF\xFE"):
		return data[2:], "utf-16le"
	case hasPrefix(data, "\xFE\xFF"):
		return data[2:], "utf-16be"
	case charset != "":
		return data, charset
	case len(data) >= 2 && (data[0] == 0) != (data[1] == 0):
		return data, "utf-16"
	}
	if rest := data[skipBlanks(data, 0):]; hasDeclaration(rest) {
		if d, ok := parseDeclaration(rest); ok && !d.saysUTF8(rest) {
			// A declaration that can be read as ASCII is not in UTF-16, whatever it
			// says. .NET writes such documents through a StringWriter.
			if label := string(rest[d.encoding.Start:d.encoding.End]); !strings.EqualFold(label, "utf-16") {
				return data, label
			}
		}
	}
	return data, "utf-8"
}

func decode(data []byte, label string, limit int64) ([]byte, error) {
	if strings.EqualFold(label, "utf-8") {
		return data, nil
	}
	var next func([]byte) (r rune, size int)
	switch name := strings.ReplaceAll(strings.ReplaceAll(strings.ToLower(label), "-", ""), "_", ""); {
	case name == "utf8":
		return data, nil
	case name == "utf16be" || name == "utf16" && hasPrefix(data, "\x00"):
		next = utf16Decoder(binary.BigEndian)
	case name == "utf16le" || name == "utf16":
		next = utf16Decoder(binary.LittleEndian)
	case name == "usascii" || name == "ascii":
		next = func(b []byte) (rune, int) { return utf8.DecodeRune(b[:1]) }
	default:
		table := singleByteTable(name)
		if table == nil {
			return nil, fmt.Errorf("%w: %q is not supported: use UTF-8", ErrCharset, Excerpt([]byte(label)))
		}
		next = func(b []byte) (rune, int) { return table.DecodeByte(b[0]), 1 }
	}
	out := make([]byte, 0, max(0, min(int64(len(data)), limit)))
	for i := 0; i < len(data); {
		r, size := next(data[i:])
		if r == utf8.RuneError && size == 1 {
			return nil, ErrorAt(out, len(out), fmt.Errorf("%w: invalid %s", ErrCharset, Excerpt([]byte(label))))
		}
		if out = utf8.AppendRune(out, r); int64(len(out)) > limit {
			return nil, TooLarge("envelope", limit)
		}
		i += size
	}
	return out, nil
}

// utf16Decoder reports bad input as utf8.DecodeRune does. The decoder of x/text
// would replace it silently.
func utf16Decoder(order binary.ByteOrder) func([]byte) (rune, int) {
	return func(b []byte) (rune, int) {
		if len(b) >= 2 && !utf16.IsSurrogate(rune(order.Uint16(b))) {
			return rune(order.Uint16(b)), 2
		}
		if len(b) >= 4 {
			if r := utf16.DecodeRune(rune(order.Uint16(b)), rune(order.Uint16(b[2:]))); r != utf8.RuneError {
				return r, 4
			}
		}
		return utf8.RuneError, 1
	}
}

// singleByteTable stands in for x/text's index, which links the large CJK tables.
func singleByteTable(name string) *charmap.Charmap {
	if page, ok := strings.CutPrefix(name, "cp"); ok {
		name = "windows" + page
	}
	return map[string]*charmap.Charmap{
		"latin1": charmap.ISO8859_1, "latin2": charmap.ISO8859_2, "latin9": charmap.ISO8859_15,
		"iso88591": charmap.ISO8859_1, "iso88592": charmap.ISO8859_2, "iso88593": charmap.ISO8859_3,
		"iso88594": charmap.ISO8859_4, "iso88595": charmap.ISO8859_5, "iso88596": charmap.ISO8859_6,
		"iso88597": charmap.ISO8859_7, "iso88598": charmap.ISO8859_8, "iso88599": charmap.ISO8859_9,
		"iso885910": charmap.ISO8859_10, "iso885911": charmap.Windows874, "iso885913": charmap.ISO8859_13,
		"iso885914": charmap.ISO8859_14, "iso885915": charmap.ISO8859_15, "iso885916": charmap.ISO8859_16,
		"windows1250": charmap.Windows1250, "windows1251": charmap.Windows1251, "windows1252": charmap.Windows1252,
		"windows1253": charmap.Windows1253, "windows1254": charmap.Windows1254, "windows1255": charmap.Windows1255,
		"windows1256": charmap.Windows1256, "windows1257": charmap.Windows1257, "windows1258": charmap.Windows1258,
	}[name]
}
