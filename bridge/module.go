// Package bridge lets a mechanism check its callers through a stack of login
// modules, as in chapter 6 of Jakarta Authentication:
//
//	module := &bridge.Server{Mechanism: &basic.Server{Realm: "orders"}, Configuration: bridge.Configuration{
//		bridge.Other: {
//			{Module: bridge.StoreModule(operators), Flag: bridge.Sufficient},
//			{Module: bridge.StoreModule(customers), Flag: bridge.Required},
//		},
//	}}
//	handler, err := serverctx.Protect(service, serverctx.Config{}, module)
//
// A [LoginModule] knows nothing of messages. A [LoginContext] runs a stack of
// them, and can be used without a server.
package bridge

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

// A LoginModule is one step of one login. One that answers a ProofCallback
// also implements identity.SecretKeeper.
type LoginModule interface {
	// Login checks the caller and remembers the outcome. It returns nil,
	// ErrIgnore, or a refusal: wsauth.ErrInvalidCredentials, ErrExpired,
	// ErrForbidden, ErrThrottled or an *AuthError. Any other error is an outage.
	//
	// Nil vouches for the caller. A module that only adds groups or restricts
	// access belongs behind a Required or Requisite one that checks credentials.
	Login(ctx context.Context) error
	// Commit adds principals and credentials to the Subject. It is called if
	// this module's Login and the login as a whole succeeded. An error fails
	// the login, whatever the module's flag.
	Commit(ctx context.Context) error
	// Abort releases what Login and Commit took, after a failed login. It is
	// called even if they were not.
	Abort(ctx context.Context) error
	// Logout removes what Commit added, after a good login. It is called even
	// if Login and Commit were not.
	Logout(ctx context.Context) error
}

// ErrIgnore is what a LoginModule returns to count as neither success nor
// failure, whatever its flag.
var ErrIgnore = errors.New("ignore this login module")

// A Constructor makes a LoginModule for one login. It is called concurrently,
// and takes no resources: a module that is made may never be run.
type Constructor func(ModuleConfig) LoginModule

// ModuleConfig is what a LoginModule works with.
type ModuleConfig struct {
	// Subject receives the caller in Commit.
	Subject *wsauth.Subject
	// Handler supplies the credentials. That of a Server answers NameCallback,
	// GroupPrincipalCallback, and one of PasswordCallback, ProofCallback and
	// CallerCallback.
	Handler wsauth.CallbackHandler
	// Shared passes values between the modules of one login. As for a
	// context.Context, keys should be of a type of the module's own.
	Shared map[any]any
}

// ProofCallback asks for the digest that the caller sent in place of a
// password. It is unsupported if the caller sent none.
type ProofCallback struct {
	// Proof is the answer.
	Proof identity.Proof
}

// CallerCallback asks for a caller whom the mechanism has proved without a
// password: by a signature, an assertion, a certificate or a token. It is
// unsupported if there is a password or a digest to check.
type CallerCallback struct {
	// Subject is the answer: a copy of what the mechanism established.
	Subject *wsauth.Subject
}

// ControlFlag says how a module's outcome bears on the login, in which at least
// one module must succeed.
type ControlFlag int

// The control flags.
const (
	// Required: the module must not fail. Later modules run either way.
	Required ControlFlag = iota
	// Requisite: the module must not fail. If it does, no later module runs.
	Requisite
	// Sufficient: the module may fail. If it succeeds no later module runs,
	// unless a Required one has failed.
	Sufficient
	// Optional: the module may fail. Later modules run either way.
	Optional
)

// String returns the flag's name in lower case.
func (f ControlFlag) String() string {
	switch f {
	case Required:
		return "required"
	case Requisite:
		return "requisite"
	case Sufficient:
		return "sufficient"
	case Optional:
		return "optional"
	}
	return "ControlFlag(" + strconv.Itoa(int(f)) + ")"
}

func (f ControlFlag) mandatory() bool { return f == Required || f == Requisite }

// Step is a module's place in an entry.
type Step struct {
	Module Constructor
	// Flag defaults to Required.
	Flag ControlFlag
}

// Configuration holds entries by name. Each lists its modules in order.
type Configuration map[string][]Step

// Other names the entry that serves every name without one of its own.
const Other = "other"

func (c Configuration) entry(name string) ([]Step, error) {
	steps, found := c[name]
	if !found {
		if steps, found = c[Other]; !found {
			return nil, fmt.Errorf("bridge: the configuration has no entry %q, and no %q to fall back on", name, Other)
		}
		name = Other
	}
	if len(steps) == 0 {
		return nil, fmt.Errorf("bridge: entry %q has no modules", name)
	}
	for i, step := range steps {
		if step.Module == nil {
			return nil, fmt.Errorf("bridge: step %d of entry %q has no module", i+1, name)
		}
		if step.Flag < Required || step.Flag > Optional {
			return nil, fmt.Errorf("bridge: step %d of entry %q has the unknown flag %v", i+1, name, step.Flag)
		}
	}
	return steps, nil
}
