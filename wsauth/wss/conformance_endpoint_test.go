package wss_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	confPassword = "brøccoli"
	confReceipt  = `<o:Paid xmlns:o="urn:orders">receipt</o:Paid>`
	// confURL is never dialed: an endpoint is its client's transport.
	confURL = "http://127.0.0.1/orders"
)

var (
	confNow   = sync.OnceValue(func() time.Time { return time.Now().Truncate(time.Second) })
	confAlice = sync.OnceValue(func() *testpki.Identity { return testpki.Shared().CA.Issue("alice", nil) })
	confBob   = sync.OnceValue(func() *testpki.Identity { return testpki.Shared().CA.Issue("bob", nil) })
)

func confByAlice() confSigner { return confSigner{by: confAlice()} }

func confActions(list string) []wss.Action { return confMust(wss.ParseActions(list)) }

func confName(local string) soap.QName { return soap.QName{Space: "urn:orders", Local: local} }

func confServer(actions string) *wss.Server {
	set := testpki.Shared()
	return &wss.Server{Key: set.Server.Pair(), Trust: set.CA.Trust(), Require: wss.Require{Actions: confActions(actions)}}
}

func confClient(send, required string) *wss.Client {
	set := testpki.Shared()
	return &wss.Client{
		User: "admin", Password: confPassword, Key: set.Client.Pair(), Trust: set.Server.Trust(),
		Send:    wss.Send{Actions: confActions(send), Recipient: set.Server.Cert},
		Require: wss.Require{Actions: confActions(required)},
	}
}

func confUsers() identity.Store {
	return confMust(identity.NewMemory(
		identity.User{Name: "admin", Password: confPassword, Groups: []string{"payers"}},
		identity.User{Name: "guest", Password: "spinach"}))
}

// confCall is what the two ends saw of one request.
type confCall struct {
	sent, answer string
	status       int
	cause        error
	// read is what the service got, and empty if it did not run.
	read   string
	caller *wsauth.Subject
}

func (c *confCall) result() *wss.Result { return wss.ResultOf(c.caller) }

type confCallKey struct{}

// confEndpoint is a service behind the real server runtime, with a clock of its own.
type confEndpoint struct {
	handler http.Handler
	now     time.Time
	// last is the latest call through RoundTrip, and rewrite changes its answer.
	last    *confCall
	rewrite func(*confCall) string
}

func confServe(modules ...wsauth.ServerAuthModule) *confEndpoint {
	return confServeWith(serverctx.Config{Users: confUsers(), Default: serverctx.Anonymous()}, modules...)
}

func confServeWith(cfg serverctx.Config, modules ...wsauth.ServerAuthModule) *confEndpoint {
	e := &confEndpoint{now: confNow()}
	cfg.Now = func() time.Time { return e.now }
	cfg.Observe = func(ctx context.Context, event serverctx.Event) {
		ctx.Value(confCallKey{}).(*confCall).cause = event.Cause
	}
	e.handler = confMust(serverctx.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		call := r.Context().Value(confCallKey{}).(*confCall)
		call.read, call.caller = string(confMust(io.ReadAll(r.Body))), wsauth.Caller(r.Context()).Clone()
		w.Header().Set("Content-Type", "text/xml")
		_, _ = io.WriteString(w, confPlain(confReceipt))
	}), cfg, modules...))
	return e
}

func (e *confEndpoint) send(header http.Header, body string) *confCall {
	call, recorder := &confCall{sent: body}, httptest.NewRecorder()
	r := httptest.NewRequestWithContext(context.WithValue(context.Background(), confCallKey{}, call), http.MethodPost, confURL, strings.NewReader(body))
	r.Header = header
	e.handler.ServeHTTP(recorder, r)
	call.answer, call.status = recorder.Body.String(), recorder.Code
	return call
}

func (e *confEndpoint) post(envelope string) *confCall {
	return e.send(http.Header{"Content-Type": {"text/xml"}}, envelope)
}

