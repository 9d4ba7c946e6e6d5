package clientctx

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	// mostKept bounds the copy of a body that can't be had again.
	mostKept = 1 << 20
	// mostDrained is how much of a 401 is read to keep its connection.
	mostDrained = 16 << 10
)

// HTTPDigest is an http.RoundTripper that answers HTTP Digest challenges with
// qop=auth (RFC 7616). Use it alone, or as the base of a Transport. After a
// redirect to another origin, it answers none.
//
// It is safe for concurrent use. Reuse it, and don't copy or change it once in
// use: it keeps each origin's nonce, which saves later requests a round trip.
type HTTPDigest struct {
	// User is required.
	User string
	// Password is never sent, printed or marshaled.
	Password string `json:"-" yaml:"-"`
	// Algorithms lists what may be used, by preference. Empty means
	// crypto.SHA256 and crypto.MD5. Each includes its variant "-sess". Once an
	// origin has accepted one, its offers of later ones are refused.
	Algorithms []crypto.Hash
	// Mutual makes any response but a 401 an error, unless its rspauth proves
	// that the server knows the user's secret.
	Mutual bool
	// AllowCleartext answers without TLS to hosts beyond loopback. Whoever is
	// on the way can then change bodies, and guess the password offline.
	AllowCleartext bool
	// Base sends the requests. The default is http.DefaultTransport.
	Base http.RoundTripper `json:"-" yaml:"-"`

	state atomic.Value // *digestOrigins, apart so that Format can serve values too
}

// RoundTrip sends r, and sends it again only after a 401. A body of more than
// 1 MiB can be sent again only through r.GetBody. A refusal is the server's
// last 401 response. It leaves r unchanged, and closes its body.
func (d *HTTPDigest) RoundTrip(r *http.Request) (*http.Response, error) {
	if leftOrigin(r) {
		if d.Mutual {
			return abandon(r, fmt.Errorf("%w: another origin can't prove itself", ErrRedirect))
		}
		return orDefault(d.Base).RoundTrip(r)
	}
	algorithms, err := httpchallenge.Algorithms(d.Algorithms)
	if err != nil {
		return abandon(r, err)
	}
	if err := checkPrivate(r, d.AllowCleartext); err != nil {
		return abandon(r, err)
	}
	if err := checkUser(d.User); err != nil {
		return abandon(r, err)
	}
	body, again, err := repeatableBody(r)
	if err != nil {
		return abandon(r, fmt.Errorf("clientctx: reading the request: %w", err))
	}
	call := digestCall{HTTPDigest: d, origins: d.knownOrigins(), request: r, origin: originOf(r.URL), algorithms: algorithms, again: again}
	return call.run(body)
}

func (d *HTTPDigest) knownOrigins() *digestOrigins {
	if d.state.Load() == nil {
		d.state.CompareAndSwap(nil, &digestOrigins{})
	}
	return d.state.Load().(*digestOrigins)
}

// CloseIdleConnections closes those of the base transport.
func (d *HTTPDigest) CloseIdleConnections() { closeIdle(d.Base) }

// Format keeps the password out of printed values.
func (d HTTPDigest) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "clientctx.HTTPDigest("+d.User+")")
}

// digestCall is the dialog for one request.
type digestCall struct {
	*HTTPDigest
	origins    *digestOrigins
	request    *http.Request
	origin     [3]string
	algorithms []crypto.Hash
	again      func() (io.ReadCloser, error)
}

func (c *digestCall) run(body io.ReadCloser) (*http.Response, error) {
	nonce := c.origins.nonce(c.origin)
	for leg := 1; ; leg++ {
		authorization, serverProof := c.answer(nonce)
		response, err := sendLeg(c.Base, c.request, body, authorization)
		if err != nil {
			return nil, err
		}
		info, _ := httpchallenge.ParseInfo(strings.Join(response.Header.Values("Authentication-Info"), ","))
		proven := nonce != nil && httpchallenge.SameProof(serverProof, info["rspauth"])
		// A 401 with a valid rspauth comes from the application. The request has run, and is not repeated.
		if proven || response.StatusCode != http.StatusUnauthorized {
			return c.finish(response, nonce, proven, info["nextnonce"], leg > 1)
		}
		c.origins.forget(c.origin, nonce)
		next, err := chooseChallenge(response.Header, c.origins.allowed(c.origin, c.algorithms))
		if err != nil {
			discard(response)
			return nil, err
		}
		// A server may forget a nonce without calling it stale, so only the
		// refusal of a new nonce means that the password is wrong.
		if next == nil || leg > 1 && !next.replacesStale() || leg == defaultMaxRoundTrips {
			return response, nil
		}
		discard(response)
		if body, err = c.again(); err != nil {
			return nil, fmt.Errorf("clientctx: sending the request again after a 401: %w", err)
		}
		nonce = next
	}
}

