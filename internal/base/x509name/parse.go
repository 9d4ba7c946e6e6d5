package x509name

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

const (
	maxText = 8 << 10
	blanks  = " \t\r\n"
)

// parse reads the spellings of RFC 4514, RFC 1779 and .NET, and OpenSSL's /C=US/O=Example.
func parse(text string) (name, error) {
	if len(text) > maxText {
		return nil, errors.New("the name is too long")
	}
	separators := ",;+"
	text = strings.TrimLeft(text, blanks)
	if text == "" {
		return nil, nil
	}
	if text[0] == '/' {
		text, separators = text[1:], "/+"
	}
	n := name{nil}
	for {
		word, rest, found := strings.Cut(text, "=")
		if !found {
			return nil, fmt.Errorf("%q is not TYPE=value", text)
		}
		oid, ok := oidOf(strings.Trim(word, blanks))
		if !ok {
			return nil, fmt.Errorf(`unknown attribute type %q; write its OID, or \, for a comma in a value`, word)
		}
		a, rest, err := parseValue(strings.TrimLeft(rest, blanks), separators)
		if err != nil {
			return nil, err
		}
		a.oid = oid
		n[len(n)-1] = append(n[len(n)-1], a)
		switch rest = strings.TrimLeft(rest, blanks); {
		case rest == "":
			return n, nil
		case strings.IndexByte(separators, rest[0]) < 0:
			return nil, errors.New("text follows a closing quote")
		case rest[0] != '+':
			n = append(n, nil)
		}
		text = rest[1:]
	}
}

func parseValue(text, separators string) (a attribute, rest string, err error) {
	if strings.HasPrefix(text, "#") {
		end := strings.IndexAny(text+" ", separators+blanks)
		der, err := hex.DecodeString(text[1:end])
		a, ok := decodeValue(der)
		if err != nil || !ok {
			return a, "", errors.New("a value that begins with # must be DER in hex")
		}
		a.pieces = []string{a.text}
		return a, text[end:], nil
	}
	text, quoted := strings.CutPrefix(text, `"`)
	if quoted {
		separators = `"`
	}
	var piece []byte
	for text != "" {
		c, width := text[0], 1
		if quoted && strings.HasPrefix(text, `""`) {
			width = 2
		} else if strings.IndexByte(separators, c) >= 0 {
			break
		} else if c == '\\' {
			if c, width = unescape(text); width == 0 {
				return a, "", errors.New("the name ends in a backslash")
			}
		}
		if c == '*' && width == 1 {
			a.pieces, piece = append(a.pieces, string(piece)), nil
		} else {
			piece = append(piece, c)
		}
		text = text[width:]
	}
	if quoted {
		if text == "" {
			return a, "", errors.New("a quote is not closed")
		}
		text = text[1:]
	}
	a.pieces = append(a.pieces, string(piece))
	a.text, a.isText = strings.Join(a.pieces, "*"), true
	return a, text, nil
}

// unescape reads the escape that text begins with.
func unescape(text string) (c byte, width int) {
	if len(text) < 2 {
		return 0, 0
	}
	if b, err := hex.DecodeString(text[1:min(3, len(text))]); err == nil {
		return b[0], 3
	}
	return text[1], 2
}
