package wsauth_test

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/wsauth"
)

type provider struct {
	wsauth.AuthConfigProvider
	name      string
	refreshed int
	err       error
}

func (p *provider) Refresh(context.Context) error {
	p.refreshed++
	return p.err
}

// listProvider is a provider that == can't compare.
type listProvider struct {
	*provider
	_ []string
}

func TestFactoryLookupOrder(t *testing.T) {
	var f wsauth.Factory
	order := []wsauth.Registration{{Layer: wsauth.LayerSOAP, AppContext: "app"}, {AppContext: "app"}, {Layer: wsauth.LayerSOAP}, {}}
	for i := range order {
		order[i].Provider = &provider{name: strconv.Itoa(i)}
		order[i].ID = f.Register(order[i])
	}
	assert.Equal(t, order, f.Registrations())
	for _, r := range order {
		assert.Same(t, r.Provider, f.Lookup(wsauth.LayerSOAP, "app", nil))
		assert.True(t, f.Remove(r.ID))
		assert.False(t, f.Remove(r.ID))
	}
	assert.Nil(t, f.Lookup(wsauth.LayerSOAP, "app", nil))
}

func TestFactoryNilProviderHidesBroaderOnes(t *testing.T) {
	var f wsauth.Factory
	f.Register(wsauth.Registration{Provider: &provider{}})
	f.Register(wsauth.Registration{AppContext: "hidden"})
	assert.Nil(t, f.Lookup(wsauth.LayerSOAP, "hidden", nil))
	assert.NotNil(t, f.Lookup(wsauth.LayerSOAP, "other", nil))
}

func TestFactoryReplacingKeepsTheIDAndAge(t *testing.T) {
	var f wsauth.Factory
	var ids []string
	for i := range 12 {
		ids = append(ids, f.Register(wsauth.Registration{AppContext: strconv.Itoa(i)}))
	}
	assert.Equal(t, ids[0], f.Register(wsauth.Registration{ID: "mine", AppContext: "0", Description: "new"}))
	require.Len(t, f.Registrations(), len(ids))
	for i, r := range f.Registrations() {
		assert.Equal(t, ids[i], r.ID)
	}
	assert.Equal(t, "new", f.Registrations()[0].Description)
}

func TestFactoryNotifiesOutsideItsLock(t *testing.T) {
	var f wsauth.Factory
	var seen []wsauth.AuthConfigProvider
	listener := &wsauth.Listener{}
	listener.Notify = func(layer wsauth.Layer, app string) { seen = append(seen, f.Lookup(layer, app, listener)) }
	require.Nil(t, f.Lookup(wsauth.LayerSOAP, "app", listener))
	f.Lookup(wsauth.LayerSOAP, "app", &wsauth.Listener{})
	p := listProvider{provider: &provider{}}
	id := f.Register(wsauth.Registration{Provider: p})
	f.Register(wsauth.Registration{AppContext: "unrelated", Provider: p})
	f.Remove(id)
	assert.Equal(t, []wsauth.AuthConfigProvider{p, nil}, seen)
}

func TestFactoryRefreshesEachProviderOnce(t *testing.T) {
	var f wsauth.Factory
	broken, shared, listed := &provider{err: errors.New("bad file")}, &provider{}, &provider{}
	for i, p := range []wsauth.AuthConfigProvider{broken, shared, nil, listProvider{provider: listed}, shared} {
		f.Register(wsauth.Registration{AppContext: strconv.Itoa(i), Provider: p})
	}
	assert.ErrorIs(t, f.Refresh(t.Context()), broken.err)
	assert.Equal(t, []int{1, 1, 1}, []int{broken.refreshed, shared.refreshed, listed.refreshed})
}

func TestFactoryIsSafeForConcurrentUse(t *testing.T) {
	var f wsauth.Factory
	var wg sync.WaitGroup
	for i := range 32 {
		wg.Go(func() {
			app, notified := strconv.Itoa(i), 0
			f.Lookup(wsauth.LayerSOAP, app, &wsauth.Listener{Notify: func(wsauth.Layer, string) { notified++ }})
			f.Remove(f.Register(wsauth.Registration{AppContext: app, Provider: &provider{}}))
			assert.Equal(t, 1, notified)
		})
	}
	wg.Wait()
	assert.Empty(t, f.Registrations())
}

type place struct {
	layer wsauth.Layer
	app   string
}

type watch struct {
	listener int
	at       place
}

// factoryModel scores every registration, where the factory probes in order.
type factoryModel map[place]wsauth.Registration

func (m factoryModel) answer(at place) (best wsauth.AuthConfigProvider) {
	top := -1
	for p, r := range m {
		score := 2*min(len(p.app), 1) + min(len(p.layer), 1)
		if (p.layer == "" || p.layer == at.layer) && (p.app == "" || p.app == at.app) && score > top {
			best, top = r.Provider, score
		}
	}
	return best
}

func TestFactoryFollowsTheModel(t *testing.T) {
	places := rapid.Custom(func(t *rapid.T) place {
		return place{
			rapid.SampledFrom([]wsauth.Layer{"", wsauth.LayerSOAP, wsauth.LayerHTTP}).Draw(t, "layer"),
			rapid.SampledFrom([]string{"", "a", "b"}).Draw(t, "app"),
		}
	})
	providers := rapid.SampledFrom([]wsauth.AuthConfigProvider{nil, &provider{name: "x"}, &provider{name: "y"}})
	testenv.Property(t, func(t *rapid.T) {
		var f wsauth.Factory
		var heard []watch
		model, told, issued := factoryModel{}, map[watch]wsauth.AuthConfigProvider{}, map[string]bool{}
		var listeners [2]wsauth.Listener
		for i := range listeners {
			listeners[i].Notify = func(layer wsauth.Layer, app string) { heard = append(heard, watch{i, place{layer, app}}) }
		}
		t.Repeat(map[string]func(*rapid.T){
			"register": func(t *rapid.T) {
				at := places.Draw(t, "at")
				r := wsauth.Registration{Layer: at.layer, AppContext: at.app, Provider: providers.Draw(t, "provider")}
				r.ID = f.Register(r)
				if old, replaced := model[at]; replaced {
					require.Equal(t, old.ID, r.ID)
				} else {
					require.False(t, issued[r.ID])
				}
				model[at], issued[r.ID] = r, true
			},
			"remove": func(t *rapid.T) {
				at := places.Draw(t, "at")
				r, found := model[at]
				require.Equal(t, found, f.Remove(r.ID))
				delete(model, at)
			},
			"lookup": func(t *rapid.T) {
				w := watch{rapid.IntRange(0, 1).Draw(t, "listener"), places.Draw(t, "at")}
				told[w] = f.Lookup(w.at.layer, w.at.app, &listeners[w.listener])
				require.Equal(t, model.answer(w.at), told[w])
			},
			"detach": func(*rapid.T) {
				f.Detach(&listeners[0])
				for w := range told {
					if w.listener == 0 {
						delete(told, w)
					}
				}
			},
			"": func(t *rapid.T) {
				var due []watch
				for w, answer := range told {
					if model.answer(w.at) != answer {
						due = append(due, w)
						delete(told, w)
					}
				}
				require.ElementsMatch(t, due, heard)
				require.Len(t, f.Registrations(), len(model))
				heard = nil
			},
		})
	})
}
