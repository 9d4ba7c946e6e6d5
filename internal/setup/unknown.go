package setup

import (
	"fmt"
	"slices"
	"strings"
)

// Unknown returns the error for a name that is none of known, with the nearest that is.
func Unknown(kind, name string, known []string) error {
	name = Shorten(name)
	if len(known) == 0 {
		return fmt.Errorf("unknown %s %q; there is none to choose from", kind, name)
	}
	known = slices.Compact(slices.Sorted(slices.Values(known)))
	nearest, least := "", 0
	for _, candidate := range known {
		if d := distance(strings.ToLower(name), strings.ToLower(Shorten(candidate))); nearest == "" || d < least {
			nearest, least = candidate, d
		}
	}
	if least <= max(2, len(name)/3) {
		return fmt.Errorf("unknown %s %q; did you mean %q?", kind, name, nearest) //nolint:staticcheck // It is a question.
	}
	return fmt.Errorf("unknown %s %q; the nearest is %q, of: %s", kind, name, nearest, strings.Join(known[:min(len(known), 60)], ", "))
}

// Shorten fits a name for a message. "password:secret", which lacks a space,
// is one name to YAML, so the text after such a separator is left out.
func Shorten(name string) string {
	if strings.HasPrefix(name, "{") {
		name = name[strings.IndexByte(name, '}')+1:]
	}
	end := strings.IndexAny(name, ":= \n") + 1
	if end == 0 || end > 60 {
		end = 60
	}
	if end >= len(name) {
		return name
	}
	return strings.ToValidUTF8(name[:end], "") + "..."
}

// distance is Levenshtein's.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
