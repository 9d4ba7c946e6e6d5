// Package constraint finds what a request must satisfy, by the rules of
// Jakarta Servlet, sections 12.1 and 13.8.
package constraint

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/soapauth/soapauth/serverctx"
)

// Constraint has the fields of servlet.Constraint.
type Constraint struct {
	Patterns    []string
	Methods     []string
	OmitMethods []string
	Rule        serverctx.Rule
	RequireTLS  bool
}

func (c *Constraint) covers(method string) bool {
	return (len(c.Methods) == 0 || slices.Contains(c.Methods, method)) && !slices.Contains(c.OmitMethods, method)
}

func (c *Constraint) check() error {
	switch {
	case len(c.Patterns) == 0:
		return errors.New("it has no patterns")
	case len(c.Methods) > 0 && len(c.OmitMethods) > 0:
		return errors.New("it has both Methods and OmitMethods; keep one")
	}
	for _, method := range slices.Concat(c.Methods, c.OmitMethods) {
		if !isMethod(method) {
			return fmt.Errorf("%q is not a method in upper case", method)
		}
	}
	return nil
}

type patternKind int

const (
	exact patternKind = iota
	prefix
	extension
	fallback
)

type pattern struct {
	kind patternKind
	text string
}

func parsePattern(text string) (pattern, error) {
	p, sample := pattern{exact, text}, text
	switch {
	case text == "":
		return pattern{exact, "/"}, nil
	case text == "/":
		return pattern{kind: fallback}, nil
	case strings.HasSuffix(text, "/*"):
		p, sample = pattern{prefix, text[:len(text)-2]}, text[:len(text)-1]
	case strings.HasPrefix(text, "*.") && !strings.ContainsAny(text[2:], "/."):
		p, sample = pattern{extension, text[1:]}, "/a"+text[1:]
	}
	if strings.ContainsAny(sample, "*{}") || checkPath(sample) != nil {
		return p, fmt.Errorf("%q is no pattern: write a decoded /path, /prefix/*, *.extension or /", text)
	}
	return p, nil
}

// A reading is one way in which an application may compare paths.
type reading struct {
	ignoreCase, ignoreSlash bool
	// groups has the constraints of each pattern that reads as the key.
	groups map[pattern][]group
}

type group []*Constraint

func (r *reading) spell(path string) string {
	if r.ignoreCase {
		path = strings.ToLower(strings.ToUpper(norm.NFKC.String(path)))
	}
	if r.ignoreSlash && path != "/" {
		path = strings.TrimSuffix(path, "/")
	}
	return path
}

// match returns the groups of the best pattern (section 12.1).
func (r *reading) match(path string, longestPrefix int) []group {
	path = r.spell(path)
	if groups := r.groups[pattern{exact, path}]; groups != nil {
		return groups
	}
	for end := len(path); end >= 0; end = strings.LastIndexByte(path[:end], '/') {
		if end > longestPrefix {
			continue
		}
		if groups := r.groups[pattern{prefix, path[:end]}]; groups != nil {
			return groups
		}
	}
	if dot := strings.LastIndexAny(path, "./"); dot >= 0 {
		if groups := r.groups[pattern{extension, path[dot:]}]; groups != nil {
			return groups
		}
	}
	return r.groups[pattern{kind: fallback}]
}

// Table holds an application's constraints.
type Table struct {
	readings []reading
	all      []*Constraint
	// longest is the length of the longest pattern. No longer prefix of a path is looked up.
	longest int
}

// NewTable checks and copies constraints. Paths that none matches get unmatched.
func NewTable(constraints []Constraint, unmatched serverctx.Rule) (*Table, error) {
	t := &Table{}
	groups := map[pattern]group{}
	for i, c := range constraints {
		if err := c.check(); err != nil {
			return nil, fmt.Errorf("constraint %d: %w", i+1, err)
		}
		c.Methods, c.OmitMethods = slices.Clone(c.Methods), slices.Clone(c.OmitMethods)
		t.all = append(t.all, &c)
		for _, text := range c.Patterns {
			p, err := parsePattern(text)
			if err != nil {
				return nil, fmt.Errorf("constraint %d: %w", i+1, err)
			}
			groups[p] = append(groups[p], &c)
		}
	}
	if last := (pattern{kind: fallback}); groups[last] == nil {
		groups[last] = group{{Rule: unmatched}}
		if groups[pattern{kind: prefix}] == nil {
			t.all = append(t.all, groups[last]...)
		}
	}
	t.readings = []reading{{}, {ignoreCase: true}, {ignoreSlash: true}, {ignoreCase: true, ignoreSlash: true}}
	for i := range t.readings {
		r := &t.readings[i]
		r.groups = map[pattern][]group{}
		for p, g := range groups {
			p.text = r.spell(p.text)
			r.groups[p] = append(r.groups[p], g)
			t.longest = max(t.longest, len(p.text))
		}
	}
	return t, nil
}

// Find returns what a request must satisfy under every reading of its path.
func (t *Table) Find(path, method string) Demand {
	var d Demand
	for i := range t.readings {
		for _, g := range t.readings[i].match(path, t.longest) {
			d.add(g, method)
		}
	}
	return d
}

// Methods returns methods that between them meet every case of the table.
func (t *Table) Methods() []string {
	methods := []string{"GET", "any other"}
	for _, c := range t.all {
		methods = slices.Concat(methods, c.Methods, c.OmitMethods)
	}
	return methods
}

// Rules returns every rule that a request can meet.
func (t *Table) Rules() []serverctx.Rule {
	var rules []serverctx.Rule
	for _, c := range t.all {
		rules = append(rules, c.Rule)
	}
	return rules
}
