//go:build interop

// Package xmlscan_test compares the scanner with libxml2, and runs it on the corpus.
package xmlscan_test

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

// xmllint runs once over all documents, in files named by their index.
func xmllint(t *testing.T, option string, docs []string) (stdout, stderr string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "xmllint", "--nonet", option)
	cmd.Dir = t.TempDir()
	for i, doc := range docs {
		name := strconv.Itoa(i) + ".xml"
		require.NoError(t, os.WriteFile(filepath.Join(cmd.Dir, name), []byte(doc), 0o600))
		cmd.Args = append(cmd.Args, name)
	}
	var out, errs bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errs
	if err := cmd.Run(); err != nil {
		var refusedSome *exec.ExitError
		require.ErrorAs(t, err, &refusedSome, "install libxml2-utils")
	}
	return out.String(), errs.String()
}

func TestVerdictsMatchXmllint(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 1))}
	var docs []string
	for range 3000 {
		doc := g.document()
		docs = append(docs, doc, g.mutate(doc), g.mutate(doc))
	}
	_, report := xmllint(t, "--noout", docs)
	refused := map[string]string{}
	for _, match := range regexp.MustCompile(`(?m)^(\d+)\.xml:\d+: (?:parser|namespace) error : (.*)`).FindAllStringSubmatch(report, -1) {
		// Namespaces in XML §8 does not ask a processor to check the syntax of URIs.
		if !strings.HasPrefix(match[2], "xmlns") || !strings.Contains(match[2], ": '") {
			refused[match[1]] = match[2]
		}
	}
	// libxml2 takes other versions, other spellings of UTF-8, and a missing space before standalone.
	stricter := regexp.MustCompile(`XML version|declared as|malformed XML declaration`)
	for i, doc := range docs {
		_, err := xmlscan.ParseTree([]byte(doc), xmlscan.Limits{})
		if cause, ok := refused[strconv.Itoa(i)]; ok {
			assert.Error(t, err, "xmllint says %s: %q", cause, doc)
		} else if err != nil && !stricter.MatchString(err.Error()) {
			t.Errorf("xmllint accepts %q: %v", doc, err)
		}
	}
	t.Logf("xmllint refused %d of %d documents", len(refused), len(docs))
	assert.InDelta(t, 0.5, float64(len(refused))/float64(len(docs)), 0.3, "both verdicts should be common")
}

// TestContentMatchesXmllint has libxml2 canonicalize each document, and also our
// tree of it, in which all decoding and normalizing has been done.
func TestContentMatchesXmllint(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(2, 2))}
	var originals, rewritten []string
	for len(originals) < 2000 {
		doc := g.document()
		if root, err := xmlscan.ParseTree([]byte(doc), xmlscan.Limits{}); err == nil {
			originals, rewritten = append(originals, doc), append(rewritten, written(t, root))
		}
	}
	notInTrees := regexp.MustCompile(`(?s)<\?target data\?>\n<!---->\n|<!--.*?-->`)
	canonical := func(docs []string) []string {
		out, _ := xmllint(t, "--c14n", docs)
		forms := strings.Split(notInTrees.ReplaceAllString(out, ""), "</r>")
		require.Len(t, forms, len(docs)+1)
		return forms
	}
	want, got := canonical(originals), canonical(rewritten)
	for i, doc := range originals {
		require.Equal(t, want[i], got[i], "%q", doc)
	}
}

func written(t *testing.T, root *etree.Element) string {
	t.Helper()
	out, err := xmlscan.AppendElement(nil, root)
	require.NoError(t, err)
	return string(out)
}

func TestCorpusParses(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(testenv.Corpus(t), "*", "*"))
	require.NoError(t, err)
	envelopes := 0
	for _, file := range files {
		if ext := filepath.Ext(file); ext != ".xml" && ext != ".wsdl" {
			continue
		}
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		switch folder := filepath.Base(filepath.Dir(file)); {
		case strings.HasPrefix(filepath.Base(file), "akami-"):
			_, err = soap.Parse(data)
			assert.ErrorContains(t, err, "undeclared namespace prefix", file)
		case folder == "signed" || folder == "plain":
			_, err = soap.Parse(data)
			assert.NoError(t, err, file)
			envelopes++
		default:
			data, err = xmlscan.ToUTF8(data, "", 1<<30)
			require.NoError(t, err, file)
			if _, err = xmlscan.ParseTree(data, xmlscan.Limits{}); bytes.Contains(data, []byte("<!DOCTYPE")) {
				assert.ErrorIs(t, err, xmlscan.ErrDTD, file)
			} else {
				assert.NoError(t, err, file)
			}
		}
	}
	require.NotZero(t, envelopes)
	t.Logf("%d envelopes", envelopes)
}
