package xmlscan_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

func TestPrefixBelowManyDefaultNamespaces(t *testing.T) {
	doc := `<r xmlns:p="u:p">` + strings.Repeat(`<a xmlns="u:a">`, 20) + "<p:b/>" + strings.Repeat("</a>", 20) + "</r>"
	s := xmlscan.New([]byte(doc), xmlscan.Limits{})
	for s.Depth() < 22 {
		require.True(t, s.Next(), s.Err())
	}
	require.Equal(t, "u:p", s.Space(s.Name))
}

func TestHides(t *testing.T) {
	const depth = 20 // well into the hashed bindings
	s := xmlscan.New([]byte(strings.Repeat(`<a xmlns="u:" xmlns:long-prefix-1="u:" xmlns:long-prefix-2="u:">`, depth)), xmlscan.Limits{})
	for range depth {
		require.True(t, s.Next(), s.Err())
	}
	for i := range 3 * depth {
		require.Equal(t, max(i-3, xmlscan.Unbound), s.Hides(i))
	}
}