// answer returns the credentials for one leg, and the proof to expect.
func (c *digestCall) answer(nonce *digestNonce) (authorization, serverProof string) {
	if nonce == nil {
		return "", ""
	}
	digest := httpchallenge.Digest{
		Hash: nonce.hash, Session: nonce.sessionNonce != "", User: c.User, Realm: nonce.challenge["realm"], Nonce: nonce.challenge["nonce"],
		ClientNonce: cmp.Or(nonce.sessionNonce, rand.Text()), URI: c.request.URL.RequestURI(), Count: httpchallenge.FormatCount(nonce.count.Add(1)),
	}
	secret := digest.Secret(c.Password)
	response := digest.Response(secret, cmp.Or(c.request.Method, http.MethodGet))
	return digest.Authorization(nonce.challenge, response), digest.ServerProof(secret)
}

// finish ends the dialog. Other calls get a nonce only once it has served.
func (c *digestCall) finish(response *http.Response, nonce *digestNonce, proven bool, nextNonce string, isNew bool) (*http.Response, error) {
	if c.Mutual && !proven {
		return nil, unproven(response)
	}
	if nonce != nil && nextNonce != "" && nextNonce != nonce.challenge["nonce"] {
		nonce, isNew = nonce.followedBy(nextNonce), true
	}
	if isNew {
		c.origins.keep(c.origin, nonce)
	}
	return response, nil
}

// unproven closes a response that has no correct rspauth. One that reports a failure
// and attempts no proof, as a proxy's 503 does, is described as that failure.
func unproven(response *http.Response) error {
	defer response.Body.Close()
	if response.StatusCode < http.StatusBadRequest || response.Header.Get("Authentication-Info") != "" {
		return &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: status %d without a correct rspauth", wsauth.ErrServerNotAuthenticated, response.StatusCode),
			Remedy: "check that the server requires HTTP Digest here, and sends Authentication-Info",
		}
	}
	refusal := &wsauth.AuthError{}
	what := fmt.Errorf("the server sent an unauthenticated HTTP %d", response.StatusCode)
	response.Body = io.NopCloser(io.LimitReader(response.Body, mostKept))
	if message, err := (soap.Reader{}).ReadResponse(response); err == nil {
		refusal.Fault = peerfault.Read(message)
		_ = message.Close()
	}
	if refusal.Fault != nil {
		what = fmt.Errorf("%w, with the %.300q", what, refusal.Fault.Error())
	}
	refusal.Cause = errtag.With(what, wsauth.ErrServerNotAuthenticated)
	return refusal
}

// repeatableBody returns the body for the first leg, and a source for the others.
func repeatableBody(r *http.Request) (first io.ReadCloser, again func() (io.ReadCloser, error), err error) {
	switch {
	case r.Body == nil || r.Body == http.NoBody:
		return r.Body, func() (io.ReadCloser, error) { return r.Body, nil }, nil
	case r.GetBody != nil:
		return r.Body, r.GetBody, nil
	}
	kept, err := io.ReadAll(io.LimitReader(r.Body, mostKept+1))
	return withBody(r, bytes.NewReader(kept), r.Body).Body, func() (io.ReadCloser, error) {
		if len(kept) > mostKept {
			return nil, errors.New("its body is longer than 1 MiB; set the request's GetBody")
		}
		return io.NopCloser(bytes.NewReader(kept)), nil
	}, err
}

func discard(response *http.Response) {
	_, _ = io.CopyN(io.Discard, response.Body, mostDrained)
	_ = response.Body.Close()
}