func (e *confEndpoint) RoundTrip(r *http.Request) (*http.Response, error) {
	defer r.Body.Close()
	e.last = e.send(r.Header.Clone(), string(confMust(io.ReadAll(r.Body))))
	answer, status := e.last.answer, e.last.status
	if e.rewrite != nil {
		answer, status = e.rewrite(e.last), http.StatusOK
	}
	return &http.Response{
		StatusCode: status, Header: http.Header{"Content-Type": {"text/xml"}}, Request: r,
		Body: io.NopCloser(strings.NewReader(answer)), ContentLength: int64(len(answer)),
	}, nil
}

// call sends content through the real client runtime, and returns what the application gets.
func (e *confEndpoint) call(content string, modules ...wsauth.ClientAuthModule) (string, error) {
	return e.callWith("text/xml", confPlain(content), modules...)
}

func (e *confEndpoint) callWith(contentType, body string, modules ...wsauth.ClientAuthModule) (string, error) {
	transport := confMust(clientctx.New(clientctx.Config{Base: e, Now: confNow}, modules...))
	response, err := (&http.Client{Transport: transport}).Post(confURL, contentType, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	return string(answer), err
}

// confRefusal is a cause with its wsse fault code. The runtime's own faults have none.
type confRefusal struct {
	cause error
	code  string
}

var (
	confExpired      = confRefusal{wsauth.ErrExpired, "MessageExpired"}
	confReplayed     = confRefusal{wsauth.ErrReplay, "InvalidSecurity"}
	confMalformed    = confRefusal{wsauth.ErrMalformed, "InvalidSecurity"}
	confBadToken     = confRefusal{wsauth.ErrMalformed, "InvalidSecurityToken"}
	confBadLogin     = confRefusal{wsauth.ErrInvalidCredentials, "FailedAuthentication"}
	confDuplicate    = confRefusal{wss.ErrDuplicateID, "InvalidSecurity"}
	confMissing      = confRefusal{wss.ErrMissing, "InvalidSecurity"}
	confNotSigned    = confRefusal{wss.ErrNotSigned, "InvalidSecurity"}
	confNotEncrypted = confRefusal{wss.ErrNotEncrypted, "InvalidSecurity"}
	confPartlyClear  = confRefusal{wss.ErrNotEncrypted, "FailedCheck"}
	confBadSignature = confRefusal{wss.ErrSignature, "FailedCheck"}
	confBadCipher    = confRefusal{wss.ErrDecryption, "FailedCheck"}
	confAlgorithm    = confRefusal{wss.ErrAlgorithm, "UnsupportedAlgorithm"}
	confUnsupported  = confRefusal{wss.ErrUnsupportedToken, "UnsupportedSecurityToken"}
)

func (c *confCall) accepted(t *testing.T) *confCall {
	t.Helper()
	require.NoError(t, c.cause)
	require.NotEmpty(t, c.read)
	return c
}

func (c *confCall) refused(t *testing.T, want confRefusal) *confCall {
	t.Helper()
	require.Empty(t, c.read, "the service ran")
	require.ErrorIs(t, c.cause, want.cause)
	fault := confMust(soap.Parse([]byte(c.answer))).Fault()
	require.NotNil(t, fault)
	if want.code != "" {
		require.Equal(t, []soap.QName{{Space: confWSSE, Local: want.code}}, fault.Subcodes, "cause: %v", c.cause)
	}
	return c
}

// unreadable checks a refusal of the envelope itself, before any module.
func (c *confCall) unreadable(t *testing.T) {
	t.Helper()
	require.Empty(t, c.read, "the service ran")
	require.ErrorAs(t, c.cause, new(*soap.SyntaxError))
}

// confCases are messages by name, each with its refusal. The zero refusal means acceptance.
type confCases map[string]struct {
	message string
	want    confRefusal
}

// run gives each message to a new endpoint, so that none counts as a replay.
func (cases confCases) run(t *testing.T, server *wss.Server) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			if call := confServe(server).post(c.message); c.want.cause == nil {
				call.accepted(t)
			} else {
				call.refused(t, c.want)
			}
		})
	}
}
