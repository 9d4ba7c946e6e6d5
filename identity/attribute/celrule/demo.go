//go:build soapauth_demo

package celrule

import (
	"context"
	"errors"

	"github.com/soapauth/soapauth/identity/attribute"
)

var errLeftOut = errors.New("celrule: the demo's build leaves out CEL; use the commands from `make build`")

// A Condition can't be compiled in the demo's build.
type Condition struct{}

// Compile refuses every expression.
func Compile(*attribute.Service, string) (*Condition, error) { return nil, errLeftOut }

// Check denies every caller.
func (*Condition) Check(context.Context, attribute.Target) error { return errLeftOut }
