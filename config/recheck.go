package config

import (
	"context"
	"slices"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/accepted"
	"github.com/soapauth/soapauth/wsauth"
)

// A loginStore is the store of one step of a login entry.
type loginStore struct {
	*identity.Handler
	name string
	flag bridge.ControlFlag
}

func (s loginStore) module(c bridge.ModuleConfig) bridge.LoginModule {
	return bridge.StoreModule(notingStore{s, c.Subject})(c)
}

func (s loginStore) mandatory() bool { return s.flag == bridge.Required || s.flag == bridge.Requisite }

// A notingStore notes in the Subject of one login that it accepted the caller.
type notingStore struct {
	loginStore
	subject *wsauth.Subject
}

func (s notingStore) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	result, err := s.Handler.Validate(ctx, c)
	if err == nil && result.Status == identity.Valid {
		s.subject.AddCredentials(accepted.By{Caller: c.ClaimedName(), Store: s.name, StoreID: result.StoreID})
	}
	return result, err
}

// loginStores looks up the callers of a login entry.
type loginStores []loginStore

func callerGone() identity.Result {
	return identity.Result{Status: identity.Invalid, Cause: wsauth.ErrUnknownUser}
}

// FindCaller asks only the stores that accepted the caller, since another may give
// the name to someone else. Each of them must still have the user.
func (stores loginStores) FindCaller(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	wanted := identity.Result{Status: identity.Valid, Caller: earlier.Caller, Groups: earlier.Groups}
	if earlier.Member == "" {
		return stores.findUnrecorded(ctx, wanted)
	}
	names := accepted.Stores(earlier.Member)
	if !stores.satisfiedBy(names) {
		return callerGone(), nil
	}
	present := identity.Result{Status: identity.Valid, Caller: earlier.Caller}
	var steps []accepted.By
	for _, store := range stores {
		if !slices.Contains(names, store.name) {
			continue
		}
		found, err := store.FindCaller(ctx, wanted)
		if err != nil || found.Status == identity.Invalid {
			return found, err
		}
		if found.Status == identity.NotValidated {
			present.Status = identity.NotValidated // A later store may yet know that the user is gone.
		}
		present.Groups = append(present.Groups, found.Groups...)
		steps = append(steps, accepted.By{Caller: earlier.Caller.Name(), Store: store.name, StoreID: found.StoreID})
	}
	present.Member, present.StoreID = accepted.Record(earlier.Caller.Name(), steps)
	return present, nil
}

// satisfiedBy reports whether the entry, which a reload may have changed, has all
// the named stores, and admits a caller whom only those accept.
func (stores loginStores) satisfiedBy(names []string) bool {
	for _, name := range names {
		if !slices.ContainsFunc(stores, func(s loginStore) bool { return s.name == name }) {
			return false
		}
	}
	for _, store := range stores {
		accepts := slices.Contains(names, store.name)
		if accepts && store.flag == bridge.Sufficient {
			return true
		}
		if !accepts && store.mandatory() {
			return false
		}
	}
	return len(names) > 0
}

// findUnrecorded serves a login that did not record its stores. Among several
// stores, a user with a further group might be a namesake, and so is passed over.
func (stores loginStores) findUnrecorded(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	isNew := func(group string) bool { return !slices.Contains(earlier.Groups, group) }
	present := identity.Result{Status: identity.Valid, Caller: earlier.Caller}
	var names []string
	for _, store := range stores {
		found, err := store.FindCaller(ctx, earlier)
		switch {
		case err != nil:
			return identity.Result{}, err
		case found.Status == identity.Invalid, len(stores) > 1 && slices.ContainsFunc(found.Groups, isNew):
			continue
		case found.Status == identity.NotValidated:
			present.Status = identity.NotValidated
		}
		names = append(names, store.name)
		present.Groups = append(present.Groups, found.Groups...)
	}
	if !stores.satisfiedBy(names) {
		return callerGone(), nil
	}
	return present, nil
}

// checkSessions warns if a form's sessions would outlive the removal of their user.
func (a *appBuilder) checkSessions(at value) {
	const outlives = "so a removed user keeps each session and remember-me cookie of the application %s until it expires"
	if !a.hasForm {
		return
	}
	asked := a.userStores
	if a.login != nil {
		for _, store := range a.login.stores {
			asked = append(asked, store.name)
		}
		if a.login.stores == nil {
			a.warnf(at, "the login entry has a module that can't look a user up, "+outlives+"; use stores alone, or shorten lifetime and max-age", a.app.Name)
		}
	}
	for _, name := range asked {
		if remedy := a.cannotLookUp[name]; remedy != "" {
			a.warnf(at, "the store %s can't look a user up, "+outlives+"; %s, or shorten lifetime and max-age", name, a.app.Name, remedy)
		}
	}
}
