package envelope

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

var withIDs = `<s:Envelope xmlns:s="` + Namespace11 + `" xmlns:u="` + utilityNamespaces[0] + `" Id="envelope">
<s:Header ID="header"> <a u:Id="entry"><b xmlns:p="v"><p:c AssertionID="&#110;ested"/></b></a> <!-- x --> <d/> </s:Header>
<s:Body u:Id="body"><e xml:id="twice" s:Id="no" id="no" xmlns:Id="no"/><f Id="twice"/></s:Body></s:Envelope>`

func parse(t require.TestingT, data []byte) *Message {
	m, err := Parse(data, Limits{Envelope: 1 << 20, Header: 1 << 20})
	require.NoError(t, err)
	return m
}

func listIDs(m *Message) (list []string) {
	for id := range m.IDs() {
		el := id.Element().Tree()
		list = append(list, fmt.Sprint(id.Kind, " ", string(id.Value), " ", el.Tag, " ", len(el.ChildElements()), " ", id.Entry != nil))
	}
	return list
}

func TestIDsFollowEdits(t *testing.T) {
	m := parse(t, []byte(withIDs))
	require.NoError(t, m.AddHeader([]byte(`<g Id="new"/>`), Options{}))
	assert.Equal(t, []string{
		"1 entry a 1 true", "4 nested c 0 true", "2 new g 0 true",
		"2 envelope Envelope 2 false", "3 header Header 3 false", "1 body Body 2 false", "5 twice e 0 false", "2 twice f 0 false",
	}, listIDs(m))
}

func TestEditsDoNotCopyTheBody(t *testing.T) {
	data := []byte(withIDs)
	m := parse(t, data)
	require.NoError(t, m.AddHeader([]byte(`<g/>`), Options{}))
	segments := m.Segments()
	last := segments[len(segments)-1]
	assert.Same(t, &data[len(data)-len(last)], &last[0])
	assert.Contains(t, string(last), string(m.Body().Data))
	assert.Equal(t, m.Bytes(), bytes.Join(segments, nil))
	assert.Len(t, m.Bytes(), m.Len())
}

func TestEditedIndexEqualsAFreshOne(t *testing.T) {
	documents := rapid.SampledFrom([]string{
		withIDs,
		`<Envelope xmlns="` + Namespace12 + `"><Body/></Envelope>`,
		`<e:Envelope xmlns:e="` + Namespace11 + `"><Header xmlns="` + Namespace11 + `" xmlns:e="other" /><e:Body></e:Body ></e:Envelope>`,
	})
	elements := rapid.SampledFrom([]string{
		`<a/>`, `<?xml version="1.0"?> <p:a xmlns:p="u" ><b Id='1'/></p:a><!---->`, `<s:a xmlns:s="u" xmlns:e="v" xmlns:s0="w" xmlns="x"/>`,
	})
	testenv.Property(t, func(t *rapid.T) {
		m := parse(t, []byte(documents.Draw(t, "document")))
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				o := Options{rapid.Bool().Draw(t, "must"), rapid.SampledFrom([]string{"", `urn:"&`}).Draw(t, "role")}
				require.NoError(t, m.AddHeader([]byte(elements.Draw(t, "entry")), o))
				added := m.Headers()[len(m.Headers())-1]
				require.Equal(t, o, Options{added.MustUnderstand(), added.Role()})
			},
			"remove": func(t *rapid.T) { m.RemoveHeaders(func(*Header) bool { return rapid.Bool().Draw(t, "remove") }) },
			"body":   func(t *rapid.T) { require.NoError(t, m.SetBody([]byte(elements.Draw(t, "child")))) },
			"": func(t *rapid.T) {
				fresh := parse(t, m.Bytes())
				require.Equal(t, fresh.Envelope(), m.Envelope())
				require.Equal(t, fresh.header.container, m.header.container)
				require.Equal(t, listIDs(fresh), listIDs(m))
				require.Len(t, m.Headers(), len(fresh.Headers()))
				for i, h := range fresh.Headers() {
					require.Equal(t, h, m.Headers()[i])
					require.Equal(t, fresh.header.starts[i], m.header.starts[i])
				}
			},
		})
	})
}
