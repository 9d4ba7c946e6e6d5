// Package gateway is `soapauth proxy`: it guards a SOAP endpoint that is written
// in any language, secures the calls of a plain client, or does both.
package gateway

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/base/drain"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// anyPath is the path of a route that takes all requests.
const anyPath = "*"

// settings hold for all routes.
type settings struct {
	// publicURL is how clients reach the gateway. If it is nil, each request's Host says.
	publicURL          *url.URL
	timeout            time.Duration
	maxInFlight        int64
	allowRemoteClients bool
}

// A route leads to one URL. Nothing of a request's path or query is added to
// it unasked, since services dispatch on both.
type route struct {
	name string
	// path is the application's, or "" if it takes all.
	path     string
	upstream *url.URL
	// passesPath is set if the request's path takes the place of the one that upstream lacks.
	passesPath bool
	// fenced holds the paths of the upstream that other applications guard.
	fenced []string
	// namesCallers is set if the upstream is told who calls, and from where.
	namesCallers bool
	// sends is set if calls get our credentials, and lends if no caller need prove who it is for that.
	sends, lends   bool
	limits         soap.Limits
	trustedProxies []netip.Prefix
	// demandsCert is set if the listener has a client CA, and the application no alternative to a certificate.
	demandsCert bool
	// web, if set, is the HTTP layer, and the route takes the paths below its own too.
	web http.Handler
	// passesPages is set if requests that are not SOAP go upstream.
	passesPages bool
	// cookies and consumesAuthorization tell what is ours, and stays here.
	cookies               []string
	consumesAuthorization bool
	// guard runs the server's modules, and then gateway.pass.
	guard http.Handler
	// transport runs the client's modules, if any, on top of network.
	transport http.RoundTripper
	network   meteredTransport
	imports   importIndex
}

type gateway struct {
	settings
	logger  *slog.Logger
	routes  atomic.Pointer[map[string]*route]
	budget  serve.Budget
	metrics *metrics
	ready   readiness
	// file is nil without --config. reloading is locked while the routes may lag behind it.
	file      *config.Config
	reloading sync.RWMutex
}

func newGateway(s settings, logger *slog.Logger) *gateway {
	g := &gateway{settings: s, logger: logger}
	g.budget.Limit = s.maxInFlight
	g.metrics = newMetrics(&g.budget)
	return g
}

// A call is what the steps of one request share, through its context.
type call struct {
	http.ResponseWriter
	serve.Account
	route *route
	// description is the query of a request for the WSDL or one of its parts.
	description string
	event       serverctx.Event
	observed    bool
	// sentAuthorization is that of the last request upstream, which may be the client's or ours.
	sentAuthorization string
	// cause and outcome are the gateway's own verdict, which the server runtime takes for an answer.
	cause   error
	outcome serverctx.Outcome
}

type callKey struct{}

func callOf(ctx context.Context) *call { return ctx.Value(callKey{}).(*call) }

// observe is the hook of both server runtimes.
func observe(ctx context.Context, e serverctx.Event) {
	c := callOf(ctx)
	if c.observed && e.Outcome == serverctx.Allowed { // The HTTP layer ends last, and knows less.
		c.event.Caller = cmp.Or(c.event.Caller, e.Caller)
		return
	}
	c.event, c.observed = e, true
}

// WriteHeader and Write hold back the runtime's answer to a body that the
// budget cut short, since it would blame the client.
func (c *call) WriteHeader(status int) {
	if !c.Shed.Load() {
		c.event.Status = status
		c.ResponseWriter.WriteHeader(status)
	}
}

func (c *call) Write(p []byte) (int, error) {
	if c.Shed.Load() {
		return len(p), nil
	}
	return c.ResponseWriter.Write(p)
}

// Unwrap lets a page be flushed, and its connection be taken over.
func (c *call) Unwrap() http.ResponseWriter { return c.ResponseWriter }

func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if g.serveHealth(w, r) {
		return
	}
	g.serveCall(w, r)
	drain.Body(w, r) // By now the call holds nothing of the budget.
}

func (g *gateway) serveCall(w http.ResponseWriter, r *http.Request) {
	started := time.Now()
	ctx, to, release := g.holdRoute(r)
	defer release()
	c := &call{ResponseWriter: w, route: to}
	c.Budget, c.event.Outcome = &g.budget, serverctx.Allowed
	defer c.Release()
	defer g.report(c, r, started)
	g.serve(c, r.Clone(context.WithValue(drain.Deferred(ctx), callKey{}, c)))
}

