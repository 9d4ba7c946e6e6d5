//go:build interop

// Package cxf_test runs WSDL bindings between our library and a live Apache CXF.
package cxf_test

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

const (
	wsdlNS = "http://schemas.xmlsoap.org/wsdl/"
	// nowhere replaces the address of every port. Each call is given the real one.
	nowhere = "https://service.invalid/"
)

// A contract is a WSDL file with one binding and one port, as both stacks read it.
type contract struct {
	port        harness.CXFPort
	defs        *wsdl.Definitions
	description policy.Description
	scheme      string
}

func (c contract) supported() bool { return len(c.description.Unsupported) == 0 }

func readContract(t *testing.T, file string) contract {
	t.Helper()
	load := func(_ context.Context, location string) ([]byte, error) { return os.ReadFile(location) }
	data, err := os.ReadFile(file)
	require.NoError(t, err)
	defs, err := wsdl.Parse(t.Context(), data, wsdl.Options{Location: file, Loader: load})
	require.NoError(t, err)
	require.Len(t, defs.Bindings, 1)
	binding := defs.Bindings[0]
	c := contract{defs: defs, description: policy.Describe(defs)[0], scheme: "http"}
	c.port = harness.CXFPort{WSDL: file, Service: binding.Ports[0].Service, Name: binding.Ports[0].Name, Version: binding.Version}
	if c.wantsTLS() {
		c.scheme = "https"
	}
	return c
}

func (c contract) wantsTLS() bool {
	for _, group := range c.description.Groups {
		if slices.ContainsFunc(group.Alternatives, func(a policy.Alternative) bool { return a.HTTPS }) {
			return true
		}
	}
	return c.mentions("TransportBinding")
}

// sharesElement reports whether only the action tells op from another operation.
func (c contract) sharesElement(op *wsdl.Operation) bool {
	twin := func(other *wsdl.Operation) bool { return other != op && other.Element == op.Element }
	return slices.ContainsFunc(c.defs.Bindings[0].Operations, twin)
}

// mentions reports whether a policy of the endpoint, or one that it refers to, has an assertion.
func (c contract) mentions(assertion string) bool {
	policies := map[string]*etree.Element{}
	for _, el := range c.defs.Documents[0].Root.FindElements("//Policy[@Id]") {
		policies["#"+el.SelectAttrValue("Id", "")] = el
	}
	var within func(el *etree.Element) bool
	within = func(el *etree.Element) bool {
		if referred := policies[el.SelectAttrValue("URI", "")]; referred != nil {
			return within(referred)
		}
		return el.Tag == assertion || slices.ContainsFunc(el.ChildElements(), within)
	}
	return slices.ContainsFunc(c.defs.Bindings[0].Sources, within)
}

func readXML(t *testing.T, file string) *etree.Document {
	t.Helper()
	doc := etree.NewDocument()
	require.NoError(t, doc.ReadFromFile(file))
	return doc
}

func remove(elements ...*etree.Element) {
	for _, el := range elements {
		el.Parent().RemoveChild(el)
	}
}

// isolate copies a public WSDL with only one of its bindings, and returns the
// copy's path. None of the original's addresses remains: the issuer's becomes sts.
func isolate(t *testing.T, file, binding, sts string) string {
	t.Helper()
	dir, doc := t.TempDir(), readXML(t, file)
	root := doc.Root()
	for _, el := range root.SelectElements("import") {
		name := path.Base(el.SelectAttrValue("location", ""))
		el.CreateAttr("location", name)
		// Only the messages and port types are wanted. What the import imports in
		// turn is the bindings again, or a schema that the corpus lacks.
		imported := readXML(t, findAbove(t, file, name))
		remove(imported.FindElements("//import")...)
		remove(imported.Root().SelectElements("service")...)
		require.NoError(t, imported.WriteToFile(filepath.Join(dir, name)))
	}
	for _, el := range root.FindElements("//Issuer//Address") {
		el.SetText(sts)
	}
	var soapNS string
	for _, el := range root.SelectElements("binding") {
		if el.SelectAttrValue("name", "") == binding {
			soapNS = el.SelectElement("binding").NamespaceURI()
		} else {
			remove(el)
		}
	}
	offer(root, binding, soapNS)
	copied := filepath.Join(dir, "binding.wsdl")
	require.NoError(t, doc.WriteToFile(copied))
	return copied
}

// offer replaces the services by one with a single port for binding. The port
// keeps the policy of the first that the binding had.
func offer(root *etree.Element, binding, soapNS string) {
	var policies []*etree.Element
	for _, old := range root.FindElements("service/port") {
		if name := old.SelectAttrValue("binding", ""); localPart(name) == binding {
			policies = slices.Concat(old.SelectElements("PolicyReference"), old.SelectElements("Policy"))
			break
		}
	}
	remove(root.SelectElements("service")...)

	service := root.CreateElement("service")
	service.CreateAttr("xmlns", wsdlNS)
	service.CreateAttr("xmlns:own", root.SelectAttrValue("targetNamespace", ""))
	service.CreateAttr("name", "Service")
	port := service.CreateElement("port")
	port.CreateAttr("name", "Port")
	port.CreateAttr("binding", "own:"+binding)
	for _, el := range policies {
		port.AddChild(el)
	}
	address := port.CreateElement("address")
	address.CreateAttr("xmlns", soapNS)
	address.CreateAttr("location", nowhere)
}

func localPart(name string) string { return name[strings.IndexByte(name, ':')+1:] }

// findAbove returns the file of that name which lies beside from, or nearest above it.
func findAbove(t *testing.T, from, name string) string {
	t.Helper()
	for dir := filepath.Dir(from); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
			return filepath.Join(dir, name)
		}
	}
	require.FailNow(t, "missing import", "%s imports %s", from, name)
	return ""
}
