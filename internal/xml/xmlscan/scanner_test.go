package xmlscan_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

func drain(s *xmlscan.Scanner) error {
	for s.Next() {
	}
	return s.Err()
}

func scan(doc string) error { return drain(xmlscan.New([]byte(doc), xmlscan.Limits{})) }

// numbered repeats a format that has one operand, with 0 to n-1.
func numbered(format string, n int) string {
	var out strings.Builder
	for i := range n {
		fmt.Fprintf(&out, format, i)
	}
	return out.String()
}

var refusals = []struct {
	name, doc    string
	line, column int
	cause        string
}{
	{"empty", "", 1, 1, "no root element"},
	{"JSON", ` {"a":1}`, 1, 2, "not XML"},
	{"byte order mark", "\ufeff<a/>", 1, 1, "not XML"},
	{"DTD", "<?xml version='1.0'?>\n<!DOCTYPE a [<!ENTITY e 'x'>]><a/>", 2, 1, "DTD"},
	{"DTD in content", "<a><!DOCTYPE a></a>", 1, 4, "DTD"},
	{"entity declaration", "<a><!ENTITY e 'x'></a>", 1, 6, "expected a comment"},
	{"second root", "<a/><b/>", 1, 5, "after the root"},
	{"text after root", "<a/>\r\n\rx", 3, 1, "after the root"},
	{"CDATA outside root", "<![CDATA[x]]><a/>", 1, 1, "outside the root"},
	{"unclosed element", "<a><b>x", 1, 8, "<b> is not closed"},
	{"unclosed tag", "<a b='1'", 1, 9, "end of the tag"},
	{"unclosed value", "<a b='1", 1, 8, "end of the attribute value"},
	{"unclosed comment", "<a><!-- x", 1, 10, "expected --"},
	{"unclosed CDATA", "<a><![CDATA[x</a>", 1, 18, "expected ]]>"},
	{"wrong end tag", "<é>\n</b>", 2, 1, "</b> does not match <é>"},
	{"longer end tag", "<a></ab>", 1, 4, "does not match"},
	{"end tag with another prefix", "<p:a xmlns:p='u' xmlns:q='u'></q:a>", 1, 30, "does not match"},
	{"attribute on end tag", "<a></a b='1'>", 1, 8, "expected '>'"},
	{"space in empty tag", "<a/ >", 1, 4, "expected '>'"},
	{"digit starts name", "<1a/>", 1, 2, "expected a name"},
	{"digit starts local name", "<a:1 xmlns:a='u'/>", 1, 4, "expected a name"},
	{"combining mark starts name", "<\u0301a/>", 1, 2, "expected a name"},
	{"symbol in name", "<a×/>", 1, 3, "expected a space"},
	{"empty prefix", "<:a/>", 1, 2, "expected a name"},
	{"two colons", "<a:b:c/>", 1, 5, "more than one colon"},
	{"no space between attributes", `<a b="1"c="2"/>`, 1, 9, "expected a space"},
	{"no value", "<a b/>", 1, 5, "expected '='"},
	{"no quotes", "<a b=1/>", 1, 6, "quoted"},
	{"less-than in value", `<a b="<"/>`, 1, 7, "'<' is not allowed"},
	{"duplicate attribute", `<a b="1" b="2"/>`, 1, 10, "duplicate attribute b"},
	{"duplicate expanded name", `<a xmlns:p="u" xmlns:q="&#117;" p:b="" q:b=""/>`, 1, 40, "duplicate attribute q:b"},
	{"duplicate among many", "<a xmlns:p='u' xmlns:q='u' p:b=''" + numbered(" b%d=''", 40) + "\nq:b=''/>", 2, 1, "duplicate attribute q:b"},
	{"duplicate declaration", `<a xmlns:p="u" xmlns:p="v"/>`, 1, 16, "duplicate attribute xmlns:p"},
	{"duplicate default", `<a xmlns="u" xmlns="v"/>`, 1, 14, "duplicate attribute xmlns"},
	{"duplicate xml attribute", `<a xml:id="" xml:id=""/>`, 1, 14, "duplicate attribute xml:id"},
	{"undeclared element prefix", "<p:a/>", 1, 2, `undeclared namespace prefix "p"`},
	{"undeclared attribute prefix", "<a p:b=''/>", 1, 4, "undeclared"},
	{"prefix of a sibling", "<a><b xmlns:p='u'/><p:b/></a>", 1, 21, "undeclared"},
	{"hashed prefix of a sibling", "<a" + numbered(" xmlns:n%d='u'", 20) + "><b xmlns:p='u'/>\n<p:b/></a>", 2, 2, "undeclared"},
	{"long prefixes that begin alike", "<abcdefghi:a xmlns:abcdefghj='u'/>", 1, 2, "undeclared"},
	{"element prefix xmlns", "<xmlns:a/>", 1, 2, "undeclared"},
	{"emptied prefix", "<a xmlns:p=''/>", 1, 4, "empty namespace"},
	{"xml rebound", "<a xmlns:xml='u'/>", 1, 4, "reserved"},
	{"xml namespace as default", "<a xmlns='" + xmlscan.XMLNamespace + "'/>", 1, 4, "reserved"},
	{"xmlns declared", "<a xmlns:xmlns='u'/>", 1, 4, "reserved"},
	{"xmlns namespace bound", "<a xmlns:p='" + xmlscan.XMLNSNamespace + "'/>", 1, 4, "reserved"},
	{"undefined entity", "<a>&nbsp;</a>", 1, 4, "undefined entity &nbsp;"},
	{"bare ampersand", "<a b='x & y'/>", 1, 9, "malformed reference"},
	{"capital X", "<a>&#X41;</a>", 1, 4, "malformed reference"},
	{"reference to NUL", "<a>&#0;</a>", 1, 4, "not allowed"},
	{"reference to surrogate", "<a>&#xD800;</a>", 1, 4, "not allowed"},
	{"reference that would wrap", "<a>&#x100000041;</a>", 1, 4, "not allowed"},
	{"control character", "<a>日本\x01        </a>", 1, 6, "U+0001"},
	{"noncharacter", "<a b='\uffff'/>", 1, 7, "U+FFFF"},
	{"control character in comment", "<a><!--\x00--></a>", 1, 8, "U+0000"},
	{"Latin-1", "<a>caf\xe9</a>", 1, 7, "invalid UTF-8"},
	{"overlong UTF-8", "<a>\xc0\xbc</a>", 1, 4, "invalid UTF-8"},
	{"CDATA end in text", "<a>x]]></a>", 1, 5, "]]> is not allowed"},
	{"two hyphens", "<a><!-- -- --></a>", 1, 9, "-- is not allowed"},
	{"comment ends in hyphen", "<a><!--x---></a>", 1, 9, "-- is not allowed"},
	{"late declaration", " <?xml version='1.0'?><a/>", 1, 2, "very start"},
	{"reserved target", "<a><?XML x?></a>", 1, 4, "very start"},
	{"colon in target", "<?a:b?><a/>", 1, 4, "expected a space"},
	{"no version", "<?xml encoding='UTF-8'?><a/>", 1, 6, "malformed XML declaration"},
	{"bad standalone", "<?xml version='1.0' standalone='1'?><a/>", 1, 33, "malformed XML declaration"},
	{"XML 1.1", "<?xml version='1.1'?><a/>", 1, 16, "version"},
	{"other encoding", "<?xml version='1.0' encoding='latin1'?><a/>", 1, 31, "not UTF-8"},
}

