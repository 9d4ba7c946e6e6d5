// Package celrule bases rules on the caller's attributes, in the Common
// Expression Language:
//
//	onDuty, err := celrule.Compile(attributes, `attr.department == "cardiology" && attr.clearance >= 2`)
//	rule := serverctx.Authenticated().When(onDuty)
//
// An expression can use:
//
//	attr.NAME            a defined attribute, with its type; a list if the definition says so
//	caller               the caller's name, or ""
//	issuer               who gave the caller that name, or ""
//	roles                the caller's groups and roles
//	operation            the local name of the SOAP operation, or ""
//	operation_namespace  its namespace
//	method, path         those of the HTTP request
//
// An attribute is fetched when evaluation, from left to right, reaches it. If it
// is missing or expired the caller is denied, whatever surrounds it. So is a
// caller whose groups are incomplete, when evaluation reaches roles.
package celrule

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/interpreter"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	prefix = "attr."
	// costLimit is in CEL's units: about one for each comparison or list element.
	costLimit      = 100_000
	interruptEvery = 100
)

var (
	// ErrCost: the evaluation took more than 100,000 steps. The caller is denied.
	ErrCost = errors.New("the expression exceeded its cost limit")
	// ErrEvaluation: the expression failed, as a division by zero does. The
	// caller is denied. CEL's own message is dropped, since it may quote a value.
	ErrEvaluation = errors.New("the expression failed on these values")
)

var namesUndefined = regexp.MustCompile(`undeclared reference to '\.?attr[.']`)

// A Condition is a compiled expression, and a serverctx.Condition. It is safe
// for concurrent use.
type Condition struct {
	service     *attribute.Service
	expression  string
	definitions map[string]attribute.Definition // by variable
	program     cel.Program

	usesOperation bool
}

// Compile checks the expression's syntax, and its names and types against the
// service's definitions. It must yield a bool.
func Compile(service *attribute.Service, expression string) (*Condition, error) {
	if service == nil {
		return nil, errors.New("celrule: an expression needs an attribute service")
	}
	c := &Condition{service: service, expression: expression, definitions: map[string]attribute.Definition{}}
	options := []cel.EnvOption{
		cel.Variable("roles", cel.ListType(cel.StringType)),
		cel.ASTValidators(cel.ValidateRegexLiterals(), cel.ValidateDurationLiterals(), cel.ValidateTimestampLiterals()),
	}
	for _, name := range []string{"caller", "issuer", "operation", "operation_namespace", "method", "path"} {
		options = append(options, cel.Variable(name, cel.StringType))
	}
	for _, d := range service.Definitions() {
		c.definitions[prefix+d.Name] = d
		options = append(options, cel.Variable(prefix+d.Name, typeOf(d)))
	}
	env, err := cel.NewEnv(options...)
	if err != nil {
		return nil, fmt.Errorf("celrule: %w", err)
	}
	ast, issues := env.Compile(expression)
	if err := issues.Err(); err != nil {
		if namesUndefined.MatchString(err.Error()) {
			return nil, fmt.Errorf("celrule: %w: write attr.NAME with a defined name, and without has(): %w", attribute.ErrUndefined, err)
		}
		return nil, fmt.Errorf("celrule: %w", err)
	}
	for _, reference := range ast.NativeRep().ReferenceMap() {
		c.usesOperation = c.usesOperation || strings.HasPrefix(strings.TrimPrefix(reference.Name, "."), "operation")
	}
	if !ast.OutputType().IsExactType(cel.BoolType) {
		return nil, fmt.Errorf("celrule: %q yields %s, not bool", expression, ast.OutputType())
	}
	if c.program, err = env.Program(ast, cel.CostLimit(costLimit), cel.InterruptCheckFrequency(interruptEvery)); err != nil {
		return nil, fmt.Errorf("celrule: %w", err)
	}
	return c, nil
}

func typeOf(d attribute.Definition) *cel.Type {
	t := map[attribute.Type]*cel.Type{
		attribute.String: cel.StringType, attribute.Int: cel.IntType, attribute.Float: cel.DoubleType,
		attribute.Bool: cel.BoolType, attribute.Time: cel.TimestampType,
	}[d.Type]
	if d.List {
		return cel.ListType(t)
	}
	return t
}

// String returns the expression.
func (c *Condition) String() string { return c.expression }

// UsesOperation reports whether the expression reads the operation's name.
func (c *Condition) UsesOperation() bool { return c.usesOperation }

// Check judges the caller of ctx, as attribute.Service.Decide does. A service
// calls it itself once it has exported what the expression needs.
func (c *Condition) Check(ctx context.Context, target attribute.Target) error {
	return c.service.Decide(ctx, c.expression, target, func(get func(string) (attribute.Attribute, bool)) (bool, error) {
		caller := wsauth.Caller(ctx)
		known := &variables{condition: c, get: get, known: map[string]any{
			"caller": caller.Name(), "issuer": caller.Issuer(), "roles": rolesOf(caller), "method": target.Method, "path": target.Path,
			"operation": target.Operation.Local, "operation_namespace": target.Operation.Space,
		}}
		result, _, err := c.program.ContextEval(ctx, known)
		if known.readRoles && caller.GroupsIncomplete() {
			return false, wsauth.ErrIncompleteGroups
		}
		if err == nil {
			return result == types.True, nil
		}
		if ctx.Err() != nil {
			return false, fmt.Errorf("%w: %w", wsauth.ErrUnavailable, ctx.Err())
		}
		if stop, ok := errors.AsType[interpreter.EvalCancelledError](err); ok && stop.Cause == interpreter.CostLimitExceeded {
			return false, ErrCost
		}
		return false, ErrEvaluation
	})
}

func rolesOf(caller *wsauth.Subject) []string {
	if !caller.Authenticated() {
		return nil
	}
	roles := caller.Groups()
	for _, role := range wsauth.PrincipalsOf[wsauth.Role](caller) {
		roles = append(roles, role.Name())
	}
	return roles
}

// variables is a cel.Activation that fetches attributes on demand.
type variables struct {
	condition *Condition
	get       func(string) (attribute.Attribute, bool)
	known     map[string]any
	readRoles bool
}

func (*variables) Parent() interpreter.Activation { return nil }

func (v *variables) ResolveName(name string) (any, bool) {
	v.readRoles = v.readRoles || name == "roles"
	if value, ok := v.known[name]; ok {
		return value, true
	}
	d, defined := v.condition.definitions[name]
	if !defined {
		return nil, false
	}
	a, found := v.get(d.Name)
	if !found {
		return nil, false
	}
	values := make([]any, len(a.Values))
	for i, text := range a.Values {
		values[i], _ = d.Type.Parse(text) // the service has checked them
	}
	v.known[name] = values[0]
	if d.List {
		v.known[name] = values
	}
	return v.known[name], true
}
