package alternatives

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

func TestMatchPrefersTheElementToTheAction(t *testing.T) {
	element := func(local string) soap.QName { return soap.QName{Space: "urn:t", Local: local} }
	declared := []*wsdl.Operation{
		{Name: "Get", Element: element("Get")},
		{Name: "Lost", ElementUnknown: true, SOAPAction: "urn:lost"},
		{Name: "Add", Element: element("Put"), SOAPAction: "urn:add"},
		{Name: "Replace", Element: element("Put"), SOAPAction: "urn:replace"},
	}
	for _, c := range []struct {
		local, action string
		want          []*wsdl.Operation
	}{
		{"Get", "urn:lost", declared[:1]},
		{"Other", "urn:lost", declared[1:2]},
		{"lostRequest", "", declared[1:2]},
		{"Put", "urn:replace", declared[3:]},
		{"Put", "", declared[2:]},
		{"Other", "urn:add", nil},
	} {
		assert.Equal(t, c.want, Match(declared, element(c.local), c.action), "%s %s", c.local, c.action)
	}
}
