package serverctx

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/alternatives"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
)

// A Policy gives the modules for each operation of a WSDL binding. Package
// wsauth/wss/policy makes one from the WSDL's own policies.
type Policy interface {
	// WSDL returns the binding.
	WSDL() *wsdl.Binding
	// Modules returns the alternatives for an operation of that binding, and
	// whether any of them names a caller. Operations that get the same slice
	// share a context.
	Modules(op *wsdl.Operation) (alternatives []wsauth.ServerAuthModule, namesCaller bool, err error)
	// Understood names header entries that the modules process, but leave in place.
	Understood() []soap.QName
}

// ProtectByPolicy is Protect with the modules and Config.WSDL from policy. An
// entry of cfg.Operations that has Modules keeps them.
func ProtectByPolicy(service http.Handler, cfg Config, policy Policy) (*Handler, error) {
	if policy == nil || cfg.WSDL != nil {
		return nil, errors.New("serverctx: ProtectByPolicy needs a policy, and takes Config.WSDL from it")
	}
	cfg.WSDL, cfg.Understood = policy.WSDL(), slices.Concat(cfg.Understood, policy.Understood())
	declared := cfg.WSDL.Operations
	if err := cfg.applyWSDL(); err != nil {
		return nil, err
	}
	var contexts alternatives.Contexts
	for i := range cfg.Operations {
		op := &cfg.Operations[i]
		if len(op.Modules) > 0 {
			continue
		}
		modules, namesCaller, err := policy.Modules(declared[i])
		switch {
		case (err != nil || len(modules) == 0) && op.Rule.AdmitsNobody():
			op.Rule = Denied()
			continue
		case err != nil:
			return nil, err
		case len(modules) == 0:
			return nil, fmt.Errorf("serverctx: the policy has no module for %v", op.Name)
		case !namesCaller && op.Rule.kind == ruleUnset:
			return nil, fmt.Errorf("serverctx: the policy of %v names no caller; to admit anyone who meets it, make the rule serverctx.Anonymous()", op.Name)
		}
		op.Modules = contexts.Add(modules, AnyOf)
	}
	return Protect(service, cfg, contexts.Commonest()...)
}

// applyWSDL makes Operations list those of the WSDL, in its order, and no others.
func (c *Config) applyWSDL() error {
	if c.WSDL == nil {
		return nil
	}
	if len(c.WSDL.Operations) == 0 {
		return errors.New("serverctx: the WSDL binding has no operations")
	}
	_, err := alternatives.Distinct(c.WSDL.Operations)
	if _, unknown := errors.AsType[alternatives.UnknownElement](err); unknown {
		return fmt.Errorf("serverctx: %w: %w; load any missing import with wsdl.Options.Loader, or give the part an element", ErrUnknownOperation, err)
	}
	if err != nil {
		return fmt.Errorf("serverctx: %w", err)
	}
	var operations []Operation
	places, byName := map[soap.QName]int{}, map[soap.QName]int{}
	for i, op := range c.WSDL.Operations {
		places[op.Element], byName[soap.QName{Local: op.Name}] = i, i
		operations = append(operations, Operation{Name: op.Element, Action: alternatives.Action(op), Rule: c.Default, OneWay: op.OneWay})
	}
	listed := map[int]bool{}
	for _, own := range c.Operations {
		i, found := places[own.Name]
		if !found {
			i, found = byName[own.Name]
		}
		overloaded := func(op *wsdl.Operation) bool { return op != c.WSDL.Operations[i] && op.Name == own.Name.Local }
		if !found || listed[i] || own.Name != operations[i].Name && slices.ContainsFunc(c.WSDL.Operations, overloaded) {
			return fmt.Errorf("serverctx: %w: %v is not one operation of the WSDL, or is listed twice", ErrUnknownOperation, own.Name)
		}
		listed[i] = true
		own.Name, own.Action, own.OneWay = operations[i].Name, cmp.Or(own.Action, operations[i].Action), own.OneWay || operations[i].OneWay
		operations[i] = own
	}
	c.WSDL, c.Operations, c.Default = nil, operations, Rule{}
	return nil
}
