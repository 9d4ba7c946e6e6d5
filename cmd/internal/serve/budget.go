package serve

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
)

// The index of a Header takes far more memory than its bytes, so a request's
// tags and attributes cost extra, up to as many as a Header of the default size can hold.
const (
	tagCost     = 64
	chargedTags = 1 << 18
)

// ErrBusy ends a body that the budget has no room for.
var ErrBusy = errors.New("too many bytes in flight")

// ErrNeverFits is the answer to a request that is larger than the whole budget.
var ErrNeverFits = errors.New("the request is too large for this server")

// A Budget counts the bytes of the bodies of all calls in progress. They count
// as they arrive, so an announced length reserves nothing.
type Budget struct {
	Limit int64
	Used  atomic.Int64
}

// An Account is one call's share of the budget.
type Account struct {
	Budget *Budget
	// Shed is set once the request's body was cut short.
	Shed atomic.Bool

	mu       sync.Mutex
	taken    int64
	tags     int
	released bool
	// needed is the least that the request is known to cost.
	needed int64
}

// NeverFits reports whether the request would be cut short on an idle server too.
func (a *Account) NeverFits() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.needed > a.Budget.Limit
}

// take lets answers overdraw the budget once over: their calls have run, so it
// is better to turn new ones away.
func (a *Account) take(data []byte, answer bool) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.released {
		return false
	}
	cost := int64(len(data))
	if !answer {
		tags := min(bytes.Count(data, []byte("<"))+bytes.Count(data, []byte("=")), chargedTags-a.tags)
		a.tags += tags
		cost += int64(tags) * tagCost
		a.needed = max(a.needed, a.taken+cost)
	}
	used := a.Budget.Used.Add(cost)
	if answer {
		used /= 2
	}
	if used > a.Budget.Limit {
		a.Budget.Used.Add(-cost)
		a.Shed.Store(!answer)
		return false
	}
	a.taken += cost
	return true
}

// Release gives back all that the call took.
func (a *Account) Release() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.Budget.Used.Add(-a.taken)
	a.taken, a.released = 0, true
}

// Meter charges body to the account. It undoes gzip, and changes h and length to match, so
// that what the body expands to counts as well.
func (a *Account) Meter(h http.Header, body io.ReadCloser, length *int64, answer bool) io.ReadCloser {
	if !answer {
		a.needed = *length
	}
	metered := &meteredBody{body, body, a, answer}
	switch strings.ToLower(strings.TrimSpace(strings.Join(h.Values("Content-Encoding"), ","))) {
	case "gzip", "x-gzip":
		h.Del("Content-Encoding")
		h.Del("Content-Length")
		*length = -1
		return &meteredBody{&gunzipper{source: metered}, body, a, answer}
	}
	return metered
}

type meteredBody struct {
	source io.Reader
	io.Closer
	account *Account
	answer  bool
}

func (b *meteredBody) Read(p []byte) (int, error) {
	n, err := b.source.Read(p)
	if n > 0 && !b.account.take(p[:n], b.answer) {
		return 0, ErrBusy
	}
	return n, err
}

// A gunzipper reads nothing until it is read itself.
type gunzipper struct {
	source io.Reader
	plain  *gzip.Reader
}

func (g *gunzipper) Read(p []byte) (n int, err error) {
	if g.plain == nil {
		if g.plain, err = gzip.NewReader(g.source); err != nil {
			return 0, err
		}
	}
	return g.plain.Read(p)
}
