package envelope

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

func TestEditsKeepOffsetsTrue(t *testing.T) {
	m, err := Parse([]byte(`<s:Envelope xmlns:s="`+Namespace11+`"><s:Header><a/><b Id="b"/></s:Header><s:Body><c Id="c"/></s:Body></s:Envelope>`),
		Limits{Envelope: 300, Header: 100})
	require.NoError(t, err)
	require.NoError(t, m.ReplaceHeaders(map[int][]byte{0: []byte(`<s:a Id="a"/>`)}))
	require.NoError(t, m.AddBodyAttributes([]byte(` Id="body"`)))
	require.NoError(t, m.AddHeader([]byte(`<d Id="d"/>`), Options{}))
	require.Error(t, m.AddBodyAttributes([]byte(` Id="again"`)))
	require.ErrorIs(t, m.ReplaceHeaders(map[int][]byte{0: []byte("<" + strings.Repeat("a", 100) + "/>")}), xmlscan.ErrTooLarge)
	assert.Len(t, m.Bytes(), m.Len())
	var tags []string
	for id := range m.IDs() {
		tag, _, _ := strings.Cut(string(m.Bytes()[id.Offset:]), " ")
		tags = append(tags, tag+"#"+string(id.Value))
	}
	assert.Equal(t, []string{"<s:a#a", "<b#b", "<d#d", "<s:Body#body", "<c#c"}, tags)

	_, content := m.BodySpans()
	require.ErrorIs(t, m.Splice([]Edit{{content, make([]byte, 300)}}), xmlscan.ErrTooLarge)
	require.NoError(t, m.Splice([]Edit{{content, []byte("<e/>")}}))
	assert.Equal(t, `<s:Body Id="body"><e/></s:Body>`, string(m.Body().Data))
}
