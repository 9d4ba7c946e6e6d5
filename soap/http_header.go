package soap

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/mimeparts"
)

var (
	// ErrMediaType reports a content type, charset or content encoding that is
	// not SOAP's, not supported or malformed. HTTP answers it with 415.
	ErrMediaType = errors.New("soap: unsupported media type")
	// ErrAmbiguousAction reports two actions that differ, or one that parsers
	// would read differently.
	ErrAmbiguousAction = errors.New("soap: ambiguous action")
)

const (
	multipartType = "multipart/related"
	actionHeader  = "Soapaction" // as net/http spells it
)

// IsMediaType reports whether a Content-Type can carry a SOAP message: it is
// text/xml, application/soap+xml, application/xml or multipart/related.
func IsMediaType(contentType string) bool {
	name := mimeparts.MediaTypeName(contentType)
	return isXMLType(name) || name == multipartType
}

func isXMLType(name string) bool {
	return name == "text/xml" || name == "application/soap+xml" || name == "application/xml"
}

// VersionOf guesses the version from a Content-Type, for answering a request
// whose envelope can't be read. Without a sign of SOAP 1.2 it returns V11.
func VersionOf(contentType string) Version {
	t, _ := mimeparts.ParseMediaType(contentType) // what precedes an error will do
	for _, name := range []string{t.Name, t.StartInfo, t.Type} {
		if mimeparts.MediaTypeName(name) == V12.MediaType() {
			return V12
		}
	}
	return V11
}

// httpFields are the header fields that say how to read a body.
type httpFields struct{ types, encodings, actions []string }

// fieldsOf ignores the case of names, because clients write to the map
// directly to get "SOAPAction" on the wire.
func fieldsOf(h http.Header) httpFields {
	var f httpFields
	for name, values := range h {
		switch {
		case isField(name, "Content-Type"):
			f.types = joinValues(f.types, values)
		case isField(name, "Content-Encoding"):
			f.encodings = joinValues(f.encodings, values)
		case isField(name, actionHeader):
			f.actions = joinValues(f.actions, values)
		}
	}
	return f
}

func isField(name, want string) bool { return len(name) == len(want) && strings.EqualFold(name, want) }

func joinValues(a, b []string) []string {
	if a == nil {
		return b
	}
	return append(a[:len(a):len(a)], b...)
}

func (f httpFields) mediaType() (mimeparts.MediaType, error) {
	if len(f.types) != 1 {
		return mimeparts.MediaType{}, fmt.Errorf("%w: %d Content-Type headers, want one", ErrMediaType, len(f.types))
	}
	t, err := parseMediaType(f.types[0])
	if err == nil && !IsMediaType(t.Name) {
		err = fmt.Errorf("%w: %.80q, want text/xml or application/soap+xml", ErrMediaType, t.Name)
	}
	return t, err
}

func parseMediaType(contentType string) (mimeparts.MediaType, error) {
	t, err := mimeparts.ParseMediaType(contentType)
	if err != nil {
		return t, fmt.Errorf("%w: Content-Type: %w", ErrMediaType, err)
	}
	return t, nil
}

func (f httpFields) gzipped() (bool, error) {
	switch name := strings.ToLower(strings.TrimSpace(strings.Join(f.encodings, ","))); name {
	case "", "identity":
		return false, nil
	case "gzip", "x-gzip":
		return true, nil
	default:
		return false, fmt.Errorf("%w: Content-Encoding %.40q, want gzip or none", ErrMediaType, name)
	}
}

// soleAction is the one action on which all the places that can hold one agree.
// An empty action states no intent (SOAP 1.1 section 6.1.1), so it agrees.
type soleAction string

func (a *soleAction) add(action string) error {
	switch {
	case action == "":
		return nil
	case strings.ContainsFunc(action, unsafeInAction):
		return fmt.Errorf("%w: %.200q holds a quote, backslash or control character", ErrAmbiguousAction, action)
	case *a != "" && string(*a) != action:
		return fmt.Errorf("%w: both %.200q and %.200q", ErrAmbiguousAction, string(*a), action)
	}
	*a = soleAction(action)
	return nil
}

func (a *soleAction) addHeaders(values []string) error {
	for _, value := range values {
		if unquoteAction(value) != unquoteAction(values[0]) {
			return fmt.Errorf("%w: SOAPAction is both %.200q and %.200q", ErrAmbiguousAction, values[0], value)
		}
		if err := a.add(unquoteAction(value)); err != nil {
			return err
		}
	}
	return nil
}

// addType adds t's action parameter (RFC 3902), and those of the types that
// MTOM nests in its parameters.
func (a *soleAction) addType(t mimeparts.MediaType) error {
	for _, nested := range []string{t.StartInfo, t.Type} {
		if nested == "" {
			continue
		}
		inner, err := parseMediaType(nested)
		if err != nil {
			return err
		}
		if err := a.addType(inner); err != nil {
			return err
		}
	}
	return a.add(t.Action)
}

func unquoteAction(value string) string {
	value = strings.Trim(value, " \t")
	if len(value) >= 2 && value[0] == '"' && value[len(value)-1] == '"' {
		return value[1 : len(value)-1]
	}
	return value
}

func unsafeInAction(c rune) bool { return c < ' ' || c == 0x7f || c == '"' || c == '\\' }

// quoteAction escapes as a URI does whatever could end the quoted string.
func quoteAction(action string) string {
	if !strings.ContainsFunc(action, unsafeInAction) {
		return `"` + action + `"`
	}
	quoted := []byte{'"'}
	for _, c := range []byte(action) {
		if unsafeInAction(rune(c)) {
			quoted = fmt.Appendf(quoted, "%%%02X", c)
		} else {
			quoted = append(quoted, c)
		}
	}
	return string(append(quoted, '"'))
}
