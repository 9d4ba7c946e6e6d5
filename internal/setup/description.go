// Package setup holds what flags and the config file share: the description of
// a set-up, the table of WS-Security options, and the loaders of keys.
//
// A description has the shape of the config file. The commands translate their
// flags into one, and package config builds modules from either.
package setup

import (
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// A Map is a mapping of a description. A value is a Map, a slice, a Given, a
// Lazy, or else a scalar. One that is zero or empty counts as left out.
type Map map[string]any

// Text is a scalar from --set. Where a list is wanted, commas separate its items.
type Text string

// A Given is a value with what the command knows about it.
type Given struct {
	Value any
	// Flags are those that take effect through Value. Faults name the first.
	Flags []string
	// Loaded, if set, is what Value refers to, such as a password that was typed
	// or a key that came through a pipe. The builder does not read it again.
	Loaded any
	// IsAssigned marks a value of --set.
	IsAssigned bool
}

// A Lazy gives its value only if that is needed, since it may read a file or prompt.
type Lazy func() (Given, error)

// From returns value as given by flags.
func From(value any, flags ...string) Given { return Given{Value: value, Flags: flags} }

// A WSDL is what the key wsdl refers to. Several bindings differ in their SOAP version.
type WSDL struct {
	Definitions *wsdl.Definitions
	Bindings    []*wsdl.Binding
	Reader      policy.Reader
}

// A Document is a description as YAML, ready to be built or printed. Building
// it makes its paths absolute.
type Document struct {
	Root    *yaml.Node
	Origins map[*yaml.Node]Origin
	// Note is told what the builder has to say beside its faults.
	Note func(string)
}

// An Origin tells where a node of a Document comes from.
type Origin struct {
	Flag   string
	Loaded any
	IsText bool
	// isAssigned is set if Flag is a --set.
	isAssigned bool
}

// A Builder makes modules from a Document. Its errors name flags.
type Builder interface {
	// Client builds an application's send. The transport is base with any HTTP credentials.
	Client(d *Document, base http.RoundTripper) ([]wsauth.ClientAuthModule, http.RoundTripper, error)
	// Server builds one module, of either layer.
	Server(d *Document) (wsauth.ServerAuthModule, error)
	// Load is config.Load for a whole file. It takes config.Options, and returns a *config.Config.
	Load(d *Document, options any) (any, error)
	// TLS returns the settings of a config.Gateway, or of a config.Application towards its upstream.
	TLS(of any) TLS
	// ClientCertOptional reports whether an application of a *config.Config has an alternative to a client certificate.
	ClientCertOptional(config any, application string) bool
	// Survey describes what a *config.Config has in force.
	Survey(config any) Survey
	// State returns the store of a *config.Config that is open.
	State(loaded any) state.Store
	// BoundState gives a *config.Options the func(config.Gateway) int64 that sizes a state with no max-bytes.
	BoundState(options, bound any)
}

// MinMemory is the least memory that a gateway can be given.
const MinMemory = 64 << 20

// Build is set once, by package config, whose public API has no place for a Document.
var Build Builder

// Render resolves each Lazy of m, and returns m as YAML.
func Render(m Map) (*Document, error) {
	d := &Document{Origins: map[*yaml.Node]Origin{}, Note: func(string) {}}
	var err error
	d.Root, err = d.render(m, Origin{})
	return d, err
}

func (d *Document) render(value any, origin Origin) (*yaml.Node, error) {
	node, below := &yaml.Node{Kind: yaml.ScalarNode}, Origin{Flag: origin.Flag}
	switch v := value.(type) {
	case Lazy:
		given, err := v()
		if err != nil {
			return nil, err
		}
		return d.render(given, origin)
	case Given:
		if len(v.Flags) > 0 {
			origin.Flag = v.Flags[0]
		}
		origin.Loaded, origin.isAssigned = v.Loaded, v.IsAssigned
		return d.render(v.Value, origin)
	case Map:
		node.Kind = yaml.MappingNode
		for _, key := range v.keys() {
			child, err := d.render(v[key], below)
			if err != nil {
				return nil, err
			}
			name := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: key}
			d.Origins[name] = Origin{Flag: d.Origins[child].Flag}
			node.Content = append(node.Content, name, child)
		}
		if d.isAllAssigned(node) { // Dotted keys have made it, so its faults are theirs.
			origin.Flag, origin.isAssigned = d.Origins[node.Content[1]].Flag, true
		}
	case bool, int:
		node.Value = fmt.Sprint(v)
	case Text:
		origin.IsText = true
		node.Value = string(v)
		if node.ShortTag() != "!!bool" && node.ShortTag() != "!!int" {
			node.Tag = "!!str"
		}
	default:
		items, isList := itemsOf(value)
		if !isList {
			node.Tag, node.Value = "!!str", fmt.Sprint(value)
			break
		}
		node.Kind, node.Style = yaml.SequenceNode, yaml.FlowStyle
		for _, item := range items {
			child, err := d.render(item, below)
			if err != nil {
				return nil, err
			}
			if child.Kind != yaml.ScalarNode {
				node.Style = 0
			}
			node.Content = append(node.Content, child)
		}
	}
	d.Origins[node] = origin
	return node, nil
}

