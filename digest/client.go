package digest

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/wsauth"
)

// Client is the module that answers Digest challenges. It sends a request again
// only when a challenge says that it did not run.
type Client struct {
	// User is the name. If it is empty, a [wsauth.NameCallback] asks for it.
	User string
	// Password is never sent, printed or marshaled. If it is empty, a
	// [wsauth.PasswordCallback] asks for it.
	Password string `json:"-"`
	// Realm is the only realm to answer for. Empty accepts the server's.
	Realm string
	// Mutual withholds every response that does not prove that the server
	// knows the password, with [wsauth.ErrServerNotAuthenticated]. The request
	// has been sent by then. A client without a nonce opens with InitChallenge,
	// so that operations which are open to all are proven too.
	Mutual bool
	// InitChallenge asks for the first nonce, where by default a request
	// without credentials provokes it. With Mutual and a Realm it also asks
	// for an early proof, which is checked if the server gives one.
	InitChallenge bool
	// Algorithms lists what is accepted; the first is proposed. Empty means
	// MD5, SHA1 and SHA256; for TR064 it means MD5.
	Algorithms []Algorithm
	// Dialect defaults to Draft.
	Dialect Dialect
	// Namespace is one of the soap-authentication.org namespaces in use. Empty
	// means that of the server's challenge, and until then the dialect's.
	Namespace string
	// SecretCase is the case in which the inner secret is hashed. Zero means
	// upper case for Draft and lower case for TR064.
	SecretCase HexCase
}

// Format keeps the password out of printed values.
func (c Client) Format(f fmt.State, _ rune) { _, _ = fmt.Fprintf(f, "digest.Client(%s)", c.User) }

// Initialize implements [wsauth.ClientAuthModule]. A response policy that
// requires [wsauth.AuthenticateSender] turns Mutual on.
func (c *Client) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	config.Environment = config.WithDefaults()
	request, response := config.RequestPolicy, config.ResponsePolicy
	asksProof := c.Mutual || response.Requires(wsauth.AuthenticateSender)
	algorithms, err := chooseAlgorithms(c.Algorithms, c.Dialect)
	if err == nil {
		err = c.check(config, asksProof)
	}
	if err != nil {
		return nil, fmt.Errorf("digest.Client: %w", err)
	}
	return &clientAuth{
		credentials:  &authheader.Credentials{User: c.User, Password: c.Password, Handler: config.Handler},
		realm:        c.Realm,
		namespace:    c.Namespace,
		algorithms:   algorithms,
		dialect:      c.Dialect,
		secretCase:   cmp.Or(c.SecretCase, c.Dialect.hexCase()),
		policy:       request,
		opens:        c.InitChallenge || asksProof || c.Dialect == TR064 && request.IsMandatory(),
		asksProof:    asksProof,
		asksEarly:    asksProof && c.InitChallenge,
		demandsProof: c.Mutual || asksProof && response.IsMandatory(),
	}, nil
}

func (c *Client) check(config wsauth.ModuleConfig, asksProof bool) error {
	if err := c.Dialect.check(); err != nil {
		return err
	}
	if err := authheader.CheckConfig(config); err != nil {
		return err
	}
	if err := authheader.CheckNamespace(c.Namespace); err != nil {
		return err
	}
	if err := authheader.CheckText("User", c.User); err != nil {
		return err
	}
	if err := authheader.CheckText("Realm", c.Realm); err != nil {
		return err
	}
	switch {
	case c.SecretCase < 0 || c.SecretCase > LowerCase:
		return fmt.Errorf("unknown SecretCase %d", c.SecretCase)
	case config.ResponsePolicy == nil:
		return errors.New("the module needs a response policy, under which to read challenges")
	case config.RequestPolicy == nil && asksProof:
		return errors.New("mutual authentication needs a request policy")
	}
	return nil
}

// RefusedError is the cause in the [wsauth.AuthError] of a client whose
// credentials were refused. It is a [wsauth.ErrRefused].
type RefusedError struct {
	// Status is the server's code, such as "Unauthenticated.InvalidResponse".
	Status string
	// Realm is the realm that the server named.
	Realm string
}

// Error returns the status and the realm.
func (e *RefusedError) Error() string {
	return fmt.Sprintf("%v with status %.100q in realm %.100q", wsauth.ErrRefused, e.Status, e.Realm)
}

// Unwrap returns [wsauth.ErrRefused].
func (e *RefusedError) Unwrap() error { return wsauth.ErrRefused }
