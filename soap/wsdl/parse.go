package wsdl

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

// Parse reads a WSDL and its imports, each once: at most 64 documents, of 32 MiB
// together. Bindings to plain HTTP are passed over.
func Parse(ctx context.Context, data []byte, o Options) (*Definitions, error) {
	r := &reader{
		loader: o.Loader, seen: map[string]bool{o.Location: true, resolve("", o.Location): true},
		named: map[component]*etree.Element{}, abstract: map[component][]*etree.Element{}, declared: map[string]bool{},
		policies: map[component]int{},
	}
	err := r.read(ctx, o.Location, data)
	if err == nil {
		err = r.readBindings()
	}
	if err != nil {
		return nil, fmt.Errorf("wsdl: %w", err)
	}
	return &r.defs, nil
}

type component struct {
	kind string
	name soap.QName
}

type reader struct {
	defs   Definitions
	loader Loader
	seen   map[string]bool
	named  map[component]*etree.Element
	// policies counts those that are attached within each of named.
	policies map[component]int
	// abstract holds the operations of portTypes, with their names for a kind.
	abstract           map[component][]*etree.Element
	declared           map[string]bool // the names of those operations
	bindings, services []*etree.Element
	size, operations   int
}

func (r *reader) read(ctx context.Context, location string, data []byte) error {
	if r.size += len(data); r.size > maxBytes {
		return xmlscan.TooLarge("the WSDL", maxBytes)
	}
	data, err := xmlscan.ToUTF8(data, "", maxBytes)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	root, err := xmlscan.ParseTree(data, xmlscan.Limits{Depth: 256, Attributes: 1024, Namespaces: 1024, Declaration: 2048})
	if err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	if err := checkShape(root, 0); err != nil {
		return err
	}
	r.defs.Documents = append(r.defs.Documents, Document{location, root})
	switch {
	case is(root, wsdlNS, "definitions"):
	case len(r.defs.Documents) > 1 && (root.Tag == "schema" || root.Tag == "Policy"):
		return nil
	case root.Tag == "description":
		return fmt.Errorf("%w: this is WSDL 2.0, and only WSDL 1.1 is read", ErrInvalid)
	default:
		return fmt.Errorf("%w: the root element is %.100q, not the definitions of WSDL 1.1", ErrInvalid, root.Tag)
	}
	if err := r.index(root); err != nil {
		return err
	}
	for _, el := range children(root, "import") {
		if err := r.follow(ctx, location, attr(el, "location")); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) follow(ctx context.Context, base, reference string) error {
	location := resolve(base, reference)
	if reference == "" || r.seen[location] {
		return nil
	}
	r.seen[location] = true
	if len(r.defs.Documents)+len(r.defs.Missing) >= maxDocuments {
		return fmt.Errorf("%w: more than %d documents", soap.ErrLimit, maxDocuments)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	var data []byte
	err := fs.ErrNotExist
	if r.loader != nil {
		data, err = r.loader(ctx, location)
	}
	if errors.Is(err, fs.ErrNotExist) {
		r.defs.Missing = append(r.defs.Missing, location)
		return nil
	}
	if err == nil {
		err = r.read(ctx, location, data)
	}
	if err != nil {
		return fmt.Errorf("import %.200q: %w", reference, err)
	}
	return nil
}

// resolve treats base as a URL if it has a host, and otherwise as a file path.
// So a document from the network never names a local path by a relative one.
func resolve(base, reference string) string {
	if u, err := url.Parse(base); err == nil && strings.Contains(base, "://") {
		if resolved, err := u.Parse(reference); err == nil {
			return resolved.String()
		}
		return u.Scheme + "://" + u.Host + "/" + url.PathEscape(reference)
	}
	if u, err := url.Parse(reference); err == nil && len(u.Scheme) > 1 || filepath.IsAbs(reference) {
		return reference
	}
	return filepath.Join(filepath.Dir(base), filepath.FromSlash(reference))
}

func (r *reader) index(root *etree.Element) error {
	defined := map[string][]*etree.Element{}
	for _, kind := range []string{"message", "portType", "binding"} {
		for _, el := range children(root, kind) {
			key := component{kind, nameOf(el)}
			switch first := r.named[key]; {
			case first == nil:
				r.named[key], r.policies[key] = el, countPolicies(el)
				defined[kind] = append(defined[kind], el)
			case first.Parent() != root && countPolicies(el) > r.policies[key]:
				return fmt.Errorf("%w: the %s %.200q is defined twice, and the first definition lacks policies that this one has", ErrInvalid, kind, key.name.Local)
			case first.Parent() != root:
				r.defs.Redefined = append(r.defs.Redefined, key.name)
			case kind != "binding" || !isCopy(first, el): // WSDL 1.1 §2.1.1
				return fmt.Errorf("%w: the %s %.200q is defined twice", ErrInvalid, kind, key.name.Local)
			}
		}
	}
	for _, portType := range defined["portType"] {
		for _, op := range children(portType, "operation") {
			r.declared[attr(op, "name")] = true
			key := component{attr(op, "name"), nameOf(portType)}
			if r.abstract[key] = append(r.abstract[key], op); len(r.abstract[key]) > maxDocuments {
				return fmt.Errorf("%w: too many operations are called %.200q", soap.ErrLimit, key.kind)
			}
		}
	}
	r.bindings = append(r.bindings, defined["binding"]...)
	r.services = append(r.services, children(root, "service")...)
	return nil
}
