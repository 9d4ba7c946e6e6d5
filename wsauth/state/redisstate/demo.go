//go:build soapauth_demo

package redisstate

import (
	"context"
	"errors"

	"github.com/soapauth/soapauth/wsauth/state"
)

var errLeftOut = errors.New("redisstate: the demo's build leaves out Redis; use the commands from `make build`")

// Store can't be made in the demo's build.
type Store struct{ state.Store }

// Open refuses every URL.
func Open(string, Config) (*Store, error) { return nil, errLeftOut }

// Ping always fails.
func (*Store) Ping(context.Context) error { return errLeftOut }

// Close always fails.
func (*Store) Close() error { return errLeftOut }
