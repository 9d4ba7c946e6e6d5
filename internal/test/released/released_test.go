package released

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/samlattr"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const keyPrefix = "{soapauth}:1:"

func inMemory(t *testing.T, r *Recording, entries map[string]Entry) state.Store {
	store := state.NewMemory(state.MemoryConfig{Now: r.Now})
	for key, e := range entries {
		require.True(t, must(store.Add(t.Context(), strings.TrimPrefix(key, keyPrefix), e.Value, e.TTL)))
	}
	return store
}

func TestReleasedStateStillWorks(t *testing.T) { CheckState(t, inMemory) }

func TestReleasedConfigKeepsItsUsersAndSessions(t *testing.T) {
	ForEachRelease(t, func(t *testing.T, dir string, r *Recording) {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(r.At))
			s := NewSite(dir, r, nil)
			defer s.Configure(dir, inMemory(t, r, r.Redis)).Close()
			for _, name := range []string{"config session", "config remembered", "config login under way"} {
				s.send(t, r.Requests[name])
				assert.Contains(t, s.Served, "ann [staff]", name)
			}
		})
	})
}

func TestReleasedAssertionStillCarriesAttributes(t *testing.T) {
	ForEachRelease(t, func(t *testing.T, dir string, r *Recording) {
		s, stored := NewSite(dir, r, nil), Records(t, r)
		s.send(t, r.Requests["saml replay"])
		require.NoError(t, s.Cause)
		ctx := wsauth.WithCaller(t.Context(), s.caller)

		s.Hosts["portal.test"] = Resolver(NewPortal(r, stored, stored))
		received := &samlattr.Provider{Issuer: "urn:portal", Resolver: must(samlattr.NewClient("https://portal.test", s))}
		for _, name := range []string{"pharmacy", "referred"} {
			a, err := received.Lookup(ctx, "ann", name)
			require.NoError(t, err, name)
			assert.Equal(t, Pharmacy(r).Values, a.Values, name)
			assert.Equal(t, &attribute.Usage{Audiences: []string{"urn:insurer"}}, a.Usage, name)
		}
		assert.Contains(t, s.send(t, r.Requests["resolve"]), "<Value>Zoë")
	})
}
