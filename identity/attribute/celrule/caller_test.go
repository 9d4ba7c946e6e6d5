package celrule_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/celrule"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
)

func TestRulesThatReadIncompleteGroups(t *testing.T) {
	attributes := service(new([]attribute.Event))
	when := func(expression string) serverctx.Rule {
		return serverctx.Authenticated().When(must(celrule.Compile(attributes, expression)))
	}
	for _, c := range []struct {
		rule                 serverctx.Rule
		complete, incomplete error
	}{
		{when(`!("contractors" in roles)`), nil, wsauth.ErrIncompleteGroups},
		{when(`"contractors" in .roles || true`), nil, wsauth.ErrIncompleteGroups},
		{when(`roles.all(r, r != "contractors")`), nil, wsauth.ErrIncompleteGroups},
		{when(`caller == "carl" || "x" in roles`), nil, nil},
		{when(`issuer == "a"`), nil, nil},
		{when(`issuer == "b"`), wsauth.ErrForbidden, wsauth.ErrForbidden},
		{serverctx.Roles("staff"), nil, nil},
		{serverctx.Roles("admin"), wsauth.ErrForbidden, wsauth.ErrIncompleteGroups},
	} {
		caller := &wsauth.Subject{}
		caller.SetCaller(wsauth.User("carl"))
		caller.AddPrincipals(wsauth.Issuer("a"), wsauth.Group("staff"))
		ctx := wsauth.WithCaller(t.Context(), caller)
		assert.ErrorIs(t, c.rule.Check(ctx, attribute.Target{}), c.complete, c.rule)
		caller.AddPrincipals(wsauth.IncompleteGroups{})
		err := c.rule.Check(ctx, attribute.Target{})
		assert.ErrorIs(t, err, c.incomplete, c.rule)
		assert.Equal(t, c.incomplete != nil, errors.Is(err, wsauth.ErrForbidden), c.rule)
	}
}
