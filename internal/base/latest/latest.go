// Package latest keeps the latest copy of something that is slow to read, such
// as an issuer's keys. Its users decide when a copy is too old.
package latest

import (
	"context"
	"sync"
)

// A Copy holds a value that is replaced whole, by one read at a time.
type Copy[T any] struct {
	mu      sync.Mutex
	value   *T
	reading chan struct{} // closed when the read under way ends
}

// New returns a Copy that holds first.
func New[T any](first *T) *Copy[T] { return &Copy[T]{value: first} }

// Load returns the value, which nobody may change.
func (c *Copy[T]) Load() *T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.value
}

// Renew replaces seen with what read returns, in the background. It does nothing
// if seen has been replaced, or a read is under way.
func (c *Copy[T]) Renew(seen *T, read func() *T) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.value != seen || c.reading != nil {
		return
	}
	c.reading = make(chan struct{})
	go func() {
		next := read()
		c.mu.Lock()
		defer c.mu.Unlock()
		c.value = next
		close(c.reading)
		c.reading = nil
	}()
}

// Await is Load, after waiting for any read that is to replace seen.
// The read goes on if ctx ends.
func (c *Copy[T]) Await(ctx context.Context, seen *T) (*T, error) {
	c.mu.Lock()
	value, reading := c.value, c.reading
	c.mu.Unlock()
	if value != seen || reading == nil {
		return value, nil
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-reading:
		return c.Load(), nil
	}
}
