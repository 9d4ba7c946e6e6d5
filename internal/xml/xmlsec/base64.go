package xmlsec

import (
	"bytes"
	"encoding/base64"
)

// DecodeBase64 decodes an xsd:base64Binary, which may have blank space anywhere,
// into new memory. References such as &#13; must have been resolved.
func DecodeBase64(text []byte) ([]byte, error) {
	// encoding/base64 skips line ends itself.
	if bytes.IndexByte(text, ' ') >= 0 || bytes.IndexByte(text, '\t') >= 0 {
		text = withoutBlanks(text)
	}
	out := make([]byte, base64.StdEncoding.DecodedLen(len(text)))
	n, err := base64.StdEncoding.Decode(out, text)
	if err != nil {
		return nil, err
	}
	return out[:n], nil
}

func withoutBlanks(text []byte) []byte {
	out := make([]byte, 0, len(text))
	for _, c := range text {
		if c > ' ' || c != ' ' && c != '\t' && c != '\n' && c != '\r' {
			out = append(out, c)
		}
	}
	return out
}
