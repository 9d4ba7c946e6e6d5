package xmlnode

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

func TestParse(t *testing.T) {
	const text = `<a xmlns="urn:a" xmlns:p="urn:p" p:Type="no" p:Id=" 1 "><b>ad<!-- -->m&#105;<![CDATA[n]]></b><b>x<c/>y</b></a>`
	data := []byte(text)
	root, err := Parse(data, 0, nil)
	require.NoError(t, err)
	b := root.Child("urn:a", "b")
	assert.Equal(t, "admin", string(b.Text()))
	assert.True(t, b.Repeated())
	assert.Nil(t, b.Next().Text())
	assert.Equal(t, "<b>x<c/>y</b>", text[b.Next().Start:b.Next().End])
	assert.Nil(t, root.Attr("Type"))
	assert.Equal(t, "1", string(root.Attr("Id")))
	assert.Equal(t, text, string(data))

	_, err = Parse([]byte("<a>"+strings.Repeat("<b/>", MaxElements)+"</a>"), 0, nil)
	assert.ErrorIs(t, err, xmlscan.ErrLimit)
}

func FuzzParse(f *testing.F) {
	f.Add(`<a b="c">d<!-- -->&amp;<e/></a>`)
	f.Fuzz(func(t *testing.T, text string) {
		data := []byte(text)
		if n, err := Parse(data, 0, nil); err == nil && n != nil {
			assert.LessOrEqual(t, n.End, len(data))
		}
		assert.Equal(t, text, string(data))
	})
}
