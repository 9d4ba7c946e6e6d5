package bridge

import (
	"context"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// StoreModule returns a LoginModule that checks the caller's password or digest
// against store, and commits the caller, groups and principals that it gives.
// It never asks to be ignored: what the store doesn't validate is refused.
//
// A caller who was proved without a password must be in the store by name. The
// store must be an identity.CallerFinder, or else an identity.GroupProvider that
// gives the name a group. Only a certificate gains the store's groups: the "admin"
// of an assertion or a token may be someone else than the store's.
func StoreModule(store identity.Store) Constructor {
	if store == nil {
		return nil
	}
	return func(config ModuleConfig) LoginModule { return &storeModule{ModuleConfig: config, store: store} }
}

type storeModule struct {
	ModuleConfig
	store identity.Store
	found wsauth.Subject
	added []wsauth.Principal
}

func (m *storeModule) Login(ctx context.Context) error {
	var caller CallerCallback
	if err := m.Handler.Handle(ctx, &caller); err == nil && caller.Subject.Authenticated() {
		return m.recognize(ctx, caller.Subject.Caller())
	}
	check, err := m.ask(ctx)
	if err != nil {
		return err
	}
	return identity.CallbackHandler(nil).Handle(identity.WithStore(ctx, m.store), check)
}

func (m *storeModule) recognize(ctx context.Context, caller wsauth.Principal) error {
	result, err := m.find(ctx, identity.Result{Status: identity.Valid, Caller: listedName(caller.Name())})
	switch {
	case err != nil:
		return fmt.Errorf("%w: looking the caller up: %w", wsauth.ErrUnavailable, err)
	case result.Status == identity.Invalid:
		return wsauth.ErrUnknownUser
	case result.Status != identity.Valid:
		return fmt.Errorf("%w: the store can't find a caller without a password; list such callers in a sufficient step before it",
			wsauth.ErrInvalidCredentials)
	case result.Caller == nil || result.Caller.Name() != caller.Name():
		// A directory ignores case, but whoever gave the name may not.
		return wsauth.ErrUnknownUser
	}
	m.found.SetCaller(caller)
	if _, certified := caller.(keys.Principal); certified {
		for _, group := range result.Groups {
			m.found.AddPrincipals(wsauth.Group(group))
		}
	}
	return nil
}

// A listedName is no wsauth.User, since its entry in a store needs no password.
type listedName string

func (n listedName) Name() string { return string(n) }

func (m *storeModule) find(ctx context.Context, wanted identity.Result) (identity.Result, error) {
	if finder, ok := m.store.(identity.CallerFinder); ok {
		if found, err := finder.FindCaller(ctx, wanted); err != nil || found.Status != identity.NotValidated {
			return found, err
		}
	}
	provider, ok := m.store.(identity.GroupProvider)
	if !ok {
		return identity.Result{}, nil
	}
	groups, err := provider.CallerGroups(ctx, wanted)
	if errors.Is(err, wsauth.ErrInvalidCredentials) && !errors.Is(err, wsauth.ErrUnavailable) {
		return identity.Result{Status: identity.Invalid, Cause: err}, nil
	}
	if err != nil || len(groups) == 0 {
		return identity.Result{Status: identity.Invalid}, err
	}
	wanted.Groups = groups
	return wanted, nil
}

// ask gets the credentials, and returns the callback that validates them.
func (m *storeModule) ask(ctx context.Context) (wsauth.Callback, error) {
	var digest ProofCallback
	if err := m.Handler.Handle(ctx, &digest); !errors.Is(err, wsauth.ErrUnsupportedCallback) {
		p := digest.Proof
		return &wsauth.ProofValidationCallback{Subject: &m.found, Name: p.Name, Form: p.Form, Verify: p.Verify}, err
	}
	var name wsauth.NameCallback
	if err := m.Handler.Handle(ctx, &name); err != nil {
		return nil, err
	}
	password := wsauth.PasswordCallback{Name: name.Name}
	err := m.Handler.Handle(ctx, &password)
	return &wsauth.PasswordValidationCallback{Subject: &m.found, Name: name.Name, Password: password.Password}, err
}

func (m *storeModule) Commit(context.Context) error {
	m.added = newPrincipals(m.Subject, &m.found)
	m.Subject.SetCaller(m.found.Caller())
	m.Subject.AddPrincipals(wsauth.PrincipalsOf[wsauth.Principal](&m.found)...)
	return nil
}

func (m *storeModule) Abort(ctx context.Context) error { return m.Logout(ctx) }

func (m *storeModule) Logout(context.Context) error {
	m.Subject.RemovePrincipals(m.added...)
	m.added = nil
	m.found.Reset(nil)
	return nil
}

func (m *storeModule) CheckSecretForm(form wsauth.SecretForm) error {
	return identity.CheckSecretForm(m.store, form)
}

// newPrincipals returns the principals that after has and before lacks.
func newPrincipals(before, after *wsauth.Subject) []wsauth.Principal {
	var rest wsauth.Subject
	rest.AddPrincipals(wsauth.PrincipalsOf[wsauth.Principal](after)...)
	rest.RemovePrincipals(wsauth.PrincipalsOf[wsauth.Principal](before)...)
	return wsauth.PrincipalsOf[wsauth.Principal](&rest)
}
