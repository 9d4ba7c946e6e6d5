package wsauth

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"slices"
	"strconv"
	"sync"
)

// Factory is the registry of providers, by layer and application. The zero
// value is empty and ready, and it is safe for concurrent use.
type Factory struct {
	mu            sync.Mutex
	registrations map[scope]*Registration
	listeners     map[*Listener]map[scope]struct{}
	lastID        int
}

type scope struct {
	layer      Layer
	appContext string
}

// Registration puts a provider in charge of a layer and an application.
type Registration struct {
	// ID is given by Register.
	ID string
	// Layer and AppContext match anything when they are empty.
	Layer      Layer
	AppContext string
	// Provider may be nil, which hides broader registrations.
	Provider    AuthConfigProvider
	Description string
}

// A Listener learns that the answer to a Lookup has changed. It is notified
// once for each lookup, and must look up again to hear of the next change.
type Listener struct {
	// Notify may call the factory.
	Notify func(layer Layer, appContext string)
}

// Register adds a registration, or replaces the one for the same layer and
// application, whose ID it keeps. It returns the ID.
func (f *Factory) Register(r Registration) string {
	f.change(func() {
		at := scope{r.Layer, r.AppContext}
		if old, ok := f.registrations[at]; ok {
			r.ID = old.ID
		} else {
			f.lastID++
			r.ID = strconv.Itoa(f.lastID)
		}
		if f.registrations == nil {
			f.registrations = map[scope]*Registration{}
		}
		f.registrations[at] = &r
	})
	return r.ID
}

// Remove removes a registration, and reports whether there was one.
func (f *Factory) Remove(id string) (removed bool) {
	f.change(func() {
		for at, r := range f.registrations {
			if r.ID == id {
				delete(f.registrations, at)
				removed = true
			}
		}
	})
	return removed
}

// Registrations returns all registrations, oldest first.
func (f *Factory) Registrations() []Registration {
	f.mu.Lock()
	defer f.mu.Unlock()
	var all []Registration
	for _, r := range f.registrations {
		all = append(all, *r)
	}
	slices.SortFunc(all, func(a, b Registration) int {
		return cmp.Or(cmp.Compare(len(a.ID), len(b.ID)), cmp.Compare(a.ID, b.ID))
	})
	return all
}

// Lookup returns the provider for a layer and application, or nil. It prefers
// a registration for both, then for the application, then for the layer, then
// for neither. A listener, if given, is attached even if nothing is found.
func (f *Factory) Lookup(layer Layer, appContext string, listener *Listener) AuthConfigProvider {
	f.mu.Lock()
	defer f.mu.Unlock()
	at := scope{layer, appContext}
	if listener != nil {
		if f.listeners == nil {
			f.listeners = map[*Listener]map[scope]struct{}{}
		}
		if f.listeners[listener] == nil {
			f.listeners[listener] = map[scope]struct{}{}
		}
		f.listeners[listener][at] = struct{}{}
	}
	return f.find(at)
}

// Detach detaches a listener from all its lookups.
func (f *Factory) Detach(listener *Listener) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.listeners, listener)
}

// Refresh refreshes each registered provider once, and joins their errors.
func (f *Factory) Refresh(ctx context.Context) error {
	var done []AuthConfigProvider
	var errs []error
	for _, r := range f.Registrations() {
		refreshed := func(p AuthConfigProvider) bool { return sameProvider(p, r.Provider) }
		if r.Provider != nil && !slices.ContainsFunc(done, refreshed) {
			done = append(done, r.Provider)
			errs = append(errs, r.Provider.Refresh(ctx))
		}
	}
	return errors.Join(errs...)
}

func (f *Factory) match(at scope) *Registration {
	for _, candidate := range []scope{at, {"", at.appContext}, {at.layer, ""}, {}} {
		if r, ok := f.registrations[candidate]; ok {
			return r
		}
	}
	return nil
}

func (f *Factory) find(at scope) AuthConfigProvider {
	if r := f.match(at); r != nil {
		return r.Provider
	}
	return nil
}

// change applies edit, and then notifies, outside the lock, the listeners
// whose answer it changed.
func (f *Factory) change(edit func()) {
	type lookup struct {
		listener *Listener
		at       scope
		matched  *Registration
		provider AuthConfigProvider
	}
	var lookups []lookup
	f.mu.Lock()
	for listener, scopes := range f.listeners {
		for at := range scopes {
			lookups = append(lookups, lookup{listener, at, f.match(at), f.find(at)})
		}
	}
	edit()
	changed := slices.DeleteFunc(lookups, func(l lookup) bool {
		return l.matched == f.match(l.at) || sameProvider(l.provider, f.find(l.at))
	})
	for _, l := range changed {
		delete(f.listeners[l.listener], l.at)
		if len(f.listeners[l.listener]) == 0 {
			delete(f.listeners, l.listener)
		}
	}
	f.mu.Unlock()
	for _, l := range changed {
		if l.listener.Notify != nil {
			l.listener.Notify(l.at.layer, l.at.appContext)
		}
	}
}

// sameProvider takes providers that == can't compare to be different.
func sameProvider(a, b AuthConfigProvider) bool {
	return (a == nil || reflect.ValueOf(a).Comparable()) && a == b
}
