package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/serverctx"
)

// minWriteTime is the least that a client gets to take each piece of a page.
const minWriteTime = time.Minute

var (
	errPageMethod    = errors.New("the gateway passes on neither CONNECT nor TRACE")
	errSocketOrigin  = errors.New("a page of another origin may not open a WebSocket as this caller")
	errSocketForSOAP = errors.New("the gateway can't check SOAP in a WebSocket: send it by POST")
)

// A page is one exchange that is not SOAP. It is streamed, and so takes
// nothing from the budget.
type page struct {
	*gateway
	call *call
	w    http.ResponseWriter
	r    *http.Request
	// silence ends the exchange when the upstream has kept it waiting too long.
	silence *time.Timer
}

func (g *gateway) forwardPage(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	if strings.EqualFold(r.Method, http.MethodConnect) || strings.EqualFold(r.Method, http.MethodTrace) {
		c.refuse(w, r, http.StatusMethodNotAllowed, errPageMethod)
		return
	}
	if err := g.checkWebSocket(r); err != nil {
		c.refuse(w, r, http.StatusForbidden, err)
		return
	}
	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	p := &page{gateway: g, call: c, w: w, r: r.WithContext(ctx)}
	p.silence = time.AfterFunc(g.timeout, func() { cancel(context.DeadlineExceeded) })
	defer p.silence.Stop()
	proxy := httputil.ReverseProxy{
		Rewrite: p.rewrite, Transport: p, ModifyResponse: p.modifyResponse, FlushInterval: 100 * time.Millisecond,
		ErrorHandler: c.failUpstream, ErrorLog: log.New(io.Discard, "", 0), // The audit log has the cause.
	}
	proxy.ServeHTTP(w, p.r)
}

// opensWebSocket reports the one upgrade that is passed on. Others, such as
// h2c, would carry further requests round every rule.
func opensWebSocket(r *http.Request) bool {
	return r.Method == http.MethodGet && r.ContentLength == 0 && strings.EqualFold(r.Header.Get("Upgrade"), "websocket") &&
		slices.Contains(listed(r.Header, "Connection"), "upgrade")
}

// checkWebSocket looks at Origin, since a browser lends its credentials to any page's WebSocket.
func (g *gateway) checkWebSocket(r *http.Request) error {
	if !opensWebSocket(r) {
		return nil
	}
	if slices.Contains(listed(r.Header, "Sec-WebSocket-Protocol"), "soap") {
		return errSocketForSOAP
	}
	if r.Header["Origin"] == nil || !callerOf(r.Context()).Authenticated() {
		return nil
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	if err != nil || !strings.EqualFold(origin.Host, g.publicAddress(r).Host) {
		return errSocketOrigin
	}
	return nil
}

func (p *page) rewrite(request *httputil.ProxyRequest) {
	to, out := p.call.route, request.Out
	out.URL, out.Host, out.Trailer = to.target(p.r), "", nil
	if to.passesPath {
		out.URL.RawQuery = strings.Trim(out.URL.RawQuery+"&"+p.r.URL.RawQuery, "&")
	}
	out.Header = p.upstreamHeader(p.r, to)
	keepBodyFields(out.Header, p.r.Header)
	if opensWebSocket(p.r) {
		setWebSocketFields(out.Header)
	}
}

// RoundTrip leaves out the proxy's own context, through which it would pass on
// 1xx answers unfiltered, and then clear the HTTP layer's cookies.
func (p *page) RoundTrip(out *http.Request) (*http.Response, error) {
	defer p.silence.Stop()
	response, err := p.call.route.network.base.RoundTrip(out.WithContext(p.r.Context()))
	if err != nil {
		return nil, err
	}
	// Trailers would pass unfiltered too. The body stores them in the original when it ends.
	withoutTrailers := *response
	withoutTrailers.Trailer = nil
	return &withoutTrailers, nil
}

func (p *page) modifyResponse(response *http.Response) error {
	h := p.call.route.clientHeader(response.Header)
	keepBodyFields(h, response.Header)
	if location, err := response.Location(); err == nil {
		h.Set("Location", p.publicLocation(location))
	}
	switch {
	case response.StatusCode >= http.StatusOK:
		response.Body = pageBody{response.Body, p}
	case opensWebSocket(p.r) && strings.EqualFold(response.Header.Get("Upgrade"), "websocket"):
		setWebSocketFields(h)
		p.call.event.Status = response.StatusCode
	default:
		return fmt.Errorf("HTTP %d is not passed on", response.StatusCode)
	}
	response.Header = h
	return nil
}

func setWebSocketFields(h http.Header) {
	h.Set("Connection", "Upgrade")
	h.Set("Upgrade", "websocket")
}

// publicLocation keeps a redirect within the upstream at the gateway.
func (p *page) publicLocation(location *url.URL) string {
	if location.Host != p.call.route.upstream.Host {
		return location.String()
	}
	public := p.publicAddress(p.r)
	if p.call.route.passesPath {
		public.Path = strings.TrimSuffix(public.Path, p.r.URL.Path) + location.Path
		public.RawQuery, public.Fragment = location.RawQuery, location.Fragment
	}
	return public.String()
}

// A pageBody may take any time, so long as it keeps moving.
type pageBody struct {
	io.ReadCloser
	page *page
}

func (b pageBody) Read(data []byte) (int, error) {
	p := b.page
	p.silence.Reset(p.timeout)
	n, err := b.ReadCloser.Read(data)
	p.silence.Stop()
	deadline := time.Now().Add(max(p.timeout, minWriteTime))
	_ = http.NewResponseController(p.w).SetWriteDeadline(deadline) // Without it, the server's own holds.
	if err != nil && !errors.Is(err, io.EOF) {
		p.call.outcome, p.call.cause = serverctx.Failed, fmt.Errorf("the answer broke off: %w", err)
	}
	return n, err
}
