package config

import (
	"maps"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/internal/setup"
)

// A value is one place in the file. Reading it as the wrong type records a
// fault and gives zero. The zero value stands for a key that was left out.
type value struct {
	r    *reader
	node *yaml.Node
	// label is the key that it stands under, for messages.
	label string
}

func (v value) at(node *yaml.Node, label string) value {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	return value{v.r, node, label}
}

func (v value) present() bool   { return v.node != nil }
func (v value) isMapping() bool { return v.present() && v.node.Kind == yaml.MappingNode }
func (v value) isList() bool    { return v.present() && v.node.Kind == yaml.SequenceNode }
func (v value) isScalar() bool  { return v.present() && v.node.Kind == yaml.ScalarNode }

// filled refuses a value that is empty, which could be taken for "no limit".
func (v value) filled() bool {
	if !v.present() {
		return false
	}
	blank := v.isScalar() && (v.node.ShortTag() == "!!null" || strings.TrimSpace(v.node.Value) == "")
	if blank || !v.isScalar() && len(v.node.Content) == 0 {
		v.faultf("%s is empty; give it a value, or leave it out", v.label)
		return false
	}
	return true
}

// blank returns a mapping without keys at the place of v.
func (v value) blank(label string) value {
	node := &yaml.Node{Kind: yaml.MappingNode, Line: v.node.Line, Column: v.node.Column}
	if v.r.fromFlags() {
		v.r.origins[node] = v.r.origins[v.node]
	}
	return v.at(node, label)
}

// items returns the items of a list. A single value is a list of one.
func (v value) items() []value {
	if !v.filled() {
		return nil
	}
	if origin := v.r.origins[v.node]; origin.IsText && v.isScalar() {
		v.split(origin)
	}
	if !v.isList() {
		return []value{v}
	}
	items := make([]value, len(v.node.Content))
	for i, node := range v.node.Content {
		items[i] = v.at(node, v.label)
	}
	return items
}

// split turns the text of --set into the list that it stands for.
func (v value) split(origin setup.Origin) {
	list := yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
	for _, text := range setup.Text(v.node.Value).Items() {
		item := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
		list.Content, v.r.origins[item] = append(list.Content, item), setup.Origin{Flag: origin.Flag}
	}
	*v.node = list
	v.filled()
}

// child returns the key name of a mapping and its value, which are absent if it has none.
func (v value) child(name string) (key, child value) {
	for i := 0; v.isMapping() && i < len(v.node.Content); i += 2 {
		if v.node.Content[i].Value == name {
			return v.at(v.node.Content[i], name), v.at(v.node.Content[i+1], name)
		}
	}
	return value{r: v.r}, value{r: v.r}
}

// loaded returns what v refers to, if a command has loaded that already.
func loaded[T any](v value) (T, bool) {
	found, ok := v.r.origins[v.node].Loaded.(T)
	return found, ok
}

type entry struct {
	name       string
	key, value value
}

// entries returns those of a mapping, in order. It must have some.
func (v value) entries() []entry {
	if !v.filled() {
		return nil
	}
	if !v.isMapping() {
		v.faultf("%s must be a mapping, of the form \"key: value\"", v.label)
		return nil
	}
	var entries []entry
	lines := map[string]int{}
	for i := 0; i < len(v.node.Content); i += 2 {
		key := v.at(v.node.Content[i], "a key of "+v.label)
		name := key.node.Value
		switch {
		case !key.isScalar():
			key.faultf("%s must be text; put one that begins with { in quotes", key.label)
		case !key.filled():
		case key.node.ShortTag() == "!!merge":
			key.faultf("merging with << is not supported; an alias can stand for a whole value")
		case lines[name] != 0:
			key.faultf("duplicate key %q; line %d has it too", setup.Shorten(name), lines[name])
		default:
			lines[name] = key.node.Line
			key.label = setup.Shorten(name)
			entries = append(entries, entry{name, key, v.at(v.node.Content[i+1], key.label)})
		}
	}
	return entries
}

// fields says where the value of each key of a mapping goes: to a pointer of
// a type that store knows, or to a func(value).
type fields map[string]any

func (f fields) and(more fields) fields {
	maps.Copy(f, more)
	return f
}

// decode reads a mapping, and refuses a key that is not in f.
func (v value) decode(f fields, required ...string) {
	if !v.present() {
		return
	}
	sound := v.r.watch()
	var entries []entry
	if !v.isMapping() || len(v.node.Content) > 0 {
		entries = v.entries()
	}
	for _, e := range entries {
		if _, known := f[e.name]; !known {
			e.key.unknown("key", e.name, slices.Collect(maps.Keys(f)))
		}
	}
	// A key that seems to be missing is most often the misspelled one.
	if sound() {
		for _, name := range required {
			if !slices.ContainsFunc(entries, func(e entry) bool { return e.name == name }) {
				v.faultf("%s needs the key %q", v.label, name)
			}
		}
	}
	for _, e := range entries {
		if target, known := f[e.name]; known {
			e.value.store(target)
		}
	}
}

// decodeShort is decode for a mapping whose main key may stand alone.
func (v value) decodeShort(main string, f fields) {
	if v.isMapping() {
		v.decode(f, main)
	} else if v.present() {
		v.store(f[main])
	}
}

func (v value) store(target any) {
	switch t := target.(type) {
	case func(value):
		t(v)
	case *value:
		*t = v
	case *string:
		*t = v.text()
	case *[]string:
		*t = each(v, value.text)
	case *bool:
		*t = v.boolean()
	case *int:
		*t = v.integer(1)
	case *time.Duration:
		*t = v.duration()
	case *Path:
		*t = Path(v.path())
	case *Secret:
		*t = Secret(v.secret())
	default:
		v.faultf("%s can't be read into a %T", v.label, target)
	}
}

// each reads every item of a list.
func each[T any](v value, read func(value) T) (all []T) {
	for _, item := range v.items() {
		all = append(all, read(item))
	}
	return all
}

// into is a target of decode that reads its value with read.
func into[T any](target *T, read func(value) T) func(value) {
	return func(v value) { *target = read(v) }
}

// intoList is into for each item of a list.
func intoList[T any](target *[]T, read func(value) T) func(value) {
	return func(v value) { *target = each(v, read) }
}

// among returns a reader of the names in choices.
func among[T any](kind string, choices map[string]T) func(value) T {
	return func(v value) T {
		name := v.text()
		choice, known := choices[name]
		if !known && name != "" {
			v.unknown(kind, name, slices.Collect(maps.Keys(choices)))
		}
		return choice
	}
}

// named is among for constants that are their own names.
func named[T ~string](kind string, constants ...T) func(value) T {
	choices := map[string]T{}
	for _, c := range constants {
		choices[string(c)] = c
	}
	return among(kind, choices)
}

// refer returns what the file defines under the name in v, or nil. A
// definition that has a fault is there, as nil.
func refer[T any](v value, kind string, defined map[string]*T) *T {
	found := among(kind, defined)(v)
	if found == nil {
		v.r.failures++
	}
	return found
}
