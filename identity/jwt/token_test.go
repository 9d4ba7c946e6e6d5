package jwt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/identity/jwt"
)

func TestTheTokenOfACallerWithoutOneIsEmpty(t *testing.T) {
	token := jwt.FromContext(t.Context())
	assert.Nil(t, token)
	_, found := token.Attribute("email")
	for i, value := range []any{
		token.Name(), token.Raw(), token.Issuer(), token.IssuedBy(), token.Subject(), token.ID(),
		token.Audience(), token.Groups(), token.IssuedAt(), token.ExpiresAt(), token.ClaimNames(), found,
	} {
		assert.Empty(t, value, i)
	}
}
