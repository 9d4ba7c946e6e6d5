package httpauth_test

import (
	"context"
	"crypto"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><list/></s:Body></s:Envelope>`

// challenged returns Aladdin's answer to the first challenge, for a GET of /.
func challenged(t testing.TB, s *site) httpchallenge.Digest {
	offers, err := httpchallenge.ParseChallenges(s.get("/").Header().Get("WWW-Authenticate"))
	require.NoError(t, err)
	p := offers[0].Params
	return httpchallenge.Digest{Hash: p.Algorithm(), User: "Aladdin", Realm: p["realm"], Nonce: p["nonce"], ClientNonce: "c", URI: "/", Count: "00000001"}
}

func sign(d httpchallenge.Digest, password string) string {
	return d.Authorization(nil, d.Response(d.Secret(password), http.MethodGet))
}

func secretsOnly(t testing.TB, hash crypto.Hash, password string) identity.Store {
	form := wsauth.SecretForm{Hash: hash, Realm: realm}
	store, err := identity.NewMemory(identity.User{Name: "Aladdin", Secrets: map[wsauth.SecretForm][]byte{form: identity.DigestSecret(form, "Aladdin", password)}})
	require.NoError(t, err)
	return store
}

func fetch(t *testing.T, transport http.RoundTripper, body string) string {
	response, err := (&http.Client{Transport: transport}).Post("https://shop.test/a%20b?c=d", "text/xml", strings.NewReader(body))
	if !assert.NoError(t, err) {
		return ""
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return string(text)
}

func TestDigestSteadyTrafficCostsOneRoundTrip(t *testing.T) {
	for _, hash := range []crypto.Hash{crypto.SHA256, crypto.MD5} {
		s := newSite(t, &httpauth.Digest{Realm: realm})
		client := &clientctx.HTTPDigest{User: "J\u00e4s\u00f8n Doe", Password: "a:b", Mutual: true, Algorithms: []crypto.Hash{hash}, Base: s}
		call := func() { assert.Equal(t, "J\u00e4s\u00f8n Doe [] DIGEST", fetch(t, client, "")) }
		call()
		var calls sync.WaitGroup
		for range 100 {
			calls.Go(call)
		}
		calls.Wait()
		assert.EqualValues(t, 102, s.requests.Load())
		s.ahead = time.Hour
		call()
		call()
		assert.EqualValues(t, 105, s.requests.Load())
	}
}

func TestDigestBeneathSOAPDigest(t *testing.T) {
	s := newSite(t, &httpauth.Digest{Realm: realm})
	service, err := serverctx.Protect(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, envelope) }),
		serverctx.Config{Users: s.config.Users, State: s.config.State}, &digest.Server{Realm: realm})
	require.NoError(t, err)
	s.Handler, err = servlet.Protect(service, s.config, &httpauth.Digest{Realm: realm})
	require.NoError(t, err)
	transport, err := clientctx.NewTransport(&clientctx.HTTPDigest{User: "Aladdin", Password: password, Mutual: true, Base: s},
		&digest.Client{User: "Aladdin", Password: password, Mutual: true})
	require.NoError(t, err)
	assert.Contains(t, fetch(t, transport, envelope), "<list/>")

	// Neither layer knows the other's nonces, though store and realm are the same.
	post := func(body string) string {
		r, w := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Content-Type", "text/xml")
		service.ServeHTTP(w, r)
		return w.Body.String()
	}
	d := challenged(t, s)
	assert.Contains(t, post(strings.Replace(envelope, "<s:Body>", `<s:Header><h:ClientAuth xmlns:h="http://soap-authentication.org/2002/01/"><Nonce>`+d.Nonce+
		`</Nonce><Auth>C48F2DEEC547D9BF590B4C72283445A5</Auth><UserID>Aladdin</UserID><Realm>`+realm+`</Realm></h:ClientAuth></s:Header><s:Body>`, 1)), "ExpiredNonce")
	d.Nonce = regexp.MustCompile(`<Nonce[^>]*>(\w+)`).FindStringSubmatch(post(envelope))[1]
	s.refused(t, s.get("/", sign(d, password)), http.StatusUnauthorized, wsauth.ErrExpired)
}

func TestDigestRefusals(t *testing.T) {
	s := newSite(t, &httpauth.Digest{Realm: realm, Algorithms: []crypto.Hash{crypto.SHA256}})
	good := challenged(t, s)
	for _, c := range []struct {
		change func(*httpchallenge.Digest)
		status int
		cause  error
	}{
		{func(d *httpchallenge.Digest) { d.User = "nobody" }, 401, wsauth.ErrUnknownUser},
		{func(d *httpchallenge.Digest) { d.User = "test" }, 401, wsauth.ErrInvalidCredentials},
		{func(d *httpchallenge.Digest) { d.Realm = "other" }, 401, wsauth.ErrInvalidCredentials},
		{func(d *httpchallenge.Digest) { d.Hash = crypto.MD5 }, 401, wsauth.ErrInvalidCredentials},
		{func(d *httpchallenge.Digest) { d.Count = "00000000" }, 401, wsauth.ErrMalformed},
		{func(d *httpchallenge.Digest) { d.Nonce = strings.ToLower(d.Nonce) }, 401, wsauth.ErrExpired},
		{func(d *httpchallenge.Digest) { d.URI = "/other" }, 400, wsauth.ErrMalformed},
		{func(d *httpchallenge.Digest) { d.URI = "/?a" }, 400, wsauth.ErrMalformed},
	} {
		d := good
		c.change(&d)
		s.refused(t, s.get("/", sign(d, password)), c.status, c.cause)
	}
	r := httptest.NewRequest(http.MethodDelete, "/", nil)
	r.Header.Set("Authorization", sign(good, password))
	w := s.serve(r)
	s.refused(t, w, http.StatusUnauthorized, wsauth.ErrInvalidCredentials)
	assert.NotContains(t, w.Header().Get("WWW-Authenticate"), "stale")
	assert.Equal(t, "Aladdin [admin] DIGEST", s.get("/", sign(good, password)).Body.String(), "no refusal may spend the count")
	assert.Equal(t, " [] ", s.get("/open").Body.String())
}

func TestDigestServesOnceAcrossReplicas(t *testing.T) {
	a := newSite(t, &httpauth.Digest{Realm: realm})
	b := newSite(t, &httpauth.Digest{Realm: realm}, func(c *servlet.Config) { c.State = a.config.State })
	d := challenged(t, a)
	for _, d.Count = range []string{"0000000a", "00000001", "00000005"} {
		var admitted atomic.Int64
		var calls sync.WaitGroup
		for _, s := range []*site{a, b, a, b, a, b} {
			calls.Go(func() {
				if s.get("/", sign(d, password)).Code == http.StatusOK {
					admitted.Add(1)
				}
			})
		}
		calls.Wait()
		assert.EqualValues(t, 1, admitted.Load())
	}
	d.Count, d.ClientNonce = "0000000A", "another"
	b.refused(t, b.get("/", sign(d, password)), http.StatusUnauthorized, wsauth.ErrReplay)
	restarted := newSite(t, &httpauth.Digest{Realm: realm})
	restarted.refused(t, restarted.get("/", sign(d, password)), http.StatusUnauthorized, wsauth.ErrExpired)
}

func TestDigestStaleNonceIsNoFailedLogin(t *testing.T) {
	s := newSite(t, &httpauth.Digest{Realm: realm})
	old := challenged(t, s)
	s.ahead = time.Minute
	for _, guess := range []string{"a", "b", "c", "d", password} {
		w := s.get("/", sign(old, guess))
		s.refused(t, w, http.StatusUnauthorized, wsauth.ErrExpired)
		assert.Contains(t, w.Header().Get("WWW-Authenticate"), "stale=true")
	}
	assert.Equal(t, http.StatusOK, s.get("/", sign(challenged(t, s), password)).Code)
	for range 3 {
		s.get("/", sign(challenged(t, s), "wrong"))
	}
	s.refused(t, s.get("/", sign(challenged(t, s), password)), http.StatusUnauthorized, wsauth.ErrThrottled)
}

func TestDigestServerProofIsNoResponse(t *testing.T) {
	s := newSite(t, &httpauth.Digest{Realm: realm})
	d := challenged(t, s)
	info, err := httpchallenge.ParseInfo(s.get("/", sign(d, password)).Header().Get("Authentication-Info"))
	require.NoError(t, err)
	assert.Equal(t, httpchallenge.Params{"rspauth": d.ServerProof(d.Secret(password)), "qop": "auth", "nc": d.Count, "cnonce": "c"}, info)
	s.refused(t, s.get("/", d.Authorization(nil, info["rspauth"])), http.StatusUnauthorized, wsauth.ErrReplay)
	d.Count = "00000002"
	s.refused(t, s.get("/", d.Authorization(nil, d.ServerProof(d.Secret(password)))), http.StatusUnauthorized, wsauth.ErrInvalidCredentials)
}

func TestDigestOffersWhatTheStoreServes(t *testing.T) {
	assert.Equal(t, crypto.SHA256, challenged(t, newSite(t, &httpauth.Digest{Realm: realm})).Hash)
	s := newSite(t, &httpauth.Digest{Realm: realm}, func(c *servlet.Config) { c.Users = secretsOnly(t, crypto.MD5, password) })
	d := challenged(t, s)
	assert.Equal(t, crypto.MD5, d.Hash)
	assert.Equal(t, http.StatusOK, s.get("/", sign(d, password)).Code)
}

// freezingState counts new entries, and refuses them once frozen.
type freezingState struct {
	state.Store
	added  int
	frozen bool
}

func (s *freezingState) Add(ctx context.Context, key string, value []byte, ttl time.Duration) (bool, error) {
	if s.frozen {
		return false, errDown
	}
	s.added++
	return s.Store.Add(ctx, key, value, ttl)
}

func TestDigestKeepsNothingForStrangersAndFailsClosed(t *testing.T) {
	store := &freezingState{Store: state.NewMemory(state.MemoryConfig{})}
	s := newSite(t, &httpauth.Digest{Realm: realm}, func(c *servlet.Config) { c.State = store })
	for range 50 {
		s.get("/", sign(challenged(t, s), "wrong"))
	}
	assert.Equal(t, 1, store.added, "only the key")
	d := challenged(t, s)
	d.User, store.frozen = "test", true
	s.refused(t, s.get("/", sign(d, "123\u00a3")), http.StatusServiceUnavailable, errDown)
}

func TestDigestServesClientsThatKnowOnlyMD5(t *testing.T) {
	both, strict := newSite(t, &httpauth.Digest{Realm: realm}), newSite(t, &httpauth.Digest{Realm: realm, Algorithms: []crypto.Hash{crypto.SHA256}})
	for agent, first := range map[string]string{"PHP-SOAP/8.2": "MD5", "Python-urllib/3.11": "MD5", "curl/8": "SHA-256"} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("User-Agent", agent)
		offers := both.serve(r).Header().Values("WWW-Authenticate")
		require.Len(t, offers, 2)
		assert.Contains(t, offers[0], "algorithm="+first)
		assert.NotContains(t, strings.Join(strict.serve(r).Header().Values("WWW-Authenticate"), ","), "MD5")
	}
	mislabelled := func(s *site, password string) *httptest.ResponseRecorder {
		d := challenged(t, s)
		d.Hash = crypto.MD5
		return s.get("/", strings.Replace(sign(d, password), "algorithm=MD5", "algorithm=SHA-256", 1))
	}
	assert.Equal(t, http.StatusOK, mislabelled(both, password).Code)
	both.refused(t, mislabelled(both, "wrong"), http.StatusUnauthorized, wsauth.ErrInvalidCredentials)
	strict.refused(t, mislabelled(strict, password), http.StatusUnauthorized, wsauth.ErrInvalidCredentials)
}
