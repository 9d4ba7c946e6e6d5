package sqlbusy_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/identity/internal/sqlbusy"
)

func TestOnlyALockIsWaitedFor(t *testing.T) {
	busy, broken := errors.New("database is locked (5) (SQLITE_BUSY)"), errors.New("disk I/O error")
	answers := []error{busy, busy, nil, broken, nil}
	next := func() error {
		answer := answers[0]
		answers = answers[1:]
		return answer
	}
	assert.NoError(t, sqlbusy.Wait(t.Context(), next))
	assert.ErrorIs(t, sqlbusy.Wait(t.Context(), next), broken)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err := sqlbusy.Wait(ctx, func() error { return busy })
	assert.ErrorIs(t, err, busy)
	assert.ErrorIs(t, err, context.Canceled)
}
