package state

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math"
	"strconv"
	"sync/atomic"
	"time"
)

const (
	defaultMaxBytes = 256 << 20
	shardCount      = 64
	never           = math.MaxInt64
	// smallEntry is about the size of the record of a spent nonce.
	smallEntry = 64
)

var (
	errNegativeTTL = errors.New("state: the ttl is negative")
	errNotCounter  = errors.New("state: the value is not a decimal integer")
	errOverflow    = errors.New("state: the counter would overflow")
)

// MemoryConfig configures a [Memory].
type MemoryConfig struct {
	// MaxBytes bounds the memory that entries take. Each counts as 64 bytes
	// plus one and a half times its key and value. Zero means 256 MiB. A
	// counter that exists may gain digits past it.
	MaxBytes int64
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
}

// Memory is a [Store] within one process. When it is full it returns [ErrFull]
// and keeps every live entry. It runs no goroutine and needs no closing: calls
// remove what has expired and release its memory. Make one with [NewMemory].
type Memory struct {
	now    func() time.Time
	epoch  time.Time
	seed   maphash.Seed
	budget budget
	turn   atomic.Uint32 // the shard to tidy next
	shards [shardCount]shard
}

var _ Store = (*Memory)(nil)

// NewMemory returns an empty store.
func NewMemory(c MemoryConfig) *Memory {
	if c.MaxBytes == 0 {
		c.MaxBytes = defaultMaxBytes
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	m := &Memory{now: c.Now, epoch: c.Now(), seed: maphash.MakeSeed()}
	m.budget.max = c.MaxBytes
	for i := range m.shards {
		m.shards[i].budget = &m.budget
		m.shards[i].due.Store(never)
	}
	return m
}

// Add implements [Store].
func (m *Memory) Add(ctx context.Context, key string, value []byte, ttl time.Duration) (added bool, err error) {
	err = m.visit(ctx, key, ttl, func(s *shard, at place, expires int64) error {
		if at.found() {
			return nil
		}
		err := s.put(at, key, value, expires)
		added = err == nil
		return err
	})
	return added, err
}

// Get implements [Store].
func (m *Memory) Get(ctx context.Context, key string) (value []byte, found bool, err error) {
	err = m.visit(ctx, key, 0, func(s *shard, at place, _ int64) error {
		if found = at.found(); found {
			value = bytes.Clone(s.value(at.index))
		}
		return nil
	})
	return value, found, err
}

// Swap implements [Store].
func (m *Memory) Swap(ctx context.Context, key string, old, new []byte, ttl time.Duration) (swapped bool, err error) {
	err = m.visit(ctx, key, ttl, func(s *shard, at place, expires int64) error {
		if !at.found() || !bytes.Equal(s.value(at.index), old) {
			return nil
		}
		err := s.put(at, key, new, expires)
		swapped = err == nil
		return err
	})
	return swapped, err
}

// Take implements [Store].
func (m *Memory) Take(ctx context.Context, key string) (value []byte, found bool, err error) {
	err = m.visit(ctx, key, 0, func(s *shard, at place, _ int64) error {
		if found = at.found(); found {
			value = bytes.Clone(s.value(at.index))
			m.budget.used.Add(-s.remove(at.index))
		}
		return nil
	})
	return value, found, err
}

// Increment implements [Store].
func (m *Memory) Increment(ctx context.Context, key string, delta int64, ttl time.Duration) (int64, error) {
	var sum int64
	err := m.visit(ctx, key, ttl, func(s *shard, at place, expires int64) error {
		var count int64
		if at.found() {
			var err error
			if count, err = strconv.ParseInt(string(s.value(at.index)), 10, 64); err != nil {
				return errNotCounter
			}
			expires = s.entries[at.index].expires
		}
		if sum = count + delta; (sum > count) != (delta > 0) {
			return errOverflow
		}
		var text [20]byte
		value := strconv.AppendInt(text[:0], sum, 10)
		if !at.found() {
			return s.put(at, key, value, expires)
		}
		// A count of failures that stuck at 9 would never reach its limit.
		m.budget.used.Add(s.growth(at, key, value))
		s.write(at, key, value, expires)
		return nil
	})
	if err != nil {
		return 0, err
	}
	return sum, nil
}

// Usage returns the bytes that live entries count for, and their bound.
func (m *Memory) Usage() (used, limit int64) {
	m.tidy(int64(m.now().Sub(m.epoch)))
	return m.budget.used.Load(), m.budget.max
}

// Ping returns [ErrFull] while there is no room for a small entry, or for the
// one that was last refused. That one counts for an eighth of the store at
// most, so that an outsize entry can't make it look full for good.
func (m *Memory) Ping(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	used, limit := m.Usage()
	wanted := min(m.budget.refused.Load(), limit/8)
	if limit-used < max(wanted, cost(smallEntry)) {
		return m.errFull()
	}
	return nil
}

func (m *Memory) errFull() error {
	return fmt.Errorf("%w: raise MaxBytes above %d, or shorten lifetimes", ErrFull, m.budget.max)
}

// tidy drops what has expired in every shard.
func (m *Memory) tidy(now int64) {
	for i := range m.shards {
		m.shards[i].tidy(now)
	}
}

// visit runs op under the lock of key's shard. If op finds no room, it runs
// once more after every shard has dropped what has expired.
func (m *Memory) visit(ctx context.Context, key string, ttl time.Duration, op func(s *shard, at place, expires int64) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if ttl < 0 {
		return errNegativeTTL
	}
	now := int64(m.now().Sub(m.epoch))
	expires := now + int64(ttl)
	if expires <= now { // no ttl, or one that overflows
		expires = never
	}
	// Shards that no key reaches any more must shrink too.
	m.shards[m.turn.Add(1)%shardCount].tidy(now)

	hash := maphash.String(m.seed, key)
	s := &m.shards[hash%shardCount]
	try := func() error {
		s.mu.Lock()
		defer s.unlock()
		s.expire(now)
		return op(s, s.find(key, uint32(hash>>32)), expires)
	}
	err := try()
	if !errors.Is(err, ErrFull) {
		return err
	}
	m.tidy(now)
	if err = try(); errors.Is(err, ErrFull) {
		return m.errFull()
	}
	return err
}

// budget is the memory that all shards share.
type budget struct {
	max  int64
	used atomic.Int64
	// refused is the last reservation that failed.
	refused atomic.Int64
}

func (b *budget) reserve(n int64) bool {
	for {
		used := b.used.Load()
		if n > 0 && n > b.max-used {
			b.refused.Store(n)
			return false
		}
		if b.used.CompareAndSwap(used, used+n) {
			return true
		}
	}
}
