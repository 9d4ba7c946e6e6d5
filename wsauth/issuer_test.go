package wsauth_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func TestOneNameOfTwoIssuersIsTwoCallers(t *testing.T) {
	annOfA := func() *wsauth.Subject {
		s := &wsauth.Subject{}
		s.SetCaller(saml.Principal{Issuer: "a", NameID: "ann"})
		s.AddPrincipals(wsauth.Group("admin"), wsauth.Role("boss"), wsauth.IncompleteGroups{})
		return s
	}
	for name, c := range map[string]struct {
		change func(*wsauth.Subject)
		issuer string
		same   bool
	}{
		"same issuer":    {func(s *wsauth.Subject) { s.SetCaller(saml.Principal{Issuer: "a", NameID: "ann", Format: "f"}) }, "a", true},
		"bare name":      {func(s *wsauth.Subject) { s.SetCaller(wsauth.User("ann")) }, "a", true},
		"another issuer": {func(s *wsauth.Subject) { s.SetCaller(saml.Principal{Issuer: "b", NameID: "ann"}) }, "b", false},
		"added issuer":   {func(s *wsauth.Subject) { s.AddPrincipals(wsauth.Issuer("b")) }, "b", false},
		"another name":   {func(s *wsauth.Subject) { s.SetCaller(wsauth.User("bob")) }, "", false},
		"nobody":         {func(s *wsauth.Subject) { s.SetCaller(nil) }, "", false},
	} {
		s := annOfA()
		c.change(s)
		assert.Equal(t, c.issuer, s.Issuer(), name)
		assert.Equal(t, []bool{c.same, c.same, c.same}, []bool{s.InRole("admin"), s.InRole("boss"), s.GroupsIncomplete()}, name)
	}
}
