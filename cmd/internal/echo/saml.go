package echo

import (
	"context"

	"github.com/soapauth/soapauth/cmd/internal/claimed"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const samlPath = "/wss/saml"

// anyIssuer accepts the assertions of whoever the server trusts, under any
// name. A wss.Server knows its issuers and audiences beforehand, so each request
// gets one of its own. They share the store of one-time values.
type anyIssuer struct {
	server wss.Server
	realm  string
}

type anyIssuerAuth struct {
	wsauth.ServerAuth // for all but requests
	anyIssuer
	config wsauth.ModuleConfig
}

func (m anyIssuer) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	auth, err := m.accepting(claimed.Assertion{Issuer: m.realm}, m.realm).Initialize(config)
	return anyIssuerAuth{auth, m, config}, err
}

func (m anyIssuer) accepting(assertion claimed.Assertion, url string) *wss.Server {
	m.server.SAML = saml.Validator{
		Issuers: []saml.TrustedIssuer{{Name: assertion.Issuer, Trust: m.server.Trust, Vouchers: m.server.Trust}},
		Methods: []saml.Method{saml.Bearer, saml.SenderVouches, saml.HolderOfKey}, Recipients: []string{url}, AllowAnyAudience: !assertion.Restricted,
	}
	if assertion.Restricted {
		m.server.SAML.Audiences = []string{url, m.realm}
	}
	return &m.server
}

func (a anyIssuerAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	auth, err := a.accepting(claimed.UnsafeRead(info.Request), location(info.HTTPRequest, samlPath)).Initialize(a.config)
	if err != nil {
		return wsauth.SendFailure, err
	}
	return auth.ValidateRequest(ctx, info, client, service)
}

func (a anyIssuerAuth) Traits() wsauth.Traits { return wsauth.TraitsOf(a.ServerAuth) }
