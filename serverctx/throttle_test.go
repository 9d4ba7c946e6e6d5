package serverctx_test

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func annsStore(t *testing.T) identity.Store {
	users, err := identity.NewMemory(identity.User{Name: "ann", Password: "right", Groups: []string{"staff"}})
	require.NoError(t, err)
	return users
}

func basicAs(password string) wsauth.ClientAuthModule {
	return &basic.Client{User: "ann", Password: password}
}

// proxy hands requests to a rig, in the name of a source.
type proxy struct {
	rig            *rig
	source, answer string
}

func (p *proxy) RoundTrip(req *http.Request) (*http.Response, error) {
	defer req.Body.Close()
	body, err := io.ReadAll(req.Body)
	w := p.rig.send(http.MethodPost, "/", string(body), "X-Forwarded-For", p.source)
	p.answer = ""
	if fault := parse(w.Body.String()).Fault(); fault != nil {
		p.answer = http.StatusText(w.Code) + fault.Error()
	}
	return w.Result(), err
}

// login returns the status and fault of the last answer, if it was one.
func (r *rig) login(t *testing.T, source string, module wsauth.ClientAuthModule) string {
	p := &proxy{rig: r, source: source}
	transport, err := clientctx.NewTransport(p, module)
	require.NoError(t, err)
	if response, err := (&http.Client{Transport: transport}).Post("https://localhost/", "text/xml", strings.NewReader(envelope("", "<echo/>"))); err == nil {
		require.NoError(t, response.Body.Close())
	}
	return p.answer
}

func TestThrottleCoversEveryMechanism(t *testing.T) {
	users, token := annsStore(t), []wss.Action{wss.UsernameDigest}
	for name, c := range map[string]struct {
		server wsauth.ServerAuthModule
		client func(password string) wsauth.ClientAuthModule
	}{
		"Basic":  {&basic.Server{Realm: "r"}, basicAs},
		"Digest": {&digest.Server{Realm: "r"}, func(p string) wsauth.ClientAuthModule { return &digest.Client{User: "ann", Password: p} }},
		"UsernameToken": {&wss.Server{Require: wss.Require{Actions: token}}, func(p string) wsauth.ClientAuthModule {
			return &wss.Client{User: "ann", Password: p, Send: wss.Send{Actions: token}}
		}},
		"bridge": {&bridge.Server{
			Mechanism: &basic.Server{Realm: "r"}, Configuration: bridge.Configuration{bridge.Other: {{Module: bridge.StoreModule(users)}}},
		}, basicAs},
	} {
		t.Run(name, func(t *testing.T) {
			const here, elsewhere = "198.51.100.1", "198.51.100.2"
			r, now := &rig{}, time.Now()
			r.protect(t, serverctx.Config{
				Users: users, Throttle: serverctx.Throttle{Failures: 2, Window: time.Second}, Now: func() time.Time { return now },
				TrustedProxies: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")},
			}, c.server)
			try := func(source, password string, cause error) string {
				t.Helper()
				answer := r.login(t, source, c.client(password))
				r.verdict(t, cause)
				return answer
			}
			try(here, "wrong", wsauth.ErrInvalidCredentials)
			try(here, "right", nil)
			assert.Empty(t, r.event.ClaimedName)
			refusal := try(here, "wrong", wsauth.ErrInvalidCredentials)
			assert.Equal(t, refusal, try(here, "right", wsauth.ErrThrottled))
			assert.Equal(t, []any{serverctx.Refused, here, "ann"}, []any{r.event.Outcome, r.event.Source, r.event.ClaimedName})
			try(elsewhere, "right", nil)
			now = now.Add(time.Second)
			try(here, "right", nil)
		})
	}
}

func TestUnlimitedGuessesAreStillLogged(t *testing.T) {
	r, log := &rig{}, &bytes.Buffer{}
	r.protect(t, serverctx.Config{
		Users: annsStore(t), Throttle: serverctx.Throttle{AllowUnlimitedGuesses: true}, Logger: slog.New(slog.NewTextHandler(log, nil)),
	}, &basic.Server{Realm: "r"})
	for range 25 {
		assert.NotEmpty(t, r.login(t, "198.51.100.1", basicAs("wrong")))
	}
	assert.Empty(t, r.login(t, "198.51.100.1", basicAs("right")))
	assert.Regexp(t, `source=192.0.2.1 .* claimed=ann `, log.String())
	assert.NotEmpty(t, r.login(t, "198.51.100.1", &basic.Client{User: "ann:hunter2", Password: "other"}))
	assert.Contains(t, log.String(), "claimed=ann:*** ")
}

func TestBadGuardSettings(t *testing.T) {
	for want, cfg := range map[string]serverctx.Config{
		"negative":        {Throttle: serverctx.Throttle{Failures: -1}},
		"keep one":        {Throttle: serverctx.Throttle{Failures: 1, AllowUnlimitedGuesses: true}},
		"trusted proxy 1": {TrustedProxies: []netip.Prefix{{}}},
	} {
		_, err := serverctx.Protect(&rig{}, cfg, fake{})
		assert.ErrorContains(t, err, want)
	}
}

func TestMappedRolesAreNotTransitive(t *testing.T) {
	for role, want := range map[string]error{"staff": nil, "reader": nil, "owner": wsauth.ErrForbidden} {
		r := &rig{}
		r.protect(t, serverctx.Config{
			Default: serverctx.Roles(role), Roles: map[string][]string{"staff": {"reader"}, "reader": {"owner"}},
		}, r.module("a"))
		r.call("<a>staff</a>", "<echo/>")
		r.verdict(t, want)
	}
}

func TestReportFailure(t *testing.T) {
	cause := errors.New("private")
	for written, want := range map[string]string{envelope("", "<own/>"): "<own/>", "": "Internal error", "text": "Internal error"} {
		r := &rig{service: func(w http.ResponseWriter, req *http.Request) {
			serverctx.ReportFailure(req.Context(), cause)
			serverctx.ReportFailure(req.Context(), io.EOF)
			_, _ = io.WriteString(w, written)
		}}
		r.protect(t, serverctx.Config{Default: serverctx.Open()})
		body := r.call("", "<echo/>").Body.String()
		assert.Contains(t, body, want)
		assert.NotContains(t, body, "private")
		assert.Equal(t, serverctx.Failed, r.event.Outcome)
		assert.ErrorIs(t, r.event.Cause, cause)
	}
}
