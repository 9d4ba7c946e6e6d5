package saml_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func TestGroupsLinkMakesGroupsIncomplete(t *testing.T) {
	const (
		link20 = `<a:Attribute Name="http://schemas.microsoft.com/claims/groups.link"><a:AttributeValue>x</a:AttributeValue></a:Attribute>`
		link11 = `<Attribute AttributeName="groups.link" AttributeNamespace="http://schemas.microsoft.com/claims"><AttributeValue>x</AttributeValue></Attribute>`
	)
	for template, link := range map[string][]string{
		template20: {"</a:AttributeStatement>", link20 + "</a:AttributeStatement>"},
		template11: {"</AttributeStatement>", link11 + "</AttributeStatement>"},
	} {
		caller := newWorld(t, saml.HolderOfKey).accepts(template)
		assert.Equal(t, "sts", caller.Issuer(), "not that of the holder's certificate")
		assert.False(t, caller.GroupsIncomplete())

		w := newWorld(t, saml.HolderOfKey)
		w.before = link
		assert.True(t, w.accepts(template).GroupsIncomplete())

		w = newWorld(t, saml.HolderOfKey)
		w.before, w.server.SAML.Issuers[0].GroupAttribute = link, "http://schemas.microsoft.com/ws/2008/06/identity/claims/role"
		assert.False(t, w.accepts(template).GroupsIncomplete())
	}
}
