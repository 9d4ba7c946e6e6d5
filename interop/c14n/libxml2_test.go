//go:build interop

package c14n_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"math/rand/v2"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/interop/harness"
)

var seed = flag.Uint64("seed", 1, "of the generated documents")

// question is what testdata/canonicalize.py reads.
type question struct {
	Document            string
	Element             int // in document order, or -1 for the whole document
	Exclusive, Comments bool
	Prefixes            []string
}

func (q question) ours(t *testing.T) string {
	o := c14n.Options{Exclusive: q.Exclusive, Comments: q.Comments, Prefixes: q.Prefixes}
	if q.Element < 0 {
		return document(t, []byte(q.Document), o)
	}
	return subtree(t, []byte(q.Document), o, func(*xmlscan.Scanner) bool { q.Element--; return q.Element < 0 })
}

func TestAgainstLibxml2(t *testing.T) {
	g := generator{Rand: rand.New(rand.NewPCG(*seed, 0))}
	var questions []question
	for range 2000 {
		doc := g.document()
		for _, element := range []int{-1, g.IntN(g.elements)} {
			prefixes := g.subset("#default", "p", "q", "long-prefix", "unused", "absent", "xml")
			questions = append(questions,
				question{doc, element, false, g.IntN(2) == 0, nil},
				question{doc, element, true, g.IntN(2) == 0, prefixes})
		}
	}
	input, err := json.Marshal(questions)
	require.NoError(t, err)
	cmd := exec.Command("/usr/bin/python3", "testdata/canonicalize.py")
	cmd.Stdin = bytes.NewReader(input)
	answers := harness.JSON[[]string](t, cmd)
	require.Len(t, answers, len(questions))
	for i, q := range questions {
		require.Equal(t, answers[i], q.ours(t), "%#v", q)
	}
}
