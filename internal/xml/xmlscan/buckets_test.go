package xmlscan

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestHiddenPrefixesReturnAfterTheBucketsGrow(t *testing.T) {
	const count = 5 * firstBuckets
	var outer, inner, uses strings.Builder
	for i := range count {
		fmt.Fprintf(&outer, ` xmlns:p%d="outer%[1]d"`, i)
		fmt.Fprintf(&uses, `<p%d:use/>`, i)
		for _, prefix := range []string{"p", "q", "r"} {
			fmt.Fprintf(&inner, ` xmlns:%s%d="inner%[2]d"`, prefix, i)
		}
	}
	s := New(fmt.Appendf(nil, `<a%s><b%s>%s</b>%[3]s</a>`, &outer, &inner, &uses), Limits{})
	seen := 0
	for s.Next() {
		if s.Kind != StartElement || !s.Name.Prefixed() {
			continue
		}
		level, hides := "inner", seen
		if seen >= count {
			level, hides = "outer", Unbound
		}
		require.Equal(t, fmt.Sprint(level, seen%count), s.Space(s.Name))
		require.Equal(t, hides, s.Hides(s.Name.Binding))
		seen++
	}
	require.NoError(t, s.Err())
	require.Equal(t, 2*count, seen)
}