var accepted = []string{
	"<a/>",
	"<?xml version = '1.0' encoding='utf-8' standalone='no' ?>\n<?xml-stylesheet x?><!----><a></a ><!-- - --><?p?>\n",
	"<é·\u0301 中='\U0001F600'>]] > ]]&gt;&#x10FFFF;&#0000065;\ufffd<![CDATA[<&]]]></é·\u0301>",
	`<a xmlns:p="u" xmlns:q="v" xmlns="u" p:b="" q:b="" b="" p="" p:xmlns="" xmlnsx="" xml:lang="en"/>`,
	`<p:a p:b="" xmlns:p="u" xmlns:xml="` + xmlscan.XMLNamespace + `"><b xmlns=""/></p:a>`,
	"<a" + numbered(" xmlns:namespace%[1]d='u%[1]d' namespace%[1]d:b=''", 40) + "><namespace39:b xmlns:namespace39='v'/><namespace39:b/></a>",
	"<a b='1\r\n2\t3&#10;&quot;'>1\r\n2\r3&#13;<![CDATA[\r\n&amp;]]></a>",
}

func TestRefusals(t *testing.T) {
	for _, c := range refusals {
		t.Run(c.name, func(t *testing.T) {
			var err *xmlscan.Error
			require.ErrorAs(t, scan(c.doc), &err)
			assert.ErrorContains(t, err, c.cause)
			assert.Equal(t, []int{c.line, c.column}, []int{err.Line, err.Column})
		})
	}
}

