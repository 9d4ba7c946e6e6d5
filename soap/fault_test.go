package soap_test

import (
	"slices"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
)

func fullFault() *soap.Fault {
	return &soap.Fault{
		Code:     soap.FaultMustUnderstand,
		Subcodes: []soap.QName{{Space: "u", Local: "A"}, {Local: "B"}, {Space: "v", Local: "C"}},
		Reason:   "<a> & \r\n", Role: "urn:role", Node: "urn:node",
		Detail:        []*etree.Element{etree.NewElement("why")},
		NotUnderstood: []soap.QName{{Space: "u", Local: "H"}, {Local: "I"}},
	}
}

func TestFaultRoundTrip12(t *testing.T) {
	want := fullFault()
	got := want.Message(soap.V12).Fault()
	require.Len(t, got.Detail, 1)
	assert.Equal(t, "why", got.Detail[0].Tag)
	got.Detail = want.Detail
	assert.Equal(t, want, got)
	assert.EqualError(t, got, "soap fault: MustUnderstand/A/B/C: <a> & \r\n")
}

func TestFaultCodes11(t *testing.T) {
	for code, want := range map[string]*soap.Fault{
		"s:Client":          {},
		"s:Server":          {Code: soap.FaultReceiver, Reason: "r", Role: "urn:role"},
		"s:VersionMismatch": {Code: soap.FaultVersionMismatch},
		"s:Client.Foo.Bar":  {Subcodes: []soap.QName{{Local: "Foo.Bar"}}},
		"q:Server":          {Subcodes: []soap.QName{{Space: "u", Local: "Server"}}},
	} {
		m := want.Message(soap.V11)
		assert.Contains(t, string(m.Bytes()), "<faultcode>"+code+"</faultcode><faultstring>")
		assert.Equal(t, want, m.Fault())
	}
	outage := &soap.Fault{Code: soap.FaultReceiver, Subcodes: []soap.QName{{Space: "u", Local: "Down"}}}
	assert.Equal(t, soap.FaultReceiver, outage.Message(soap.V11).Fault().Code)
}

func TestSloppyFaultsAreRead(t *testing.T) {
	read := func(v soap.Version, body string) *soap.Fault {
		return mustParse(t, enveloped(v, "<s:Body>"+body+"</s:Body>")).Fault()
	}
	assert.Nil(t, read(soap.V11, "<Fault/><a><s:Fault/></a>"))
	assert.Equal(t, &soap.Fault{}, read(soap.V12, "<s:Fault/>"))
	assert.Equal(t, &soap.Fault{Code: soap.FaultReceiver, Reason: "r"},
		read(soap.V11, "<s:Fault><s:faultcode> soap:Server </s:faultcode><s:faultstring>r</s:faultstring></s:Fault>"))
}

func TestFaultMessageNeverFails(t *testing.T) {
	lossy := etree.NewElement("kept")
	lossy.SetText("\x01")
	deep := etree.NewElement("deep")
	for el, i := deep, 0; i < 300; i++ {
		el = el.CreateElement("deep")
	}
	f := &soap.Fault{
		Code: 99, Reason: "a\x00\xff", Subcodes: []soap.QName{{Local: "<"}},
		Detail:        []*etree.Element{nil, etree.NewElement("p:undeclared"), etree.NewElement("a b"), lossy, deep},
		NotUnderstood: slices.Repeat([]soap.QName{{Local: "H"}}, 100),
	}
	for _, v := range []soap.Version{soap.V11, soap.V12} {
		got := f.Message(v).Fault()
		assert.Equal(t, soap.FaultReceiver, got.Code)
		assert.Equal(t, "a\ufffd\ufffd", got.Reason)
		assert.Empty(t, got.Subcodes)
		require.Len(t, got.Detail, 2)
		assert.Equal(t, "\ufffd", got.Detail[0].Text())
	}
	assert.Len(t, f.Message(soap.V12).Headers(), 64)
}

func TestNotUnderstoodNamesAreResolvedInTheirPlace(t *testing.T) {
	m := mustParse(t, enveloped(soap.V12, `<s:Header xmlns:p="outer"><s:NotUnderstood qname=" p:A "/><s:NotUnderstood xmlns:p="inner" qname="p:B"/>`+
		`<s:NotUnderstood xmlns="default" qname="C"/><s:NotUnderstood qname="unknown:D"/><a><s:NotUnderstood qname="E"/></a></s:Header><s:Body><s:Fault/></s:Body>`))
	assert.Equal(t, []soap.QName{{Space: "outer", Local: "A"}, {Space: "inner", Local: "B"}, {Space: "default", Local: "C"}, {Local: "D"}}, m.Fault().NotUnderstood)
}

func TestChildTellsSiblingsOfOnePrefixApart(t *testing.T) {
	body := mustParse(t, enveloped(soap.V11, `<s:Body xmlns:p="outer"><p:a n="1" xmlns:p="first"/><p:a n="2"/><p:a n="3" xmlns:p="last"/></s:Body>`)).Body()
	for space, want := range map[string]string{"first": "1", "outer": "2", "last": "3"} {
		assert.Equal(t, want, soap.Child(body, soap.QName{Space: space, Local: "a"}).SelectAttrValue("n", ""))
	}
}
