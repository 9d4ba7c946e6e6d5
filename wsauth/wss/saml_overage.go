package wss

import (
	"slices"

	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Entra ID sends a link in place of a long list of groups. Its roles are never cut.
const (
	entraClaims     = "http://schemas.microsoft.com/claims"
	entraGroupsLink = "groups.link"
	entraRole       = "http://schemas.microsoft.com/ws/2008/06/identity/claims/role"
)

// omitsGroups reports whether the issuer says that it left values out of groupAttribute.
func omitsGroups(a *saml.Assertion, groupAttribute string) bool {
	return groupAttribute != entraRole && slices.ContainsFunc(a.Attributes, func(stated saml.Attribute) bool {
		inVersion11 := stated.NameFormat == entraClaims && stated.Name == entraGroupsLink
		return inVersion11 || stated.Name == entraClaims+"/"+entraGroupsLink
	})
}
