package wsdl_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

func orders(tb testing.TB) string {
	data, err := os.ReadFile("testdata/orders.wsdl")
	require.NoError(tb, err)
	return string(data)
}

func parse(t *testing.T, text string, o wsdl.Options) *wsdl.Definitions {
	t.Helper()
	defs, err := wsdl.Parse(t.Context(), []byte(text), o)
	require.NoError(t, err)
	return defs
}

func document(content string) string {
	return `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:s="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:o="urn:o" targetNamespace="urn:o">` +
		content + `</definitions>`
}

func ExampleParse() {
	data, _ := os.ReadFile("testdata/orders.wsdl")
	defs, err := wsdl.Parse(context.Background(), data, wsdl.Options{})
	if err != nil {
		panic(err)
	}
	binding, _ := defs.Binding("Main")
	for _, op := range binding.Operations {
		fmt.Printf("%s %q %s %t\n", op.Name, op.Element, op.Input.Action, op.OneWay)
	}
	// Output:
	// list "{urn:types}listOrders" urn:list false
	// ping "" urn:ping true
}

func TestBindings(t *testing.T) {
	defs := parse(t, orders(t), wsdl.Options{})
	require.Len(t, defs.Bindings, 3, "the HTTP binding is passed over, and the port with a policy stands alone")
	main, strict, rpc := defs.Bindings[0], defs.Bindings[1], defs.Bindings[2]
	assert.Equal(t, []wsdl.Port{{Service: soap.QName{Space: "http://orders.example/", Local: "Shop"}, Name: "Main", Address: "https://orders.example/main"}}, main.Ports)
	assert.Len(t, main.Sources, 2)
	assert.Len(t, strict.Sources, 4)
	assert.Equal(t, []soap.Version{soap.V11, soap.V12}, []soap.Version{main.Version, rpc.Version})

	list := main.Operations[0]
	assert.Equal(t, "http://orders.example/Orders/listResponse", list.Output.Action)
	require.Len(t, list.Faults, 1)
	assert.Equal(t, "http://orders.example/Orders/list/Fault/closed", list.Faults[0].Action)
	assert.Equal(t, soap.QName{Space: "urn:types", Local: "closed"}, list.Faults[0].Detail)
	assert.Len(t, list.Faults[0].Sources, 3)
	assert.False(t, main.Operations[1].ElementUnknown, "an empty Body is known")
	assert.Equal(t, soap.QName{Space: "urn:rpc", Local: "list"}, rpc.Operations[0].Element)
	assert.Equal(t, "http://orders.example/Orders/listRequest", rpc.Operations[0].Input.Action)

	for name, want := range map[string]*wsdl.Binding{"RPC": rpc, "Strict": strict, "https://orders.example/main": main, "Document": nil, "": nil, "Get": nil} {
		got, err := defs.Binding(name)
		assert.Same(t, want, got, name)
		assert.Equal(t, want == nil, errors.Is(err, wsdl.ErrNoBinding), name)
	}
}

func TestImports(t *testing.T) {
	main := document(`<import location="sub/a.wsdl"/><binding name="B" type="o:P"><s:binding/><operation name="go"><input/><output/></operation></binding>`)
	imported := document(`<import location="../main.wsdl"/><import location="a.wsdl"/><message name="M"><part element="o:run"/></message>
		<portType name="P"><operation name="go"><input message="o:M"/><output message="o:M"/></operation></portType>`)
	for base, want := range map[string]string{
		"https://orders.example/x/main.wsdl": "https://orders.example/x/sub/a.wsdl",
		"./x/main.wsdl":                      filepath.Join("x", "sub", "a.wsdl"),
	} {
		var asked []string
		defs := parse(t, main, wsdl.Options{Location: base, Loader: func(_ context.Context, location string) ([]byte, error) {
			asked = append(asked, location)
			return []byte(imported), nil
		}})
		assert.Equal(t, []string{want}, asked, "a cycle is read once")
		op := defs.Bindings[0].Operations[0]
		assert.Equal(t, "{urn:o}run urn:o:P:goRequest", op.Element.String()+" "+op.Input.Action)
	}

	failing := func(err error) wsdl.Options {
		return wsdl.Options{Loader: func(context.Context, string) ([]byte, error) { return nil, err }}
	}
	for _, o := range []wsdl.Options{{}, failing(fs.ErrNotExist)} {
		defs := parse(t, main, o)
		assert.Equal(t, []string{filepath.Join("sub", "a.wsdl")}, defs.Missing)
		assert.True(t, defs.Bindings[0].Operations[0].ElementUnknown)
		assert.False(t, defs.Bindings[0].Operations[0].OneWay)
	}
	_, err := wsdl.Parse(t.Context(), []byte(main), failing(fs.ErrPermission))
	require.ErrorIs(t, err, fs.ErrPermission)

	endless := document(`<import location="deeper/a.wsdl"/>`)
	_, err = wsdl.Parse(t.Context(), []byte(endless), wsdl.Options{Loader: func(context.Context, string) ([]byte, error) { return []byte(endless), nil }})
	require.ErrorIs(t, err, soap.ErrLimit)
}

