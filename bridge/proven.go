package bridge

import (
	"context"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

// errNoPassword is a refusal too, for the module that passes it on.
var errNoPassword = fmt.Errorf("%w: %w: the caller was proved without a password; have the login module use bridge.CallerCallback",
	wsauth.ErrInvalidCredentials, wsauth.ErrUnsupportedCallback)

// proven is the credential of a caller whom the mechanism has checked itself.
type proven struct{ subject *wsauth.Subject }

func (p proven) ClaimedName() string { return p.subject.Name() }

// admit runs the login modules for a proven caller. There is no guess to count,
// so it does not go through the runtime's throttle.
func (a *serverAuth) admit(ctx context.Context, x *exchange, client *wsauth.Subject) error {
	before, store := client.Clone(), &loginStore{steps: a.steps}
	result, err := store.Validate(ctx, proven{before})
	if errors.Is(err, wsauth.ErrUnavailable) {
		return err
	}
	if err != nil {
		return fmt.Errorf("%w: a login module: %w", wsauth.ErrUnavailable, err)
	}
	if result.Status != identity.Valid {
		return &wsauth.AuthError{Cause: fmt.Errorf("%w: the login modules refused %.200q: %w", wsauth.ErrInvalidCredentials, client.Name(), result.Cause)}
	}
	x.logins = append(x.logins, store.login)
	client.AddPrincipals(wsauth.PrincipalsOf[wsauth.Principal](store.login.subject)...)
	x.transfer(store.login, before, client)
	return nil
}
