package contract

import (
	"context"
	"slices"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/schema"
	"github.com/soapauth/soapauth/internal/auth/alternatives"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

// Schemas reads the WSDL's schemas. Their imports are confined as its own are.
func (c *Contract) Schemas(ctx context.Context) *schema.Set {
	if c.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}
	return schema.Read(ctx, c.defs, c.source.load)
}

// Operations returns the names of all operations, each once, in the WSDL's order.
func (c *Contract) Operations() (names []string) {
	seen := map[string]bool{}
	for _, b := range c.Bindings {
		for _, op := range b.Operations {
			if !seen[op.Name] {
				names = append(names, op.Name)
			}
			seen[op.Name] = true
		}
	}
	return names
}

func (b *Binding) named(name string) []*wsdl.Operation {
	return only(b.Operations, func(op *wsdl.Operation) bool { return op.Name == name })
}

// ForName returns the operation to call, and its binding. The address may be empty.
func (c *Contract) ForName(name, address string) (*Binding, *wsdl.Operation, error) {
	bindings := only(c.Bindings, func(b *Binding) bool { return len(b.named(name)) > 0 })
	if len(bindings) == 0 {
		return nil, nil, command.Usagef("%w", setup.Unknown("operation", name, c.Operations()))
	}
	b, err := choose(bindings, address)
	if err != nil {
		return nil, nil, err
	}
	if len(b.named(name)) > 1 {
		return nil, nil, command.Usagef("several operations are called %q; write the request in a file, and choose one with --action", name)
	}
	return b, b.named(name)[0], nil
}

// ForPrinting is ForName for a request that is not sent. Security then plays no
// part, so any binding will do if all have the same input.
func (c *Contract) ForPrinting(name string) (*Binding, *wsdl.Operation, error) {
	bindings := only(c.Bindings, func(b *Binding) bool { return len(b.named(name)) > 0 })
	differs := func(b *Binding) bool { return b.named(name)[0].Element != bindings[0].named(name)[0].Element }
	if len(bindings) == 0 || slices.ContainsFunc(bindings, differs) {
		return c.ForName(name, "")
	}
	first := Contract{Bindings: narrow(bindings, isSOAP11)[:1]}
	return first.ForName(name, "")
}

// VersionFor returns the SOAP version in which to send a Body element.
func (c *Contract) VersionFor(element soap.QName, action, address string) (soap.Version, error) {
	bindings := only(c.Bindings, func(b *Binding) bool { return len(alternatives.Match(b.Operations, element, action)) > 0 })
	if len(bindings) == 0 {
		return c.Bindings[0].Version, nil // ForCall says what is wrong.
	}
	b, err := choose(bindings, address)
	if err != nil {
		return 0, err
	}
	return b.Version, nil
}

func isSOAP11(b *Binding) bool { return b.Version == soap.V11 }

// choose takes SOAP 1.1 of two bindings that differ only in their version. It
// does not choose among others, since one may be less secure.
func choose(bindings []*Binding, address string) (*Binding, error) {
	bindings = narrow(bindings, at(address))
	if len(bindings) > 1 && !areTwins(bindings) {
		return nil, ambiguous(bindings)
	}
	return narrow(bindings, isSOAP11)[0], nil
}

func areTwins(bindings []*Binding) bool {
	return setup.AreTwins(Describe("", bindings...).Loaded.(setup.WSDL))
}
