package command

import "regexp"

// remedies has the words by which a library's error names a field, each with the
// flag that sets the field. The second group finds a flag that is named already.
var remedies = map[string]*regexp.Regexp{
	"--trust":   regexp.MustCompile(`(\b(?:set|to|in) Trust\b)( \(--trust\))?`),
	"--legacy":  regexp.MustCompile(`(\bAllow\.\w+(?: and Allow\.\w+)*)( \(--legacy\))?`),
	"--explain": regexp.MustCompile(`((?:\(|\bset )Explain\b)( \(--explain\)|, or --explain)?`),
	"--one-way": regexp.MustCompile(`(\bConfig\.OneWay\b)( \(--one-way\)|, or --one-way)?`),
}

// WithFlags adds to a library's error or report the flag for each field that it names.
func WithFlags(text string) string {
	for flag, words := range remedies {
		text = words.ReplaceAllString(text, "$1 ("+flag+")")
	}
	return text
}