// isAllAssigned reports whether each value of a mapping comes from --set.
func (d *Document) isAllAssigned(mapping *yaml.Node) bool {
	for i := 1; i < len(mapping.Content); i += 2 {
		if !d.Origins[mapping.Content[i]].isAssigned {
			return false
		}
	}
	return len(mapping.Content) > 0
}

// keys returns those that are not left out, in order, but with the version first.
func (m Map) keys() []string {
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(m)), func(key string) bool { return IsEmpty(m[key]) })
	if i := slices.Index(keys, "version"); i > 0 {
		keys = slices.Concat(keys[i:i+1], keys[:i], keys[i+1:])
	}
	return keys
}

// IsEmpty reports whether a value counts as left out.
func IsEmpty(value any) bool {
	switch v := value.(type) {
	case Given:
		return v.Loaded == nil && IsEmpty(v.Value)
	case Map:
		return len(v.keys()) == 0
	case Text:
		return false // The builder refuses an empty one.
	}
	if items, isList := itemsOf(value); isList {
		return len(items) == 0
	}
	return value == nil || reflect.ValueOf(value).IsZero()
}

func itemsOf(value any) (items []any, isList bool) {
	list := reflect.ValueOf(value)
	if list.Kind() != reflect.Slice {
		return nil, false
	}
	for i := range list.Len() {
		items = append(items, list.Index(i).Interface())
	}
	return items, true
}

// FromNode returns YAML as a value of a description. Its aliases must not form a loop.
func FromNode(node *yaml.Node) any {
	switch node.Kind {
	case yaml.AliasNode:
		return FromNode(node.Alias)
	case yaml.MappingNode:
		m := Map{}
		for i := 0; i < len(node.Content); i += 2 {
			m[node.Content[i].Value] = FromNode(node.Content[i+1])
		}
		return m
	case yaml.SequenceNode:
		var items []any
		for _, item := range node.Content {
			items = append(items, FromNode(item))
		}
		return items
	}
	return node.Value
}

// Words returns the scalar or the list at a path of m.
func (m Map) Words(path ...string) (words []string) {
	var value any = m
	for _, key := range path {
		inner, _ := value.(Map)
		value = inner[key]
		if given, ok := value.(Given); ok {
			value = given.Value
		}
	}
	if text, ok := value.(Text); ok {
		return text.Items()
	}
	items, isList := itemsOf(value)
	if !isList && !IsEmpty(value) {
		items = []any{value}
	}
	for _, item := range items {
		words = append(words, fmt.Sprint(item))
	}
	return words
}

// AreTwins reports whether w has two bindings that differ only in their SOAP version.
func AreTwins(w WSDL) bool {
	if len(w.Bindings) != 2 || w.Bindings[0].Version == w.Bindings[1].Version {
		return false
	}
	described := w.Reader.Describe(w.Definitions)
	groups := func(b *wsdl.Binding) []policy.Group { return described[slices.Index(w.Definitions.Bindings, b)].Groups }
	return reflect.DeepEqual(groups(w.Bindings[0]), groups(w.Bindings[1]))
}
