// Package storetest checks that a store keeps the contract of state.Store.
package storetest

import (
	"context"
	"math"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth/state"
)

// Fixture is a store under test.
type Fixture struct {
	// Store starts empty.
	Store state.Store
	// Advance moves the store's clock on, or sleeps.
	Advance func(time.Duration)
	// Tick is the unit of the lifetimes in the tests. Zero means a second.
	Tick time.Duration
}

// Run runs each test of the contract on a new fixture.
func Run(t *testing.T, newFixture func(*testing.T) Fixture) {
	for _, test := range []struct {
		name string
		run  func(checker)
	}{
		{"Add", add}, {"Swap", swap}, {"Take", take}, {"Increment", increment}, {"Expiry", expiry},
		{"Bytes", anyBytes}, {"Refusals", refusals}, {"Atomic", atomicity},
	} {
		t.Run(test.name, func(t *testing.T) {
			f := newFixture(t)
			if f.Tick == 0 {
				f.Tick = time.Second
			}
			test.run(checker{f, t})
		})
	}
}

type checker struct {
	Fixture
	t *testing.T
}

func (c checker) add(key, value string, ttl time.Duration) bool {
	added, err := c.Store.Add(c.t.Context(), key, []byte(value), ttl)
	assert.NoError(c.t, err)
	return added
}

func (c checker) swap(key, old, new string, ttl time.Duration) bool {
	swapped, err := c.Store.Swap(c.t.Context(), key, []byte(old), []byte(new), ttl)
	assert.NoError(c.t, err)
	return swapped
}

func (c checker) take(key string) string { return c.text(c.Store.Take(c.t.Context(), key)) }

func (c checker) get(key string) string { return c.text(c.Store.Get(c.t.Context(), key)) }

const absent = "(absent)"

func (c checker) text(value []byte, found bool, err error) string {
	assert.NoError(c.t, err)
	if !found {
		return absent
	}
	return string(value)
}

func (c checker) increment(key string, delta int64, ttl time.Duration) int64 {
	sum, err := c.Store.Increment(c.t.Context(), key, delta, ttl)
	assert.NoError(c.t, err)
	return sum
}

func add(c checker) {
	assert.Equal(c.t, absent, c.get("k"))
	assert.True(c.t, c.add("k", "first", 0))
	assert.False(c.t, c.add("k", "second", 0))
	assert.Equal(c.t, "first", c.get("k"))
	assert.True(c.t, c.add("K", "", 0))
	assert.Empty(c.t, c.get("K"))
}

func swap(c checker) {
	assert.False(c.t, c.swap("k", "", "new", 0), "absent is not empty")
	assert.Equal(c.t, absent, c.get("k"))
	c.add("k", "", 0)
	assert.False(c.t, c.swap("k", "other", "new", 0))
	assert.True(c.t, c.swap("k", "", "new", 0))
	assert.Equal(c.t, "new", c.get("k"))
}

func take(c checker) {
	c.add("k", "v", 0)
	assert.Equal(c.t, "v", c.take("k"))
	assert.Equal(c.t, absent, c.take("k"))
	assert.True(c.t, c.add("k", "again", 0))
}

func increment(c checker) {
	assert.EqualValues(c.t, 5, c.increment("k", 5, 0))
	assert.EqualValues(c.t, 5, c.increment("k", 0, 0))
	assert.EqualValues(c.t, -2, c.increment("k", -7, 0))
	assert.Equal(c.t, "-2", c.get("k"))
	c.add("big", strconv.Itoa(math.MaxInt32)+"000000000", 0)
	assert.Equal(c.t, int64(math.MaxInt32*1e9+1), c.increment("big", 1, 0))
}

func expiry(c checker) {
	short, long := 2*c.Tick, 1000*c.Tick
	for _, key := range []string{"add", "get", "swap", "take", "extended", "kept", "not extended"} {
		c.add(key, "v", short)
	}
	c.add("forever", "v", 0)
	c.add("shortened", "v", 0)
	c.add("not extended", "v", long)
	c.swap("not extended", "wrong", "v", long)
	c.swap("extended", "v", "v", long)
	c.swap("kept", "v", "v", 0)
	c.swap("shortened", "v", "v", short)
	c.increment("counter", 1, short)
	c.increment("counter", 1, long)
	c.increment("endless", 1, 0)
	c.increment("endless", 1, short)
	c.Advance(c.Tick)
	assert.Equal(c.t, "v", c.get("get"))
	c.Advance(2 * c.Tick)

	assert.True(c.t, c.add("add", "v", 0))
	assert.False(c.t, c.swap("swap", "v", "w", 0))
	assert.Equal(c.t, absent, c.take("take"))
	for key, want := range map[string]string{
		"get": absent, "shortened": absent, "not extended": absent, "counter": absent,
		"forever": "v", "extended": "v", "kept": "v", "endless": "2",
	} {
		assert.Equal(c.t, want, c.get(key), key)
	}
}

func anyBytes(c checker) {
	const key = "\x00\xff {*}\r\n"
	value := []byte("\x00\xfe")
	_, err := c.Store.Add(c.t.Context(), key, value, 0)
	require.NoError(c.t, err)
	clear(value)
	got, _, err := c.Store.Get(c.t.Context(), key)
	require.NoError(c.t, err)
	clear(got)
	assert.Equal(c.t, "\x00\xfe", c.get(key))
}

func refusals(c checker) {
	ctx := c.t.Context()
	for _, value := range []string{"text", "9223372036854775807"} {
		c.add(value, value, 0)
		_, err := c.Store.Increment(ctx, value, 1, 0)
		assert.Error(c.t, err, value)
		assert.Equal(c.t, value, c.get(value))
	}
	_, err := c.Store.Add(ctx, "k", nil, -time.Second)
	assert.ErrorContains(c.t, err, "negative")

	ctx, cancel := context.WithCancel(ctx)
	cancel()
	_, err = c.Store.Add(ctx, "k", nil, 0)
	assert.ErrorIs(c.t, err, context.Canceled)
	assert.Equal(c.t, absent, c.get("k"))
}

func atomicity(c checker) {
	const workers, keys = 8, 50
	var added, swapped, taken atomic.Int64
	for i := range keys {
		c.add("take"+strconv.Itoa(i), "v", 0)
	}
	count := func(n *atomic.Int64, won bool) {
		if won {
			n.Add(1)
		}
	}
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			for i := range keys {
				key := strconv.Itoa(i)
				count(&added, c.add(key, "old", 0))
				count(&swapped, c.swap(key, "old", "new", 0))
				count(&taken, c.take("take"+key) != absent)
				c.increment("sum", 1, 0)
			}
		})
	}
	wg.Wait()
	assert.Equal(c.t, []int64{keys, keys, keys}, []int64{added.Load(), swapped.Load(), taken.Load()})
	assert.Equal(c.t, strconv.Itoa(workers*keys), c.get("sum"))
}
