package state

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

func newClocked(maxBytes int64) (*Memory, *time.Time) {
	now := time.Unix(0, 0)
	return NewMemory(MemoryConfig{MaxBytes: maxBytes, Now: func() time.Time { return now }}), &now
}

func (m *Memory) allocated() (n int) {
	for i := range m.shards {
		s := &m.shards[i]
		n += cap(s.data) + cap(s.entries)*int(unsafe.Sizeof(entry{})) + 4*cap(s.table)
	}
	return n
}

func fill(t *testing.T, m *Memory) (n int) {
	for ; ; n++ {
		if added, err := m.Add(t.Context(), "nonce/"+strconv.Itoa(n), []byte("1"), time.Minute); !added {
			require.ErrorIs(t, err, ErrFull)
			require.ErrorContains(t, err, "MaxBytes")
			return n
		}
	}
}

func TestFullStoreRefusesAndForgetsNothing(t *testing.T) {
	m, now := newClocked(1 << 20)
	n := fill(t, m)
	assert.Greater(t, n, 10000)
	assert.LessOrEqual(t, m.allocated(), 1<<20)

	swapped, err := m.Swap(t.Context(), "nonce/0", []byte("1"), make([]byte, 200), 0)
	assert.ErrorIs(t, err, ErrFull)
	assert.False(t, swapped)
	sum, err := m.Increment(t.Context(), "nonce/0", 1, 0)
	require.NoError(t, err, "an entry that doesn't grow needs no room")
	assert.EqualValues(t, 2, sum)
	for i := range n {
		if added, err := m.Add(t.Context(), "nonce/"+strconv.Itoa(i), nil, 0); added || err != nil {
			t.Fatalf("entry %d: added %v, %v", i, added, err)
		}
	}

	*now = now.Add(time.Minute)
	added, err := m.Add(t.Context(), "large", make([]byte, 1<<19), 0)
	require.NoError(t, err, "what expired in other shards makes room")
	assert.True(t, added)
}

func TestMemoryIsGivenBack(t *testing.T) {
	m, now := newClocked(1 << 20)
	assert.Zero(t, m.allocated())
	fill(t, m)
	*now = now.Add(time.Hour)
	for range shardCount {
		_, _, err := m.Get(t.Context(), "one key")
		require.NoError(t, err)
	}
	assert.Zero(t, m.budget.used.Load())
	assert.Less(t, m.allocated(), 32<<10)
}

func TestLongestLifetime(t *testing.T) {
	m, now := newClocked(0)
	*now = now.Add(time.Hour)
	_, err := m.Add(t.Context(), "k", nil, math.MaxInt64)
	require.NoError(t, err)
	*now = now.AddDate(500, 0, 0)
	_, found, err := m.Get(t.Context(), "k")
	require.NoError(t, err)
	assert.True(t, found)
}

// Few hashes make long runs in the table, which wrap around its end.
func TestShardActsAsAMap(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		type item struct {
			value   string
			expires int64
		}
		s, model := &shard{budget: &budget{max: math.MaxInt64}}, map[string]item{}
		for now := range int64(400) {
			id := random.Uint32N(60)
			key := strconv.Itoa(int(id))
			s.mu.Lock()
			s.expire(now)
			at, want := s.find(key, ^(id%7*0x21000000)), model[key]
			if at.found() != (want.expires > now) || at.found() && string(s.value(at.index)) != want.value {
				t.Fatalf("at %d, key %s: found %v, want %v", now, key, at.found(), want)
			}
			if at.found() && random.IntN(2) == 0 {
				s.budget.used.Add(-s.remove(at.index))
				delete(model, key)
			} else {
				model[key] = item{strings.Repeat(key, random.IntN(40)), now + 1 + random.Int64N(100)}
				require.NoError(t, s.put(at, key, []byte(model[key].value), model[key].expires))
			}
			s.unlock()
		}
		s.tidy(1000)
		assert.Zero(t, s.budget.used.Load())
		assert.Zero(t, s.live)
	})
}

// BenchmarkSpendNonce holds half a million live nonces, of which one expires
// for each that is added.
func BenchmarkSpendNonce(b *testing.B) {
	m, now := newClocked(0)
	key := []byte("digest/nonce/0123456789abcdef")
	b.ReportAllocs()
	for i := int64(0); b.Loop(); i++ {
		*now = now.Add(20 * time.Microsecond)
		if added, err := m.Add(b.Context(), string(strconv.AppendInt(key, i, 36)), nil, 10*time.Second); !added {
			b.Fatal(err)
		}
	}
}
