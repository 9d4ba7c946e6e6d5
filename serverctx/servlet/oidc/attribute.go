package oidc

import (
	"maps"
	"time"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/base/claimtext"
)

// carrier binds the claims of the ID token and of userinfo to the caller, until
// the ID token expires.
type carrier struct{ *Context }

func (c carrier) Name() string { return c.login.Name }

func (c carrier) Attribute(key string) (attribute.Attribute, bool) {
	identity, claims := c.IdentityClaims(), Claims{}
	maps.Copy(claims, c.UserInfo())
	maps.Copy(claims, identity)
	values := claimtext.Values(claims, key)
	expires, _ := identity["exp"].(float64)
	return attribute.Attribute{
		Entity: c.Name(), Name: key, Values: values, Issuer: identity.String("iss"), Expires: time.Unix(int64(expires), 0),
	}, len(values) > 0
}
