package authheader

import (
	"fmt"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/soapauth/soapauth/soap"
)

// A Field is a member to write.
type Field struct {
	Name, Text string
	OmitEmpty  bool
}

// roomSize fits a common entry. A message keeps a copy, so the room is reused.
const roomSize = 640

var rooms = sync.Pool{New: func() any { return new([roomSize]byte) }}

// Add appends an entry to m, with mustUnderstand (sections 2.2 and 3.2). The
// namespace and the digest attribute, which may be empty, are not escaped.
// TR-064 clients depend on the prefix h.
func Add(m *soap.Message, name soap.QName, digest string, fields ...Field) error {
	prefix := "h"
	if m.Prefix() == prefix {
		prefix = "auth"
	}
	room := rooms.Get().(*[roomSize]byte)
	defer func() {
		clear(room[:]) // it may hold a password
		rooms.Put(room)
	}()
	xml := join(room[:0], "<", prefix, ":", name.Local, " xmlns:", prefix, `="`, name.Space, `"`)
	if digest != "" {
		xml = join(xml, ` digest="`, digest, `"`)
	}
	xml = append(xml, '>')
	for _, f := range fields {
		if f.OmitEmpty && f.Text == "" {
			continue
		}
		if err := CheckText(f.Name, f.Text); err != nil {
			return err
		}
		xml = appendEscaped(join(xml, "<", f.Name, ">"), f.Text)
		xml = join(xml, "</", f.Name, ">")
	}
	return m.AddRawHeader(join(xml, "</", prefix, ":", name.Local, ">"), soap.HeaderOptions{MustUnderstand: true})
}

// CheckText refuses text that XML can't carry, without quoting it.
func CheckText(name, text string) error {
	forbidden := func(r rune) bool {
		return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xFFFE || r == 0xFFFF
	}
	if !utf8.ValidString(text) || strings.ContainsFunc(text, forbidden) {
		return fmt.Errorf("the %s holds a character that XML can't carry", name)
	}
	return nil
}

func join(dst []byte, parts ...string) []byte {
	for _, part := range parts {
		dst = append(dst, part...)
	}
	return dst
}

func appendEscaped(dst []byte, text string) []byte {
	for i := range len(text) {
		switch c := text[i]; c {
		case '&':
			dst = append(dst, "&amp;"...)
		case '<':
			dst = append(dst, "&lt;"...)
		case '>':
			dst = append(dst, "&gt;"...)
		case '\r':
			dst = append(dst, "&#13;"...)
		default:
			dst = append(dst, c)
		}
	}
	return dst
}

// Fault returns the one fault that accompanies every challenge.
func Fault() *soap.Fault {
	return &soap.Fault{Code: soap.FaultSender, Reason: "Authentication failed: missing, malformed, or invalid credentials."}
}
