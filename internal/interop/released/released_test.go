package released_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"os"
	"path/filepath"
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

const (
	keyPrefix = "{soapauth}:1:"
	// upgrade is how long after the recording the tests take place.
	upgrade = 5 * time.Second
)

func forEachRelease(t *testing.T, test func(t *testing.T, dir string, r *recording)) {
	dirs := must(filepath.Glob("testdata/*"))
	require.NotEmpty(t, dirs)
	for _, dir := range dirs {
		var r recording
		require.NoError(t, json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "recording.json"))), &r))
		r.At = r.At.Add(upgrade)
		t.Run(filepath.Base(dir), func(t *testing.T) { test(t, dir, &r) })
	}
}

// without returns the entries, but for those of one kind.
func (r *recording) without(t *testing.T, kind string) map[string]entry {
	entries := map[string]entry{}
	for key, e := range r.Redis {
		if !strings.Contains(key, kind) {
			entries[key] = e
		}
	}
	require.Less(t, len(entries), len(r.Redis), "nothing was recorded under %s", kind)
	return entries
}

func inMemory(t *testing.T, r *recording, entries map[string]entry) state.Store {
	store := state.NewMemory(state.MemoryConfig{Now: r.now})
	for key, e := range entries {
		require.True(t, must(store.Add(t.Context(), strings.TrimPrefix(key, keyPrefix), e.Value, e.TTL)))
	}
	return store
}

// send makes a recorded request as a browser would, and returns the last answer.
func (s *site) send(t *testing.T, recorded request) string {
	r := must(http.NewRequest(recorded.Method, recorded.URL, strings.NewReader(recorded.Body)))
	r.Header = recorded.Header.Clone()
	jar := must(cookiejar.New(nil))
	jar.SetCookies(r.URL, r.Cookies())
	r.Header.Del("Cookie")
	response, err := newBrowser(s, jar).Do(r)
	require.NoError(t, err)
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

func TestReleasedStateStillWorks(t *testing.T) { checkState(t, inMemory) }

// checkState sends each request twice: with all entries, and as a control without one kind.
func checkState(t *testing.T, load func(*testing.T, *recording, map[string]entry) state.Store) {
	const ann, order = "ann [staff]", "ann [staff] POST /order item=tea"
	forEachRelease(t, func(t *testing.T, dir string, r *recording) {
		for _, c := range []struct {
			request, kind string
			with, without string // what the application sees
			cause         error
		}{
			// The control passes only if the key of the nonces is read too.
			{"digest replay", "v1/digest/spent/", "", ann, wsauth.ErrReplay},
			{"http-digest replay", "v1/http-digest/spent/", "", ann, wsauth.ErrReplay},
			{"username replay", "/n/", "", ann, wsauth.ErrReplay},
			{"signed replay", "/s/", "", "CN=portal,O=Example,C=US []", wsauth.ErrReplay},
			{"saml replay", "/a/", "", "ann []", wsauth.ErrReplay},
			{"throttled", "v1/throttle/", "", "bob []", wsauth.ErrThrottled},
			{"form session", "session/v1/", ann, "", nil},
			{"form remembered", "remember/v1/", ann, "", nil},
			{"form login under way", "session/v1/cookie-key", order, ann, nil},
			{"form saved post", "session/v1/", order, "", nil},
			{"oidc session", "session/v1/", ann, "", nil},
			{"oidc login under way", "oidc/v1/attempt/", order, "", nil},
			{"oidc saved post", "oidc/v1/replay/", order, "ann [staff] GET /order ", nil},
			{"oidc-cookie login under way", "session/v1/cookie-key", order, "", nil},
			{"oidc-cookie spent callback", "oidc/v1/spent/", "", order, nil},
		} {
			t.Run(c.request, func(t *testing.T) {
				require.Contains(t, r.Requests, c.request)
				s := newSite(dir, r, load(t, r, r.Redis))
				s.send(t, r.Requests[c.request])
				assert.Equal(t, c.with, s.served, s.cause)
				if c.cause != nil {
					assert.ErrorIs(t, s.cause, c.cause)
				}

				s = newSite(dir, r, load(t, r, r.without(t, c.kind)))
				s.send(t, r.Requests[c.request])
				assert.Equal(t, c.without, s.served, s.cause)
			})
		}
	})
}

func TestReleasedConfigKeepsItsUsersAndSessions(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string, r *recording) {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(r.At))
			s := newSite(dir, r, nil)
			defer s.configure(dir, inMemory(t, r, r.Redis)).Close()
			for _, name := range []string{"config session", "config remembered", "config login under way"} {
				s.send(t, r.Requests[name])
				assert.Contains(t, s.served, "ann [staff]", name)
			}
		})
	})
}

func records(t *testing.T, r *recording) *attribute.Memory {
	m := &attribute.Memory{}
	require.NoError(t, m.Create(t.Context(), pharmacy(r)))
	for _, name := range []string{"pharmacy", "referred"} {
		require.NoError(t, m.SetConsent(t.Context(), "ann", name, "urn:practice", "urn:insurer", "urn:other"))
	}
	return m
}

func TestReleasedAssertionStillCarriesAttributes(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string, r *recording) {
		s, stored := newSite(dir, r, nil), records(t, r)
		s.send(t, r.Requests["saml replay"])
		require.NoError(t, s.cause)
		ctx := wsauth.WithCaller(t.Context(), s.caller)

		s.hosts["portal.test"] = resolver(newPortal(r, stored, stored))
		received := &samlattr.Provider{Issuer: "urn:portal", Resolver: must(samlattr.NewClient("https://portal.test", s))}
		for _, name := range []string{"pharmacy", "referred"} {
			a, err := received.Lookup(ctx, "ann", name)
			require.NoError(t, err, name)
			assert.Equal(t, pharmacy(r).Values, a.Values, name)
			assert.Equal(t, &attribute.Usage{Audiences: []string{"urn:insurer"}}, a.Usage, name)
		}
		assert.Contains(t, s.send(t, r.Requests["resolve"]), "<Value>Zoë")
	})
}
