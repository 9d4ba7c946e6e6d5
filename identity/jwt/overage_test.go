package jwt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/wsauth"
)

func TestGroupOverage(t *testing.T) {
	verifier := must(jwt.New(config()))
	for _, c := range []struct {
		claims     object
		incomplete bool
	}{
		{object{"groups": "staff"}, false},
		{object{"groups": "staff", "hasgroups": false, "_claim_names": object{"address": "src1"}}, false},
		{object{"groups": nil, "hasgroups": true}, true},
		{object{"groups": nil, "hasgroups": "true"}, true},
		{object{"groups": "staff", "_claim_names": object{"groups": "src1"}}, true},
	} {
		caller := &wsauth.Subject{}
		check := &identity.CredentialValidationCallback{Subject: caller, Credential: jwt.Credential{Token: sign(c.claims)}}
		require.NoError(t, identity.CallbackHandler(verifier).Handle(t.Context(), check))
		assert.Equal(t, config().Issuer, caller.Issuer())
		assert.Equal(t, c.incomplete, caller.GroupsIncomplete(), c.claims)
		_, found := caller.Caller().(*jwt.Token).Attribute("groups")
		assert.Equal(t, !c.incomplete, found, "part of a list is no attribute")
	}
}
