package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	defaultFailures = 20
	defaultWindow   = time.Minute
	// longestCheck bounds a check, which outlives a caller who hangs up.
	longestCheck = 30 * time.Second
)

// Limit has the fields of serverctx.Throttle.
type Limit struct {
	Failures              int
	Window                time.Duration
	AllowUnlimitedGuesses bool
}

// Throttle returns next with a limit on wrong passwords and proofs, which it
// counts in store.
func Throttle(next wsauth.CallbackHandler, store state.Store, limit Limit) (wsauth.CallbackHandler, error) {
	switch {
	case limit.Failures < 0 || limit.Window < 0:
		return nil, errors.New("the throttle's Failures or Window is negative; AllowUnlimitedGuesses turns it off")
	case limit.AllowUnlimitedGuesses && (limit.Failures != 0 || limit.Window != 0):
		return nil, errors.New("the throttle has both a limit and AllowUnlimitedGuesses; keep one")
	}
	limit.Failures, limit.Window = cmp.Or(limit.Failures, defaultFailures), cmp.Or(limit.Window, defaultWindow)
	return &throttle{Limit: limit, next: next, store: store, order: order{last: map[string]chan struct{}{}}}, nil
}

type throttle struct {
	Limit
	next  wsauth.CallbackHandler
	store state.Store
	order order
	gate  gate
}

func (t *throttle) Handle(ctx context.Context, callback wsauth.Callback) error {
	var name *string
	var subject *wsauth.Subject
	switch c := callback.(type) {
	case *wsauth.PasswordValidationCallback:
		name, subject = &c.Name, c.Subject
	case *wsauth.ProofValidationCallback:
		name, subject = &c.Name, c.Subject
	case *identity.CredentialValidationCallback:
		// Nameless tokens would share one counter, and one bad client would lock out the rest.
		if c.Credential != nil && c.Credential.ClaimedName() != "" {
			name, subject = new(c.Credential.ClaimedName()), c.Subject
		}
	}
	if subject == nil {
		return t.next.Handle(ctx, callback)
	}
	call := callOf(ctx)
	call.claimed.Store(name)
	if t.AllowUnlimitedGuesses {
		return t.next.Handle(ctx, callback)
	}
	leave, err := t.gate.enter(ctx, network(call.Source))
	if err != nil {
		return err
	}
	defer leave()
	key := counterKey(call.Source, *name)
	if err := t.admit(ctx, key); err != nil {
		return err
	}
	ctx, cancel := withoutHangUp(ctx)
	defer cancel()
	before := subject.Clone()
	if err := t.check(ctx, key, callback); isGuess(err) || errors.Is(err, wsauth.ErrThrottled) {
		return err
	} else if err != nil {
		// Some outages occur only for the right password. Past the limit, they would reveal it.
		if late := t.admit(context.WithoutCancel(ctx), key); errors.Is(late, wsauth.ErrThrottled) {
			return late
		}
		return err
	}
	// Guesses sent along with this one may have used up the limit. Adding zero
	// is a write, so while the store can't count wrong passwords, right ones fail too.
	err = t.count(ctx, key, 0)
	if err != nil {
		subject.Reset(before)
	}
	return err
}

// admit spares the identity store the guesses past the limit.
func (t *throttle) admit(ctx context.Context, key string) error {
	text, found, err := t.store.Get(ctx, key)
	var failures int64
	if found && err == nil {
		failures, err = strconv.ParseInt(string(text), 10, 64)
	}
	return t.judge(failures, err)
}

func (t *throttle) check(ctx context.Context, key string, callback wsauth.Callback) error {
	defer t.order.end(t.order.begin(key))
	err := t.next.Handle(ctx, callback)
	if !isGuess(err) {
		return err
	}
	// The check may have used up the deadline.
	if countErr := t.count(context.WithoutCancel(ctx), key, 1); countErr != nil {
		return countErr
	}
	return err
}

// count adds failures, and judges by those that came before.
func (t *throttle) count(ctx context.Context, key string, failures int64) error {
	sum, err := t.store.Increment(ctx, key, failures, t.Window)
	return t.judge(sum-failures, err)
}

func (t *throttle) judge(failures int64, err error) error {
	switch {
	case err != nil:
		return fmt.Errorf("%w: counting failed logins: %w", wsauth.ErrUnavailable, err)
	case failures >= int64(t.Failures):
		return fmt.Errorf("%w: %d for this name from this source; they are forgotten within %v", wsauth.ErrThrottled, t.Failures, t.Window)
	}
	return nil
}

// isGuess also holds for an outage in which a store that knows the user found
// the password wrong, since the right one would have passed.
func isGuess(err error) bool {
	if errors.Is(err, wsauth.ErrUnavailable) && errors.Is(err, wsauth.ErrUnknownUser) {
		return false
	}
	return errors.Is(err, wsauth.ErrInvalidCredentials)
}

// withoutHangUp keeps a caller from withdrawing a guess that is slow to pass.
func withoutHangUp(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline := time.Now().Add(longestCheck)
	if own, ok := ctx.Deadline(); ok && own.Before(deadline) {
		deadline = own
	}
	return context.WithDeadline(context.WithoutCancel(ctx), deadline)
}
