package wss_test

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	userPassword = "br<o>cc&li"
	orderMessage = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:o="urn:orders"><s:Header>` +
		`<a:To xmlns:a="http://www.w3.org/2005/08/addressing">urn:shop</a:To><o:Tenant>acme</o:Tenant></s:Header>` +
		`<s:Body><o:order><o:item>tea</o:item></o:order></s:Body></s:Envelope>`
)

var tenantHeader = []soap.QName{{Space: "urn:orders", Local: "Tenant"}}

// parties are a client and a server that agree on the request's actions.
type parties struct {
	client wss.Client
	server wss.Server
	config wsauth.ModuleConfig
	// request takes the place of orderMessage in an exchange.
	request string
}

func newParties(t testing.TB, list string) *parties {
	actions, err := wss.ParseActions(list)
	require.NoError(t, err)
	users, err := identity.NewMemory(identity.User{Name: "alice", Password: userPassword})
	require.NoError(t, err)
	pki, now := testpki.Shared(), time.Now()
	return &parties{
		client: wss.Client{
			User: "alice", Password: userPassword, Key: pki.Client.Pair(), Trust: pki.CA.Trust(),
			Send: wss.Send{Actions: actions, Recipient: pki.Server.Cert},
		},
		server: wss.Server{Key: pki.Server.Pair(), Trust: pki.Client.Trust(), Require: wss.Require{Actions: actions}},
		config: wsauth.ModuleConfig{
			Environment:   wsauth.Environment{Handler: identity.CallbackHandler(users), Logger: slog.New(slog.DiscardHandler), Now: func() time.Time { return now }}.WithDefaults(),
			RequestPolicy: &wsauth.MessagePolicy{}, ResponsePolicy: &wsauth.MessagePolicy{},
		},
	}
}

func parseMessage(t testing.TB, text string) *soap.Message {
	m, err := soap.Parse([]byte(text))
	require.NoError(t, err)
	return m
}

func (p *parties) clientAuth(t testing.TB) wsauth.ClientAuth {
	auth, err := p.client.Initialize(p.config)
	require.NoError(t, err)
	return auth
}

func (p *parties) serverAuth(t testing.TB) wsauth.ServerAuth {
	auth, err := p.server.Initialize(p.config)
	require.NoError(t, err)
	return auth
}

func (p *parties) secure(t testing.TB, text string) string {
	info := &wsauth.MessageInfo{Request: parseMessage(t, text)}
	_, err := p.clientAuth(t).SecureRequest(context.Background(), info, nil)
	require.NoError(t, err)
	return string(info.Request.Bytes())
}

func (p *parties) validate(t testing.TB, text string) (*soap.Message, *wsauth.Subject, error) {
	info, subject := &wsauth.MessageInfo{Request: parseMessage(t, text)}, new(wsauth.Subject)
	_, err := p.serverAuth(t).ValidateRequest(context.Background(), info, subject, nil)
	return info.Request, subject, err
}
