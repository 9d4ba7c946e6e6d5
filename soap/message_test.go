package soap_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
)

// enveloped puts content on line 2 of an Envelope.
func enveloped(v soap.Version, content string) string {
	return `<s:Envelope xmlns:s="` + v.Namespace() + "\">\n" + content + "</s:Envelope>"
}

func mustParse(t testing.TB, doc string) *soap.Message {
	t.Helper()
	m, err := soap.Parse([]byte(doc))
	require.NoError(t, err)
	return m
}

var shapeRefusals = []struct {
	name, content string
	column        int
	cause         string
}{
	{"second Body", "<s:Body/><s:Body/>", 10, "second Body"},
	{"second Header", "<s:Header/><s:Header/><s:Body/>", 12, "second Header"},
	{"Header after Body", "<s:Body/><s:Header/>", 10, "<s:Header> is not allowed after the Body"},
	{"element after Body", "<s:Body/><Body/>", 10, "after the Body"},
	{"no Body", "<s:Header/>", 12, "no Body"},
	{"unqualified Body", "<Body/><s:Body/>", 1, "not the Envelope's Header or Body"},
	{"text in Envelope", "<s:Body/>x", 10, "directly in the Envelope"},
	{"text in Header", "<s:Header><![CDATA[x]]></s:Header><s:Body/>", 11, "directly in the Header"},
	{"instruction in Envelope", "<?p?><s:Body/>", 1, "processing instruction"},
	{"instruction in payload", "<s:Body><a><?p?></a></s:Body>", 12, "processing instruction"},
	{"mustUnderstand", `<s:Header><a s:mustUnderstand="yes"/></s:Header><s:Body/>`, 32, `mustUnderstand is "yes"`},
	{"undeclared prefix", "<s:Body><p:a/></s:Body>", 10, "undeclared"},
	{"second Envelope", "<s:Body/></s:Envelope><s:Envelope>", 23, "after the root"},
}

func TestParseRefusesShapes(t *testing.T) {
	for _, v := range []soap.Version{soap.V11, soap.V12} {
		control := "<?p?>" + enveloped(v, "<!----><s:Header> &#10;</s:Header><s:Body>x</s:Body> ")
		assert.Equal(t, v, mustParse(t, control).Version())
		for _, c := range shapeRefusals {
			t.Run(v.String()+" "+c.name, func(t *testing.T) {
				_, err := soap.Parse([]byte(enveloped(v, c.content)))
				var syntax *soap.SyntaxError
				require.ErrorAs(t, err, &syntax)
				assert.ErrorContains(t, err, c.cause)
				assert.Equal(t, []int{2, c.column}, []int{syntax.Line, syntax.Column})
				assert.NotErrorIs(t, err, soap.ErrNotSOAP)
			})
		}
	}
}

func TestParseTellsWhatIsNotSOAP(t *testing.T) {
	for _, doc := range []string{"", `{"Envelope":1}`, "<html/>", "<!DOCTYPE html><html>", "<html lang=en>"} {
		_, err := soap.Parse([]byte(doc))
		assert.ErrorIs(t, err, soap.ErrNotSOAP, doc)
	}
	_, err := soap.Parse([]byte(`<Envelope xmlns="urn:other"><Body/></Envelope>`))
	assert.ErrorIs(t, err, soap.ErrVersionMismatch)
	_, err = soap.Parse([]byte("<!DOCTYPE s:Envelope>" + enveloped(soap.V11, "<s:Body/>")))
	assert.ErrorContains(t, err, "line 1, column 1: a DTD")
	assert.NotErrorIs(t, err, soap.ErrNotSOAP)
}

func TestParseLimits(t *testing.T) {
	const header = `<s:Header><a xmlns="u" b=""/></s:Header>`
	doc := []byte(enveloped(soap.V11, header+"<s:Body/>"))
	size, headerSize := int64(len(doc)), int64(len(header))
	_, err := soap.Limits{Envelope: size, Header: headerSize, Depth: 3, Attributes: 2, Namespaces: 2}.Parse(doc)
	require.NoError(t, err)
	for name, c := range map[string]struct {
		limits soap.Limits
		want   error
	}{
		"envelope":   {soap.Limits{Envelope: size - 1}, soap.ErrTooLarge},
		"Header":     {soap.Limits{Header: headerSize - 1}, soap.ErrTooLarge},
		"depth":      {soap.Limits{Depth: 2}, soap.ErrLimit},
		"attributes": {soap.Limits{Attributes: 1}, soap.ErrLimit},
		"namespaces": {soap.Limits{Namespaces: 1}, soap.ErrLimit},
	} {
		_, err := c.limits.Parse(doc)
		assert.ErrorIs(t, err, c.want, name)
		assert.ErrorContains(t, err, name)
	}
	_, err = soap.Parse([]byte(enveloped(soap.V11, "<s:Body>"+strings.Repeat("<a>", 255))))
	assert.ErrorContains(t, err, "depth of more than 256")
	_, err = soap.Parse([]byte(enveloped(soap.V11, `<s:Body xmlns="`+strings.Repeat("u", 2049)+`"/>`)))
	assert.ErrorContains(t, err, "declaration of more than 2048")
}

