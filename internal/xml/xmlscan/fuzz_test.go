package xmlscan_test

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// transcript lists a document's content. encoding/xml does not normalize
// attribute values, so their blanks, and those of namespaces, are left out.
type transcript struct{ strings.Builder }

func (t *transcript) item(kind string, parts ...string) {
	for _, part := range parts {
		fmt.Fprintf(t, "\n%s %q", kind, strings.Join(strings.Fields(part), ""))
	}
}

func ours(data []byte) (string, error) {
	var out transcript
	s := xmlscan.New(data, xmlscan.Limits{})
	for s.Next() {
		switch s.Kind {
		case xmlscan.StartElement:
			out.item("start", s.Space(s.Name), string(s.Local(s.Name)))
			for _, a := range s.Attrs {
				if !a.Declaration && s.Space(a.Name) != "xmlns" {
					out.item("attribute", s.Space(a.Name), string(s.Local(a.Name)), string(s.Value(&a)))
				}
			}
		case xmlscan.EndElement:
			out.item("end", string(s.Local(s.Name)))
		case xmlscan.Text, xmlscan.CData:
			out.Write(s.AppendContent(nil))
		}
	}
	return out.String(), s.Err()
}

func theirs(data []byte) (string, error) {
	var out transcript
	for d, depth := xml.NewDecoder(bytes.NewReader(data)), 0; ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return out.String(), nil
		} else if err != nil {
			return "", err
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			out.item("start", token.Name.Space, token.Name.Local)
			for _, a := range token.Attr {
				if a.Name.Space != "xmlns" && a.Name != (xml.Name{Local: "xmlns"}) {
					out.item("attribute", a.Name.Space, a.Name.Local, a.Value)
				}
			}
		case xml.EndElement:
			depth--
			out.item("end", token.Name.Local)
		case xml.CharData:
			if depth > 0 {
				out.Write(token)
			}
		}
	}
}

// FuzzScanner checks that what we accept, the laxer encoding/xml accepts and
// reads alike, and that its tree survives being written and read again.
func FuzzScanner(f *testing.F) {
	for _, doc := range accepted {
		f.Add([]byte(doc))
	}
	for _, c := range refusals {
		f.Add([]byte(c.doc))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := ours(data)
		if err != nil {
			var placed *xmlscan.Error
			require.ErrorAs(t, err, &placed)
			return
		}
		once := rewrite(t, string(data))
		require.Equal(t, once, rewrite(t, once))

		want, err := theirs(data)
		if err != nil && strings.Contains(err.Error(), "invalid XML name") {
			return // encoding/xml has the narrower names of XML 1.0's fourth edition
		}
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func FuzzToUTF8(f *testing.F) {
	for _, c := range conversions {
		f.Add([]byte(c.data), c.charset)
	}
	f.Fuzz(func(t *testing.T, data []byte, charset string) {
		out, err := xmlscan.ToUTF8(data, charset, 200)
		if err != nil {
			require.True(t, errors.Is(err, xmlscan.ErrCharset) || errors.Is(err, xmlscan.ErrTooLarge), err)
			return
		}
		require.LessOrEqual(t, len(out), 200)
		if scan(string(out)) == nil {
			again, err := xmlscan.ToUTF8(out, "", 200)
			require.NoError(t, err)
			require.Equal(t, out, again)
		}
	})
}
