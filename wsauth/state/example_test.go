package state_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/soapauth/soapauth/internal/test/storetest"
	"github.com/soapauth/soapauth/wsauth/state"
)

func Example() {
	store := state.NewMemory(state.MemoryConfig{})
	for range 2 {
		fresh, err := store.Add(context.Background(), "nonce/950C60A7", nil, 5*time.Minute)
		fmt.Println(fresh, err)
	}
	// Output:
	// true <nil>
	// false <nil>
}

func TestMemoryKeepsTheContract(t *testing.T) {
	storetest.Run(t, func(*testing.T) storetest.Fixture {
		now := time.Unix(0, 0)
		return storetest.Fixture{
			Store:   state.NewMemory(state.MemoryConfig{Now: func() time.Time { return now }}),
			Advance: func(d time.Duration) { now = now.Add(d) },
		}
	})
}
