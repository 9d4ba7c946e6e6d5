package peerfault_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/soap"
)

func parse(body string) (*soap.Message, error) {
	return soap.Parse([]byte(`<s:Envelope xmlns:s="` + soap.V11.Namespace() + `" xmlns:q="urn:q"><s:Body>` + body + `</s:Body></s:Envelope>`))
}

func TestLongPartsAreCutAndTheOthersKept(t *testing.T) {
	const size = 100_000
	m, err := parse(`<s:Fault><detail><q:list>` + strings.Repeat("<a/>", size) + `</q:list></detail><faultcode>q:Busy</faultcode>` +
		`<faultstring>` + strings.Repeat("é&amp;", size) + `</faultstring><faultactor><![CDATA[` + strings.Repeat("<é", size) + `]]></faultactor></s:Fault>`)
	require.NoError(t, err)
	require.True(t, peerfault.In(m))
	cut, whole := peerfault.Read(m), m.Fault()

	assert.Equal(t, []soap.QName{{Space: "urn:q", Local: "Busy"}}, cut.Subcodes)
	assert.InDelta(t, 28_000, len(cut.Reason), 1000)
	assert.True(t, strings.HasPrefix(whole.Reason, cut.Reason))
	assert.InDelta(t, 64<<10, len(cut.Role), 100)
	assert.True(t, strings.HasPrefix(whole.Role, cut.Role))
	require.Len(t, cut.Detail, 1)
	assert.Equal(t, "urn:q", cut.Detail[0].NamespaceURI())
	assert.InDelta(t, 1000, len(cut.Detail[0].Child), 50)
	assert.Len(t, whole.Detail[0].Child, size, "an application gets it all")
}

// The filler moves the cut through the content.
func FuzzRead(f *testing.F) {
	for filler := range 24 {
		f.Add(`]é&#x41;<![CDATA[]]]]><!--c-->&gt;<q:a b="c">d</q:a>`, uint16(65_445+filler))
	}
	f.Add(`</faultstring><detail><q:a b="c">d<!--e--></q:a></detail><faultstring>`, uint16(0))
	f.Fuzz(func(t *testing.T, content string, filler uint16) {
		m, err := parse(`<s:Fault><faultstring>` + strings.Repeat("x", int(filler)) + content + `</faultstring></s:Fault>`)
		if err != nil {
			return
		}
		cut, whole := peerfault.Read(m), m.Fault()
		require.NotNil(t, cut)
		if len(m.Bytes()) < 1000 && strings.Count(content, "<") < 8 {
			require.Equal(t, string(whole.Message(soap.V11).Bytes()), string(cut.Message(soap.V11).Bytes()))
		}
		require.LessOrEqual(t, len(cut.Reason), 64<<10)
	})
}
