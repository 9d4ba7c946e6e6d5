// Package wsdl reads the SOAP bindings of a WSDL 1.1 document: their addresses,
// operations and actions, and the places where policies attach.
//
//	defs, err := wsdl.Parse(ctx, data, wsdl.Options{})
//	binding, err := defs.Binding("") // the only one
//
// It reads no schemas, and fetches nothing unless it is given a [Loader].
package wsdl

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/soap"
)

// Causes of errors, for errors.Is. A document past a bound gives
// [soap.ErrTooLarge] or [soap.ErrLimit].
var (
	// ErrInvalid: the document is no WSDL 1.1, or contradicts itself.
	ErrInvalid = errors.New("invalid WSDL")
	// ErrNoBinding: a name does not select exactly one binding.
	ErrNoBinding = errors.New("no single SOAP binding")
)

// A Loader returns the document at a location, which is already resolved
// against that of the importing document. The location is the WSDL author's
// text: the Loader decides which files and hosts may be reached. An error that
// is an io/fs.ErrNotExist lists the location as missing; any other ends Parse.
type Loader func(ctx context.Context, location string) ([]byte, error)

// Options are the settings of Parse.
type Options struct {
	// Location is the document's URL or file path. If it is empty, relative
	// imports reach the Loader as they are written.
	Location string
	// Loader reads imports. If it is nil, they are listed as missing.
	Loader Loader
}

// Definitions is a WSDL document with those that it imports.
type Definitions struct {
	// Bindings lists the SOAP bindings in document order. A port that has a
	// policy of its own gets an entry of its own.
	Bindings []*Binding
	// Missing lists the locations of the imports that were not read.
	Missing []string
	// Redefined lists the bindings, portTypes and messages that a later document
	// defines again. The first definition counts, so a document overrides its imports.
	Redefined []soap.QName
	// Documents lists what was read, starting with the one given to Parse.
	Documents []Document
}

// Document is one file of a description.
type Document struct {
	// Location is where it came from, and may be empty for the first.
	Location string
	// Root is its root element. It must not be changed.
	Root *etree.Element
}

// Binding is a SOAP binding, with the ports that offer it.
type Binding struct {
	// Name is the binding's name in its target namespace.
	Name soap.QName
	// Version is its version of SOAP.
	Version soap.Version
	// Transport is the URI that names HTTP, or another transport.
	Transport string
	// Ports may be empty.
	Ports []Port
	// Operations lists those that a client can call, in document order.
	Operations []*Operation
	// Sources are the elements whose policies apply to the whole endpoint: the
	// service, port, binding and portType.
	Sources []*etree.Element
}

// Port is one address of a binding.
type Port struct {
	// Service names the service that has the port.
	Service soap.QName
	// Name is the port's name, and Address its URL.
	Name, Address string
}

// Operation is one operation of a binding.
type Operation struct {
	// Name is the operation's name, which need not be that of its Element.
	Name string
	// Element is the first child of a request's Body. It is zero if the Body is
	// empty, or if ElementUnknown is set.
	Element soap.QName
	// ElementUnknown tells that the WSDL, as far as it was read, does not give
	// the Element: usually the portType is in a missing import.
	ElementUnknown bool
	// SOAPAction is the binding's soapAction, and may be empty.
	SOAPAction string
	// OneWay tells that there is no response.
	OneWay bool
	// Input and Output are the request and the response.
	Input, Output Message
	// Faults lists the declared faults.
	Faults []Message
	// Sources are the operation's elements in the binding and the portType.
	Sources []*etree.Element
}

// Message is the input, the output or a fault of an operation.
type Message struct {
	// Action is its WS-Addressing action, stated or by default.
	Action string
	// Detail is the element in a fault's detail, if that is known.
	Detail soap.QName
	// Sources are its elements in the binding and the portType, and its message.
	Sources []*etree.Element
}

// Binding returns the binding that has this local name, or a port of this name
// or address. The empty name selects the only binding.
func (d *Definitions) Binding(name string) (*Binding, error) {
	var byPort, byName []*Binding
	var choices []string
	for _, b := range d.Bindings {
		if slices.ContainsFunc(b.Ports, func(p Port) bool { return name != "" && (p.Name == name || p.Address == name) }) {
			byPort = append(byPort, b)
		}
		if name == "" || name == b.Name.Local || name == b.Name.String() {
			byName = append(byName, b)
		}
		choice := b.Name.Local
		if len(b.Ports) > 0 && b.Ports[0].Name != choice {
			choice += " (port " + b.Ports[0].Name + ")"
		}
		choices = append(choices, choice)
	}
	switch {
	case len(byName) == 1:
		return byName[0], nil
	case len(byPort) == 1:
		return byPort[0], nil
	case len(choices) == 0 && len(d.Missing) > 0:
		return nil, fmt.Errorf("wsdl: %w: there is none, and the imports %q were not read", ErrNoBinding, d.Missing)
	case len(choices) == 0:
		return nil, fmt.Errorf("wsdl: %w: there is none", ErrNoBinding)
	case name == "":
		return nil, fmt.Errorf("wsdl: %w: name one of %s", ErrNoBinding, strings.Join(choices, ", "))
	}
	return nil, fmt.Errorf("wsdl: %w is called %q: name one of %s", ErrNoBinding, name, strings.Join(choices, ", "))
}
