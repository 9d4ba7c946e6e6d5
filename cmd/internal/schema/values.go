package schema

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

const (
	typeKey = "@xsi:type"
	nilKey  = "@xsi:nil"
	// textKey stands for an element's own text among its attributes.
	textKey = ""
)

// A node is one occurrence of an element, with the values that were given for it.
type node struct {
	*declaration
	// actual is the declared type, or one that derives from it.
	actual  typeRef
	content *content
	// headers are more fields of the root.
	headers  []field
	values   map[string]string
	children map[soap.QName][]*node
	// order is the place of the first value that named the node.
	order int
}

// newNode takes the first concrete type in place of an abstract one.
func (s *Set) newNode(d *declaration) *node {
	n := &node{declaration: d, actual: d.typ, values: map[string]string{}, children: map[soap.QName][]*node{}}
	if d.typ.def.is("abstract") {
		if types := s.typesFor(d); len(types) > 0 {
			n.actual = s.namedType(types[0].name())
		}
	}
	n.content = s.contentOfElement(d, n.actual)
	return n
}

// typesFor returns the types that an element may have.
func (s *Set) typesFor(d *declaration) []definition {
	return s.family(s.derived, d.typ.name, d.typ.def)
}

func (n *node) fields() []field { return slices.Concat(n.content.fields, n.headers) }

// keysOf returns the name of each item in paths. Where several have one local
// name, the second is NAME#2.
func keysOf[T any](items []T, name func(T) string) (keys []string) {
	count := map[string]int{}
	for _, item := range items {
		key := name(item)
		if count[key]++; count[key] > 1 {
			key += "#" + strconv.Itoa(count[key])
		}
		keys = append(keys, key)
	}
	return keys
}

func (n *node) fieldKeys() []string {
	return keysOf(n.fields(), func(f field) string { return f.name.Local })
}

func (n *node) attributeKeys() []string {
	return keysOf(n.content.attributes, func(a *declaration) string { return "@" + a.name.Local })
}

func typeKeys(types []definition) []string {
	return keysOf(types, func(d definition) string { return d.attr("name") })
}

// A step is one element of a path.
type step struct {
	parent, node *node
	field        field
	// rest is the path from this element on.
	rest     string
	numbered bool
}

// An assigner puts values into the tree of nodes.
type assigner struct {
	*Set
	order    int
	warnings []string
}

