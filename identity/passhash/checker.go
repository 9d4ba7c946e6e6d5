package passhash

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"maps"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/soapauth/soapauth/wsauth"
)

const (
	defaultMaxWaiting = 256
	defaultCacheTTL   = time.Minute
	defaultCacheSize  = 10_000
	maxDecoys         = 8
)

var errBusy = fmt.Errorf("%w: too many password checks are waiting", wsauth.ErrUnavailable)

// CheckerConfig configures a Checker. The zero value is ready to use.
type CheckerConfig struct {
	// MaxConcurrent caps the hashes that run at once. Zero means half of
	// GOMAXPROCS, rounded up, which leaves the rest to callers already checked.
	MaxConcurrent int
	// MaxWaiting caps the different checks that wait for a turn. Zero means 256.
	MaxWaiting int
	// CacheTTL is how long a good check is remembered. Zero means a minute, and
	// a negative value not at all.
	CacheTTL time.Duration
	// CacheSize caps the good checks remembered. Zero means 10,000.
	CacheSize int
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
}

// A Checker checks passwords against hashes at the rate of SOAP traffic, where
// each call carries the password. It remembers good checks under a MAC of the
// user, hash and password, so a changed hash matches nothing remembered.
// Identical checks that overlap share one hash. Make one with NewChecker; it is
// safe for concurrent use.
type Checker struct {
	config CheckerConfig
	macs   sync.Pool // of hash.Hash, all with one random key
	slots  chan struct{}

	mu      sync.Mutex
	good    map[checkID]time.Time // when each was checked
	flights map[checkID]*flight
	decoys  []parsed // one hash of each cost that Check has met
}

type checkID [sha256.Size]byte

// A flight is a hash that runs or waits. Its outcome is set before done closes.
type flight struct {
	done         chan struct{}
	ran, matched bool
}

// NewChecker returns a Checker. It refuses negative limits.
func NewChecker(c CheckerConfig) (*Checker, error) {
	if c.MaxConcurrent < 0 || c.MaxWaiting < 0 || c.CacheSize < 0 {
		return nil, errors.New("passhash: MaxConcurrent, MaxWaiting and CacheSize must not be negative")
	}
	c.MaxConcurrent = cmp.Or(c.MaxConcurrent, (runtime.GOMAXPROCS(0)+1)/2)
	c.MaxWaiting = cmp.Or(c.MaxWaiting, defaultMaxWaiting)
	c.CacheTTL = cmp.Or(c.CacheTTL, defaultCacheTTL)
	c.CacheSize = cmp.Or(c.CacheSize, defaultCacheSize)
	if c.Now == nil {
		c.Now = time.Now
	}
	key := random(sha256.Size)
	return &Checker{
		config:  c,
		macs:    sync.Pool{New: func() any { return hmac.New(sha256.New, key) }},
		slots:   make(chan struct{}, c.MaxConcurrent),
		good:    map[checkID]time.Time{},
		flights: map[checkID]*flight{},
	}, nil
}

// Check reports whether password fits the user's hash. An empty one never does.
// An error is no verdict: it is ErrUnsupported, ErrMalformed, the context's
// error, or wsauth.ErrUnavailable when the queue is full.
func (c *Checker) Check(ctx context.Context, user, encodedHash, password string) (bool, error) {
	id := c.mac("known", user, encodedHash, password)
	c.mu.Lock()
	good := c.remembers(id)
	c.mu.Unlock()
	if good {
		return true, nil
	}
	h, err := parse(encodedHash)
	if err != nil {
		return false, err
	}
	c.learnCost(h)
	return c.share(ctx, id, func() bool { return h.matches(password) && password != "" })
}

// CheckUnknown does the work of a failed Check, for a user who doesn't exist.
// The name picks one of the costs that Check has met, or before any that of
// Hash. Errors are as for Check.
func (c *Checker) CheckUnknown(ctx context.Context, user, password string) error {
	decoy := c.decoy(user)
	_, err := c.share(ctx, c.mac("unknown", user, password), func() bool {
		decoy.matches(password)
		return false
	})
	return err
}

// Format keeps the Checker's content out of printed values.
func (*Checker) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "passhash.Checker") }

func (c *Checker) mac(parts ...string) checkID {
	message := make([]byte, 0, 256)
	for _, part := range parts {
		message = append(binary.AppendUvarint(message, uint64(len(part))), part...)
	}
	mac := c.macs.Get().(hash.Hash)
	defer c.macs.Put(mac)
	mac.Reset()
	mac.Write(message)
	return checkID(mac.Sum(message[:0]))
}

func (c *Checker) learnCost(h parsed) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.decoys) < maxDecoys && !slices.ContainsFunc(c.decoys, func(d parsed) bool { return d.cost() == h.cost() }) {
		c.decoys = append(c.decoys, h)
	}
}

func (c *Checker) decoy(user string) parsed {
	pick := c.mac("decoy", user)[0]
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.decoys) == 0 {
		return newArgon2()
	}
	return c.decoys[int(pick)%len(c.decoys)]
}

// share returns the outcome of work, which runs once for all who ask meanwhile.
func (c *Checker) share(ctx context.Context, id checkID, work func() bool) (bool, error) {
	for ctx.Err() == nil {
		c.mu.Lock()
		f := c.flights[id]
		switch {
		case c.remembers(id):
			c.mu.Unlock()
			return true, nil
		case f == nil && len(c.flights)-c.config.MaxConcurrent >= c.config.MaxWaiting:
			c.mu.Unlock()
			return false, errBusy
		case f == nil:
			f = &flight{done: make(chan struct{})}
			c.flights[id] = f
			c.mu.Unlock()
			// A verdict that was reached is returned even to a caller who has left.
			c.fly(ctx, id, f, work)
			if f.ran {
				return f.matched, nil
			}
		default:
			c.mu.Unlock()
		}
		select {
		case <-f.done:
			// If it didn't run, its leader gave up waiting and another must lead.
			if f.ran {
				return f.matched, nil
			}
		case <-ctx.Done():
		}
	}
	return false, ctx.Err()
}

func (c *Checker) fly(ctx context.Context, id checkID, f *flight, work func() bool) {
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if f.matched {
			c.remember(id)
		}
		delete(c.flights, id)
		close(f.done)
	}()
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
		f.matched, f.ran = work(), true
	case <-ctx.Done():
	}
}

// remembers and remember need c.mu.
func (c *Checker) remembers(id checkID) bool {
	checked, ok := c.good[id]
	return ok && c.fresh(checked, c.config.Now())
}

func (c *Checker) remember(id checkID) {
	if c.config.CacheTTL < 0 {
		return
	}
	now := c.config.Now()
	maps.DeleteFunc(c.good, func(_ checkID, checked time.Time) bool { return !c.fresh(checked, now) })
	for other := range c.good { // In random order: forgetting costs only a hash.
		if len(c.good) < c.config.CacheSize {
			break
		}
		delete(c.good, other)
	}
	c.good[id] = now
}

func (c *Checker) fresh(checked, now time.Time) bool {
	return now.Sub(checked).Abs() < c.config.CacheTTL
}