func TestRefusals(t *testing.T) {
	for text, cause := range map[string]string{
		`<html/>`: "root element",
		`<description xmlns="http://www.w3.org/ns/wsdl"/>`: "WSDL 2.0",
		`<!DOCTYPE a>` + document(""):                      "DOCTYPE|DTD",
		document(`<message name="M"/><message name="M"/>`): "defined twice",
	} {
		_, err := wsdl.Parse(t.Context(), []byte(text), wsdl.Options{})
		require.ErrorIs(t, err, wsdl.ErrInvalid)
		assert.Regexp(t, cause, err.Error())
	}
}

func TestEncodings(t *testing.T) {
	latin1 := strings.NewReplacer("UTF-8", "ISO-8859-1", "é", "\xe9").Replace(orders(t))
	for _, text := range []string{latin1, "\ufeff" + orders(t), "\r\n" + orders(t)} {
		assert.Len(t, parse(t, text, wsdl.Options{}).Bindings, 3)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(orders(f)))
	f.Add([]byte(document(`<import location="a"/><binding><s:binding/><operation/></binding>`)))
	f.Fuzz(func(t *testing.T, data []byte) {
		defs, err := wsdl.Parse(t.Context(), data, wsdl.Options{Loader: func(context.Context, string) ([]byte, error) { return data, nil }})
		if err != nil {
			return
		}
		for _, b := range defs.Bindings {
			for _, op := range b.Operations {
				require.False(t, op.ElementUnknown && op.Element != soap.QName{})
			}
		}
	})
}

func TestABindingThatIsDefinedTwice(t *testing.T) {
	binding := func(operation string) string {
		return `<binding name="B"><binding xmlns="http://schemas.xmlsoap.org/wsdl/soap/"/><operation name="` + operation + `"/></binding>`
	}
	loader := func(context.Context, string) ([]byte, error) { return []byte(document(binding("imported"))), nil }
	defs, err := wsdl.Parse(t.Context(), []byte(document(`<import location="a"/>`+binding("own")+binding("own"))), wsdl.Options{Loader: loader})
	require.NoError(t, err)
	require.Len(t, defs.Bindings, 1)
	assert.Equal(t, "own", defs.Bindings[0].Operations[0].Name)
	assert.Equal(t, []soap.QName{defs.Bindings[0].Name}, defs.Redefined)

	_, err = wsdl.Parse(t.Context(), []byte(document(binding("one")+binding("another"))), wsdl.Options{})
	require.ErrorContains(t, err, "defined twice")
}

func TestARedefinitionMayNotHideAPolicy(t *testing.T) {
	for _, kind := range []string{"binding", "portType", "message"} {
		bare := `<` + kind + ` name="N"/>`
		for _, attached := range []string{`><Policy xmlns="urn:p"/>`, ` xmlns:p="urn:p" p:PolicyURIs="#a">`, `><operation><PolicyReference xmlns="urn:p"/></operation>`} {
			secured := `<` + kind + ` name="N"` + attached + `</` + kind + `>`
			parse := func(own, imported string) error {
				loader := func(context.Context, string) ([]byte, error) { return []byte(document(imported)), nil }
				_, err := wsdl.Parse(t.Context(), []byte(document(`<import location="a"/>`+own)), wsdl.Options{Loader: loader})
				return err
			}
			require.ErrorContains(t, parse(bare, secured), "lacks policies")
			require.NoError(t, parse(secured, bare))
			require.NoError(t, parse(secured, secured))
		}
	}
}