func TestParseConvertsEncoding(t *testing.T) {
	m := mustParse(t, "\n<?xml version='1.0' encoding='ISO-8859-1'?>"+enveloped(soap.V11, "<s:Body>caf\xe9</s:Body>"))
	assert.Equal(t, "café", m.Body().Text())
	assert.True(t, bytes.HasPrefix(m.Bytes(), []byte("<?xml version='1.0' encoding='UTF-8'?>")))
}

func TestSampleEnvelopesParse(t *testing.T) {
	files, err := filepath.Glob(testenv.Root(t, "testdata", "envelopes", "*.xml"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		assert.Len(t, mustParse(t, string(data)).BodyNames(), 1, file)
	}
}

func TestHeaderAttributes(t *testing.T) {
	var got []string
	for _, v := range []soap.Version{soap.V11, soap.V12} {
		m := mustParse(t, enveloped(v, `<s:Header xmlns="u"><a s:mustUnderstand=" true " s:actor="x"/>`+
			`<a mustUnderstand="1" s:role="`+soap.V12.Namespace()+`/role/none"/>`+
			`<a s:mustUnderstand="0" s:actor="http://schemas.xmlsoap.org/soap/actor/next"/></s:Header><s:Body/>`))
		for _, h := range m.Headers() {
			got = append(got, fmt.Sprint(h.MustUnderstand(), h.ForUs()))
		}
		assert.Len(t, m.FindHeaders(soap.QName{Space: "u", Local: "a"}), 2)
		assert.Empty(t, m.FindHeaders(soap.QName{Local: "a"}))
	}
	assert.Equal(t, []string{"true false", "false true", "false true", "true true", "false false", "false true"}, got)
}

func TestAddRawHeader(t *testing.T) {
	ns, must := soap.V11.Namespace(), soap.HeaderOptions{MustUnderstand: true}
	plain, defaulted := enveloped(soap.V11, "<s:Body/>"), `<Envelope xmlns="`+ns+`"><Header /><Body/></Envelope>`
	for name, c := range map[string]struct {
		doc, entry string
		options    soap.HeaderOptions
		want       string
	}{
		"new Header":        {plain, `<a />`, must, `<s:Header><a s:mustUnderstand="1" /></s:Header><s:Body/>`},
		"SOAP 1.2":          {enveloped(soap.V12, "<s:Body/>"), `<a/>`, soap.HeaderOptions{MustUnderstand: true, Role: `"`}, `<a s:mustUnderstand="true" s:role="&quot;"/>`},
		"replaced":          {plain, `<a xmlns:e="` + ns + `" e:mustUnderstand="0" b=""/>`, must, `/" b="" s:mustUnderstand="1"/>`},
		"prefix taken":      {plain, `<s:a xmlns:s="u"/>`, must, `xmlns:s0="` + ns + `" s0:mustUnderstand="1"/>`},
		"unqualified child": {defaulted, `<p:a xmlns:p="u"><b/></p:a>`, soap.HeaderOptions{}, `<Header ><p:a xmlns:p="u" xmlns=""><b/></p:a></Header>`},
		"all qualified":     {defaulted, `<p:a xmlns:p="u"><b xmlns="v"/></p:a>`, soap.HeaderOptions{}, `<p:a xmlns:p="u"><b`},
	} {
		m := mustParse(t, c.doc)
		require.NoError(t, m.AddRawHeader([]byte(c.entry), c.options), name)
		assert.Contains(t, string(m.Bytes()), c.want, name)
	}
}

func TestFailedEditsChangeNothing(t *testing.T) {
	doc := enveloped(soap.V11, "<s:Body>"+strings.Repeat(" ", 100)+"</s:Body>")
	m, err := soap.Limits{Envelope: int64(len(doc)) + 150, Header: 200, Depth: 3}.Parse([]byte(doc))
	require.NoError(t, err)
	add := func(xml string) error { return m.AddRawHeader([]byte(xml), soap.HeaderOptions{}) }
	for cause, err := range map[string]error{
		"after the root":         add("<a/></s:Header>"),
		"undeclared":             add("<s:a/>"),
		"processing instruction": add("<a><?p?></a>"),
		"depth":                  add("<a><b/></a>"),
		"the Header exceeds":     add("<a>" + strings.Repeat("x", 200) + "</a>"),
		"the envelope exceeds":   add("<a>" + strings.Repeat("x", 150) + "</a>"),
		"U+0000":                 m.AddHeader(etree.NewElement("a"), soap.HeaderOptions{Role: "\x00"}),
		"nil":                    m.AddHeader(nil, soap.HeaderOptions{}),
		"not an XML name":        m.SetBody(etree.NewElement("a b")),
		"version mismatch":       m.SetBytes([]byte(enveloped(soap.V12, "<s:Body/>"))),
	} {
		assert.ErrorContains(t, err, cause)
	}
	assert.Equal(t, doc, string(m.Bytes()))
	assert.NoError(t, add("<a/>"))
}

func TestClonesAreIndependent(t *testing.T) {
	doc := enveloped(soap.V11, "<s:Header><a/> <b/> <c/></s:Header><s:Body/>")
	m := mustParse(t, doc)
	entries := m.Headers()
	m.RemoveHeader(entries[2])
	var wg sync.WaitGroup
	for _, name := range []string{"x", "y"} {
		wg.Go(func() {
			clone := m.Clone()
			assert.NoError(t, clone.AddHeader(etree.NewElement(name), soap.HeaderOptions{}))
			assert.NoError(t, clone.SetBody(etree.NewElement(name)))
			clone.RemoveHeader(entries[0], entries[2], nil)
			assert.Same(t, entries[1], clone.Headers()[0])
			assert.Equal(t, enveloped(soap.V11, "<s:Header> <b/> <"+name+"/></s:Header><s:Body><"+name+"/></s:Body>"), string(clone.Bytes()))
			assert.Equal(t, strings.Replace(doc, "<c/>", "", 1), string(m.Bytes()))
		})
	}
	wg.Wait()
}

func TestBody(t *testing.T) {
	m := mustParse(t, enveloped(soap.V11, `<s:Body xmlns="d" xmlns:p="u" Id="1"><a/><p:a>x</p:a></s:Body>`))
	assert.Equal(t, []soap.QName{{Space: "d", Local: "a"}, {Space: "u", Local: "a"}}, m.BodyNames())
	child := soap.Child(m.Body(), soap.QName{Space: "u", Local: "a"})
	assert.Equal(t, "x", child.Text())
	assert.Nil(t, soap.Child(m.Body(), soap.QName{Local: "a"}))

	m.SetAction("urn:act")
	require.NoError(t, m.SetBody(etree.NewElement("b"), child))
	require.NoError(t, m.SetBytes(m.Bytes()))
	assert.Equal(t, []soap.QName{{Local: "b"}, {Space: "u", Local: "a"}}, m.BodyNames())
	assert.Equal(t, "1", m.Body().SelectAttrValue("Id", ""))
	assert.Equal(t, "urn:act", m.Action())
}

func TestParseQName(t *testing.T) {
	for _, text := range []string{"a", "{urn:x}a"} {
		name, err := soap.ParseQName(text)
		require.NoError(t, err)
		assert.Equal(t, text, name.String())
	}
	for _, text := range []string{"", "{u}", "{u", "p:a", "u}a"} {
		_, err := soap.ParseQName(text)
		assert.ErrorContains(t, err, "is not a name", text)
	}
}

// FuzzParse checks that header edits keep a message readable and its Body's bytes.
func FuzzParse(f *testing.F) {
	for _, c := range shapeRefusals {
		f.Add([]byte(enveloped(soap.V11, c.content)), []byte("<a/>"))
	}
	for _, v := range []soap.Version{soap.V11, soap.V12} {
		f.Add(fullFault().Message(v).Bytes(), []byte(`<s:a xmlns:s="u"><b Id="1"/></s:a>`))
		f.Add([]byte(`<Envelope xmlns="`+v.Namespace()+`"><Header><a/> </Header><Body><b/></Body></Envelope>`), []byte("<a/>"))
	}
	f.Fuzz(func(t *testing.T, data, entry []byte) {
		m, err := soap.Parse(data)
		if err != nil {
			return
		}
		if fault := m.Fault(); fault != nil {
			require.Equal(t, fault.Reason, fault.Message(m.Version()).Fault().Reason)
		}
		body, want := bodyBytes(m), 0
		m.RemoveHeader(m.Headers()...)
		if m.AddRawHeader(entry, soap.HeaderOptions{MustUnderstand: true}) == nil {
			want = 1
		}
		again := mustParse(t, string(m.Bytes()))
		require.Equal(t, body, bodyBytes(again))
		require.Equal(t, m.BodyNames(), again.BodyNames())
		require.Len(t, again.Headers(), want)
		for i, h := range again.Headers() {
			require.True(t, h.MustUnderstand())
			require.Equal(t, m.Headers()[i].Name(), h.Name())
		}
	})
}

func bodyBytes(m *soap.Message) string { return string((*envelope.Message)(m).Body().Data) }

func BenchmarkParseAndEdit(b *testing.B) {
	entry := []byte(`<h:Auth xmlns:h="urn:auth"><Nonce>0123456789ABCDEF</Nonce><UserID>admin</UserID></h:Auth>`)
	const item = `<item sku="SKU-00001"><price>1.00</price></item>`
	for name, size := range map[string]int{"1KB": 1 << 10, "10MB": 10 << 20} {
		data := []byte(enveloped(soap.V11, `<s:Body><o:order xmlns:o="urn:o">`+strings.Repeat(item, size/len(item))+"</o:order></s:Body>"))
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				m, err := soap.Parse(data)
				require.NoError(b, err)
				require.NoError(b, m.AddRawHeader(entry, soap.HeaderOptions{MustUnderstand: true}))
				m.RemoveHeader(m.Headers()[0])
			}
		})
	}
}
