package config

import (
	"cmp"
	"strings"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx/servlet/oidc"
	"github.com/soapauth/soapauth/wsauth"
)

func (a *appBuilder) oidc(v value) wsauth.ServerAuthModule {
	m := &oidc.Mechanism{}
	v.decode(fields{
		"provider-uri": into(&m.ProviderURI, value.httpURL), "metadata": into(&m.Metadata, readProviderMetadata),
		"client-id": &m.ClientID, "client-secret": into(&m.ClientSecret, value.secret),
		"redirect-uri": &m.RedirectURI, "redirect-to-original-resource": &m.RedirectToOriginalResource,

		"scopes": &m.Scopes, "response-type": &m.ResponseType, "response-mode": &m.ResponseMode, "prompt": &m.Prompt, "display": &m.Display,
		"insecure-skip-nonce": &m.InsecureSkipNonce, "state-in-cookie": &m.StateInCookie,
		"extra-parameters": func(v value) {
			m.ExtraParameters = map[string]string{}
			for _, e := range v.entries() {
				m.ExtraParameters[e.name] = e.value.text()
			}
		},

		"caller-name-claim": &m.CallerNameClaim, "caller-groups-claim": &m.CallerGroupsClaim,
		"groups": into(&m.Groups, a.groupProvider), "skip-userinfo": &m.SkipUserInfo,

		"token-auto-refresh": &m.TokenAutoRefresh, "token-min-validity": &m.TokenMinValidity, "clock-skew": &m.ClockSkew,
		"jwks-connect-timeout": &m.JWKSConnectTimeout, "jwks-read-timeout": &m.JWKSReadTimeout,
		"logout": func(v value) {
			l := &m.Logout
			v.decode(fields{
				"notify-provider": &l.NotifyProvider, "redirect-uri": &l.RedirectURI,
				"access-token-expiry": &l.AccessTokenExpiry, "identity-token-expiry": &l.IdentityTokenExpiry,
			})
		},
	}, "client-id", "client-secret")
	discovered := strings.TrimSuffix(m.ProviderURI, "/.well-known/openid-configuration")
	a.noteIssuer(cmp.Or(m.Metadata.Issuer, discovered))
	if m.Metadata.Issuer == "" { // Only the provider knows whether its name ends in a slash.
		bare := strings.TrimSuffix(discovered, "/")
		a.possible.add(bare, bare+"/")
	}
	a.notePasswordless("oidc")
	a.app.logins.Callbacks = append(a.app.logins.Callbacks, setup.Callback{URI: m.RedirectURI, Continues: m.RedirectToOriginalResource})
	return m
}

func readProviderMetadata(v value) (m oidc.Metadata) {
	v.decode(fields{
		"issuer": &m.Issuer, "authorization-endpoint": &m.AuthorizationEndpoint, "token-endpoint": &m.TokenEndpoint,
		"jwks-uri": &m.JWKSURI, "userinfo-endpoint": &m.UserInfoEndpoint, "end-session-endpoint": &m.EndSessionEndpoint,
		"subject-types": &m.SubjectTypes, "response-types": &m.ResponseTypes, "signing-algorithms": &m.SigningAlgorithms,
		"token-auth-methods": &m.TokenAuthMethods, "sends-issuer": &m.SendsIssuer,
	})
	return m
}
