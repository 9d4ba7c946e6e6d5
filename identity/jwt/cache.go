package jwt

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/soapauth/soapauth/internal/base/latest"
	"github.com/soapauth/soapauth/wsauth"
)

// keyCache keeps the keys of one location.
type keyCache struct {
	config   *Config
	policy   keyPolicy
	location *location // nil for inline keys
	set      *latest.Copy[keySet]
}

// keySet is the state after a read. It never changes.
type keySet struct {
	keys        []jose.JSONWebKey
	readAt      time.Time
	failure     error     // of the latest read; the keys are then from an earlier one
	pausedUntil time.Time // until then, neither a bad token nor a failure causes a read
}

func newKeyCache(config *Config, policy keyPolicy, inline, where string) (c *keyCache, err error) {
	first := &keySet{}
	c = &keyCache{config: config, policy: policy, set: latest.New(first)}
	if inline != "" {
		first.keys, err = policy.parse([]byte(inline))
		return c, err
	}
	if c.location, err = parseLocation(where, config.Transport); err == nil && c.location.request == nil {
		first.keys, err = c.read()
		first.readAt = config.Now()
	}
	return c, err
}

// open returns what attempt, a verification or decryption, gives with the
// right key. If there is none, the keys may have rotated, and are read again.
func (c *keyCache) open(ctx context.Context, h header, attempt func(key any) ([]byte, error)) (string, error) {
	cached := c.set.Load()
	if c.location == nil {
		return cached.open(h, attempt)
	}
	set := cached
	var err error
	if !c.within(set, 0) {
		c.refresh(cached, false)
		// Once the issuer is known to fail, callers don't wait for it.
		if cached.failure == nil || !c.within(cached, c.config.KeyGrace) {
			if set, err = c.set.Await(ctx, cached); err != nil {
				return "", unavailable(err)
			}
		}
		if !c.within(set, c.config.KeyGrace) {
			return "", unavailable(set.failure)
		}
	}
	content, refusal := set.open(h, attempt)
	if refusal != nil && set == cached {
		c.refresh(cached, true)
		if set, err = c.set.Await(ctx, cached); err != nil {
			return "", unavailable(err)
		}
		if set != cached && set.failure == nil {
			content, refusal = set.open(h, attempt)
		}
	}
	if set.failure != nil && errors.Is(refusal, ErrUnknownKey) {
		return "", unavailable(set.failure)
	}
	return content, refusal
}

func (c *keyCache) within(set *keySet, grace time.Duration) bool {
	return len(set.keys) > 0 && c.config.Now().Before(set.readAt.Add(c.config.KeyRefresh).Add(grace))
}

func unavailable(cause error) error {
	if cause == nil {
		cause = errors.New("KeyRefresh and KeyGrace are shorter than a read")
	}
	return fmt.Errorf("%w: the keys for tokens can't be read: %w", wsauth.ErrUnavailable, cause)
}

// refresh starts the read that replaces seen. Anyone can send a bad token, so a
// read for one is followed by a pause, as is a read that fails.
func (c *keyCache) refresh(seen *keySet, forBadToken bool) {
	if (forBadToken || seen.failure != nil) && c.config.Now().Before(seen.pausedUntil) {
		return
	}
	c.set.Renew(seen, func() *keySet {
		keys, err := c.read()
		now := c.config.Now()
		next := &keySet{keys: keys, readAt: now, failure: err, pausedUntil: seen.pausedUntil}
		// A set without a usable key is the issuer's word: it withdraws the old ones.
		if err != nil && !errors.Is(err, errNoUsableKey) {
			next.keys, next.readAt = seen.keys, seen.readAt
		}
		if forBadToken || err != nil {
			next.pausedUntil = now.Add(c.config.MinRefetch)
		}
		return next
	})
}

func (c *keyCache) read() ([]jose.JSONWebKey, error) {
	ctx, cancel := context.WithTimeout(context.Background(), c.config.FetchTimeout)
	defer cancel()
	data, err := c.location.read(ctx)
	if err != nil {
		return nil, err
	}
	return c.policy.parse(data)
}

// open tries the key with the token's kid alone. If there is none it tries
// those without a kid, and for a token without one, all.
func (s *keySet) open(h header, attempt func(key any) ([]byte, error)) (string, error) {
	id := h.KeyID
	if !slices.ContainsFunc(s.keys, func(k jose.JSONWebKey) bool { return k.KeyID == id }) {
		id = ""
	}
	refusal := ErrUnknownKey
	for _, key := range s.keys {
		if (h.KeyID == "" || key.KeyID == id) && fits(key, h.Algorithm) {
			if content, err := attempt(key.Key); err == nil {
				return string(content), nil
			}
			refusal = ErrSignature
		}
	}
	return "", fmt.Errorf("%w (kid %.64q, %s)", refusal, h.KeyID, h.Algorithm)
}
