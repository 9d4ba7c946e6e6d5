package c14n_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// content lists what an application can read from a document.
func content(doc []byte, comments bool) (items []string, err error) {
	s := xmlscan.New(doc, xmlscan.Limits{})
	name := func(n xmlscan.Name) string { return fmt.Sprintf("%q %s", s.Space(n), s.Bytes(n.Span)) }
	var text []byte
	for s.Next() {
		var item []string
		switch s.Kind {
		case xmlscan.Text, xmlscan.CData:
			text = s.AppendContent(text)
			continue
		case xmlscan.Comment:
			if !comments {
				continue
			}
			item = []string{string(s.AppendContent(nil))}
		case xmlscan.ProcInst:
			item = []string{name(s.Name), string(s.AppendContent(nil))}
		case xmlscan.StartElement:
			for i := range s.Attrs {
				if a := &s.Attrs[i]; !a.Declaration {
					item = append(item, name(a.Name)+"="+string(s.Value(a)))
				}
			}
			slices.Sort(item)
			item = append(item, name(s.Name))
		}
		items, text = append(items, fmt.Sprintf("%q %d %q", text, s.Kind, item)), nil
	}
	return items, s.Err()
}

func FuzzDocument(f *testing.F) {
	for i, c := range recordedCases(f) {
		f.Add([]byte(c.Input), c.PrefixList, i%3 > 0, i%2 > 0)
	}
	f.Fuzz(func(t *testing.T, doc []byte, prefixList string, exclusive, comments bool) {
		o := c14n.Options{Exclusive: exclusive, Comments: comments, Prefixes: strings.Fields(prefixList), MaxBytes: 1 << 40}
		var once, twice bytes.Buffer
		want, err := content(doc, comments)
		require.Equal(t, err, c14n.Document(&once, doc, o))
		if err != nil {
			return
		}
		got, err := content(once.Bytes(), true)
		require.NoError(t, err)
		require.Equal(t, want, got)
		require.NoError(t, c14n.Document(&twice, once.Bytes(), o))
		require.Equal(t, once.String(), twice.String())
	})
}
