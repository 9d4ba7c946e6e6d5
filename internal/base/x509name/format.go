package x509name

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"
)

// Style is a way to spell a name.
type Style int

const (
	// RFC4514 is what XML Signature and Java write: O=Entrust\, Inc.,C=US.
	// Types outside the table of RFC 4514 section 3 are an OID and hex.
	RFC4514 Style = iota
	// Quoted is what .NET writes: O="Entrust, Inc.", C=US, with E= and S=.
	Quoted
	// Readable is RFC4514 with more keywords, such as emailAddress.
	Readable
)

const special = `"+,;<>\`

// Format spells an encoded name. Different names never give the same text, and
// the text has no control character. What is not a name gives "#" and its hex.
func Format(rawName []byte, style Style) string {
	n, ok := decode(rawName)
	if !ok {
		return "#" + hex.EncodeToString(rawName)
	}
	comma, plus := ",", "+"
	if style == Quoted {
		comma, plus = ", ", " + "
	}
	relatives := make([]string, len(n))
	for i, relative := range n {
		attributes := make([]string, len(relative))
		for j, a := range relative {
			attributes[j] = a.format(style)
		}
		relatives[i] = strings.Join(attributes, plus)
	}
	return strings.Join(relatives, comma)
}

func (a attribute) format(style Style) string {
	word := a.oid
	if style == Quoted {
		word = "OID." + a.oid
	}
	for _, k := range keywords {
		if k.oid == a.oid && k.styles[style] != "" {
			word = k.styles[style]
		}
	}
	if !a.isText || word == a.oid {
		return word + "=#" + hex.EncodeToString(a.der)
	}
	escaped := escape(a.text)
	if style == Quoted && (escaped != a.text || strings.ContainsAny(a.text, "=#")) &&
		!strings.ContainsFunc(a.text, func(r rune) bool { return r == '\\' || !unicode.IsPrint(r) }) {
		return word + `="` + strings.ReplaceAll(a.text, `"`, `""`) + `"`
	}
	return word + "=" + escaped
}

// escape follows RFC 4514 section 2.4.
func escape(value string) string {
	var out strings.Builder
	for i, r := range value {
		switch {
		case !unicode.IsPrint(r):
			for _, b := range []byte(string(r)) {
				fmt.Fprintf(&out, `\%02X`, b)
			}
			continue
		case strings.ContainsRune(special, r), r == '#' && i == 0, r == ' ' && (i == 0 || i == len(value)-1):
			out.WriteByte('\\')
		}
		out.WriteRune(r)
	}
	return out.String()
}
