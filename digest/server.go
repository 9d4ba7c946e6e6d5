package digest

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/base/nonce"
	"github.com/soapauth/soapauth/wsauth"
)

const defaultNonceLifetime = time.Minute

// Server is the module that challenges clients and checks their digests, by a
// [wsauth.ProofValidationCallback]. Replicas accept each other's nonces if they
// share the runtime's State and their clocks agree within 30 seconds.
type Server struct {
	// Realm tells clients which password to use, and is part of each user's
	// secret. It is required.
	Realm string
	// Algorithms lists what is accepted; the first is offered. Empty means
	// those of MD5, SHA1 and SHA256, in this order, that the identity store
	// can serve; for TR064 it means MD5.
	Algorithms []Algorithm
	// Dialect defaults to Draft.
	Dialect Dialect
	// NonceLifetime is how long a client has to use a nonce, the upload of its
	// request included. State remembers each spent one about as long. Zero
	// means a minute, at which the default State holds 26,000 calls a second.
	NonceLifetime time.Duration
	// RevealUnknownUsers answers Unauthenticated.InvalidUser as the draft asks,
	// which lets anyone list the users. By default an unknown user looks like
	// a wrong password, and with TR064 always.
	RevealUnknownUsers bool
	// AuthenticateInitChallenge answers the ClientNonce of an InitChallenge as
	// the draft asks, which lets anyone guess a password offline. By default
	// the server proves itself only to a client that has done so.
	AuthenticateInitChallenge bool
}

// Initialize implements [wsauth.ServerAuthModule].
func (s *Server) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	config.Environment = config.WithDefaults()
	algorithms, err := s.check(config)
	if err != nil {
		return nil, fmt.Errorf("digest.Server: %w", err)
	}
	auth := &serverAuth{settings: *s, handler: config.Handler, request: config.RequestPolicy, response: config.ResponsePolicy}
	auth.settings.Algorithms = algorithms
	auth.nonces = nonce.NewIssuer(nonce.Config{
		Mechanism: "digest",
		Realm:     s.Realm,
		Lifetime:  cmp.Or(s.NonceLifetime, defaultNonceLifetime),
		Store:     config.State,
		Now:       config.Now,
	})
	return auth, nil
}

// check returns the algorithms to accept.
func (s *Server) check(config wsauth.ModuleConfig) ([]Algorithm, error) {
	wanted, err := chooseAlgorithms(s.Algorithms, s.Dialect)
	if err != nil {
		return nil, err
	}
	if err := s.Dialect.check(); err != nil {
		return nil, err
	}
	if err := authheader.CheckConfig(config); err != nil {
		return nil, err
	}
	if err := authheader.CheckRealm(s.Realm); err != nil {
		return nil, err
	}
	switch {
	case s.NonceLifetime < 0:
		return nil, errors.New("the NonceLifetime is negative")
	case config.RequestPolicy == nil && config.ResponsePolicy.Requires(wsauth.AuthenticateSender):
		return nil, errors.New("the server proves itself only to clients that do so, which takes a request policy")
	case config.RequestPolicy == nil:
		return wanted, nil
	}
	var served []Algorithm
	var lacking error
	for _, a := range wanted {
		switch err := authheader.CheckStore(config.Handler, new(a.SecretForm(s.Realm))); {
		case err == nil:
			served = append(served, a)
		case len(s.Algorithms) == 0 && errors.Is(err, wsauth.ErrSecretUnavailable):
			lacking = cmp.Or(lacking, err)
		default:
			return nil, err
		}
	}
	if len(served) == 0 {
		return nil, lacking
	}
	return served, nil
}
