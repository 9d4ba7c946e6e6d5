package schema

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

func fromTestdata(_ context.Context, location string) ([]byte, error) {
	return fs.ReadFile(os.DirFS("testdata"), path.Base(location))
}

func shop(t testing.TB) string {
	data, err := os.ReadFile("testdata/shop.wsdl")
	require.NoError(t, err)
	return string(data)
}

// with returns a WSDL whose operation Ping takes the element Ping of these definitions.
func with(t testing.TB, definitions string) string {
	return strings.Replace(shop(t), `<x:element name="Ping" type="x:int"/>`, definitions, 1)
}

// write gives the skeleton if there are no values.
func write(t *testing.T, document, operation string, values ...string) (*Request, error) {
	defs, err := wsdl.Parse(t.Context(), []byte(document), wsdl.Options{})
	require.NoError(t, err)
	operations := defs.Bindings[0].Operations
	op := operations[slices.IndexFunc(operations, func(op *wsdl.Operation) bool { return op.Name == operation })]
	set := Read(t.Context(), defs, fromTestdata)
	if len(values) == 0 {
		return set.Skeleton(soap.V11, op)
	}
	return set.Request(soap.V11, op, values)
}

var layout = regexp.MustCompile(`\n *| xmlns:\w+="[^"]*"`)

func compact(r *Request) string { return layout.ReplaceAllString(string(r.Message.Bytes()), "") }

