package state_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth/state"
)

func TestPingFailsUntilThereIsRoomAgain(t *testing.T) {
	for _, size := range []int{0, 40_000} {
		now := time.Now()
		store := state.NewMemory(state.MemoryConfig{MaxBytes: 1 << 20, Now: func() time.Time { return now }})
		_, err := store.Add(t.Context(), "outsize", make([]byte, 2<<20), time.Minute)
		require.ErrorIs(t, err, state.ErrFull)
		require.NoError(t, store.Ping(t.Context()), "an empty store is not full")

		err = nil
		for i := 0; err == nil; i++ {
			_, err = store.Add(t.Context(), strconv.Itoa(i), make([]byte, size), time.Minute)
		}
		require.ErrorIs(t, store.Ping(t.Context()), state.ErrFull)
		used, limit := store.Usage()
		assert.InEpsilon(t, limit, used, 0.06)

		now = now.Add(time.Minute)
		require.NoError(t, store.Ping(t.Context()))
		used, _ = store.Usage()
		assert.Zero(t, used)
	}
}
