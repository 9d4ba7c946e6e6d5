package authheader

import (
	"context"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/wsauth"
)

// CheckConfig refuses a layer or policy that a password can't serve.
func CheckConfig(c wsauth.ModuleConfig) error {
	if c.Layer != wsauth.LayerSOAP {
		return fmt.Errorf("the module serves the %s layer, not %s", wsauth.LayerSOAP, c.Layer)
	}
	for _, policy := range []*wsauth.MessagePolicy{c.RequestPolicy, c.ResponsePolicy} {
		if policy == nil {
			continue
		}
		for _, target := range policy.Targets {
			if target.Protection != wsauth.AuthenticateSender {
				return fmt.Errorf("the module can't provide %s; use WS-Security to sign or encrypt", target.Protection)
			}
		}
	}
	return nil
}

// CheckRealm refuses a realm that a server can't announce.
func CheckRealm(realm string) error {
	if realm == "" {
		return errors.New("the Realm is empty; name the group of users that may call")
	}
	return CheckText("Realm", realm)
}

// CheckStore asks whether the identity store can serve form, or passwords if
// form is nil. A handler that can't tell gets the benefit of the doubt.
func CheckStore(handler wsauth.CallbackHandler, form *wsauth.SecretForm) error {
	err := handler.Handle(context.Background(), &wsauth.StoreCheckCallback{Form: form})
	if errors.Is(err, wsauth.ErrUnsupportedCallback) {
		return nil
	}
	return err
}

// IsRefusal is [verdict.RefusesCredential].
func IsRefusal(err error) bool { return verdict.RefusesCredential(err) }

// Anonymous lets a request without credentials pass an optional policy
// (Jakarta Authentication 4.9.5.3).
func Anonymous(ctx context.Context, handler wsauth.CallbackHandler, client *wsauth.Subject) (wsauth.Status, error) {
	if err := handler.Handle(ctx, &wsauth.CallerPrincipalCallback{Subject: client}); err != nil {
		return 0, err
	}
	return wsauth.Success, nil
}

// Credentials are a client's configured name and password. Callbacks supply
// what is empty. Hold them by pointer, which fmt does not follow in a struct.
type Credentials struct {
	User, Password string
	Handler        wsauth.CallbackHandler
}

// NameFor returns the user's name in realm, which may be unknown.
func (c *Credentials) NameFor(ctx context.Context, realm string) (string, error) {
	if c.User != "" {
		return c.User, nil
	}
	ask := &wsauth.NameCallback{Realm: realm}
	err := c.Handler.Handle(ctx, ask)
	return answer(ask.Name, err, "User", "NameCallback")
}

// PasswordFor returns the password of name in realm.
func (c *Credentials) PasswordFor(ctx context.Context, name, realm string) (string, error) {
	if c.Password != "" {
		return c.Password, nil
	}
	ask := &wsauth.PasswordCallback{Name: name, Realm: realm}
	err := c.Handler.Handle(ctx, ask)
	return answer(ask.Password, err, "Password", "PasswordCallback")
}

func answer(value string, err error, field, callback string) (string, error) {
	if err != nil && !errors.Is(err, wsauth.ErrUnsupportedCallback) {
		return "", fmt.Errorf("asking for the %s: %w", field, err)
	}
	if err != nil || value == "" {
		return "", &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: the client's %s is empty", wsauth.ErrNoCredentials, field),
			Remedy: "set it, or answer the " + callback,
		}
	}
	return value, nil
}

// Rewind readies the request for the answer to a challenge.
func Rewind(ctx context.Context, info *wsauth.MessageInfo) error {
	if info.Rewind == nil {
		return nil
	}
	return info.Rewind(ctx)
}
