package httpauth

import (
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

// Basic checks a name and password in UTF-8 (RFC 7617) against the identity
// store. They cross the network as they are, so serve it over TLS. Its auth
// type is "BASIC".
type Basic struct {
	// Realm tells clients which password to use. It is required.
	Realm string
}

// Initialize implements [wsauth.ServerAuthModule].
func (b *Basic) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(b).Initialize(config)
}

// Start implements [servlet.Starter].
func (b *Basic) Start(env wsauth.Environment) (servlet.Mechanism, error) {
	if err := checkRealm(b.Realm); err != nil {
		return nil, fmt.Errorf("httpauth.Basic: %w", err)
	}
	if err := authheader.CheckStore(env.Handler, nil); err != nil {
		return nil, fmt.Errorf("httpauth.Basic: %w", err)
	}
	return new(*b), nil
}

// ValidateRequest implements [servlet.Mechanism].
func (b *Basic) ValidateRequest(c *servlet.MessageContext) (servlet.Status, error) {
	if vouchAgain(c, basicType) {
		return servlet.Success, nil
	}
	password, err := passwordOf(c)
	if staysAnonymous(c, err) {
		return servlet.NotDone, nil
	}
	if err == nil {
		if err := c.CheckOrigin(); err != nil {
			return 0, err
		}
		if err = c.Validate(password); err == nil {
			return admit(c, basicType), nil
		}
		if !verdict.RefusesCredential(err) {
			return 0, err
		}
	}
	return c.Unauthorized(err, "Basic realm="+httpchallenge.Quote(b.Realm)+`, charset="UTF-8"`), nil
}

// passwordOf follows section 2.
func passwordOf(c *servlet.MessageContext) (identity.Password, error) {
	credentials, err := credentialsOf(c.Request(), "Basic")
	if err != nil {
		return identity.Password{}, err
	}
	decoded, err := base64.StdEncoding.DecodeString(credentials.Token68)
	name, password, found := strings.Cut(string(decoded), ":")
	switch {
	case err != nil || !found || name == "":
		return identity.Password{}, fmt.Errorf("%w: not the Base64 of a name, a colon and a password", wsauth.ErrMalformed)
	case !httpchallenge.IsPlainText(string(decoded)):
		return identity.Password{}, fmt.Errorf("%w: the name or password is not UTF-8, or has a control character", wsauth.ErrMalformed)
	}
	return identity.Password{Name: name, Password: password}, nil
}
