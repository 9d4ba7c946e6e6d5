package config

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/alternatives"
	"github.com/soapauth/soapauth/internal/base/confined"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

// maxWSDLRead is one more than package wsdl accepts.
const maxWSDLRead = 32<<20 + 1

// A contract is an application's wsdl. Its binding is nil if there is none, or a fault.
type contract struct {
	at value
	setup.WSDL
	// binding is the first of Bindings, which gives the operations.
	binding *wsdl.Binding
	// followed is set once a module policy has read it.
	followed bool
}

// checkIgnored refuses assertions that are ignored where no policy is read.
func (c contract) checkIgnored() {
	if len(c.Reader.IgnoreAssertions) > 0 && !c.followed {
		c.at.faultf("ignoring an assertion has no effect without policy in require or send")
	}
}

func readContract(v value) contract {
	c, sound := contract{at: v}, v.r.watch()
	if known, ok := loaded[setup.WSDL](v); ok {
		return contract{at: v, WSDL: known, binding: known.Bindings[0]}
	}
	var path string
	names := []string{""}
	ignore := func(v value) {
		for _, item := range v.items() {
			name, _ := item.qname()
			c.Reader.IgnoreAssertions = append(c.Reader.IgnoreAssertions, name)
		}
	}
	v.decodeShort("file", fields{"binding": &names, "ignore-assertions": ignore, "file": func(v value) {
		path = v.path()
		if v.isScalar() && schemePattern.MatchString(v.node.Value) {
			v.faultf("%s must be a local file; download the WSDL first", v.label)
		}
	}})
	if !sound() {
		return c
	}
	data, err := readWSDL(os.Open(path))
	if err == nil {
		c.Definitions, err = wsdl.Parse(context.Background(), data, wsdl.Options{Location: path, Loader: importsFrom(filepath.Dir(path))})
	}
	if !v.check(err) {
		return c
	}
	for _, name := range names {
		binding, err := c.Definitions.Binding(name)
		if !v.check(err) {
			return c
		}
		c.Bindings = append(c.Bindings, binding)
	}
	switch first := c.Bindings[0]; {
	case len(first.Operations) == 0:
		v.faultf("the binding %s has no operations", first.Name.Local)
	case len(c.Bindings) > 1 && !setup.AreTwins(c.WSDL):
		v.faultf("binding takes one name, or two whose bindings differ only in their SOAP version")
	default:
		c.binding = first
	}
	return c
}

// importsFrom stays within folder, since the WSDL's author names the imports.
func importsFrom(folder string) wsdl.Loader {
	return func(_ context.Context, location string) ([]byte, error) {
		file, err := confined.Open(folder, location)
		if errors.Is(err, confined.ErrOutside) {
			return nil, fs.ErrNotExist
		}
		return readWSDL(file, err)
	}
}

func readWSDL(file *os.File, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxWSDLRead))
}

// element returns that of the operation which a key names: by its element, or
// without a namespace by the operation's name or else the element's.
func (c contract) element(key value, name soap.QName, qualified bool) soap.QName {
	byName, byLocal := map[string][]soap.QName{}, map[string][]soap.QName{}
	for _, op := range c.binding.Operations {
		switch {
		case op.ElementUnknown && op.Name == name.Local:
			c.lacksElement(op)
			return name
		case op.ElementUnknown:
		case qualified && op.Element == name:
			return name
		default:
			byName[op.Name], byLocal[op.Element.Local] = append(byName[op.Name], op.Element), append(byLocal[op.Element.Local], op.Element)
		}
	}
	found := slices.Compact(slices.Concat(byName[name.Local], byLocal[name.Local]))
	switch {
	case qualified:
		key.faultf("no operation of the WSDL has the Body element %v", name)
	case len(found) == 0:
		key.unknown("operation", name.Local, slices.Collect(maps.Keys(byName)))
	case len(found) > 1:
		key.faultf("%s fits several operations of the WSDL; name its element, as in \"%v\"", name.Local, found[0])
	default:
		return found[0]
	}
	return name
}

func (c contract) lacksElement(op *wsdl.Operation) {
	c.at.faultf("the WSDL does not give the Body element of %s; imports are read only from its folder and below, and these are missing: %.300q",
		op.Name, c.Definitions.Missing)
}

// complete returns the operations of declared, with what listed says of them.
func (c contract) complete(declared []*wsdl.Operation, listed []operation, guarded bool) (all []operation) {
	declared, err := alternatives.Distinct(declared)
	if unknown, ok := errors.AsType[alternatives.UnknownElement](err); ok && guarded {
		c.lacksElement(unknown.Operation)
		return nil
	}
	if err != nil && guarded { // A client needs no rules, so it can do without the others.
		c.at.faultf("%w", err)
		return nil
	}
	for _, d := range declared {
		op := operation{Operation: serverctx.Operation{Name: d.Element}}
		if i := slices.IndexFunc(listed, func(own operation) bool { return own.Name == d.Element }); i >= 0 {
			op = listed[i]
		}
		op.declared, op.Action, op.OneWay = d, cmp.Or(op.Action, alternatives.Action(d)), op.OneWay || d.OneWay
		all = append(all, op)
	}
	return all
}
