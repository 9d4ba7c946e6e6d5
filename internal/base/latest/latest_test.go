package latest

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCallersShareOneReadThatNoneCancels(t *testing.T) {
	first, second, answer := new(1), new(2), make(chan *int)
	unwanted := func() *int { return new(3) }
	c := New(first)
	c.Renew(first, func() *int { return <-answer })
	c.Renew(first, unwanted)

	gone, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := c.Await(gone, first)
	require.ErrorIs(t, err, context.Canceled)
	assert.Same(t, first, c.Load())

	answer <- second
	for _, seen := range []*int{first, second} {
		got, err := c.Await(t.Context(), seen)
		require.NoError(t, err)
		assert.Same(t, second, got)
		c.Renew(first, unwanted)
	}
}