// assign follows the latest occurrence of each element. If the path has a value
// there, the innermost element that may repeat begins again.
func (a *assigner) assign(root *node, assignment string) error {
	path, value, found := strings.Cut(assignment, "=")
	if !found || path == "" { // Not quoted: it may be a secret.
		return fmt.Errorf("value %d is not PATH=VALUE", a.order+1)
	}
	if err := xmlscan.CheckText(value); err != nil {
		return fmt.Errorf("%.200s: %w", path, err)
	}
	a.order++
	steps, n, key, err := a.follow(root, path, path)
	if err != nil {
		return err
	}
	if _, taken := n.values[key]; taken {
		again, repeats := innermostRepeating(steps)
		if !repeats {
			return fmt.Errorf("%s is given twice, and does not repeat", path)
		}
		next := a.addChild(again.parent, again.field)
		if chosen, found := again.node.values[typeKey]; found && (n != again.node || key != typeKey) {
			next.values[typeKey], next.actual, next.content = chosen, again.node.actual, again.node.content
		}
		if _, n, key, err = a.follow(again.parent, path, again.rest); err != nil {
			return err
		}
	}
	if err := a.put(n, path, key, value); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// innermostRepeating does not look beyond an element that has its number.
func innermostRepeating(steps []step) (step, bool) {
	for _, s := range slices.Backward(steps) {
		if s.numbered {
			break
		}
		if s.field.repeats {
			return s, true
		}
	}
	return step{}, false
}

func (a *assigner) addChild(parent *node, f field) *node {
	child := a.newNode(f.declaration)
	child.order = a.order
	parent.children[f.name] = append(parent.children[f.name], child)
	return child
}

// follow walks rest, which is the end of path, and makes the nodes that are lacking.
func (a *assigner) follow(n *node, path, rest string) (steps []step, last *node, key string, err error) {
	for rest != "" && rest[0] != '@' {
		keys := n.fieldKeys()
		i := longestPrefix(keys, rest)
		if i < 0 {
			return nil, nil, "", a.unknown(n, path, rest)
		}
		if len(steps) == maxDepth {
			return nil, nil, "", fmt.Errorf("a path may have %d elements", maxDepth)
		}
		s := step{parent: n, field: n.fields()[i], rest: rest}
		rest = rest[len(keys[i]):]
		count := len(n.children[s.field.name])
		number := max(count, 1)
		if s.numbered = strings.HasPrefix(rest, "["); s.numbered {
			digits, after, closed := strings.Cut(rest[1:], "]")
			number, _ = strconv.Atoi(digits)
			if !closed || number < 1 || number > count+1 {
				return nil, nil, "", fmt.Errorf("%.200s: number each %s in turn; the next is %[2]s[%d]", path, keys[i], count+1)
			}
			rest = after
		}
		if number > count {
			a.addChild(n, s.field)
		}
		n = n.children[s.field.name][number-1]
		s.node = n
		steps = append(steps, s)
		rest = strings.TrimPrefix(rest, ".")
	}
	if rest != textKey && rest != typeKey && rest != nilKey && !slices.Contains(n.attributeKeys(), rest) {
		return nil, nil, "", a.unknown(n, path, rest)
	}
	return steps, n, rest, nil
}

// longestPrefix finds the key with which a path begins. Names may have dots.
func longestPrefix(keys []string, path string) int {
	best := -1
	for i, key := range keys {
		after, found := strings.CutPrefix(path, key)
		if found && (after == "" || strings.ContainsAny(after[:1], ".[@")) && (best < 0 || len(key) > len(keys[best])) {
			best = i
		}
	}
	return best
}

// unknown offers the nearest path, among those below the last element that is known.
func (a *assigner) unknown(n *node, path, rest string) error {
	if n.content.gap != "" {
		return fmt.Errorf("unknown path %.200q: %s", path, n.content.gap)
	}
	known := strings.TrimSuffix(path, rest)
	if known != "" && !strings.HasSuffix(known, ".") {
		known += "."
	}
	types := a.typesFor(n.declaration)
	for i, name := range typeKeys(types) {
		other := &node{content: a.contentOf(a.namedType(types[i].name()))}
		if longestPrefix(slices.Concat(other.fieldKeys(), other.attributeKeys()), rest) >= 0 {
			return fmt.Errorf("unknown path %.200q; it needs %s%s=%s before it", path, known, typeKey, name)
		}
	}
	paths := a.pathsBelow(n)
	if len(paths) == 0 {
		return fmt.Errorf("unknown path %.200q: %s has no elements or attributes", path, n.name.Local)
	}
	// A path often lacks its beginning, or has the Body's element before it.
	for _, candidate := range paths {
		if strings.HasSuffix(candidate, "."+rest) || strings.HasSuffix(rest, "."+candidate) {
			return fmt.Errorf("unknown path %.200q; the nearest is %q", path, known+candidate)
		}
	}
	if setup.Shorten(path) != path && known != "" { // Unknown would compare only the beginning.
		return fmt.Errorf("in %s: %w", strings.TrimSuffix(known, "."), setup.Unknown("path", rest, paths))
	}
	for i := range paths {
		paths[i] = known + paths[i]
	}
	return setup.Unknown("path", path, paths)
}

// pathsBelow lists the shortest paths that take a value.
func (s *Set) pathsBelow(top *node) (paths []string) {
	const mostElements, mostLevels = 2000, 8
	type place struct {
		*node
		path  string
		level int
	}
	places := []place{{node: top}}
	for i := 0; i < len(places) && s.spend(len(places[i].content.fields)+len(places[i].content.attributes)); i++ {
		at := places[i]
		if i > 0 && (at.content.text != nil || len(at.content.fields) == 0) {
			paths = append(paths, at.path)
		}
		for _, key := range at.attributeKeys() {
			paths = append(paths, join(at.path, key))
		}
		keys := at.fieldKeys()
		for j, f := range at.fields() {
			if len(places) < mostElements && at.level < mostLevels {
				places = append(places, place{s.newNode(f.declaration), join(at.path, keys[j]), at.level + 1})
			}
		}
	}
	return paths
}

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

func (a *assigner) put(n *node, path, key, value string) error {
	declared, text := n.declaration, n.content.text
	switch key {
	case typeKey:
		types := a.typesFor(n.declaration)
		i := slices.Index(typeKeys(types), value)
		if i < 0 {
			return setup.Unknown("type", value, typeKeys(types))
		}
		if len(n.values)+len(n.children) > 0 {
			return errors.New("give the type before the element's other values")
		}
		n.actual = a.namedType(types[i].name())
		n.content, text = a.contentOf(n.actual), nil
	case nilKey:
		if !n.def.is("nillable") {
			return errors.New("the element is not nillable")
		}
		if value != "true" {
			return errors.New("the value must be true")
		}
		text = nil
	case textKey:
		if text == nil && value != "" {
			return fmt.Errorf("the element takes no text; its paths are: %s", listOf(a.pathsBelow(n)))
		}
	default:
		declared = n.content.attributes[slices.Index(n.attributeKeys(), key)]
		text = a.contentOf(declared.typ).text
	}
	if text != nil && declared.presetKind == "fixed" {
		text = &simple{enumeration: []string{declared.preset}}
	}
	if text != nil && !text.allows(value) {
		a.warnings = append(a.warnings, fmt.Sprintf("%s should be %s", path, text.describe()))
	}
	n.values[key] = value
	return nil
}
