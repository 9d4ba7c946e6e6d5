// Package identity checks credentials against stores of users. The simplest
// store is a list in memory:
//
//	users, err := identity.NewMemory(identity.User{Name: "admin", Password: password, Groups: []string{"admin"}})
//	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &basic.Server{Realm: "orders"})
//
// The packages below this one keep users in a file, a database or a directory,
// and [NewHandler] combines stores.
//
// To check users elsewhere, implement [Store]. To serve digest mechanisms too,
// accept a [Proof] and implement [SecretKeeper].
package identity

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strconv"

	"github.com/soapauth/soapauth/wsauth"
)

// A Store validates credentials. It is safe for concurrent use.
type Store interface {
	// Validate returns NotValidated for a type of credential that it doesn't
	// know. An error is never a verdict: it is an outage, or
	// wsauth.ErrSecretUnavailable.
	Validate(ctx context.Context, c Credential) (Result, error)
}

// A SecretKeeper is a Store that can validate a Proof. Other stores are never
// given one.
type SecretKeeper interface {
	// CheckSecretForm returns wsauth.ErrSecretUnavailable, with the reason, if
	// the store can't produce secrets in this form.
	CheckSecretForm(wsauth.SecretForm) error
}

// CheckSecretForm tells why store can't validate a Proof in this form, or
// returns nil if it can.
func CheckSecretForm(store Store, form wsauth.SecretForm) error {
	if keeper, ok := store.(SecretKeeper); ok {
		return keeper.CheckSecretForm(form)
	}
	return fmt.Errorf("%w: %T can check passwords, but doesn't keep %s", wsauth.ErrSecretUnavailable, store, describe(form))
}

// A CallerFinder is a Store that can look a caller up without a credential, so
// that a session ends when its user is removed. The built-in stores of users are.
type CallerFinder interface {
	// FindCaller takes the Caller, Groups and Member of an earlier Result. It
	// returns Valid with the present groups, Invalid if the user can no longer
	// log in, and NotValidated if it can't tell. An error is an outage.
	//
	// A Caller that is no wsauth.User was proved elsewhere, as by a certificate,
	// so its entry needs no password.
	FindCaller(ctx context.Context, earlier Result) (Result, error)
}

// A Credential is what a caller presents: a Password, a Proof, or a type that
// a mechanism and a store agree on.
type Credential interface {
	// ClaimedName returns who the caller claims to be, or "" if that is not
	// known before validation.
	ClaimedName() string
}

// Password is a name with its password.
type Password struct {
	Name     string
	Password string `json:"-"`
}

// ClaimedName returns the name.
func (p Password) ClaimedName() string { return p.Name }

// Format keeps the password out of printed values.
func (p Password) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "identity.Password("+p.Name+")")
}

// LogValue logs the name.
func (p Password) LogValue() slog.Value { return slog.StringValue(p.Name) }

// Proof is a digest that shows knowledge of a user's secret.
type Proof struct {
	Name string
	Form wsauth.SecretForm
	// Verify reports whether the proof fits the secret. A store calls it once;
	// for an unknown user with a random secret, ignoring the answer. A Handler
	// may give the proof to several stores.
	Verify func(secret []byte) bool `json:"-"`
}

// ClaimedName returns the name.
func (p Proof) ClaimedName() string { return p.Name }

// Status is a store's verdict on a credential.
type Status int

// The verdicts (Jakarta Security, section 3.2.1).
const (
	// NotValidated: the store doesn't handle this type of credential.
	NotValidated Status = iota
	// Invalid: the credential is wrong, or its user unknown.
	Invalid
	// Valid: the credential proves who the caller is.
	Valid
)

// String returns the status as the specification spells it.
func (s Status) String() string {
	switch s {
	case NotValidated:
		return "NOT_VALIDATED"
	case Invalid:
		return "INVALID"
	case Valid:
		return "VALID"
	}
	return "Status(" + strconv.Itoa(int(s)) + ")"
}

// Result is the outcome of a validation. The zero value is NotValidated.
type Result struct {
	Status Status
	// Caller is who a Valid credential proves. Without one, it is refused.
	Caller wsauth.Principal
	// Groups and Principals are added to the caller's Subject.
	Groups     []string
	Principals []wsauth.Principal
	// StoreID names the store, and CallerDN and CallerID the caller's entry in
	// it. Each may be empty.
	StoreID, CallerDN, CallerID string
	// Member is how a Handler's FindCaller knows which of its stores to ask.
	Member string
	// Cause tells the operator why a credential is Invalid, as
	// wsauth.ErrUnknownUser does. It may be nil, and never holds a secret.
	Cause error
}
