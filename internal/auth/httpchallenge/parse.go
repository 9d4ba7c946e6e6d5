// Package httpchallenge reads and writes the fields of HTTP authentication
// (RFC 7235), and computes HTTP Digest (RFC 7616), for clients and servers.
//
// Its errors never quote a field, which may hold a secret.
package httpchallenge

import (
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/wsauth"
)

// These bound the work for one field.
const (
	maxLength = 16 << 10
	maxItems  = 64
)

// Params holds parameters by their names in lower case.
type Params map[string]string

// An Item is a challenge or credentials, which share their syntax. It has
// either a Token68 or Params.
type Item struct {
	// Scheme is in lower case.
	Scheme  string
	Token68 string
	Params  Params
}

// ParseChallenges reads one WWW-Authenticate field (section 4.1).
func ParseChallenges(field string) ([]Item, error) { return parse(field, nil) }

// ParseCredentials reads an Authorization field (section 4.2).
func ParseCredentials(field string) (Item, error) {
	items, err := parse(field, nil)
	if err != nil {
		return Item{}, err
	}
	if len(items) != 1 {
		return Item{}, malformed("not exactly one set of credentials")
	}
	return items[0], nil
}

// ParseInfo reads an Authentication-Info field (RFC 7615, section 3).
func ParseInfo(field string) (Params, error) {
	items, err := parse(field, []Item{{Params: Params{}}})
	if err != nil {
		return nil, err
	}
	if len(items) != 1 {
		return nil, malformed("a parameter without a value")
	}
	return items[0].Params, nil
}

// HasScheme reports whether field, however malformed, begins with scheme.
func HasScheme(field, scheme string) bool {
	s := scanner{field}
	s.take(isBlank)
	return strings.EqualFold(s.take(isTokenChar), scheme)
}

// parse appends the elements of a list to items. An element is a parameter of
// the last item, or else begins a new one.
func parse(field string, items []Item) ([]Item, error) {
	if len(field) > maxLength {
		return nil, malformed("the field is too long")
	}
	s := scanner{field}
	for {
		s.take(func(c byte) bool { return c == ',' || isBlank(c) })
		if s.rest == "" {
			return items, nil
		}
		var err error
		switch {
		case !s.atParam() && len(items) == maxItems:
			err = malformed("too many schemes")
		case !s.atParam():
			var item Item
			item, err = s.item()
			items = append(items, item)
		case len(items) == 0 || items[len(items)-1].Params == nil:
			err = malformed("a parameter that belongs to no scheme")
		default:
			err = s.param(items[len(items)-1].Params)
		}
		if err != nil {
			return nil, err
		}
		if !s.atEnd() {
			return nil, malformed("a comma is missing")
		}
	}
}

type scanner struct{ rest string }

func (s *scanner) take(fits func(byte) bool) string {
	n := 0
	for n < len(s.rest) && fits(s.rest[n]) {
		n++
	}
	taken := s.rest[:n]
	s.rest = s.rest[n:]
	return taken
}

func (s *scanner) skip(c string) (found bool) {
	s.rest, found = strings.CutPrefix(s.rest, c)
	return found
}

// atEnd reports whether the list's element ends here.
func (s *scanner) atEnd() bool {
	rest := strings.TrimLeft(s.rest, " \t")
	return rest == "" || rest[0] == ','
}

func (s *scanner) atParam() bool {
	ahead := *s
	return ahead.name() != ""
}

// name reads a token and the equals sign after it, or returns "".
func (s *scanner) name() string {
	name := s.take(isTokenChar)
	s.take(isBlank)
	if !s.skip("=") {
		return ""
	}
	s.take(isBlank)
	return name
}

// token68 reads one only if it is the whole rest of the element.
func (s *scanner) token68() string {
	ahead := *s
	if ahead.take(func(c byte) bool { return isAlphanumericOr(c, "-._~+/") }) == "" {
		return ""
	}
	ahead.take(func(c byte) bool { return c == '=' })
	if !ahead.atEnd() {
		return ""
	}
	token := s.rest[:len(s.rest)-len(ahead.rest)]
	*s = ahead
	return token
}

func (s *scanner) item() (Item, error) {
	item := Item{Scheme: strings.ToLower(s.take(isTokenChar))}
	if item.Scheme == "" || !s.atEnd() && s.take(isBlank) == "" {
		return Item{}, malformed("no scheme")
	}
	if item.Token68 = s.token68(); item.Token68 != "" {
		return item, nil
	}
	item.Params = Params{}
	if s.atEnd() {
		return item, nil
	}
	return item, s.param(item.Params)
}

func (s *scanner) param(into Params) (err error) {
	name := strings.ToLower(s.name())
	if name == "" {
		return malformed("a parameter without a value")
	}
	if _, repeated := into[name]; repeated { // section 2.1
		return malformed("a repeated parameter")
	}
	if s.skip(`"`) {
		into[name], err = s.quoted()
	} else if into[name] = s.take(isTokenChar); into[name] == "" {
		err = malformed("a parameter without a value")
	}
	return err
}

// quoted reads on from an opening quote (RFC 9110, section 5.6.4).
func (s *scanner) quoted() (string, error) {
	var text strings.Builder
	for {
		text.WriteString(s.take(func(c byte) bool { return c != '"' && c != '\\' && isText(c) }))
		if s.skip(`"`) {
			return text.String(), nil
		}
		if !s.skip(`\`) || s.rest == "" || !isText(s.rest[0]) {
			return "", malformed("a quoted string is unclosed or has a control character")
		}
		text.WriteByte(s.rest[0])
		s.rest = s.rest[1:]
	}
}

func isBlank(c byte) bool     { return c == ' ' || c == '\t' }
func isText(c byte) bool      { return c == '\t' || c >= ' ' && c != 0x7f }
func isTokenChar(c byte) bool { return isAlphanumericOr(c, "!#$%&'*+-.^_`|~") }

func isAlphanumericOr(c byte, others string) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.IndexByte(others, c) >= 0
}

func malformed(why string) error { return fmt.Errorf("%w: %s", wsauth.ErrMalformed, why) }