func (g *gateway) report(c *call, r *http.Request, started time.Time) {
	if c.cause != nil {
		c.event.Outcome, c.event.Cause = c.outcome, c.cause
	}
	c.event.Request, c.event.Duration = r, time.Since(started)
	application := ""
	if c.route != nil {
		application = c.route.name
	}
	g.metrics.count(application, c.event)
	serve.LogCall(r.Context(), g.logger, c.event, slog.String("application", application), slog.String("method", fmt.Sprintf("%.20s", r.Method)))
}

// holdRoute gives a call its route, rules and credentials from one reading of
// the config file.
func (g *gateway) holdRoute(r *http.Request) (ctx context.Context, to *route, release func()) {
	g.reloading.RLock()
	defer g.reloading.RUnlock()
	to = findRoute(*g.routes.Load(), r.URL.Path)
	if to == nil || g.file == nil {
		return r.Context(), to, func() {}
	}
	ctx, _, release, err := g.file.Hold(r.Context(), to.name)
	if err != nil {
		return r.Context(), nil, func() {}
	}
	return ctx, to, release
}

func (g *gateway) serve(c *call, r *http.Request) {
	if c.route == nil {
		c.refuse(c, r, http.StatusNotFound, errNoRoute)
		return
	}
	if c.route.lacksCert(r) {
		c.refuse(c, r, http.StatusForbidden, errNoClientCert)
		return
	}
	if err := checkPath(r.URL); err != nil && c.route.passesPath {
		c.refuse(c, r, http.StatusBadRequest, err)
		return
	}
	if c.route.lends {
		if err := g.checkBorrower(r); err != nil {
			c.refuse(c, r, http.StatusForbidden, err)
			return
		}
	}
	if isPage := c.route.web != nil && c.route.passesPages && !isSOAP(r); !isPage {
		r.Body = c.Meter(r.Header, r.Body, &r.ContentLength, false)
	}
	if c.route.web != nil {
		r.Host = g.browsersHost(r)
		c.route.web.ServeHTTP(c, r)
	} else {
		g.serveSOAP(c, r)
	}
	switch shed := c.Shed.Swap(false); {
	case shed && c.NeverFits():
		c.refuse(c, r, http.StatusRequestEntityTooLarge, serve.ErrNeverFits)
		c.cause = fmt.Errorf("%w; --max-in-flight allows more", c.cause)
	case shed:
		c.Header().Set("Retry-After", "1")
		c.fail(c, r, http.StatusServiceUnavailable, serve.BusyReason, errBusy)
	}
}

func (g *gateway) serveSOAP(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	if r.Method != http.MethodPost && isDescriptionQuery(r.URL.RawQuery) {
		c.description, r.URL.RawQuery = r.URL.RawQuery, "wsdl" // One rule serves the WSDL and its parts.
	}
	c.route.guard.ServeHTTP(w, r)
}

// callerOf prefers whom the envelope names to whom the HTTP layer does.
func callerOf(ctx context.Context) *wsauth.Subject {
	if caller := wsauth.Caller(ctx); caller.Authenticated() {
		return caller
	}
	return servlet.FromContext(ctx).Subject()
}

// pass is the service behind each guard.
func (g *gateway) pass(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), g.timeout)
	defer cancel()
	if r.Method == http.MethodPost {
		g.forward(w, r.WithContext(ctx))
	} else { // The runtime lets nothing else past but a request for the WSDL.
		g.describe(w, r.WithContext(ctx))
	}
}

func (c *call) refuse(w http.ResponseWriter, r *http.Request, status int, cause error) {
	c.outcome, c.cause = serverctx.Refused, cause
	writeFault(w, r, status, &soap.Fault{Reason: cause.Error()})
}

// fail keeps the cause for the log: the client learns only reason.
func (c *call) fail(w http.ResponseWriter, r *http.Request, status int, reason string, cause error) {
	c.outcome, c.cause = serverctx.Failed, cause
	writeFault(w, r, status, &soap.Fault{Code: soap.FaultReceiver, Reason: reason})
}

func writeFault(w http.ResponseWriter, r *http.Request, status int, fault *soap.Fault) {
	_ = fault.Message(soap.VersionOf(r.Header.Get("Content-Type"))).WriteResponse(w, status) // It fails only when the caller has left.
}
