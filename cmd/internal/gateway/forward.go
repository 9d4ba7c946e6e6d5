package gateway

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/tlsclient"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	connectTimeout = 10 * time.Second
	// A call on a connection that the upstream is just closing can't be sent
	// again, so ours expire before the five seconds of Apache and Node.js.
	idleTimeout    = 4 * time.Second
	maxIdle        = 256
	maxHeaderBytes = 64 << 10
)

// networkFlags say how to reach upstreams.
type networkFlags struct {
	tls                  setup.TLS
	proxyFromEnvironment bool
}

// transport speaks HTTP/1.1 alone, where net/http repeats a POST only if none
// of it was written.
func (f networkFlags) transport() (meteredTransport, error) {
	base, err := f.unmetered()
	return meteredTransport{base}, err
}

// unmetered serves the gateway's own requests too, which belong to no call.
func (f networkFlags) unmetered() (http.RoundTripper, error) {
	t := &http.Transport{
		DialContext: (&net.Dialer{Timeout: connectTimeout}).DialContext, DisableCompression: true,
		TLSHandshakeTimeout: connectTimeout,
		IdleConnTimeout:     idleTimeout, MaxIdleConnsPerHost: maxIdle, MaxResponseHeaderBytes: maxHeaderBytes,
	}
	if f.proxyFromEnvironment {
		t.Proxy = http.ProxyFromEnvironment
	}
	transport, err := tlsclient.New(t, f.tls)
	if err != nil {
		return nil, command.Usagef("TLS to the upstream: %w", err)
	}
	return transport, nil
}

// parseURL never quotes raw, which may hold a password.
func parseURL(raw string) (*url.URL, error) {
	u, err := url.Parse(raw)
	switch {
	case err != nil || u.Hostname() == "" || (u.Scheme != "http" && u.Scheme != "https"):
		return nil, errors.New("write a URL, such as http://127.0.0.1:8080/orders")
	case u.User != nil:
		return nil, errors.New("the URL may hold no user or password")
	}
	return u, setup.CheckPort(raw)
}

// forward sends on a request that the runtime has checked and encoded anew.
func (g *gateway) forward(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	if c.route.sends && !callerOf(r.Context()).Authenticated() { // An open operation lends too.
		if err := g.checkBorrower(r); err != nil {
			c.refuse(w, r, http.StatusForbidden, err)
			return
		}
	}
	out := &http.Request{
		Method: http.MethodPost, URL: c.route.target(r), Header: g.upstreamHeader(r, c.route),
		Body: r.Body, GetBody: r.GetBody, ContentLength: r.ContentLength,
	}
	response, err := roundTrip(c.route.transport, out.WithContext(r.Context()))
	if err == nil && response.StatusCode == http.StatusUnauthorized && c.sentAuthorization != out.Header.Get("Authorization") {
		_ = response.Body.Close()
		err = errors.New("HTTP 401: it refused the gateway's credentials")
	}
	var answer *soap.Message
	if err == nil {
		answer, err = soap.Reader{Limits: c.route.limits}.ReadResponse(response)
	}
	if err != nil {
		c.failUpstream(w, r, err)
		return
	}
	defer answer.Close()
	c.route.copyHeader(w.Header(), response.Header)
	if result := wss.ResultOf(clientctx.Responder(response)); result != nil && result.UnauthenticatedFault {
		w.Header().Set(faultHeader, "unauthenticated")
	}
	if answer == nil {
		w.WriteHeader(response.StatusCode)
		return
	}
	_ = answer.WriteResponse(w, response.StatusCode) // The runtime reports what it could not take.
}

// roundTrip neither follows a redirect nor shows it to the client, which would
// take its credentials there.
func roundTrip(transport http.RoundTripper, r *http.Request) (*http.Response, error) {
	response, err := transport.RoundTrip(r)
	if err == nil && (response.StatusCode < http.StatusOK || response.StatusCode/100 == 3) {
		_ = response.Body.Close()
		return nil, fmt.Errorf("HTTP %d to %.200q is not followed; name the final URL as the upstream", response.StatusCode, response.Header.Get("Location"))
	}
	return response, err
}

func (c *call) failUpstream(w http.ResponseWriter, r *http.Request, err error) {
	status, reason, fate := http.StatusBadGateway, "The service gave no usable answer", "may have been processed"
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "dial" {
		reason, fate = "The service is unavailable", "was not processed"
	}
	if slow, ok := errors.AsType[net.Error](err); ok && slow.Timeout() || errors.Is(context.Cause(r.Context()), context.DeadlineExceeded) {
		status, reason = http.StatusGatewayTimeout, "The service did not answer in time"
	}
	if errors.Is(context.Cause(r.Context()), context.Canceled) {
		err = fmt.Errorf("the client left before the answer: %w", err)
	}
	c.fail(w, r, status, reason+"; the request "+fate, fmt.Errorf("upstream: %w", err))
}
