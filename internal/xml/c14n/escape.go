package c14n

import (
	"bytes"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// spelling says how one kind of content is written (Canonical XML §2.3).
type spelling struct {
	// special marks the bytes of the input that may not stay as they are.
	special [256]bool
	// escapes are for characters, after references have been resolved.
	escapes [256]string
	// blank replaces a special tab or line end (XML 1.0 §2.11 and §3.3.3).
	blank      string
	references bool
}

var (
	textEscapes = [256]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '\r': "&#xD;"}

	inText    = spelling{[256]bool{'&': true, '>': true, '\r': true}, textEscapes, "\n", true}
	inCData   = spelling{[256]bool{'&': true, '<': true, '>': true, '\r': true}, textEscapes, "\n", false}
	inComment = spelling{special: [256]bool{'\r': true}, blank: "\n"}
	inValue   = spelling{
		[256]bool{'&': true, '"': true, '\t': true, '\n': true, '\r': true},
		[256]string{'&': "&amp;", '<': "&lt;", '"': "&quot;", '\t': "&#x9;", '\n': "&#xA;", '\r': "&#xD;"},
		" ", true,
	}
)

// escape replaces whatever is not canonical in a span that is being kept.
func (c *canonicalizer) escape(span xmlscan.Span, sp *spelling) {
	data := c.data[:span.End]
	for i := span.Start; i < len(data); {
		b, end := data[i], i+1
		if !sp.special[b] {
			i++
			continue
		}
		switch {
		case b == '&' && sp.references:
			end = c.reference(i, sp)
		case b < ' ':
			if b == '\r' && end < len(data) && data[end] == '\n' {
				end++
			}
			c.replace(i, end, sp.blank)
		default:
			c.replace(i, end, sp.escapes[b])
		}
		i = end
	}
}

// reference respells the reference at start, and returns its end.
func (c *canonicalizer) reference(start int, sp *spelling) int {
	// The scanner has checked it, so its first letters tell which it is.
	switch rest := c.data[start+1:]; {
	case rest[0] == 'a' && rest[1] == 'm':
		return start + len("&amp;")
	case rest[0] == 'l', rest[0] == 'g' && sp == &inText:
		return start + len("&lt;")
	case rest[0] == 'q' && sp == &inValue:
		return start + len("&quot;")
	}
	end := start + bytes.IndexByte(c.data[start:], ';') + 1
	var room [4]byte
	char := c.scanner.AppendValue(room[:0], &xmlscan.Attr{Value: xmlscan.Span{Start: start, End: end}, Encoded: true})
	c.replace(start, end, sp.escapes[char[0]])
	if sp.escapes[char[0]] == "" {
		c.buffer = append(c.buffer, char...)
	}
	return end
}

// appendValue appends ="value" for a value that is normalized already.
func appendValue(dst, value []byte) []byte {
	dst = append(dst, '=', '"')
	copied := 0
	for i, b := range value {
		if escape := inValue.escapes[b]; escape != "" {
			dst, copied = append(append(dst, value[copied:i]...), escape...), i+1
		}
	}
	return append(append(dst, value[copied:]...), '"')
}
