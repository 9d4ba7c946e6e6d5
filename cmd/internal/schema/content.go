package schema

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

const unbounded = math.MaxInt

// A typeRef names a type. An anonymous one has only a definition, and one that
// is built in or missing has only a name.
type typeRef struct {
	name soap.QName
	def  definition
}

// A declaration is that of an element or an attribute.
type declaration struct {
	name soap.QName
	typ  typeRef
	// def does not exist if the declaration is missing.
	def definition
	// preset is the fixed or default value, and presetKind says which, if any.
	preset, presetKind string
	// required is set for an attribute.
	required bool
}

// A particle is one term of a content model: an element, a group, or a remark
// in place of what can't be written.
type particle struct {
	min, max int
	element  *declaration
	items    []*particle
	isChoice bool
	// remark describes a wildcard, or a definition that is missing or wrong.
	remark     string
	isWildcard bool
}

// A field is a child element that a path can name.
type field struct {
	*declaration
	repeats bool
}

// content is what a type allows in an element.
type content struct {
	attributes []*declaration
	model      particle
	fields     []field
	// text is nil if the type allows none.
	text *simple
	// gap says which definition is missing, if one is.
	gap string
}

// spend counts work, and reports whether more may be done.
func (s *Set) spend(steps int) bool {
	s.steps += steps
	return s.steps <= maxSteps
}

func undefined(kind string, name soap.QName) string {
	return fmt.Sprintf("the %s %.300s is in no schema that was read", kind, name)
}

func (s *Set) namedType(name soap.QName) typeRef {
	return typeRef{name, s.globals[global{"type", name}]}
}

// typeIn returns the type that an attribute of d names, or else the one within d.
func (s *Set) typeIn(d definition, key string) typeRef {
	if d.attr(key) != "" {
		return s.namedType(d.reference(key))
	}
	if inline := d.child("complexType", "simpleType"); inline.exists() {
		return typeRef{def: inline}
	}
	return typeRef{name: soap.QName{Space: xsNS, Local: "anyType"}}
}

// declare reads an element or an attribute within a type.
func (s *Set) declare(d definition, defaultForm string) *declaration {
	if d.attr("ref") != "" {
		declared := s.declareGlobal(d.Tag, d.reference("ref"))
		declared.readPreset(d)
		return declared
	}
	declared := &declaration{name: d.name(), typ: s.typeIn(d, "type"), def: d}
	if cmp.Or(d.attr("form"), defaultForm) != "qualified" {
		declared.name.Space = ""
	}
	declared.readPreset(d)
	return declared
}

func (s *Set) declareGlobal(kind string, name soap.QName) *declaration {
	d := s.globals[global{kind, name}]
	typed := d
	// A substitute without a type has that of its head.
	for range maxDepth {
		if typed.attr("substitutionGroup") == "" || typed.attr("type") != "" || typed.child("complexType", "simpleType").exists() {
			break
		}
		typed = s.globals[global{kind, typed.reference("substitutionGroup")}]
	}
	declared := &declaration{name: name, typ: s.typeIn(typed, "type"), def: d}
	declared.readPreset(d)
	return declared
}

func (d *declaration) readPreset(from definition) {
	for _, kind := range []string{"default", "fixed"} {
		if value, found := from.lookup(kind); found {
			d.preset, d.presetKind = value, kind
		}
	}
}

// contentOfElement is contentOf, but knows of elements whose declaration is missing.
func (s *Set) contentOfElement(d *declaration, t typeRef) *content {
	if !d.def.exists() {
		return &content{text: &simple{}, gap: undefined("element", d.name)}
	}
	return s.contentOf(t)
}

func (s *Set) contentOf(t typeRef) *content {
	if known := s.contents[t]; known != nil {
		return known
	}
	s.contents[t] = &content{gap: fmt.Sprintf("the type %.300s derives from itself", t.name)}
	c := &content{}
	switch {
	case !t.def.exists() && t.name.Space != xsNS:
		c.text, c.gap = &simple{}, undefined("type", t.name)
	case !t.def.exists() || t.def.Tag == "simpleType":
		c.text = s.simpleOf(t, 0)
	case s.spend(len(t.def.Child)):
		c = s.readComplex(t.def)
	}
	s.contents[t] = c
	return c
}

func (s *Set) readComplex(d definition) *content {
	c := &content{model: particle{min: 1, max: 1}}
	own := d
	if derivation := d.derivation(); derivation.exists() {
		own = derivation
		base := s.contentOf(s.namedType(derivation.reference("base")))
		s.spend(len(base.attributes))
		c.attributes, c.gap = slices.Clone(base.attributes), base.gap
		if d.child("simpleContent").exists() {
			c.text = cmp.Or(base.text, &simple{}).restricted(derivation)
		} else if derivation.Tag == "extension" { // A restriction states its whole model again.
			c.model.items = append(c.model.items, &base.model)
		}
	}
	if d.is("mixed") || d.child("complexContent").is("mixed") {
		c.text = &simple{name: "mixed content", mixed: true}
	}
	c.model.items = append(c.model.items, s.particlesIn(own, 0)...)
	s.readAttributes(c, own, 0)
	c.fields = s.fieldsOf(&c.model)
	return c
}

