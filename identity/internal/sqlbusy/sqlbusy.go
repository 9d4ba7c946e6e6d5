// Package sqlbusy waits for SQLite's lock. Other databases wait by themselves,
// but SQLite fails at once, unless whoever opened it set a busy timeout.
package sqlbusy

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

const longestPause = 20 * time.Millisecond

// Wait runs work again for as long as it finds the database locked and ctx
// lasts. Work is one statement or one transaction, which SQLite undoes if it fails so.
func Wait(ctx context.Context, work func() error) error {
	for pause := time.Millisecond; ; pause = min(2*pause, longestPause) {
		err := work()
		// The drivers share SQLite's text for SQLITE_BUSY, but no type.
		if err == nil || !strings.Contains(err.Error(), "database is locked") {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", err, ctx.Err())
		case <-time.After(rand.N(pause)):
		}
	}
}
