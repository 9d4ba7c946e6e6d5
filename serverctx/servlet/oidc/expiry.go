package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

var errNoRefreshToken = fmt.Errorf("oidc: a token has %w, and there is no refresh token; the scope offline_access may bring one", wsauth.ErrExpired)

// resume applies Jakarta Security, section 2.4.4.3, "Token Expiration".
func (rp *relyingParty) resume(c *servlet.MessageContext, l *login) (servlet.Status, error) {
	current := l
	var err error
	switch access, identity := rp.expired(l); {
	case rp.settings.TokenAutoRefresh && (access || identity):
		current, err = rp.renewOnce(c, l)
	case access && rp.settings.Logout.AccessTokenExpiry:
		err = fmt.Errorf("oidc: the access token has %w", wsauth.ErrExpired)
	case identity && rp.settings.Logout.IdentityTokenExpiry:
		err = fmt.Errorf("oidc: the ID token has %w", wsauth.ErrExpired)
	}
	if err == nil {
		err = rp.recheckGroups(c, current)
	}
	switch {
	case err == nil:
		return rp.establish(c, current), rp.replay(c, l)
	case isProtocolRefusal(err) || errors.Is(err, wsauth.ErrExpired):
		return rp.expel(c, l, err)
	case !c.Protected():
		// Open pages, logout included, must still work while the provider is down.
		c.Environment().Logger.WarnContext(c.Context(), "serving an open page without its caller", "cause", err)
		return servlet.NotDone, nil
	}
	return 0, err
}

func (rp *relyingParty) expired(l *login) (access, identity bool) {
	now, margin := rp.now(), rp.settings.TokenMinValidity
	if life := l.AccessExpiry.Sub(l.Received); life <= margin {
		margin = life / 2 // or else every request would refresh
	}
	return !l.AccessExpiry.IsZero() && !now.Add(margin).Before(l.AccessExpiry), !now.Before(l.IDExpiry)
}

// renewOnce lets one request refresh, on whichever replica, while the others
// wait for its result: a provider may take a second use of a token for theft.
func (rp *relyingParty) renewOnce(c *servlet.MessageContext, stale *login) (*login, error) {
	lock := rp.key("refresh", c.Session().Key)
	patience, cancel := context.WithTimeout(c.Context(), refreshWait)
	defer cancel()
	for {
		if l, done, err := rp.tryRenewal(c, lock, stale); done {
			return l, err
		}
		select {
		case <-patience.Done():
			return nil, unavailable("waiting for another request's refresh", patience.Err())
		case <-time.After(refreshPoll):
		}
	}
}

func (rp *relyingParty) tryRenewal(c *servlet.MessageContext, lock string, stale *login) (l *login, done bool, err error) {
	// A browser that hangs up must not lose a rotated refresh token.
	ctx := context.WithoutCancel(c.Context())
	locked, err := rp.store.Add(ctx, lock, nil, refreshLease)
	if err != nil {
		return nil, true, storeError(err)
	}
	if locked {
		defer func() { _, _, _ = rp.store.Take(ctx, lock) }() // or else the lease runs out
	}
	if err := c.UpdateSession(nil); err != nil {
		return nil, true, err
	}
	switch l = rp.sessionLogin(c); {
	case l == nil:
		return nil, true, servlet.ErrSessionEnded
	case !l.Received.Equal(stale.Received):
		return l, true, nil
	case !locked:
		return nil, false, nil
	}
	if l, err = rp.renew(ctx, c, l); isProtocolRefusal(err) {
		// End the session before freeing the lock, so that no waiting request tries the token again.
		if err := c.EndSession(); err != nil {
			return nil, true, err
		}
	}
	return l, true, err
}

func (rp *relyingParty) renew(ctx context.Context, c *servlet.MessageContext, old *login) (*login, error) {
	if old.RefreshToken == "" {
		return nil, errNoRefreshToken
	}
	m, err := rp.metadata.get(ctx)
	if err != nil {
		return nil, err
	}
	spare := rp.key("rotated", old.RefreshToken)
	rotated, _, err := rp.store.Get(ctx, spare)
	if err != nil {
		return nil, storeError(err)
	}
	response, err := rp.refresh(ctx, m, cmp.Or(string(rotated), old.RefreshToken))
	if err != nil {
		return nil, err
	}
	l, failure := rp.accept(ctx, m, response, *old)
	if failure != nil {
		// After an outage, the next try needs the rotated token.
		old.RefreshToken = response.RefreshToken
		l = old
	}
	values, err := rp.sessionValues(l)
	if err == nil {
		err = c.UpdateSession(values)
	}
	_, _, _ = rp.store.Take(ctx, spare)
	if errors.Is(err, wsauth.ErrUnavailable) {
		// The session can't be written once the browser has hung up.
		_, _ = rp.store.Add(ctx, spare, []byte(response.RefreshToken), rotatedLife)
	}
	return l, errors.Join(failure, err)
}
