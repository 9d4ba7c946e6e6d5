package c14n_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

func ExampleElement() {
	scope := &xmlscan.Scope{Prefix: []byte("o"), URI: []byte("urn:orders")}
	err := c14n.Element(os.Stdout, []byte(`<o:item sku='7' line="1"/>`), scope, c14n.Options{Exclusive: true})
	fmt.Println("", err)
	// Output: <o:item xmlns:o="urn:orders" line="1" sku="7"></o:item> <nil>
}

// find returns the offset and the scope of the first element of a local name.
func find(t testing.TB, doc []byte, local string) (int, *xmlscan.Scope) {
	t.Helper()
	for s := xmlscan.New(doc, xmlscan.Limits{}); s.Next(); {
		if s.Kind == xmlscan.StartElement && string(s.Local(s.Name)) == local {
			return s.Start, s.Inherited()
		}
	}
	require.FailNow(t, "no such element", local)
	return 0, nil
}

// canonical returns the form of the element t.
func canonical(t testing.TB, doc []byte, o c14n.Options) string {
	t.Helper()
	offset, scope := find(t, doc, "t")
	o.Inherited = c14n.InheritedAt(doc, offset, nil)
	var out strings.Builder
	require.NoError(t, c14n.Element(&out, doc[offset:], scope, o))
	return out.String()
}

// recorded is an input with libxml2's forms of its element t.
type recorded struct {
	Input, Exclusive, Inclusive string
	PrefixList                  string `json:"prefix_list"`
	WithComments                string `json:"exclusive_with_comments"`
}

func recordedCases(t testing.TB) (cases []recorded) {
	data, err := os.ReadFile("testdata/cases.jsonl")
	require.NoError(t, err)
	for line := range bytes.Lines(data) {
		var c recorded
		require.NoError(t, json.Unmarshal(line, &c))
		cases = append(cases, c)
	}
	require.Len(t, cases, 34)
	return cases
}

func TestRecordedCases(t *testing.T) {
	for _, c := range recordedCases(t) {
		doc, prefixes := []byte(c.Input), strings.Fields(c.PrefixList)
		assert.Equal(t, c.Exclusive, canonical(t, doc, c14n.Options{Exclusive: true, Prefixes: prefixes}), c.Input)
		assert.Equal(t, c.WithComments, canonical(t, doc, c14n.Options{Exclusive: true, Comments: true, Prefixes: prefixes}), c.Input)
		assert.Equal(t, c.Inclusive, canonical(t, doc, c14n.Options{}), c.Input)
	}
}

func TestInclusive(t *testing.T) {
	for name, c := range map[string][2]string{
		"the nearest ancestor wins": {`<r xml:lang="a" xml:base="&lt;"><s xml:lang="b"><t/></s></r>`, `<t xml:base="&lt;" xml:lang="b"></t>`},
		"siblings give nothing":     {`<r><s xml:base="a"></s><s xml:lang="b"/><t/></r>`, `<t></t>`},
		"after a prolog":            {`<?xml version="1.0"?><r xml:lang="a"><t><u/></t></r>`, `<t xml:lang="a"><u></u></t>`},
		"sorted among its own": {
			`<r xml:space="default" xml:base="b"><t xmlns:z="z:" z:a="" xml:lang="l" y=""/></r>`,
			`<t xmlns:z="z:" y="" xml:base="b" xml:lang="l" xml:space="default" z:a=""></t>`,
		},
		"a namespace is escaped": {`<t xmlns='u:&#38;"&#9;'/>`, `<t xmlns="u:&amp;&quot;&#x9;"></t>`},
		"a relative namespace":   {`<t xmlns="orders"/>`, `<t xmlns="orders"></t>`},
	} {
		assert.Equal(t, c[1], canonical(t, []byte(c[0]), c14n.Options{}), name)
	}
}

func TestRepeatedNamespaceIsEscapedEachTime(t *testing.T) {
	got := canonical(t, []byte(`<t xmlns:p='u:"'><p:a/><p:a/></t>`), c14n.Options{Exclusive: true})
	assert.Equal(t, "<t>"+strings.Repeat(`<p:a xmlns:p="u:&quot;"></p:a>`, 2)+"</t>", got)
}

func TestInheritedAtInFragment(t *testing.T) {
	doc := []byte(`<p:r xml:lang="en"><t/></p:r>`)
	got := c14n.InheritedAt(doc, bytes.Index(doc, []byte("<t")), &xmlscan.Scope{Prefix: []byte("p"), URI: []byte("u:p")})
	assert.Equal(t, []c14n.XMLAttr{{Local: []byte("lang"), Value: []byte("en")}}, got)
}

func TestDocument(t *testing.T) {
	const doc = "<?xml version='1.0'?>\n<?a  b\r\n?> <!--1--><r/>\n<!--2--><?c ?>\n"
	for comments, want := range map[bool]string{
		false: "<?a b\n?>\n<r></r>\n<?c?>",
		true:  "<?a b\n?>\n<!--1-->\n<r></r>\n<!--2-->\n<?c?>",
	} {
		var out strings.Builder
		require.NoError(t, c14n.Document(&out, []byte(doc), c14n.Options{Comments: comments}))
		assert.Equal(t, want, out.String())
	}
}

