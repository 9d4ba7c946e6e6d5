// Package rebind holds a value that is acquired anew once it is told that its
// source has changed.
package rebind

import (
	"sync"
	"sync/atomic"
)

// Value caches the result of Acquire until Invalidate is called.
type Value[T any] struct {
	Acquire func() (T, error)

	mu         sync.Mutex
	generation atomic.Uint64
	current    atomic.Pointer[acquired[T]]
}

type acquired[T any] struct {
	generation uint64
	value      T
}

// Invalidate makes the next Get acquire again, even if one is acquiring now.
func (v *Value[T]) Invalidate() { v.generation.Add(1) }

// Get returns the current value. A failure is not cached, and the outdated
// value is never served in its place.
func (v *Value[T]) Get() (T, error) {
	if c := v.current.Load(); c != nil && c.generation == v.generation.Load() {
		return c.value, nil
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	generation := v.generation.Load()
	if c := v.current.Load(); c != nil && c.generation == generation {
		return c.value, nil
	}
	value, err := v.Acquire()
	if err == nil {
		v.current.Store(&acquired[T]{generation, value})
	}
	return value, err
}
