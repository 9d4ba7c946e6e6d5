package authflags

import (
	"cmp"
	"os"

	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/pages"
	"github.com/soapauth/soapauth/internal/setup"
)

const clientSecretVariable = "SOAPAUTH_OIDC_CLIENT_SECRET" //nolint:gosec // It is the name, not the secret.

// OIDC holds the flags that name an OpenID Connect provider.
type OIDC struct {
	issuer, clientID, nameClaim string
	scopes                      []string
}

// Register adds the flags to set.
func (o *OIDC) Register(set *pflag.FlagSet) {
	set.StringVar(&o.issuer, "oidc-issuer", "", "log browsers in at the OpenID Connect provider with this `URL`")
	set.StringVar(&o.clientID, "oidc-client-id", "", "the client's `ID` there; its secret is $"+clientSecretVariable)
	set.StringVar(&o.nameClaim, "oidc-name-claim", "", "name the caller by this `CLAIM`, such as sub or email (default preferred_username)")
	set.StringSliceVar(&o.scopes, "oidc-scopes", nil, "ask for openid and this comma `LIST` of scopes (default email,profile)")
}

// Given reports whether any of the flags is set.
func (o *OIDC) Given() bool {
	return o.issuer != "" || o.clientID != "" || o.nameClaim != "" || len(o.scopes) > 0
}

// Describe returns the mechanism, with its callback and logout page in the folder
// base. origin is the scheme and host that browsers use; "" takes each request's.
func (o *OIDC) Describe(origin, base string) (setup.Map, error) {
	if o.issuer == "" || o.clientID == "" || os.Getenv(clientSecretVariable) == "" {
		return nil, command.Usagef("OpenID Connect needs --oidc-issuer, --oidc-client-id and $%s", clientSecretVariable)
	}
	base = cmp.Or(origin, "${baseURL}") + base
	return setup.Map{oidcAuth: setup.Map{
		"provider-uri": setup.From(o.issuer, "--oidc-issuer"), "client-id": o.clientID, "client-secret": reference("", clientSecretVariable),
		"redirect-uri": base + "/callback", "redirect-to-original-resource": true,
		"caller-name-claim": setup.From(o.nameClaim, "--oidc-name-claim"), "scopes": setup.From(o.scopes, "--oidc-scopes"),
		"token-auto-refresh": true, "logout": setup.Map{"redirect-uri": base + pages.Logout},
	}}, nil
}
