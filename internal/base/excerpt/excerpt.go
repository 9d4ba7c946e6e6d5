// Package excerpt bounds a peer's text where it goes into an error or a log.
package excerpt

import "strings"

// Of returns text if it has at most limit bytes. Otherwise it returns the whole
// characters among the first limit bytes, and "...". The result is a copy, so
// it keeps no larger text alive.
func Of[T string | []byte](text T, limit int) string {
	if len(text) <= limit {
		return strings.Clone(string(text))
	}
	return strings.ToValidUTF8(string(text[:limit]), "") + "..."
}

// Name hides what follows the first colon of a name that has not authenticated.
// People who know curl type NAME:PASSWORD where a name belongs.
func Name(claimed string) string {
	if before, _, found := strings.Cut(claimed, ":"); found {
		return before + ":***"
	}
	return claimed
}
