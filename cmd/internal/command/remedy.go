package command

import (
	"regexp"
	"strings"
)

// remedies has the words by which a library's error names a field, each with the
// flag that sets the field. The second group finds a flag that is named already.
var remedies = map[string]*regexp.Regexp{
	"--trust":   regexp.MustCompile(`(\b(?:set|to|in) Trust\b)( \(--trust\))?`),
	"--legacy":  regexp.MustCompile(`(\bAllow\.\w+(?: and Allow\.\w+)*)( \(--legacy\))?`),
	"--explain": regexp.MustCompile(`((?:\(|\bset )Explain\b)( \(--explain\)|, or --explain)?`),
	"--one-way": regexp.MustCompile(`(\bConfig\.OneWay\b)( \(--one-way\))?`),
}

// shapes finds the fields for a service's quirks, which have no flags of their own.
var (
	shapes    = regexp.MustCompile(`\b(?:Require\.(?:Role|Allow[BDU]\w+)|Send\.AddToHeader)\b( \(--set )?`)
	wordStart = regexp.MustCompile(`([a-z])([A-Z])`)
)

// WithFlags adds to a library's error or report the flag for each field that it names.
func WithFlags(text string) string {
	for flag, words := range remedies {
		text = words.ReplaceAllString(text, "$1 ("+flag+")")
	}
	return shapes.ReplaceAllStringFunc(text, withAssignment)
}

func withAssignment(field string) string {
	if strings.Contains(field, "--set") {
		return field
	}
	_, name, _ := strings.Cut(field, ".")
	value := "true"
	if name == "Role" {
		value = "URI"
	}
	return field + " (--set " + strings.ToLower(wordStart.ReplaceAllString(name, "$1-$2")) + "=" + value + ")"
}