func TestAccepts(t *testing.T) {
	for _, doc := range accepted {
		assert.NoError(t, scan(doc), doc)
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	for _, doc := range accepted[2:] {
		for end := range len(doc) {
			require.Error(t, scan(doc[:end]), doc[:end])
		}
	}
}

func TestLimits(t *testing.T) {
	doc := []byte(`<a xmlns="u"><b xmlns:p="v" c=""><c/></b><b xmlns:q="v"/></a>`)
	require.NoError(t, drain(xmlscan.New(doc, xmlscan.Limits{Depth: 3, Attributes: 2, Namespaces: 2, Declaration: 2})))
	for cause, limits := range map[string]xmlscan.Limits{
		"depth of more than 2": {Depth: 2}, "more than 1 attributes": {Attributes: 1}, "more than 1 namespaces": {Namespaces: 1},
		"declaration of more than 1": {Declaration: 1},
	} {
		err := drain(xmlscan.New(doc, limits))
		assert.ErrorIs(t, err, xmlscan.ErrLimit)
		assert.ErrorContains(t, err, cause)
	}
}

func TestFlags(t *testing.T) {
	type flags = []xmlscan.Flags
	for doc, want := range map[string]flags{
		`<a b="1" c=">">x</a>`:    {0, 0, 0},
		`<a xmlns="u"/>`:          {xmlscan.Declares | xmlscan.Empty, xmlscan.Empty},
		`<a b='1'>></a >`:         {xmlscan.Loose, xmlscan.Greater, xmlscan.Loose},
		`<a >&lt;</a>`:            {xmlscan.Loose, xmlscan.Encoded, 0},
		"<a\tb=\"\">\r</a>":       {xmlscan.Loose, xmlscan.Encoded, 0},
		`<a  b=""></a>`:           {xmlscan.Loose, 0},
		`<a b= ""></a>`:           {xmlscan.Loose, 0},
		"<a b=\"\n\">\n\t\"'</a>": {xmlscan.Encoded, 0, 0},
	} {
		var got flags
		for s := xmlscan.New([]byte(doc), xmlscan.Limits{}); s.Next(); {
			got = append(got, s.Flags)
		}
		assert.Equal(t, want, got, doc)
	}
}

func TestScanFromAnElement(t *testing.T) {
	doc := []byte(`<a xmlns="d" xmlns:p="old"><m xmlns:p="u"><p:b xmlns:q="v" q:c="1"><d/></p:b><e/></m></a>`)
	s := xmlscan.New(doc, xmlscan.Limits{})
	for range 3 {
		require.True(t, s.Next())
	}
	assert.Equal(t, "v", string(s.Scope().Lookup("q")))
	assert.Empty(t, s.Inherited().Lookup("q"))

	var names []string
	again := xmlscan.NewAt(doc, s.Start, s.Inherited(), xmlscan.Limits{})
	for again.Next() {
		names = append(names, again.Space(again.Name)+" "+string(again.Local(again.Name)))
	}
	require.NoError(t, again.Err())
	assert.Equal(t, []string{"u b", "d d", "d d", "u b"}, names)
	assert.ErrorContains(t, drain(xmlscan.NewAt(doc, s.Start, nil, xmlscan.Limits{})), "undeclared")
}

func orders(size int) []byte {
	const order = `<o:order status="open" id="17" c:channel="web &amp; &quot;app&quot;"><c:customer><c:name>Zoë Müller &amp; Söhne</c:name></c:customer>` +
		`<o:item sku="SKU-00001" line="1"><o:quantity>2</o:quantity><o:price c:currency="EUR">1.00</o:price></o:item>` +
		`<o:item sku="SKU-00002" line="2"><o:quantity>3</o:quantity><o:price c:currency="EUR">2.00</o:price></o:item>` +
		`<note xmlns="urn:example:notes">size &lt; 5 &amp; weight &gt; 2</note></o:order>`
	return []byte(`<o:orders xmlns:o="urn:example:orders" xmlns:c="urn:example:common">` + strings.Repeat(order, size/len(order)) + `</o:orders>`)
}

func shapes() map[string][]byte {
	long := strings.Repeat("u", 50_000)
	return map[string][]byte{
		"orders":     orders(100_000),
		"base64":     []byte("<a>" + strings.Repeat("QUJD", 25_000) + "</a>"),
		"attributes": []byte("<a>" + strings.Repeat("<b"+numbered(` a%d=""`, 1000)+"/>", 10) + "</a>"),
		"namespaces": []byte("<a" + numbered(` xmlns:n%d="u"`, 1000) + ">" + strings.Repeat(`<n0:b xmlns:p="u"/>`, 5000) + "</a>"),
		"long URIs":  []byte(`<a xmlns:p="` + long + `1" xmlns:q="` + long + `2">` + strings.Repeat(`<b p:c="" q:c=""/>`, 5000) + "</a>"),
	}
}

func TestScanningDoesNotAllocate(t *testing.T) {
	for name, doc := range shapes() {
		var s xmlscan.Scanner
		assert.Zero(t, testing.AllocsPerRun(2, func() {
			s.Reset(doc, xmlscan.Limits{})
			require.NoError(t, drain(&s))
		}), name)
	}
}

func BenchmarkScan(b *testing.B) {
	for name, doc := range shapes() {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(doc)))
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, drain(xmlscan.New(doc, xmlscan.Limits{})))
			}
		})
	}
}
