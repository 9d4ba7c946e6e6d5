package elements

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/envelope"
)

func TestParse(t *testing.T) {
	p, err := Parse("//{http://shop/v1}order/total/node()")
	require.NoError(t, err)
	assert.Equal(t, Path{p.Text, true, "", []envelope.Name{{Space: "http://shop/v1", Local: "order"}, {Local: "total"}}}, p)
	for _, text := range []string{"", "Body", "Body/", "Body/node()", "/Body/a", "Envelope/a", "Body/a//b", "Body/{a", "Body/p:a", "Body/a[1]", "//*"} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, "is not an element path", text)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("Header/{urn:a/b}c/d/node()")
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := Parse(text); err == nil {
			assert.NotEmpty(t, p.Steps)
			assert.Contains(t, text, p.Steps[len(p.Steps)-1].Local)
		}
	})
}
