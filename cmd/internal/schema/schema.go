// Package schema writes the request of a WSDL's operation from its XML Schemas.
//
//	set := schema.Read(ctx, defs, loader)
//	request, err := set.Request(binding.Version, operation, []string{"order.id=7"})
//
// It is no validator. It reads what decides the names and the order of elements,
// and where a schema is missing or wrong, it writes a comment and goes on.
package schema

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

const (
	xsNS  = "http://www.w3.org/2001/XMLSchema"
	xsiNS = "http://www.w3.org/2001/XMLSchema-instance"

	maxDocument = 16 << 20
	maxImports  = 256
	// maxSteps bounds the reading for one request, since groups that refer to
	// each other multiply.
	maxSteps = 1_000_000
	maxDepth = 64
)

var errTooLarge = errors.New("the operation's schema is too large to write a request from")

// A Set holds the global definitions of a WSDL's schemas. It is not safe for concurrent use.
type Set struct {
	// Unread lists the imports and includes that were not read.
	Unread []Unread

	globals map[global]definition
	// derived lists the types that name each base, and substitutes the elements
	// that name each head of a substitution group.
	derived, substitutes map[soap.QName][]definition
	contents             map[typeRef]*content
	steps                int
}

// Unread is a schema that could not be read.
type Unread struct {
	Location string
	Err      error
}

type global struct {
	kind string
	name soap.QName
}

// A definition is an element of a schema document, or of a WSDL.
type definition struct {
	*etree.Element
	file *file
}

type file struct {
	space string
	// adopted tells that the schema has no namespace, and takes that of the one which includes it.
	adopted                    bool
	elementForm, attributeForm string
}

type reader struct {
	*Set
	load wsdl.Loader
	// seen has each location with the namespace that it was included into.
	seen map[[2]string]bool
}

// Read indexes the schemas in defs, and those that they import or include.
func Read(ctx context.Context, defs *wsdl.Definitions, load wsdl.Loader) *Set {
	set := &Set{globals: map[global]definition{}, derived: map[soap.QName][]definition{}, substitutes: map[soap.QName][]definition{}}
	r := reader{Set: set, load: load, seen: map[[2]string]bool{}}
	for _, document := range defs.Documents {
		root := definition{document.Root, &file{}}
		r.add(ctx, document.Root, document.Location, "")
		for _, message := range root.children("message") {
			r.define(global{"message", soap.QName{Space: root.attr("targetNamespace"), Local: message.attr("name")}}, message)
		}
		for _, types := range root.children("types") {
			for _, schema := range types.children("schema") {
				r.add(ctx, schema.Element, document.Location, "")
			}
		}
	}
	return set
}

func isSchema(el *etree.Element) bool { return el.Tag == "schema" && el.NamespaceURI() == xsNS }

func (r *reader) add(ctx context.Context, el *etree.Element, location, includer string) {
	if !isSchema(el) {
		return
	}
	root := definition{Element: el}
	root.file = &file{space: root.attr("targetNamespace"), elementForm: root.attr("elementFormDefault"), attributeForm: root.attr("attributeFormDefault")}
	if root.file.space == "" {
		root.file.space, root.file.adopted = includer, true
	}
	for _, d := range root.children() {
		switch d.Tag {
		case "import":
			r.follow(ctx, location, d.attr("schemaLocation"), "")
		case "include":
			r.follow(ctx, location, d.attr("schemaLocation"), root.file.space)
		case "redefine", "override":
			r.Unread = append(r.Unread, Unread{d.attr("schemaLocation"), errors.New(d.Tag + " is not supported")})
		case "complexType", "simpleType":
			if r.define(global{"type", d.name()}, d) {
				base := d.derivation().reference("base")
				r.derived[base] = append(r.derived[base], d)
			}
		default:
			if r.define(global{d.Tag, d.name()}, d) && d.attr("substitutionGroup") != "" {
				head := d.reference("substitutionGroup")
				r.substitutes[head] = append(r.substitutes[head], d)
			}
		}
	}
}

// define keeps the first definition of a name, and reports whether d is that.
func (r *reader) define(key global, d definition) bool {
	if r.globals[key].exists() {
		return false
	}
	r.globals[key] = d
	return true
}

func (r *reader) follow(ctx context.Context, base, reference, includer string) {
	location := reference
	if u, err := url.Parse(base); err == nil {
		if resolved, err := u.Parse(reference); err == nil {
			location = resolved.String()
		}
	}
	key := [2]string{location, includer}
	if reference == "" || r.seen[key] || len(r.seen) >= maxImports {
		return
	}
	r.seen[key] = true
	root, err := r.parse(ctx, location)
	if err != nil {
		r.Unread = append(r.Unread, Unread{location, err})
		return
	}
	r.add(ctx, root, location, includer)
}

func (r *reader) parse(ctx context.Context, location string) (*etree.Element, error) {
	data, err := r.load(ctx, location)
	if err != nil {
		return nil, err
	}
	if data, err = xmlscan.ToUTF8(data, "", maxDocument); err != nil {
		return nil, err
	}
	root, err := xmlscan.ParseTree(data, xmlscan.Limits{Depth: 128, Attributes: 256, Namespaces: 256, Declaration: 2048})
	if err == nil && !isSchema(root) {
		return nil, errors.New("it is not an XML Schema")
	}
	return root, err
}

func (d definition) exists() bool { return d.Element != nil }

// lookup finds an unqualified attribute, where etree would take any prefix.
func (d definition) lookup(key string) (value string, found bool) {
	if d.exists() {
		for _, a := range d.Attr {
			if a.Space == "" && a.Key == key {
				return a.Value, true
			}
		}
	}
	return "", false
}

func (d definition) attr(key string) string {
	value, _ := d.lookup(key)
	return strings.TrimSpace(value)
}

func (d definition) is(key string) bool { return d.attr(key) == "true" || d.attr(key) == "1" }

// name is that of a global definition.
func (d definition) name() soap.QName { return soap.QName{Space: d.file.space, Local: d.attr("name")} }

// reference reads an attribute that holds a QName. It is zero if there is none.
func (d definition) reference(key string) soap.QName { return d.resolve(d.attr(key)) }

func (d definition) resolve(value string) soap.QName {
	if value == "" {
		return soap.QName{}
	}
	prefix, local, prefixed := strings.Cut(value, ":")
	if !prefixed {
		prefix, local = "", value
	}
	space := spaceOf(d.Element, prefix)
	if space == "" && d.file.adopted {
		space = d.file.space
	}
	return soap.QName{Space: space, Local: local}
}

func spaceOf(el *etree.Element, prefix string) string {
	if prefix == "xml" {
		return xmlscan.XMLNamespace
	}
	for ; el != nil; el = el.Parent() {
		for _, a := range el.Attr {
			if a.Space == "xmlns" && a.Key == prefix || prefix == "" && a.Space == "" && a.Key == "xmlns" {
				return a.Value
			}
		}
	}
	return ""
}

// children returns those with any of the local names, or all if none is given.
func (d definition) children(names ...string) (found []definition) {
	if !d.exists() {
		return nil
	}
	for _, el := range d.ChildElements() {
		if len(names) == 0 || slices.Contains(names, el.Tag) {
			found = append(found, definition{el, d.file})
		}
	}
	return found
}

func (d definition) child(names ...string) definition {
	if found := d.children(names...); len(found) > 0 {
		return found[0]
	}
	return definition{}
}

// derivation returns the extension or restriction of a complex type, if it has one.
func (d definition) derivation() definition {
	return d.child("simpleContent", "complexContent").child("extension", "restriction")
}
