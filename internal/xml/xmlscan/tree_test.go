package xmlscan_test

import (
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

func write(t *testing.T, el *etree.Element) string {
	t.Helper()
	out, err := xmlscan.AppendElement(nil, el)
	require.NoError(t, err)
	return string(out)
}

func rewrite(t *testing.T, doc string) string {
	t.Helper()
	root, err := xmlscan.ParseTree([]byte(doc), xmlscan.Limits{})
	require.NoError(t, err)
	return write(t, root)
}

func TestTreeNormalizes(t *testing.T) {
	assert.Equal(t, "<a b=\"1 2 3&#xA;&#x9;&quot;\">1\n2\n3&#xD;\n&amp;amp;&gt;</a>",
		rewrite(t, "<a b='1\r\n2\t3&#10;&#9;\"'>1\r\n2\r3&#13;<![CDATA[\r\n&amp;]]>></a>"))
}

func TestCommentCannotSplitText(t *testing.T) {
	root, err := xmlscan.ParseTree([]byte("<a>admin<!---->.example<?p?>.org</a>"), xmlscan.Limits{})
	require.NoError(t, err)
	assert.Len(t, root.Child, 1)
	assert.Equal(t, "admin.example.org", root.Text())
}

func TestParseTreeReadsToTheEnd(t *testing.T) {
	_, err := xmlscan.ParseTree([]byte("<a/><b/>"), xmlscan.Limits{})
	assert.ErrorContains(t, err, "after the root")
}

func TestInheritedNamespacesAreDeclared(t *testing.T) {
	doc := []byte(`<a xmlns="d" xmlns:p="old" xmlns:q="old"><m xmlns="" xmlns:p="u"><b xmlns:q="v" p:c="1"/></m></a>`)
	const want = `<b xmlns:q="v" p:c="1" xmlns:p="u"/>`
	s := xmlscan.New(doc, xmlscan.Limits{})
	for range 3 {
		require.True(t, s.Next())
	}
	b := s.Tree()
	assert.Equal(t, want, write(t, b))
	assert.Equal(t, "u", b.Attr[1].NamespaceURI())

	root, err := xmlscan.ParseTree(doc, xmlscan.Limits{})
	require.NoError(t, err)
	assert.Equal(t, want, write(t, root.FindElement("m/b")))
}

func TestWriterRefusals(t *testing.T) {
	for cause, spoil := range map[string]func(*etree.Element){
		"U+0000":                 func(el *etree.Element) { el.SetText("\x00") },
		"not valid UTF-8":        func(el *etree.Element) { el.CreateAttr("b", "\xff") },
		`"b><c" is not an XML`:   func(el *etree.Element) { el.CreateElement("b><c") },
		`"b='' c" is not an XML`: func(el *etree.Element) { el.CreateAttr("b='' c", "") },
		`"p q:a" is not an XML`:  func(el *etree.Element) { el.Space = "p q" },
		"this comment":           func(el *etree.Element) { el.CreateComment("--><b/><!--") },
		"directives":             func(el *etree.Element) { el.CreateDirective("DOCTYPE a") },
	} {
		el := etree.NewElement("a")
		el.CreateCData("]]>")
		el.CreateComment("fine")
		require.Equal(t, "<a>]]&gt;<!--fine--></a>", write(t, el))
		spoil(el)
		_, err := xmlscan.AppendElement(nil, el)
		assert.ErrorContains(t, err, cause)
	}
}

func BenchmarkTree(b *testing.B) {
	doc := orders(100_000)
	b.SetBytes(int64(len(doc)))
	for b.Loop() {
		_, err := xmlscan.ParseTree(doc, xmlscan.Limits{})
		require.NoError(b, err)
	}
}
