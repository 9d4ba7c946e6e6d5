package oidc

import (
	"context"
	"time"

	"github.com/soapauth/soapauth/internal/base/latest"
)

// A cache holds one document of the provider. However many requests ask, it
// fetches once at a time and no more often than refetchInterval.
type cache[T any] struct {
	fetch func(context.Context) (*T, error)
	now   func() time.Time
	state *latest.Copy[fetchState[T]]
}

type fetchState[T any] struct {
	document       *T // of the last try that succeeded
	fetched, tried time.Time
	err            error // of the last try
}

func newCache[T any](fetch func(context.Context) (*T, error), now func() time.Time) cache[T] {
	return cache[T]{fetch, now, latest.New(&fetchState[T]{})}
}

// get returns the document. An old copy bridges an outage, up to documentGrace.
func (c *cache[T]) get(ctx context.Context) (*T, error) {
	if s := c.state.Load(); c.now().Sub(s.fetched) < documentLife {
		return s.document, nil
	}
	document, err := c.reload(ctx)
	if s := c.state.Load(); err != nil && c.now().Sub(s.fetched) < documentGrace {
		return s.document, nil
	}
	return document, err
}

// reload fetches the document, or repeats the outcome of a recent try.
func (c *cache[T]) reload(ctx context.Context) (*T, error) {
	seen := c.state.Load()
	if c.now().Sub(seen.tried) >= refetchInterval {
		c.state.Renew(seen, func() *fetchState[T] {
			document, err := c.fetch(context.WithoutCancel(ctx))
			now := c.now()
			if err != nil {
				return &fetchState[T]{document: seen.document, fetched: seen.fetched, tried: now, err: err}
			}
			return &fetchState[T]{document: document, fetched: now, tried: now}
		})
	}
	s, err := c.state.Await(ctx, seen)
	if err != nil {
		return nil, unavailable("waiting for the provider", err)
	}
	if s.err != nil {
		return nil, s.err
	}
	return s.document, nil
}