func TestOmit(t *testing.T) {
	const sig, kept = `<s xmlns:p="u:2"><s><p:a/></s></s>`, `<s><s><p:a xmlns:p="u:2"></p:a></s></s>`
	const tail = `<p:b xmlns:p="u:1"></p:b></t>`
	doc := []byte(`<t xmlns:p="u:1">a` + sig + `b<e/><p:b/></t>`)
	at := func(tag string) []byte { return doc[bytes.Index(doc, []byte(tag)):] }
	omitting := func(omit []byte) string { return canonical(t, doc, c14n.Options{Exclusive: true, Omit: omit}) }
	assert.Equal(t, `<t>ab<e></e>`+tail, omitting(at("<s")))
	assert.Equal(t, `<t>a`+kept+`b`+tail, omitting(at("<e")))
	assert.Equal(t, `<t>a`+kept+`b<e></e>`+tail, omitting([]byte(sig)), "a copy is not the element")
	assert.Equal(t, omitting(nil), omitting(doc), "the element itself is never left out")
}

func TestByURI(t *testing.T) {
	for uri, want := range map[string]c14n.Options{
		"http://www.w3.org/2001/10/xml-exc-c14n#":                      {Exclusive: true},
		"http://www.w3.org/2001/10/xml-exc-c14n#WithComments":          {Exclusive: true, Comments: true},
		"http://www.w3.org/TR/2001/REC-xml-c14n-20010315":              {},
		"http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments": {Comments: true},
	} {
		got, ok := c14n.ByURI(uri)
		assert.True(t, ok, uri)
		assert.Equal(t, want, got, uri)
	}
	_, ok := c14n.ByURI("http://www.w3.org/2006/12/xml-c14n11")
	assert.False(t, ok)
}

func TestMaxBytes(t *testing.T) {
	require.NoError(t, c14n.Element(io.Discard, []byte("<t/>"), nil, c14n.Options{MaxBytes: 7}))
	require.ErrorIs(t, c14n.Element(io.Discard, []byte("<t/>"), nil, c14n.Options{MaxBytes: 6}), c14n.ErrTooLarge)

	doc := []byte(`<t xmlns:p="u:` + strings.Repeat("x", 2000) + `">` + strings.Repeat("<p:a/>", 5000) + "</t>")
	require.NoError(t, c14n.Document(io.Discard, doc, c14n.Options{}))
	require.ErrorIs(t, c14n.Document(io.Discard, doc, c14n.Options{Exclusive: true}), c14n.ErrTooLarge)
	var out bytes.Buffer
	require.ErrorIs(t, c14n.Document(&out, doc, c14n.Options{Exclusive: true, MaxBytes: 100_000}), c14n.ErrTooLarge)
	assert.LessOrEqual(t, out.Len(), 100_000)
}

func TestFailuresLeaveNoState(t *testing.T) {
	for _, doc := range []string{"", "x", "<t>", `<t xmlns="u:1"><p:a/></t>`, "<t>&e;</t>", "<!DOCTYPE t><t/>"} {
		var syntax *xmlscan.Error
		require.ErrorAs(t, c14n.Element(io.Discard, []byte(doc), nil, c14n.Options{}), &syntax, doc)
		require.ErrorAs(t, c14n.Document(io.Discard, []byte(doc), c14n.Options{}), &syntax, doc)
		assert.Equal(t, "<t></t>", canonical(t, []byte("<t/>"), c14n.Options{}))
	}
	reader, writer := io.Pipe()
	require.NoError(t, reader.Close())
	require.ErrorIs(t, c14n.Element(writer, []byte("<t/>"), nil, c14n.Options{}), io.ErrClosedPipe)
}

func TestLongSpansKeepTheirOrder(t *testing.T) {
	for _, size := range []int{16<<10 - 20, 16 << 10, 40 << 10} {
		long := strings.Repeat("x", size)
		doc := `<t b="` + long + `" a='1'>` + long + "<e/>" + strings.Repeat(">\r\n", size) + long + "</t>"
		want := `<t a="1" b="` + long + `">` + long + "<e></e>" + strings.Repeat("&gt;\n", size) + long + "</t>"
		assert.True(t, want == canonical(t, []byte(doc), c14n.Options{}), size)
	}
}

func TestManyNamespaces(t *testing.T) {
	const count = 1000
	var backwards, declarations, attrs string
	var prefixes []string
	for i := range count {
		declaration, attr := fmt.Sprintf(` xmlns:p%04d="u:%04d"`, i, count-i), fmt.Sprintf(` p%04d:a=""`, i)
		backwards, declarations, attrs = declaration+backwards, declarations+declaration, attr+attrs
		prefixes = append(prefixes, fmt.Sprintf("p%04d", i))
	}
	doc := []byte("<r" + backwards + "><t><u" + backwards + attrs + "/></t></r>")
	assert.Equal(t, "<t><u"+declarations+attrs+"></u></t>", canonical(t, doc, c14n.Options{Exclusive: true}))
	atTop := "<t" + declarations + "><u" + attrs + "></u></t>"
	assert.Equal(t, atTop, canonical(t, doc, c14n.Options{Exclusive: true, Prefixes: prefixes}))
	assert.Equal(t, atTop, canonical(t, doc, c14n.Options{}))
}
