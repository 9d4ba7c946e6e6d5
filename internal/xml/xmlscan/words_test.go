package xmlscan_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Names and values are read eight bytes at a time, so these tests try every
// length and position, both near the end of the data and away from it.
func eachPosition(check func(before, after, tail string)) {
	for size := 1; size <= 26; size++ {
		for at := range size {
			for _, tail := range []string{"", "         "} {
				check(strings.Repeat("a", at), strings.Repeat("a", size-at-1), tail)
			}
		}
	}
}

func scanBorrowed(doc string) error {
	s := xmlscan.Borrow()
	defer s.Release()
	for s.Reset([]byte(doc), xmlscan.Limits{}); s.Next(); {
	}
	return s.Err()
}

func TestEveryByteOfAnEndTagCounts(t *testing.T) {
	eachPosition(func(before, after, tail string) {
		name, other := before+"a"+after, before+"b"+after
		require.NoError(t, scanBorrowed("<"+name+"></"+name+">"+tail))
		require.ErrorContains(t, scanBorrowed("<"+name+"></"+other+">"+tail), "does not match")
		require.ErrorContains(t, scanBorrowed("<"+name+"></"+name+"a>"+tail), "does not match")
	})
}

func TestEveryByteOfAPrefixCounts(t *testing.T) {
	eachPosition(func(before, after, tail string) {
		start := `<r xmlns:` + before + "a" + after + `="u:a"><`
		require.NoError(t, scanBorrowed(start+before+"a"+after+":e/></r>"+tail))
		require.ErrorContains(t, scanBorrowed(start+before+"b"+after+":e/></r>"+tail), "undeclared")
		require.ErrorContains(t, scanBorrowed(start+before+"aa"+after+":e/></r>"+tail), "undeclared")
	})
}

func TestEveryByteOfTextAndValuesCounts(t *testing.T) {
	eachPosition(func(before, after, tail string) {
		for _, around := range [][2]string{{`<r>`, `</r>`}, {`<r a="`, `"/>`}, {`<r a='`, `'/>`}} {
			with := func(c string) error { return scanBorrowed(around[0] + before + c + after + around[1] + tail) }
			require.NoError(t, with("é"))
			require.ErrorContains(t, with("\x01"), "not allowed")
			require.ErrorContains(t, with("& "), "malformed reference")
			require.ErrorIs(t, with("\xff"), xmlscan.ErrCharset)
		}
	})
}
