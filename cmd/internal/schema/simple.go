package schema

import (
	"cmp"
	"maps"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/internal/base/excerpt"
)

const maxSample = 256

// simple is a type of text.
type simple struct {
	// name is that of the built-in type from which it derives.
	name        string
	enumeration []string
	facets      map[string]string
	list, mixed bool
	// member is the first type of a union.
	member *simple
}

var facetNames = []string{"length", "minLength", "maxLength", "minInclusive", "minExclusive", "maxInclusive", "maxExclusive", "totalDigits", "fractionDigits", "pattern"}

// samples has a value of each built-in type for which "?" is none.
var samples = map[string]string{
	"boolean": "false", "decimal": "0", "float": "0", "double": "0", "integer": "0", "long": "0", "int": "0", "short": "0", "byte": "0",
	"unsignedLong": "0", "unsignedInt": "0", "unsignedShort": "0", "unsignedByte": "0",
	"nonNegativeInteger": "0", "nonPositiveInteger": "0", "positiveInteger": "1", "negativeInteger": "-1",
	"dateTime": "2000-01-01T00:00:00Z", "date": "2000-01-01", "time": "00:00:00", "duration": "P0D",
	"gYear": "2000", "gYearMonth": "2000-01", "gMonth": "--01", "gMonthDay": "--01-01", "gDay": "---01",
	"base64Binary": "AA==", "hexBinary": "00", "language": "en",
	"QName": "x", "Name": "x", "NCName": "x", "NMTOKEN": "x", "NMTOKENS": "x", "ID": "x", "IDREF": "x", "IDREFS": "x",
}

func (s *Set) simpleOf(t typeRef, depth int) *simple {
	if !t.def.exists() || depth > maxDepth {
		return &simple{name: t.name.Local}
	}
	d := t.def.child("restriction", "list", "union")
	if !d.exists() || !s.spend(len(d.Child)) {
		return &simple{}
	}
	switch d.Tag {
	case "list":
		item := s.simpleOf(s.typeIn(d, "itemType"), depth+1)
		return &simple{name: item.name, enumeration: item.enumeration, list: true}
	case "union":
		member := s.typeIn(d, "")
		if names := strings.Fields(d.attr("memberTypes")); len(names) > 0 {
			member = s.namedType(d.resolve(names[0]))
		}
		return &simple{name: "union", member: s.simpleOf(member, depth+1)}
	}
	return s.simpleOf(s.typeIn(d, "base"), depth+1).restricted(d)
}

func (t *simple) restricted(restriction definition) *simple {
	narrower := *t
	narrower.facets = map[string]string{}
	maps.Copy(narrower.facets, t.facets)
	var enumeration []string
	for _, facet := range restriction.children() {
		value, _ := facet.lookup("value")
		if facet.Tag == "enumeration" {
			enumeration = append(enumeration, value)
		} else {
			narrower.facets[facet.Tag] = value
		}
	}
	if enumeration != nil {
		narrower.enumeration = enumeration
	}
	return &narrower
}

// allows checks the enumeration only.
func (t *simple) allows(value string) bool {
	return t.list || t.enumeration == nil || slices.Contains(t.enumeration, value)
}

func (t *simple) describe() string {
	text := t.name
	if t.enumeration != nil {
		text = "one of " + listOf(t.enumeration)
	}
	if t.list {
		text = "list of " + text
	}
	for _, name := range facetNames {
		if value, found := t.facets[name]; found && t.enumeration == nil {
			text += ", " + name + " " + excerpt.Of(value, maxSample)
		}
	}
	return text
}

// listOf joins the first few names.
func listOf(names []string) string {
	const most = 20
	text := excerpt.Of(strings.Join(names[:min(len(names), most)], " | "), 1000)
	if len(names) > most {
		text += " and " + strconv.Itoa(len(names)-most) + " more"
	}
	return text
}

// sample returns a value to stand in a skeleton. It is valid for all but unusual facets.
func (t *simple) sample() string {
	if t.enumeration != nil {
		return t.enumeration[0]
	}
	if t.mixed || t.name == "" {
		return ""
	}
	if t.member != nil {
		return t.member.sample()
	}
	if most := t.facets["maxInclusive"]; strings.HasPrefix(most, "-") {
		return most
	}
	if least := t.facets["minInclusive"]; least != "" && least[0] != '-' {
		return least
	}
	if n, err := strconv.Atoi(t.facets["minExclusive"]); err == nil && n >= 0 {
		return strconv.Itoa(n + 1)
	}
	if n, err := strconv.Atoi(t.facets["maxExclusive"]); err == nil && n <= 0 {
		return strconv.Itoa(n - 1)
	}
	value, special := samples[t.name]
	if pattern := t.facets["pattern"]; pattern != "" && len(pattern) < 4*maxSample {
		fits, _ := regexp.MatchString("^(?:"+pattern+")$", cmp.Or(value, "?"))
		if parsed, err := syntax.Parse(pattern, syntax.Perl); err == nil && !fits {
			return match(parsed)
		}
	}
	if special {
		return value
	}
	length, _ := strconv.Atoi(cmp.Or(t.facets["length"], t.facets["minLength"]))
	return strings.Repeat("?", min(max(length, 1), maxSample))
}

// match returns a short text that a pattern matches.
func match(re *syntax.Regexp) string {
	text := ""
	switch re.Op {
	case syntax.OpLiteral:
		text = string(re.Rune)
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		text = "?"
	case syntax.OpCharClass:
		for i := 0; i < len(re.Rune) && text == ""; i += 2 {
			if re.Rune[i+1] >= '0' || i+2 == len(re.Rune) {
				text = string(min(max(re.Rune[i], '0'), re.Rune[i+1]))
			}
		}
	case syntax.OpCapture, syntax.OpPlus, syntax.OpAlternate:
		text = match(re.Sub[0])
	case syntax.OpRepeat:
		text = strings.Repeat(match(re.Sub[0]), re.Min)
	case syntax.OpConcat:
		for _, sub := range re.Sub {
			text += match(sub)
		}
	}
	return text[:min(len(text), maxSample)]
}
