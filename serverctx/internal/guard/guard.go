// Package guard holds what the server runtimes do around their modules: find a
// call's source, throttle guessing, and map groups to roles.
//
// A runtime wraps its callback handler with [Throttle], gives its modules a
// context from [WithCall], and applies [Roles] before it checks a rule.
package guard

import (
	"context"
	"net/netip"
	"sync/atomic"
)

// A Call is what the throttle knows of one request, and learns about it.
type Call struct {
	// Source is the caller's address; see [Proxies.Source].
	Source  netip.Addr
	claimed atomic.Pointer[string]
}

type callKey struct{}

// WithCall returns a context whose validation callbacks belong to call.
func WithCall(ctx context.Context, call *Call) context.Context {
	return context.WithValue(ctx, callKey{}, call)
}

func callOf(ctx context.Context) *Call {
	if call, ok := ctx.Value(callKey{}).(*Call); ok {
		return call
	}
	return &Call{}
}

// ClaimedName returns the last name whose password or proof was presented.
func (c *Call) ClaimedName() string {
	if name := c.claimed.Load(); name != nil {
		return *name
	}
	return ""
}
