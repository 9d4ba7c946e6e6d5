package session

import (
	"context"
	"crypto/tls"
	"errors"
	"sync/atomic"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/accepted"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// Settings are those of an application's Keepers.
type Settings struct {
	Types Types
	Now   func() time.Time
	// Finder is nil if no store can look a caller up.
	Finder identity.CallerFinder
	// AnyPassword tells that Finder answers for every caller who gave a password
	// or a digest, and not only for those whom the Watched store validated.
	AnyPassword bool
}

// A Keeper learns how the caller of one request was admitted, and makes the
// Caller that outlives the request.
type Keeper struct {
	*Settings
	TLS *tls.ConnectionState

	// Earlier is the stored caller that vouched for this request, if any.
	Earlier *Caller
	// PasswordOf names the caller whose password or digest passed, if any.
	PasswordOf string

	login atomic.Pointer[login]
}

// A login is a credential that the application's Users accepted.
type login struct {
	store      identity.Store
	credential identity.Credential
	result     identity.Result
}

type keeperKey struct{}

// WithKeeper returns a context in which KeeperOf finds k.
func WithKeeper(ctx context.Context, k *Keeper) context.Context {
	return context.WithValue(ctx, keeperKey{}, k)
}

// KeeperOf returns the Keeper of a mechanism's context.
func KeeperOf(ctx context.Context) *Keeper {
	k, _ := ctx.Value(keeperKey{}).(*Keeper)
	return k
}

// Watched returns a store that tells the request's Keeper whom users accepts.
func Watched(users identity.Store) identity.Store {
	if secrets, ok := users.(identity.SecretKeeper); ok {
		return struct {
			watched
			identity.SecretKeeper
		}{watched{users}, secrets}
	}
	return watched{users}
}

type watched struct{ users identity.Store }

func (w watched) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	result, err := w.users.Validate(ctx, c)
	if k := KeeperOf(ctx); k != nil && err == nil && result.Status == identity.Valid && result.Caller != nil {
		k.login.Store(&login{w.users, c, result})
	}
	return result, err
}

// Keep returns what is to be stored of s.
func (k *Keeper) Keep(ctx context.Context, s *wsauth.Subject) (Caller, error) {
	c, err := k.Types.callerOf(s)
	if err != nil {
		return Caller{}, err
	}
	c.Until = k.endOf(s.Caller())
	switch l := k.login.Load(); {
	case l != nil && l.result.Caller.Name() == c.Name:
		c.Account, err = k.openAccount(ctx, l)
	case k.AnyPassword && k.PasswordOf == c.Name:
		member, storeID := accepted.Record(c.Name, wsauth.CredentialsOf[accepted.By](s))
		c.Account = &Account{Traced: member != "", Member: member, StoreID: storeID, Groups: c.Groups, Checked: k.Now()}
	case k.Earlier != nil && k.Earlier.Is(s) && c.Until.IsZero():
		c.Account, c.Until = k.Earlier.Account, k.Earlier.Until
	}
	return c, err
}

// endOf returns when the caller's credential stops admitting, or zero.
func (k *Keeper) endOf(caller wsauth.Principal) time.Time {
	if token, ok := caller.(interface{ ExpiresAt() time.Time }); ok {
		return token.ExpiresAt()
	}
	holder, _ := caller.(keys.Principal)
	if holder.Certificate == nil {
		return time.Time{}
	}
	// A TLS client shows its certificate again unasked. Judging it anew finds
	// one that was revoked, or whose authority is no longer trusted.
	shown := k.TLS != nil && len(k.TLS.PeerCertificates) > 0 && k.TLS.PeerCertificates[0].Equal(holder.Certificate)
	if soon := k.Now().Add(RecheckInterval); shown && soon.Before(holder.Certificate.NotAfter) {
		return soon
	}
	return holder.Certificate.NotAfter
}

var errChanged = errors.New("the user was changed during the login")

// openAccount returns nil if the Finder doesn't answer for this caller.
func (k *Keeper) openAccount(ctx context.Context, l *login) (*Account, error) {
	found, err := k.find(ctx, l.result.Caller.Name(), l.result.Groups, l.result.Member)
	if err != nil || found.Status == identity.NotValidated {
		return nil, err
	}
	admitted, account := accountOf(l.result, k.Now()), accountOf(found, k.Now())
	if found.Status == identity.Valid && account.sameRights(admitted) {
		return account, nil
	}
	// Either the user has just been changed, or Validate knows more than
	// FindCaller, as in a store that embeds another. A second check tells which.
	again, err := l.store.Validate(ctx, l.credential)
	switch {
	case err != nil:
		return nil, usersOutage(err)
	case again.Status != identity.Valid || !accountOf(again, k.Now()).sameRights(admitted):
		return nil, &wsauth.AuthError{Cause: errChanged}
	case found.Status != identity.Valid:
		return nil, nil
	}
	return account, nil
}
