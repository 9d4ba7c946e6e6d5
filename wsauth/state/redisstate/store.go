//go:build !soapauth_demo

// Package redisstate keeps an endpoint's state in Redis, so that its replicas
// share nonces, replay records and throttle counts:
//
//	store, err := redisstate.Open("rediss://:password@redis.internal:6379", redisstate.Config{})
//	handler, err := serverctx.Protect(service, serverctx.Config{Users: users, State: store}, module)
//
// It needs Redis 6.2 or later, set never to evict keys. docs/reference/redis.md says
// what it means when Redis loses data.
//
// Importing the package sends the process-wide log of go-redis to slog's
// default logger, at Debug. A call of redis.SetLogger in main overrides that.
package redisstate

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	defaultPrefix  = "soapauth"
	defaultTimeout = time.Second
	pingLifetime   = time.Second
)

const swapScript = `if redis.call('GET', KEYS[1]) ~= ARGV[1] then return false end
return redis.call('SET', KEYS[1], unpack(ARGV, 2))`

// The sum goes back as text, since Lua's numbers hold only 53 bits.
const incrementScript = `redis.call('SET', KEYS[1], '0', 'NX', unpack(ARGV, 2))
redis.call('INCRBY', KEYS[1], ARGV[1])
return redis.call('GET', KEYS[1])`

var errNegativeTTL = errors.New("redisstate: the ttl is negative")

// Store is a [state.Store] in Redis. It never repeats a command that may have
// run: a lost answer is an error. Make one with [Open] or [New].
type Store struct {
	client     redis.UniversalClient
	ownsClient bool
	prefix     string
	timeout    time.Duration
}

var _ state.Store = (*Store)(nil)

// New returns a store on a client that stays the caller's to close. An empty
// prefix means "soapauth". The client must read from masters only, without a
// client-side cache, and should have ContextTimeoutEnabled so that a command
// ends within a second. Unlike Open, New does not check the eviction policy.
func New(client redis.UniversalClient, prefix string) *Store {
	// The braces put all keys in one slot of a cluster. A shard then can't lose
	// the spent nonces while another keeps the key that makes them valid.
	prefix = "{" + url.PathEscape(cmp.Or(prefix, defaultPrefix)) + "}:1:"
	return &Store{client: client, prefix: prefix, timeout: defaultTimeout}
}

// Add implements [state.Store].
func (s *Store) Add(ctx context.Context, key string, value []byte, ttl time.Duration) (added bool, err error) {
	_, added, err = s.write(ctx, ttl, "set", s.prefix+key, string(value), "nx")
	return added, err
}

// Get implements [state.Store].
func (s *Store) Get(ctx context.Context, key string) (value []byte, found bool, err error) {
	return s.run(ctx, "get", s.prefix+key)
}

// Swap implements [state.Store].
func (s *Store) Swap(ctx context.Context, key string, old, new []byte, ttl time.Duration) (swapped bool, err error) {
	_, swapped, err = s.write(ctx, ttl, "eval", swapScript, 1, s.prefix+key, string(old), string(new))
	return swapped, err
}

// Take implements [state.Store].
func (s *Store) Take(ctx context.Context, key string) (value []byte, found bool, err error) {
	return s.run(ctx, "getdel", s.prefix+key)
}

// Increment implements [state.Store].
func (s *Store) Increment(ctx context.Context, key string, delta int64, ttl time.Duration) (int64, error) {
	sum, _, err := s.write(ctx, ttl, "eval", incrementScript, 1, s.prefix+key, delta)
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(string(sum), 10, 64)
}

// Ping tries each command that the store uses, on a key of its own. It fails on
// a server that is read-only or full, lacks a command, or forbids one.
func (s *Store) Ping(ctx context.Context) error {
	key, count := "ping/"+rand.Text(), []byte("0")
	if _, err := s.Add(ctx, key, count, pingLifetime); err != nil {
		return fmt.Errorf("trying SET: %w", err)
	}
	if _, _, err := s.Get(ctx, key); err != nil {
		return fmt.Errorf("trying GET: %w", err)
	}
	if _, err := s.Swap(ctx, key, count, count, pingLifetime); err != nil {
		return fmt.Errorf("trying EVAL: %w", err)
	}
	if _, err := s.Increment(ctx, key, 1, pingLifetime); err != nil {
		return fmt.Errorf("trying INCRBY within EVAL: %w", err)
	}
	if _, _, err := s.Take(ctx, key); err != nil {
		return fmt.Errorf("trying GETDEL, which needs Redis 6.2: %w", err)
	}
	return nil
}

// Close closes the connections of a store from Open.
func (s *Store) Close() error {
	if !s.ownsClient {
		return nil
	}
	return s.client.Close()
}

// Format keeps the client's password out of printed values.
func (s Store) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "redisstate.Store("+s.prefix+")")
}

// write runs a command that ends in the options of SET.
func (s *Store) write(ctx context.Context, ttl time.Duration, args ...any) (reply []byte, found bool, err error) {
	switch {
	case ttl < 0:
		return nil, false, errNegativeTTL
	case ttl > 0: // rounded up: a record must not lapse early
		args = append(args, "px", int64((ttl-1)/time.Millisecond)+1)
	}
	return s.run(ctx, args...)
}

// sentOnce is a command that no client retries, whatever its settings.
type sentOnce struct{ *redis.StringCmd }

func (sentOnce) NoRetry() bool { return true }

func (s *Store) run(ctx context.Context, args ...any) (reply []byte, found bool, err error) {
	if err := ctx.Err(); err != nil {
		return nil, false, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	cmd := redis.NewStringCmd(ctx, args...)
	switch err = s.client.Process(ctx, sentOnce{cmd}); {
	case err == nil:
		return []byte(cmd.Val()), true, nil
	case errors.Is(err, redis.Nil):
		return nil, false, nil
	case strings.Contains(err.Error(), "OOM command not allowed"):
		return nil, false, fmt.Errorf("%w: raise maxmemory in Redis, or shorten lifetimes", state.ErrFull)
	}
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		cluster.ReloadState(ctx) // in the background; the slot may have a new master
	}
	return nil, false, fmt.Errorf("redisstate: %w", err)
}
