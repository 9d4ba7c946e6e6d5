// Package basic sends and checks a name and password in a SOAP header, as in
// section 2 of draft-cunnings-salz-soap-auth-01.
//
// Wrap a client:
//
//	transport, err := clientctx.NewTransport(nil, &basic.Client{User: "admin", Password: password})
//
// Wrap an endpoint:
//
//	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &basic.Server{Realm: "orders"})
//
// The password travels as it is, so the client sends it only over TLS or to
// loopback. Package digest keeps it off the wire.
package basic

import (
	"errors"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/wsauth"
)

// The header entries (section 2.2).
const (
	authEntry      = "BasicAuth"
	challengeEntry = "BasicChallenge"
)

func checkConfig(c wsauth.ModuleConfig) error {
	if c.ResponsePolicy.Requires(wsauth.AuthenticateSender) {
		return errors.New("the module can't authenticate a server; use mutual Digest")
	}
	return authheader.CheckConfig(c)
}
