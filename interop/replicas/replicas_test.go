//go:build interop

package replicas_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// pair is two replicas with only a URL in common.
type pair struct {
	replicas [2]http.Handler
	runs     atomic.Int64
}

type answer struct {
	serverctx.Event
	recorder *httptest.ResponseRecorder
	request  []byte
}

type answerKey struct{}

func envelope(body string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` + body + `</s:Body></s:Envelope>`
}

func newPair(t *testing.T, url string, module wsauth.ServerAuthModule) *pair {
	users, err := identity.NewMemory(identity.User{Name: "ann", Password: "right"})
	require.NoError(t, err)
	p := &pair{}
	service := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		p.runs.Add(1)
		_, _ = io.WriteString(w, envelope("<done/>"))
	})
	for i := range p.replicas {
		p.replicas[i], err = serverctx.Protect(service, serverctx.Config{
			Users: users, State: open(t, url, redisstate.Config{}),
			Observe: func(ctx context.Context, e serverctx.Event) { ctx.Value(answerKey{}).(*answer).Event = e },
		}, module)
		require.NoError(t, err)
	}
	return p
}

func (p *pair) send(replica int, request []byte) *answer {
	a := &answer{recorder: httptest.NewRecorder(), request: request}
	r := httptest.NewRequestWithContext(context.WithValue(context.Background(), answerKey{}, a), http.MethodPost, "/", bytes.NewReader(request))
	r.Header.Set("Content-Type", "text/xml")
	p.replicas[replica%2].ServeHTTP(a.recorder, r)
	return a
}

// both sends to the two replicas at once, and returns the better answer first.
func (p *pair) both(request []byte) (better, worse *answer) {
	var wg sync.WaitGroup
	wg.Go(func() { better = p.send(0, request) })
	wg.Go(func() { worse = p.send(1, request) })
	wg.Wait()
	if worse.Outcome < better.Outcome {
		return worse, better
	}
	return better, worse
}

// route delivers a client's requests.
type route func(request []byte) *answer

func (f route) RoundTrip(r *http.Request) (*http.Response, error) {
	defer r.Body.Close()
	request, err := io.ReadAll(r.Body)
	return f(request).recorder.Result(), err
}

// call makes one call from a new client, and returns the last answer.
func call(t *testing.T, module wsauth.ClientAuthModule, deliver route) (last *answer) {
	transport, err := clientctx.NewTransport(route(func(request []byte) *answer {
		last = deliver(request)
		return last
	}), module)
	assert.NoError(t, err)
	request := strings.NewReader(envelope("<order>" + rand.Text() + "</order>"))
	if response, err := (&http.Client{Transport: transport}).Post("https://localhost/", "text/xml", request); err == nil {
		assert.NoError(t, response.Body.Close())
	}
	return last
}

// inTurn sends each request to the other replica.
func (p *pair) inTurn() route {
	turn := 0
	return func(request []byte) *answer {
		turn++
		return p.send(turn, request)
	}
}

func digestAs(password string) wsauth.ClientAuthModule {
	return &digest.Client{User: "ann", Password: password}
}

func digestPair(t *testing.T) (*pair, *harness.RedisServer) {
	server := harness.Redis(t)
	return newPair(t, server.URL, &digest.Server{Realm: "orders"}), server
}

func TestMessageSentToBothPassesOnce(t *testing.T) {
	server, pki := harness.Redis(t), testpki.Shared()
	token, signed := []wss.Action{wss.UsernameDigest}, []wss.Action{wss.Timestamp, wss.Sign}
	for name, c := range map[string]struct {
		server wsauth.ServerAuthModule
		client wsauth.ClientAuthModule
	}{
		"Digest":        {&digest.Server{Realm: "orders"}, digestAs("right")},
		"UsernameToken": {&wss.Server{Require: wss.Require{Actions: token}}, &wss.Client{User: "ann", Password: "right", Send: wss.Send{Actions: token}}},
		"signed": {
			&wss.Server{Trust: pki.CA.Trust(), Require: wss.Require{Actions: signed}},
			&wss.Client{Key: pki.Client.Pair(), Send: wss.Send{Actions: signed}},
		},
	} {
		p := newPair(t, server.URL, c.server)
		for range 50 {
			call(t, c.client, func(request []byte) *answer {
				better, worse := p.both(request)
				if better.Outcome == serverctx.Allowed {
					assert.ErrorIs(t, worse.Cause, wsauth.ErrReplay, name)
				}
				return better
			})
		}
		assert.EqualValues(t, 50, p.runs.Load(), name)
	}
}

func TestChallengesAndThrottleAreShared(t *testing.T) {
	p, _ := digestPair(t)
	require.NoError(t, call(t, digestAs("right"), p.inTurn()).Cause)
	for i := range 20 {
		wrong := call(t, digestAs("wrong"), func(request []byte) *answer { return p.send(i, request) })
		require.ErrorIs(t, wrong.Cause, wsauth.ErrInvalidCredentials)
	}
	assert.ErrorIs(t, call(t, digestAs("right"), p.inTurn()).Cause, wsauth.ErrThrottled)
}

func TestFlushRevivesNoDigestNonce(t *testing.T) {
	p, server := digestPair(t)
	first := call(t, digestAs("right"), p.inTurn())
	require.NoError(t, first.Cause)
	for replica := range 2 {
		server.Do(t, "flushall")
		require.ErrorIs(t, p.send(replica, first.request).Cause, wsauth.ErrExpired)
	}
	assert.NoError(t, call(t, digestAs("right"), p.inTurn()).Cause)
}

func assertServerFault(t *testing.T, a *answer) {
	assert.ErrorIs(t, a.Cause, wsauth.ErrUnavailable)
	assert.Contains(t, a.recorder.Body.String(), ":Server<")
}

func TestFrozenRedis(t *testing.T) {
	p, server := digestPair(t)
	require.NoError(t, call(t, digestAs("right"), p.inTurn()).Cause)
	thaw := server.Freeze(t)
	assertServerFault(t, call(t, digestAs("right"), p.inTurn()))
	thaw()
	assert.NoError(t, call(t, digestAs("right"), p.inTurn()).Cause)
}

func TestRedisKilledUnderLoad(t *testing.T) {
	p, server := digestPair(t)
	var passed sync.Map
	var faults atomic.Int64
	deliver := func(request []byte) *answer {
		better, worse := p.both(request)
		for _, a := range []*answer{better, worse} {
			switch a.Outcome {
			case serverctx.Allowed:
				_, again := passed.LoadOrStore(string(request), true)
				assert.False(t, again, "a message ran twice")
			case serverctx.Failed:
				assertServerFault(t, a)
				faults.Add(1)
			}
		}
		return better
	}
	ctx, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	for range 4 {
		wg.Go(func() {
			for ctx.Err() == nil {
				deliver(call(t, digestAs("right"), deliver).request)
				assert.NotEqual(t, serverctx.Allowed, call(t, &digest.Client{User: "bob", Password: "wrong"}, deliver).Outcome)
			}
		})
	}
	grows := func(n *atomic.Int64) {
		goal := n.Load() + 100
		eventually(t, func() bool { return n.Load() >= goal })
	}
	for range 2 {
		grows(&p.runs)
		server.Kill()
		grows(&faults)
		server.Restart(t)
	}
	grows(&p.runs)
	stop()
	wg.Wait()
	runs := p.runs.Load()
	for request := range passed.Range {
		p.both([]byte(request.(string)))
	}
	assert.Equal(t, runs, p.runs.Load(), "a replay ran after the restarts")
}