func TestValuesFindTheirPlaces(t *testing.T) {
	for line, want := range map[string]string{
		"Ping Ping=<&>":                     `<s:Envelope><s:Body><ns1:Ping>&lt;&amp;&gt;</ns1:Ping></s:Body></s:Envelope>`,
		"Quote item.sku=A count=007":        `<ns1:Quote><count>007</count><item><ns2:sku>A</ns2:sku></item></ns1:Quote>`,
		"Place item.sku=A":                  `<s:Envelope><s:Body><ns1:Place version="2"><ns1:item><ns1:sku>A</ns1:sku></ns1:item><note xsi:nil="true"/></ns1:Place>`,
		"Place item.sku=A Session=a=b":      `<s:Header><ns1:Session>a=b</ns1:Session></s:Header><s:Body><ns1:Place `,
		`Place item.sku=A @trace="`:         `ns2:trace="&quot;"`,
		"Place item.sku=A v1.0=x note=":     `<note/><ns1:v1.0>x</ns1:v1.0>`,
		"Place item.sku=A address.city=Rye": `<ns3:address><city>Rye</city></ns3:address>`,
		"Place item.sku=A day=1 shop=2":     `<ns1:shop>2</ns1:shop><ns1:day>1</ns1:day>`,

		"Place item.sku=A item.tag=a item.tag=b item.sku=B":     `<ns1:tag>a</ns1:tag><ns1:tag>b</ns1:tag></ns1:item><ns1:item><ns1:sku>B<`,
		"Place item.sku=A item[2].sku=B item[1].tag=a":          `<ns1:sku>A</ns1:sku><ns1:tag>a</ns1:tag></ns1:item><ns1:item><ns1:sku>B<`,
		"Place item.sku=A item.price=1 item.price@currency=EUR": `<ns1:price currency="EUR">1</ns1:price>`,
		"Place item.sku=A item.part.sku=B item.part.part.sku=C": `<ns1:part><ns1:sku>C</ns1:sku></ns1:part></ns1:part>`,
		"Place item.sku=A pay.@xsi:type=Bill pay.@days=3":       `<ns1:pay xsi:type="ns1:Bill" days="3"/>`,
		"Draw square=1 circle=2 square=3":                       `<ns1:square>1</ns1:square><ns1:circle>2</ns1:circle><ns1:square>3</ns1:square>`,
		"Draw circle=1 Session=2 Session#2=3":                   `<ns1:Session>3</ns1:Session></s:Header><s:Body><ns1:Draw><ns1:circle>1</ns1:circle><Session>2<`,
	} {
		words := strings.Fields(line)
		r, err := write(t, shop(t), words[0], words[1:]...)
		require.NoError(t, err, line)
		assert.Contains(t, compact(r), want, line)
		assert.Empty(t, slices.Concat(r.Missing, r.Gaps, r.Warnings), line)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for line, cause := range map[string]string{
		"Place hunter2":                        "value 1 is not PATH=VALUE",
		"Place note=\x00":                      "not allowed in XML",
		"Place item.skuu=A":                    `did you mean "item.sku"?`,
		"Place city=Rye":                       `the nearest is "address.city"`,
		"Place Place.note=a":                   `the nearest is "note"`,
		"Place note.x=a":                       "note has no elements or attributes",
		"Place pay.@days=3":                    "needs pay.@xsi:type=Bill before it",
		"Place pay.@xsi:type=Cart":             `did you mean "Card"?`,
		"Place pay.payer=a pay.@xsi:type=Bill": "give the type before",
		"Place note=a note=b":                  "given twice",
		"Place item[1].sku=A item[1].sku=B":    "given twice",
		"Place item[3].sku=A":                  "the next is item[1]",
		"Place item.tag=a item.tag= item.tag=": "item.tag has no place",
		"Place post=fast shop=a":               "shop has no place",
		"Place address=Rye":                    "takes no text",
		"Place address.@xsi:nil=true":          "not nillable",
		"Place note.@xsi:nil=true note=a":      "is nil, and has content",
		"Draw home.country=UK":                 `unknown path "home.country"`,
		"Draw home.@zone=1":                    `unknown path "home.@zone"`,
		"Draw shape=1":                         `unknown path "shape"`,

		"Place item" + strings.Repeat(".part", maxDepth) + ".sku=A": "may have 64 elements",
	} {
		words := strings.Fields(line)
		_, err := write(t, shop(t), words[0], words[1:]...)
		assert.ErrorContains(t, err, cause, line)
	}
	_, err := write(t, strings.ReplaceAll(shop(t), `"literal"`, `"encoded"`), "Quote")
	assert.ErrorContains(t, err, "SOAP encoding")
}

func TestWhatIsRequiredIsReported(t *testing.T) {
	r, err := write(t, shop(t), "Place", "item.price=1", "pay.payer=a", "post=soon")
	require.NoError(t, err)
	assert.Equal(t, []string{"item.sku", "item.price.@currency", "pay.@xsi:type", "pay.number"}, r.Missing)
	assert.Equal(t, []string{"post should be one of slow | fast"}, r.Warnings)

	r, err = write(t, shop(t), "Draw", "Session=1")
	require.NoError(t, err)
	assert.Equal(t, []string{"one of circle | square"}, r.Missing)
}

func TestARepeatedElementKeepsItsType(t *testing.T) {
	document := with(t, `<x:element name="Ping"><x:complexType><x:sequence><x:element name="p" type="t:Payment" maxOccurs="9"/></x:sequence></x:complexType></x:element>`)
	r, err := write(t, document, "Ping", "p.@xsi:type=Bill", "p.@days=1", "p.@days=2", "p.@xsi:type=Card", "p.number=3")
	require.NoError(t, err)
	assert.Contains(t, compact(r), `<ns1:p xsi:type="ns1:Bill" days="2"/><ns1:p xsi:type="ns1:Card"><ns1:number>3<`)
	assert.Empty(t, r.Missing)
}

// withModel gives Ping a content model, in which a letter with ?, + or nothing after it is an element.
func withModel(t *testing.T, model string) string {
	model = regexp.MustCompile(`\b[a-z]\b[?+]?`).ReplaceAllString(model, `<x:element type="x:string" name="$0"/>`)
	model = strings.NewReplacer(`?"`, `" minOccurs="0"`, `+"`, `" maxOccurs="unbounded"`,
		"+(", `<x:sequence maxOccurs="unbounded">`, "(", "<x:sequence>", ")", "</x:sequence>",
		"+[", `<x:choice maxOccurs="unbounded">`, "[", "<x:choice>", "]", "</x:choice>").Replace(model)
	return with(t, `<x:element name="Ping"><x:complexType>`+model+`</x:complexType></x:element>`)
}

func TestValuesStayTogetherInGroups(t *testing.T) {
	for _, c := range []struct{ model, values, want string }{
		{"+(k v?)", "k=1 k=2 v=3", "k1 k2 v3"},
		{"+(k v?)", "v=1 k=2 v=3 k=4", "k2 v1 k4 v3"},
		{"+(k v)", "k=1 k=2 v=3 v=4", "k1 v3 k2 v4"},
		{"+(k v+)", "k=1 v=2 v=3 k=4 v=5", "k1 v2 v3 k4 v5"},
		{"+(k+ v)", "k=1 v=2 k=3 k=4 v=5", "k1 v2 k3 k4 v5"},
		{"+(k a? b?)", "k=1 b=2 a=3 k=4", "k1 a3 b2 k4"},
		{"+(k +[a b])", "k=1 a=2 b=3 a=4 k=5 b=6", "k1 a2 b3 a4 k5 b6"},
		{"+[a+ b+]", "a=1 b=2 a=3", "a1 b2 a3"},
		{"+[(a? b?) c]", "a=1 c=2 b=3", "a1 c2 b3"},
		{"(a+ b+)", "b=1 a=2 b=3 a=4", "a2 a4 b1 b3"},
		{"[(a b?) b]", "b=1", "b1"},
		{"[(a b?) b]", "b=1 a=2", "a2 b1"},
	} {
		r, err := write(t, withModel(t, c.model), "Ping", strings.Fields(c.values)...)
		require.NoError(t, err, c)
		var got []string
		for _, child := range r.Message.Body().ChildElements()[0].ChildElements() {
			got = append(got, child.Tag+child.Text())
		}
		assert.Equal(t, c.want, strings.Join(got, " "), c)
		assert.Empty(t, r.Missing, c)
	}
}

func TestUnusualContent(t *testing.T) {
	document := with(t, `<x:element name="Ping"><x:complexType><x:sequence><x:element name="f" type="x:int" fixed="1" nillable="true"/>
		<x:element name="m"><x:complexType mixed="true"><x:sequence><x:element name="b" type="x:int"/></x:sequence></x:complexType></x:element>
		<x:element name="tree" type="t:Tree"/><x:any/></x:sequence><x:attribute name="v" fixed="1"/></x:complexType></x:element>
		<x:complexType name="Tree"><x:choice><x:sequence><x:element name="l" type="t:Tree"/></x:sequence><x:element name="leaf" type="x:int"/></x:choice></x:complexType>`)
	r, err := write(t, document, "Ping", "m= a ", "m.b=1", "@v=2")
	require.NoError(t, err)
	assert.Contains(t, compact(r), "<ns1:f>1</ns1:f>", "what is fixed can't be nil")
	assert.Contains(t, string(r.Message.Bytes()), "<ns1:m> a <ns1:b>1</ns1:b></ns1:m>", "mixed content is not indented")
	assert.Contains(t, compact(r), "<ns1:tree><ns1:leaf>0<", "a choice takes the branch that ends")
	assert.Equal(t, []string{"@v should be one of 1", "Ping needs any element, which no path can give"}, r.Warnings)
}

func TestSkeletonDescribes(t *testing.T) {
	r, err := write(t, shop(t), "Place")
	require.NoError(t, err)
	for _, want := range []string{
		`<ns1:item> <!-- 1 or more -->`, `<ns1:sku>A</ns1:sku> <!-- string, pattern [A-Z]\d{0,3} -->`,
		`<ns1:price currency="???">0</ns1:price> <!-- decimal; optional; @currency: string, length 3 -->`,
		`<!-- part; optional; recursive`, `<note>?</note> <!-- string; nillable -->`, `@xsi:type: one of Card | Bill`,
		`<!-- choice --><ns1:post>slow</ns1:post> <!-- one of slow | fast --><!-- or --><!-- <ns1:shop>?`, `<!-- any element of ##other; optional -->`,
	} {
		assert.Contains(t, compact(r), want)
	}
}

func TestSamplesFollowTheFacets(t *testing.T) {
	for description, want := range map[string]string{
		"int minInclusive -9": "0", "int minInclusive 3": "3", "int minExclusive 3": "4", "int maxInclusive -2": "-2", "int maxExclusive 0": "-1",
		"string minLength 2": "??", `string pattern (DE|FR)-\d{2}[^0-9]+`: "DE-00:", "string pattern .*": "?",
	} {
		words := strings.Fields(description)
		assert.Equal(t, want, (&simple{name: words[0], facets: map[string]string{words[1]: words[2]}}).sample(), description)
	}
}

func TestWhatIsMissingEndsInAComment(t *testing.T) {
	for gap, document := range map[string]string{
		"the type {urn:common}Price is in no schema": strings.Replace(shop(t), "common.xsd", "absent.xsd", 1),
		"the element {urn:shop}Place is in no":       strings.Replace(shop(t), `element name="Place"`, `element name="Other"`, 1),
		"the group {urn:shop}Delivery is in no":      strings.Replace(shop(t), `group name="Delivery"`, `group name="Other"`, 1),
		"does not define the operation's input":      strings.Replace(shop(t), `message name="Place"`, `message name="Other"`, 1),
		`no element for the part "body"`:             strings.Replace(shop(t), `element="t:Place"`, `type="t:Item"`, 1),
		"derives from itself":                        strings.Replace(shop(t), `<x:extension base="t:Payment"><x:attribute name="days"`, `<x:extension base="t:Bill"><x:attribute name="days"`, 1),
	} {
		r, err := write(t, strings.Replace(document, `name="v1.0" type="x:string"`, `name="bill" type="t:Bill"`, 1), "Place")
		require.NoError(t, err, gap)
		assert.Regexp(t, "<!--[^>]*"+regexp.QuoteMeta(gap), compact(r))
		assert.Contains(t, strings.Join(r.Gaps, "\n"), gap)
	}
}

func TestAnIncludedSchemaTakesTheNamespace(t *testing.T) {
	defs, err := wsdl.Parse(t.Context(), []byte(with(t, `<x:include schemaLocation="a.xsd"/><x:include schemaLocation="b.xsd"/>`)), wsdl.Options{})
	require.NoError(t, err)
	set := Read(t.Context(), defs, func(_ context.Context, location string) ([]byte, error) {
		if path.Base(location) != "a.xsd" {
			return []byte("<html/>"), nil
		}
		return []byte(`<x:schema xmlns:x="` + xsNS + `"><x:include schemaLocation="a.xsd"/><x:element name="Ping" type="Days"/>` +
			`<x:simpleType name="Days"><x:list itemType="x:date"/></x:simpleType></x:schema>`), nil
	})
	r, err := set.Skeleton(soap.V12, defs.Bindings[0].Operations[2])
	require.NoError(t, err)
	assert.Contains(t, compact(r), "<ns1:Ping>2000-01-01</ns1:Ping> <!-- list of date -->")
	assert.Equal(t, soap.V12, r.Message.Version())
	require.Len(t, set.Unread, 2)
	assert.ErrorContains(t, set.Unread[0].Err, "not an XML Schema")
}

func TestASchemasTextStaysText(t *testing.T) {
	r, err := write(t, with(t, `<x:element name="Ping"><x:complexType><x:sequence><x:element name="a/>&lt;b"/><x:element name="c"><x:simpleType>`+
		`<x:restriction base="x:string"><x:enumeration value="--->&lt;d/>"/></x:restriction></x:simpleType></x:element></x:sequence></x:complexType></x:element>`), "Ping")
	require.NoError(t, err)
	children := r.Message.Body().ChildElements()[0].ChildElements()
	require.Len(t, children, 1)
	assert.Equal(t, "---><d/>", children[0].Text())
}

func TestSizeIsBounded(t *testing.T) {
	doubling := func(format string) string {
		definitions := `<x:element name="Ping" type="t:T0"/>`
		for i := range 40 {
			definitions += fmt.Sprintf(format, i, i+1)
		}
		return with(t, definitions)
	}
	const types = `<x:complexType name="T%d"><x:sequence><x:element name="a" type="t:T%d" minOccurs="0"/><x:element name="b" type="t:T%[2]d" minOccurs="0"/></x:sequence></x:complexType>`
	r, err := write(t, doubling(types), "Ping")
	require.NoError(t, err)
	assert.Contains(t, compact(r), "too deep to show")
	assert.Less(t, strings.Count(string(r.Message.Bytes()), "\n"), maxSkeletonLines)

	_, err = write(t, doubling(strings.ReplaceAll(types, ` minOccurs="0"`, "")), "Ping", "a=")
	assert.ErrorIs(t, err, errTooLarge)
	_, err = write(t, with(t, `<x:element name="Ping"><x:complexType><x:group ref="t:G"/></x:complexType></x:element>`+
		`<x:group name="G"><x:sequence><x:group ref="t:G"/><x:group ref="t:G"/></x:sequence></x:group>`), "Ping")
	assert.ErrorIs(t, err, errTooLarge)
}

// FuzzRequest checks that no schema or value panics, or gives a Body that begins with another element.
func FuzzRequest(f *testing.F) {
	common, err := os.ReadFile("testdata/common.xsd")
	require.NoError(f, err)
	for _, values := range []string{"item.sku=A item[2].price@currency=B pay.@xsi:type=Bill note.@xsi:nil=true", "circle=1 home.city=a Session#2=b", "count=1"} {
		f.Add(shop(f), common, values)
	}
	f.Fuzz(func(t *testing.T, document string, imported []byte, values string) {
		defs, err := wsdl.Parse(t.Context(), []byte(document), wsdl.Options{})
		if err != nil || len(defs.Bindings) == 0 {
			return
		}
		set := Read(t.Context(), defs, func(context.Context, string) ([]byte, error) { return imported, nil })
		for _, op := range defs.Bindings[0].Operations {
			set.Paths(op)
			skeleton, _ := set.Skeleton(soap.V11, op)
			request, _ := set.Request(soap.V11, op, strings.Fields(values))
			for _, r := range []*Request{skeleton, request} {
				if r != nil && len(r.Gaps) == 0 && op.Element.Local != "" {
					require.Equal(t, op.Element.Local, r.Message.BodyNames()[0].Local)
				}
			}
		}
	})
}
