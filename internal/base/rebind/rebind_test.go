package rebind_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/base/rebind"
)

func TestValueFollowsItsSource(t *testing.T) {
	var v rebind.Value[int]
	count, during := 0, func() error { return nil }
	v.Acquire = func() (int, error) { count++; return count, during() }
	get := func(want int, wantErr error, why string) {
		got, err := v.Get()
		assert.ErrorIs(t, err, wantErr, why)
		assert.Equal(t, want, got, why)
	}
	get(1, nil, "first")
	get(1, nil, "cached")
	v.Invalidate()
	during = func() error { return assert.AnError }
	get(2, assert.AnError, "the old value is not served")
	during = func() error { v.Invalidate(); return nil }
	get(3, nil, "the failure is not cached")
	get(4, nil, "a change during Acquire is not lost")
}
