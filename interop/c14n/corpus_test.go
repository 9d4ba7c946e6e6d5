//go:build interop

package c14n_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/interop/corpus"
)

// subtree returns the canonical form of the first element that is wanted.
func subtree(t *testing.T, doc []byte, o c14n.Options, wanted func(*xmlscan.Scanner) bool) string {
	t.Helper()
	s := xmlscan.New(doc, xmlscan.Limits{})
	for s.Kind != xmlscan.StartElement || !wanted(s) {
		require.True(t, s.Next(), "no such element: %v", s.Err())
	}
	var out strings.Builder
	o.Inherited = c14n.InheritedAt(doc, s.Start, nil)
	require.NoError(t, c14n.Element(&out, doc[s.Start:], s.Inherited(), o))
	return out.String()
}

func document(t *testing.T, doc []byte, o c14n.Options) string {
	t.Helper()
	var out strings.Builder
	require.NoError(t, c14n.Document(&out, doc, o))
	return out.String()
}

func TestCorpus(t *testing.T) {
	pattern := regexp.MustCompile(`^output for input=(\S+) subtree=(\S+) algorithm=(\S+)(?: PrefixList="(.*)")?$`)
	var inputs, used []string
	for _, e := range corpus.Entries(t, "c14n") {
		if strings.HasPrefix(e.Expected, "input;") {
			inputs = append(inputs, e.File)
			continue
		}
		row := pattern.FindStringSubmatch(e.Expected)
		require.NotNil(t, row, e.Expected)
		input, local, algorithm, prefixList := row[1], row[2], row[3], row[4]
		used = append(used, input)
		t.Run(e.File, func(t *testing.T) {
			o, ok := c14n.ByURI(algorithm)
			require.True(t, ok, algorithm)
			o.Prefixes = strings.Fields(prefixList)
			doc, err := xmlscan.ToUTF8(corpus.Read(t, input), "", 1<<20)
			require.NoError(t, err)
			want := string(corpus.Read(t, e.File))
			if local == "(document)" {
				require.Equal(t, want, document(t, doc, o))
				return
			}
			require.Equal(t, want, subtree(t, doc, o, func(s *xmlscan.Scanner) bool { return string(s.Local(s.Name)) == local }))
		})
	}
	require.Subset(t, used, inputs)
}
