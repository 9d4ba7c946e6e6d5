//go:build interop

package abuse_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// The last value changes with each reload, so that the application is built anew.
const soakConfig = `version: 1
state: {redis: %q}
stores:
  staff:
    memory:
      ann: {password: {file: password}, groups: [admin]}
      bob: {password: {file: password}}
      eve: {password: {file: password}, groups: [admin]}
applications:
  orders:
    upstream: %s
    require: {any-of: [digest, username-digest]}
    roles: [admin]
    limits: {depth: %d}
`

// A soak is a gateway on Redis, before a service that only ann's calls may reach, once each.
type soak struct {
	*server
	redis    *harness.RedisServer
	upstream *httptest.Server
	network  *http.Transport
	dir      string
	metrics  string
	reloads  int

	seen                   sync.Map
	runs, refused, replays atomic.Int64
}

func newSoak(t *testing.T) *soak {
	s := &soak{redis: harness.Redis(t), dir: t.TempDir(), network: &http.Transport{MaxIdleConnsPerHost: 16}}
	s.upstream = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, order, _ := strings.Cut(string(body), "<order>")
		_, again := s.seen.LoadOrStore(order, true)
		assert.False(t, again, "a call ran twice")
		assert.True(t, strings.HasPrefix(order, "honest"), "admitted: %s", body)
		assert.Equal(t, "ann", r.Header.Get("X-Soapauth-User"))
		s.runs.Add(1)
		answer(w)
	}))
	t.Cleanup(s.upstream.Close)
	write(t, s.dir, "password", "right")
	s.server = capped(t, "2>/dev/null", "soapauth", "proxy", "--config", s.configure(t), "--metrics-listen", "127.0.0.1:0")
	line := regexp.MustCompile(`metrics on (\S+)\n`)
	s.Await(t, func() bool { return line.MatchString(s.Stdout()) })
	s.metrics = line.FindStringSubmatch(s.Stdout())[1]
	return s
}

func (s *soak) configure(t *testing.T) string {
	return write(t, s.dir, "soapauth.yaml", fmt.Sprintf(soakConfig, s.redis.URL, s.upstream.URL, 100+s.reloads))
}

func (s *soak) scrape(t *testing.T) string {
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}).Get(s.metrics)
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(text)
}

func (s *soak) reload(t *testing.T) {
	s.reloads++
	s.configure(t)
	require.NoError(t, s.process.Signal(syscall.SIGHUP))
	s.Await(t, func() bool {
		return strings.Contains(s.scrape(t), fmt.Sprintf("soapauth_reloads_total{result=\"ok\"} %d\n", s.reloads))
	})
}

// An eavesdropper keeps the last request that went through it.
type eavesdropper struct {
	http.RoundTripper
	last []byte
}

func (e *eavesdropper) RoundTrip(r *http.Request) (response *http.Response, err error) {
	defer r.Body.Close()
	if e.last, err = io.ReadAll(r.Body); err != nil {
		return nil, err
	}
	onward := r.Clone(r.Context())
	onward.Body = io.NopCloser(bytes.NewReader(e.last))
	return e.RoundTripper.RoundTrip(onward)
}

func (s *soak) call(network http.RoundTripper, message string) bool {
	client := &http.Client{Transport: network, Timeout: patience}
	passed := replyOf(client.Post(s.URL, "text/xml", strings.NewReader(message))).status == http.StatusOK
	if !passed {
		s.refused.Add(1)
	}
	return passed
}

// traffic mixes honest calls with replays, guesses, a caller who lacks the role, and garbage.
func (s *soak) traffic(ctx context.Context, t *testing.T) {
	as := func(network http.RoundTripper, module wsauth.ClientAuthModule) http.RoundTripper {
		transport, err := clientctx.NewTransport(network, module)
		assert.NoError(t, err)
		return transport
	}
	order := func(kind string) string { return envelope("", "<order>"+kind+rand.Text()+"</order>") }
	overheard := &eavesdropper{RoundTripper: s.network}
	ann := as(overheard, &digest.Client{User: "ann", Password: "right"})
	token := as(s.network, &wss.Client{User: "ann", Password: "right", Send: wss.Send{Actions: []wss.Action{wss.UsernameDigest}}})
	intruders := []http.RoundTripper{
		s.network, as(s.network, &digest.Client{User: "bob", Password: "right"}), as(s.network, &digest.Client{User: "eve", Password: "wrong"}),
	}
	var captured []string
	for i := 0; ctx.Err() == nil; i++ {
		if s.call(ann, order("honest")) {
			captured = append(captured, string(overheard.last))
		}
		if n := len(captured); n > 0 { // The newest, and one that may predate a restart.
			assert.False(t, s.call(s.network, captured[n-1]) || s.call(s.network, captured[n/2]), "a replay passed")
			s.replays.Add(2)
		}
		s.call(token, order("honest"))
		assert.False(t, s.call(intruders[i%len(intruders)], order("intruder")) || s.call(s.network, rand.Text()))
	}
}

// run keeps up the traffic through rounds of reloads, each with one crash of Redis.
func (s *soak) run(t *testing.T, rounds, reloads int) {
	ctx, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	for range 4 {
		wg.Go(func() { s.traffic(ctx, t) })
	}
	grows := func(count *atomic.Int64) {
		goal := count.Load() + int64(scaled(20, 100))
		s.Await(t, func() bool { return count.Load() >= goal })
	}
	for range rounds {
		s.redis.Kill()
		grows(&s.refused)
		s.redis.Restart(t)
		for range reloads {
			grows(&s.runs)
			s.reload(t)
		}
	}
}

// atRest returns the gateway's goroutines and files, less its pool of connections to Redis.
func (s *soak) atRest(t *testing.T) (goroutines, files, pooled int) {
	s.network.CloseIdleConnections()
	s.upstream.CloseClientConnections()
	time.Sleep(200 * time.Millisecond)
	metrics := s.scrape(t)
	assert.Zero(t, number(t, `\nsoapauth_bytes_in_flight (\d+)`, metrics))
	pooled = number(t, `connected_clients:(\d+)`, s.redis.Do(t, "info", "clients")) - 1
	return number(t, `\ngo_goroutines (\d+)`, metrics), number(t, `\nprocess_open_fds (\d+)`, metrics) - pooled, pooled
}

func TestSoakWithReloadsAndRedisRestarts(t *testing.T) {
	s := newSoak(t)
	s.run(t, 1, 2)
	goroutines, files, _ := s.atRest(t)
	rounds := scaled(1, 10)
	s.run(t, rounds, 20)
	// Dead connections stay in the pool until their turn comes. A leak for each reload or call is larger.
	const slack = 4
	nowGoroutines, nowFiles, pooled := s.atRest(t)
	for tries := 0; tries < 25 && (nowGoroutines > goroutines || nowFiles > files+slack); tries++ {
		nowGoroutines, nowFiles, pooled = s.atRest(t)
	}
	assert.LessOrEqual(t, nowGoroutines, goroutines)
	assert.LessOrEqual(t, nowFiles, files+slack)
	assert.LessOrEqual(t, pooled, 4*slack)
	t.Logf("%d calls ran, %d were refused (%d replays), %d reloads, %d restarts; goroutines %d then %d, files %d then %d, %d connections to Redis, peak %d MiB",
		s.runs.Load(), s.refused.Load(), s.replays.Load(), s.reloads, rounds+1, goroutines, nowGoroutines, files, nowFiles, pooled, s.kib(t, "VmHWM")/1024)
}
