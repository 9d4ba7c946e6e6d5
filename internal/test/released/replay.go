package released

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	// Upgrade is how long after the recording the tests take place.
	Upgrade = 5 * time.Second
)

// ForEachRelease runs test with the folder and the recording of each release.
func ForEachRelease(t *testing.T, test func(t *testing.T, dir string, r *Recording)) {
	dirs := must(filepath.Glob(testenv.Root(t, "internal", "test", "released", "testdata", "*")))
	require.NotEmpty(t, dirs)
	for _, dir := range dirs {
		var r Recording
		require.NoError(t, json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "recording.json"))), &r))
		r.At = r.At.Add(Upgrade)
		t.Run(filepath.Base(dir), func(t *testing.T) { test(t, dir, &r) })
	}
}

// without returns the entries, but for those of one kind.
func (r *Recording) without(t *testing.T, kind string) map[string]Entry {
	entries := map[string]Entry{}
	for key, e := range r.Redis {
		if !strings.Contains(key, kind) {
			entries[key] = e
		}
	}
	require.Less(t, len(entries), len(r.Redis), "nothing was recorded under %s", kind)
	return entries
}

// send makes a recorded request as a browser would, and returns the last answer.
func (s *Site) send(t *testing.T, recorded Request) string {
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

// CheckState sends each request twice: with all entries, and as a control without one kind.
func CheckState(t *testing.T, load func(*testing.T, *Recording, map[string]Entry) state.Store) {
	const ann, order = "ann [staff]", "ann [staff] POST /order item=tea"
	ForEachRelease(t, func(t *testing.T, dir string, r *Recording) {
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
				s := NewSite(dir, r, load(t, r, r.Redis))
				s.send(t, r.Requests[c.request])
				assert.Equal(t, c.with, s.Served, s.Cause)
				if c.cause != nil {
					assert.ErrorIs(t, s.Cause, c.cause)
				}

				s = NewSite(dir, r, load(t, r, r.without(t, c.kind)))
				s.send(t, r.Requests[c.request])
				assert.Equal(t, c.without, s.Served, s.Cause)
			})
		}
	})
}

// Records returns a store that holds the pharmacy, and consents to it.
func Records(t *testing.T, r *Recording) *attribute.Memory {
	m := &attribute.Memory{}
	require.NoError(t, m.Create(t.Context(), Pharmacy(r)))
	for _, name := range []string{"pharmacy", "referred"} {
		require.NoError(t, m.SetConsent(t.Context(), "ann", name, "urn:practice", "urn:insurer", "urn:other"))
	}
	return m
}
