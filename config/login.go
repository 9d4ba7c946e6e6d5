package config

import (
	"context"
	"slices"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

func (b *builder) readLogin(e entry) (steps []bridge.Step) {
	var stores loginStores
	for _, item := range e.value.items() {
		step, store := b.readLoginStep(item)
		steps = append(steps, step)
		if finder, ok := store.(identity.CallerFinder); ok {
			stores = append(stores, loginStore{finder, step.Flag})
		}
	}
	if len(stores) == len(steps) {
		b.loginStores[e.name] = stores
	}
	return steps
}

// readLoginStep also returns the store that the step asks, if it asks one.
func (b *builder) readLoginStep(v value) (step bridge.Step, store identity.Store) {
	kinds := withRegistered(map[string]func(value) bridge.Constructor{"store": func(v value) bridge.Constructor {
		store = b.combineStores(v, []*identity.Member{refer(v, "store", b.stores)})
		return bridge.StoreModule(store)
	}}, b.config.options.LoginModules)
	if v.isScalar() {
		if read := among("login module", kinds)(v); read != nil {
			step.Module = read(v.blank(v.node.Value))
		}
		return step, store
	}
	read, settings := oneKind(v, kinds, fields{
		"flag": into(&step.Flag, among("flag", map[string]bridge.ControlFlag{
			"required": bridge.Required, "requisite": bridge.Requisite, "sufficient": bridge.Sufficient, "optional": bridge.Optional,
		})),
	})
	if read != nil {
		step.Module = read(settings)
	}
	return step, store
}

// loginStores looks up the callers of a login entry.
type loginStores []loginStore

type loginStore struct {
	identity.CallerFinder
	flag bridge.ControlFlag
}

// FindCaller goes through the steps as a login does. Without the password it
// can't tell which of several stores accepted the caller, so a store that is not
// mandatory can keep a group, but not add one.
func (stores loginStores) FindCaller(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	gone := identity.Result{Status: identity.Invalid, Cause: wsauth.ErrUnknownUser}
	present := identity.Result{Status: identity.Valid, Caller: earlier.Caller}
	known, sufficed := false, false
	for _, store := range stores {
		found, err := store.FindCaller(ctx, earlier)
		if err != nil || found.Status == identity.NotValidated {
			return identity.Result{}, err
		}
		mandatory := store.flag == bridge.Required || store.flag == bridge.Requisite
		certain := mandatory && !sufficed || len(stores) == 1
		if found.Status != identity.Valid {
			if certain {
				return gone, nil
			}
			continue
		}
		for _, group := range found.Groups {
			if certain || slices.Contains(earlier.Groups, group) {
				present.Groups = append(present.Groups, group)
			}
		}
		known, sufficed = true, sufficed || store.flag == bridge.Sufficient
	}
	if !known {
		return gone, nil
	}
	return present, nil
}

// recheckByLogin has sessions rechecked against the stores of a login entry.
func (a *appBuilder) recheckByLogin(login value) {
	if stores, ok := a.loginStores[login.text()]; ok {
		a.app.web.Sessions.Recheck = stores
	} else if a.remembers {
		a.warnf(login, "the login entry %s has a module that can't look a user up, so remember-me admits a removed user until max-age; "+
			"use stores alone, or shorten max-age", login.text())
	}
}
