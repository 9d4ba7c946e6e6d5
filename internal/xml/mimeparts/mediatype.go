package mimeparts

import (
	"errors"
	"fmt"
	"strings"
)

const maxParameters = 16

// MediaType is a Content-Type with the parameters that SOAP uses.
type MediaType struct {
	Name                                              string // in lower case
	Charset, Action, Boundary, Start, StartInfo, Type string
}

// MediaTypeName returns the type and subtype of a Content-Type in lower case.
func MediaTypeName(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(trimBlank(name))
}

// ParseMediaType reads a Content-Type (RFC 2045 section 5.1). Unlike package
// mime it allocates nothing and accepts the unquoted URIs that SOAP stacks
// send. It refuses whatever could give a parameter two values.
func ParseMediaType(contentType string) (MediaType, error) {
	t := MediaType{Name: MediaTypeName(contentType)}
	_, rest, _ := strings.Cut(contentType, ";")
	seen := make([]string, 0, maxParameters)
	for {
		if rest = strings.TrimLeft(rest, "; \t"); rest == "" {
			return t, nil
		}
		name, after, ok := strings.Cut(rest, "=")
		name = strings.ToLower(trimBlank(name))
		// An asterisk starts a second spelling of a parameter (RFC 2231).
		if !ok || !isToken(name) || strings.Contains(name, "*") {
			return t, fmt.Errorf("malformed parameter %.40q", rest)
		}
		for _, earlier := range seen {
			if earlier == name {
				return t, fmt.Errorf("parameter %.40q is repeated", name)
			}
		}
		if len(seen) == maxParameters {
			return t, fmt.Errorf("more than %d parameters", maxParameters)
		}
		seen = append(seen, name)
		value, after, err := cutValue(trimBlank(after))
		if err != nil {
			return t, fmt.Errorf("parameter %.40q: %w", name, err)
		}
		t.set(name, value)
		rest = after
	}
}

func (t *MediaType) set(name, value string) {
	switch name {
	case "charset":
		t.Charset = value
	case "action":
		t.Action = value
	case "boundary":
		t.Boundary = value
	case "start":
		t.Start = value
	case "start-info":
		t.StartInfo = value
	case "type":
		t.Type = value
	}
}

// cutValue splits s after its first parameter value.
func cutValue(s string) (value, rest string, err error) {
	if !strings.HasPrefix(s, `"`) {
		value, rest, _ = strings.Cut(s, ";")
		if strings.Contains(value, `"`) {
			return "", "", errors.New("stray quote")
		}
		return trimBlank(value), rest, nil
	}
	var unescaped []byte
	from := 1
	for i := 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			unescaped = append(unescaped, s[from:i]...)
			i++
			from = i
		case '"':
			if rest = trimBlank(s[i+1:]); rest != "" && rest[0] != ';' {
				return "", "", errors.New("text after the closing quote")
			}
			return string(unescaped) + s[from:i], rest, nil
		}
	}
	return "", "", errors.New("no closing quote")
}

// Quote returns s as a quoted string.
func Quote(s string) string {
	return `"` + strings.ReplaceAll(strings.ReplaceAll(s, `\`, `\\`), `"`, `\"`) + `"`
}

func trimBlank(s string) string { return strings.Trim(s, " \t") }

func isToken(s string) bool {
	for _, c := range []byte(s) {
		if ('a' > c || c > 'z') && (c <= ' ' || c > '~' || strings.IndexByte(`()<>@,;:\"/[]?=`, c) >= 0) {
			return false
		}
	}
	return s != ""
}
