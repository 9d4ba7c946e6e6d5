package setup

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/wsauth/wss"
)

var (
	textItem = regexp.MustCompile(`(\{[^{}]*\}|[^,])+`)
	// quotedOrName finds {NAMESPACE}NAME, or a path of such names, outside quotes, which YAML would take for a mapping.
	quotedOrName = regexp.MustCompile(`"(\\.|[^"\\])*"|'[^']*'|(\b(Body|Header)/|//)?(\{[^{}\s]*\}[^\s,:{}\[\]]*)+`)
	startsMap    = regexp.MustCompile(`^\{([^{}]*\s|\{)`)
)

// Items splits t at each comma that is not within a namespace.
func (t Text) Items() []string {
	items := textItem.FindAllString(string(t), -1)
	for i, item := range items {
		items[i] = strings.TrimSpace(item)
	}
	return items
}

// ParseValue reads the VALUE of --set: a list or a mapping in YAML's flow style,
// or else Text. Its error does not quote the value, which may be a secret.
func ParseValue(text string) (any, error) {
	if !strings.HasPrefix(text, "[") && !startsMap.MatchString(text) {
		return Text(text), nil
	}
	quoted := quotedOrName.ReplaceAllStringFunc(text, func(found string) string {
		if found[0] != '"' && found[0] != '\'' {
			return fmt.Sprintf("%q", found)
		}
		return found
	})
	var document, rest yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(quoted))
	if decoder.Decode(&document) != nil || !errors.Is(decoder.Decode(&rest), io.EOF) || !isPlain(&document) {
		return nil, errors.New("write one list as [a, b] or one mapping as {key: value}, with nothing empty, no key twice, and no alias or tag")
	}
	return FromNode(document.Content[0]), nil
}

// isPlain refuses what FromNode would lose: a tag, a key that comes twice or is
// no text, and what is empty, which would count as left out.
func isPlain(node *yaml.Node) bool {
	if node.Style&yaml.TaggedStyle != 0 {
		return false
	}
	seen := map[string]bool{}
	for i := 0; node.Kind == yaml.MappingNode && i < len(node.Content); i += 2 {
		key := node.Content[i]
		if key.Kind != yaml.ScalarNode || seen[key.Value] {
			return false
		}
		seen[key.Value] = true
	}
	if node.Kind == yaml.ScalarNode {
		return node.Value != "" && node.ShortTag() != "!!null"
	}
	return len(node.Content) > 0 && !slices.ContainsFunc(node.Content, func(child *yaml.Node) bool { return !isPlain(child) })
}

// Describe turns a struct back into the options of its table. It leaves out
// secrets, keys and certificates, whose references it can't know.
func (t Table) Describe(value any) Map {
	m := Map{}
	for _, o := range t {
		field := reflect.ValueOf(value).FieldByName(o.Field)
		switch v := field.Interface().(type) {
		case wss.Parts:
			m[o.Name()] = slices.Concat(switchedOn(&v), Map{"": v.Headers}.Words(""), v.Elements)
		case wss.Legacy:
			m[o.Name()] = switchedOn(&v)
		default:
			if o.Table != nil && field.Kind() == reflect.Struct {
				m[o.Name()] = o.Table.Describe(v)
			} else if !o.Secret && field.Kind() != reflect.Pointer && field.Kind() != reflect.Interface {
				m[o.Name()] = v
			}
		}
	}
	return m
}

func switchedOn(target any) []string {
	switches := Switches(target)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(switches)), func(word string) bool { return !*switches[word] })
}

// Assignments returns what Describe made as arguments for --set.
func (m Map) Assignments() (all []string) {
	for _, key := range m.keys() {
		inner, nested := m[key].(Map)
		if !nested {
			all = append(all, key+"="+strings.Join(m.Words(key), ","))
		}
		for _, assignment := range inner.Assignments() {
			all = append(all, key+"."+assignment)
		}
	}
	return all
}