func (s *Set) readAttributes(c *content, parent definition, depth int) {
	if depth > maxDepth || !s.spend(len(parent.Child)) {
		return
	}
	for _, d := range parent.children("attribute", "attributeGroup") {
		if !s.spend(len(c.attributes) / 16) {
			return
		}
		if d.Tag == "attribute" {
			declared := s.declare(d, d.file.attributeForm)
			declared.required = d.attr("use") == "required"
			c.attributes = slices.DeleteFunc(c.attributes, func(a *declaration) bool { return a.name == declared.name })
			if d.attr("use") != "prohibited" && xmlscan.IsNCName(declared.name.Local) {
				c.attributes = append(c.attributes, declared)
			}
		} else if group := s.globals[global{d.Tag, d.reference("ref")}]; group.exists() {
			s.readAttributes(c, group, depth+1)
		} else {
			c.gap = undefined("attribute group", d.reference("ref"))
		}
	}
}

func (s *Set) particlesIn(parent definition, depth int) (items []*particle) {
	if depth > maxDepth || !s.spend(len(parent.Child)) {
		return []*particle{{max: 1, remark: "groups nest too deeply"}}
	}
	for _, d := range parent.children("element", "sequence", "all", "choice", "group", "any") {
		p := &particle{min: occurs(d.attr("minOccurs")), max: occurs(d.attr("maxOccurs")), isChoice: d.Tag == "choice"}
		switch d.Tag {
		case "element":
			s.readElement(p, d)
		case "any":
			p.remark, p.isWildcard = "any element", true
			if space := d.attr("namespace"); space != "" && space != "##any" {
				p.remark += " of " + space
			}
		case "group":
			if group := s.globals[global{d.Tag, d.reference("ref")}]; group.exists() {
				p.items = s.particlesIn(group, depth+1)
			} else {
				p.remark = undefined("group", d.reference("ref"))
			}
		default:
			p.items = s.particlesIn(d, depth+1)
		}
		if p.max > 0 {
			items = append(items, p)
		}
	}
	return items
}

// readElement makes the head of a substitution group a choice of its members.
func (s *Set) readElement(p *particle, d definition) {
	p.element = s.declare(d, d.file.elementForm)
	if !xmlscan.IsNCName(p.element.name.Local) {
		p.element, p.remark = nil, "an element without a valid name"
		return
	}
	for _, member := range s.family(s.substitutes, d.reference("ref"), p.element.def) {
		p.items = append(p.items, &particle{min: 1, max: 1, element: s.declareGlobal("element", member.name())})
	}
	if len(p.items) == 0 || len(p.items) == 1 && p.items[0].element.name == p.element.name {
		p.items = nil
		return
	}
	p.element, p.isChoice = nil, true
}

// family returns head and all that descend from it, less the abstract ones.
func (s *Set) family(children map[soap.QName][]definition, name soap.QName, head definition) []definition {
	if name.Local == "" || !head.exists() {
		return nil
	}
	all := []definition{head}
	for i := 0; i < len(all) && s.spend(1); i++ {
		for _, child := range children[all[i].name()] {
			// Each has one parent, so a cycle can only lead back to the head.
			if child != head {
				all = append(all, child)
			}
		}
	}
	return slices.DeleteFunc(all, func(d definition) bool { return d.is("abstract") || !xmlscan.IsNCName(d.attr("name")) })
}

func occurs(text string) int {
	if text == "unbounded" {
		return unbounded
	}
	if n, err := strconv.Atoi(text); err == nil && n >= 0 {
		return n
	}
	return 1
}

func (s *Set) fieldsOf(model *particle) (fields []field) {
	places := map[soap.QName]int{}
	var walk func(p *particle, repeats bool)
	walk = func(p *particle, repeats bool) {
		if !s.spend(1) {
			return
		}
		repeats = repeats || p.max > 1
		for _, item := range p.items {
			walk(item, repeats)
		}
		if p.element == nil {
			return
		}
		if i, seen := places[p.element.name]; seen {
			fields[i].repeats = true
			return
		}
		places[p.element.name] = len(fields)
		fields = append(fields, field{p.element, repeats})
	}
	walk(model, false)
	return fields
}

// satisfies reports whether the elements that pass has are enough for p.
func (s *Set) satisfies(p *particle, has func(*declaration) bool) bool {
	switch {
	case p.min == 0 || !s.spend(1):
		return true
	case p.element != nil:
		return has(p.element)
	case p.isChoice && len(p.items) > 0:
		return slices.ContainsFunc(p.items, func(item *particle) bool { return s.satisfies(item, has) })
	}
	return !slices.ContainsFunc(p.items, func(item *particle) bool { return !s.satisfies(item, has) })
}
