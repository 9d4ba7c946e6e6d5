package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// Bounds, in bytes, on what is copied of a body and on each text of a call.
const (
	maxCaptured = 128 << 10
	maxBody     = 32 << 10
	maxHead     = 4 << 10
	maxName     = 200
)

const brokenSecretCause = "the XML breaks off within a password or token: escape & as &amp; and < as &lt;, and close the element"

// findings are what the runtimes say of the call in a context.
type findings struct {
	event  *serverctx.Event
	result *wss.Result
	steps  string
}

type findingsKey struct{}

// Observe takes a runtime's verdict on a call, if that is being recorded.
func Observe(ctx context.Context, e serverctx.Event) {
	// Of nested runtimes, the inner one reports first and knows more.
	if f, ok := ctx.Value(findingsKey{}).(*findings); ok && f.event == nil {
		f.event = &e
	}
}

// ObserveCaller takes from a service's context what WS-Security established.
func ObserveCaller(ctx context.Context) {
	if f, ok := ctx.Value(findingsKey{}).(*findings); ok {
		f.result = wss.ResultOf(wsauth.Caller(ctx))
	}
}

// ObserveSteps takes the computation of a Digest. The page shows it unmasked, so
// it must be that of the public user.
func ObserveSteps(ctx context.Context, steps string) {
	if f, ok := ctx.Value(findingsKey{}).(*findings); ok {
		f.steps = steps
	}
}

// Recorded returns the server, with each call that a runtime judges and each
// stray POST kept for the page.
func (c *Console) Recorded() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, Folder) {
			c.cfg.Server.ServeHTTP(w, r)
		} else if x := c.watch(w, r); x.event != nil || r.Method == http.MethodPost {
			c.history.add(x.describe())
		}
	})
}

// An exchange is a call as it went by, secrets included.
type exchange struct {
	findings
	request  *http.Request
	head     string
	header   http.Header
	body     capture
	response responseTap
	started  time.Time
}

func (c *Console) watch(w http.ResponseWriter, r *http.Request) *exchange {
	x := &exchange{request: r, header: r.Header.Clone(), response: responseTap{ResponseWriter: w}, started: time.Now()}
	x.head = mask.Head(r.Method+" "+mask.URL(r.URL), r.Header)
	r = r.WithContext(context.WithValue(r.Context(), findingsKey{}, &x.findings))
	if r.Body != nil && r.Body != http.NoBody {
		r.Body = struct {
			io.Reader
			io.Closer
		}{io.TeeReader(r.Body, &x.body), r.Body}
	}
	c.cfg.Server.ServeHTTP(&x.response, r)
	return x
}

func (x *exchange) describe() call {
	status := cmp.Or(x.response.status, http.StatusOK)
	e := cmp.Or(x.event, &serverctx.Event{Outcome: serverctx.Refused, Cause: errors.New("no route in service has this path")})
	c := call{
		Time: x.started, Milliseconds: time.Since(x.started).Seconds() * 1000, Status: status, Verdict: e.Outcome.String(),
		Client: excerpt.Of(strings.TrimSpace(x.request.RemoteAddr+" "+x.request.UserAgent()), maxName),
		Path:   excerpt.Of(mask.Parameters(x.request.URL.Path), maxName), Operation: excerpt.Of(e.Operation.Local, maxName),
		Caller: excerpt.Of(e.Caller, maxName), Claimed: excerpt.Of(excerpt.Name(e.ClaimedName), maxName),
	}
	if e.Cause != nil {
		c.Cause = e.Cause.Error()
	}
	if refusal, ok := errors.AsType[*wsauth.AuthError](e.Cause); ok && refusal.Cause != nil {
		c.Cause = refusal.Cause.Error()
	}
	if x.steps != "" {
		c.Diagnosis = x.steps
	} else if x.result != nil {
		c.Diagnosis = x.result.Explain()
	} else if report := wss.Explain(e.Cause); e.Outcome != serverctx.Challenged && strings.Count(report, "\n") > 1 {
		c.Diagnosis = report // One line would only repeat the cause.
	}
	request, brokenSecret := mask.Body(x.header, x.body.data)
	response := x.response.describeBody()
	switch {
	case x.body.overflowed:
		request = fmt.Sprintf("[over %d KiB, so only its first tags are shown]\n%s", maxCaptured>>10, request)
	case x.body.data == nil && x.request.ContentLength != 0:
		request = "[not shown: the server answered without reading it]"
	}
	const withheld = "[not shown: it may quote the secret]"
	if syntax, ok := errors.AsType[*soap.SyntaxError](e.Cause); ok && x.body.overflowed {
		// The mistake may lie within a secret that was not captured.
		c.Cause = fmt.Sprintf("the XML is refused at line %d, column %d; soapauth verify says why", syntax.Line, syntax.Column)
		c.Diagnosis, response = "", withheld
	} else if brokenSecret && e.Cause != nil && !x.body.overflowed {
		c.Cause, c.Diagnosis, response = brokenSecretCause, "", withheld
	}
	c.Cause, c.Diagnosis = excerpt.Of(c.Cause, maxHead), excerpt.Of(command.WithFlags(mask.Report(c.Diagnosis)), maxBody)
	c.Request = message{excerpt.Of(x.head, maxHead), excerpt.Of(request, maxBody)}
	c.Response = message{excerpt.Of(mask.Head(fmt.Sprint(status, " ", http.StatusText(status)), x.response.Header()), maxHead), excerpt.Of(response, maxBody)}
	return c
}

// A capture keeps the start of what is written to it.
type capture struct {
	data       []byte
	overflowed bool
}

func (c *capture) Write(p []byte) (int, error) {
	room := maxCaptured - len(c.data)
	c.data, c.overflowed = append(c.data, p[:min(len(p), room)]...), c.overflowed || len(p) > room
	return len(p), nil
}

type responseTap struct {
	http.ResponseWriter
	status int
	body   capture
}

func (t *responseTap) WriteHeader(status int) {
	t.status = status
	t.ResponseWriter.WriteHeader(status)
}

func (t *responseTap) Write(p []byte) (int, error) {
	_, _ = t.body.Write(p) // It never fails.
	return t.ResponseWriter.Write(p)
}

func (t *responseTap) Unwrap() http.ResponseWriter { return t.ResponseWriter }

func (t *responseTap) describeBody() string {
	switch mediaType, _, _ := strings.Cut(t.Header().Get("Content-Type"), ";"); mediaType {
	case "application/json", "text/plain": // The server's own words.
		return string(t.body.data)
	case "text/html": // A form may hold a token.
		return "[not shown: a web page]"
	}
	text, _ := mask.Body(t.Header(), t.body.data)
	return text
}
