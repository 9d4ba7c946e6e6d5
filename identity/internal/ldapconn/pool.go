package ldapconn

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// maxIdle is shorter than the time after which firewalls silently drop a connection.
const maxIdle = time.Minute

var errClosed = errors.New("the store is closed")

// A Pool holds a bounded number of connections, which it opens on demand.
type Pool struct {
	endpoint *Endpoint
	prepare  func(context.Context, *Conn) error
	inUse    chan struct{}

	mu     sync.Mutex
	idle   []*Conn
	closed bool
}

// NewPool returns an empty pool. Unless prepare is nil, it runs once on each new connection.
func NewPool(e *Endpoint, prepare func(context.Context, *Conn) error) *Pool {
	return &Pool{endpoint: e, prepare: prepare, inUse: make(chan struct{}, e.poolSize)}
}

// BindAs prepares a connection by binding as a service account.
func BindAs(dn, password string) func(context.Context, *Conn) error {
	return func(ctx context.Context, c *Conn) error {
		if err := c.Bind(ctx, dn, password); err != nil {
			// Not wrapped: its result code must not pass for the answer to the work that follows.
			return fmt.Errorf("binding as the service account %q (check BindDN and BindDNPassword): %s", dn, err.Error())
		}
		return nil
	}
}

// Do runs work with a connection to itself. If a used connection proves dead,
// as after a restart of the server, work runs once more on a new one.
func (p *Pool) Do(ctx context.Context, work func(context.Context, *Conn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, p.endpoint.timeout)
	defer cancel()
	select {
	case p.inUse <- struct{}{}:
		defer func() { <-p.inUse }()
	case <-ctx.Done():
		return fmt.Errorf("all %d connections are busy: %w", p.endpoint.poolSize, ctx.Err())
	}
	c, err := p.take()
	if err != nil {
		return err
	}
	if c != nil {
		err := work(ctx, c)
		if !c.broken || ctx.Err() != nil {
			p.put(c)
			return err
		}
		c.close()
	}
	if c, err = p.open(ctx); err != nil {
		return err
	}
	defer p.put(c)
	return work(ctx, c)
}

// Search is Conn.Search on any connection of the pool.
func (p *Pool) Search(ctx context.Context, q Query) (entries []*ldap.Entry, err error) {
	err = p.Do(ctx, func(ctx context.Context, c *Conn) error {
		entries, err = c.Search(ctx, q)
		return err
	})
	return entries, err
}

func (p *Pool) open(ctx context.Context) (*Conn, error) {
	c, err := p.endpoint.dial(ctx)
	if err != nil || p.prepare == nil {
		return c, err
	}
	if err := p.prepare(ctx, c); err != nil {
		c.close()
		return nil, errors.Join(err, ctx.Err())
	}
	return c, nil
}

// take returns the connection that was used last, or nil if none is fit for use.
func (p *Pool) take() (*Conn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, errClosed
	}
	for len(p.idle) > 0 {
		c := p.idle[len(p.idle)-1]
		p.idle = p.idle[:len(p.idle)-1]
		if !c.ldap.IsClosing() && time.Since(c.idleSince) < maxIdle {
			return c, nil
		}
		c.close()
	}
	return nil, nil
}

func (p *Pool) put(c *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.broken || p.closed {
		c.close()
		return
	}
	c.idleSince = time.Now()
	p.idle = append(p.idle, c)
}

// Close closes the idle connections now, and the others when their work ends.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.idle {
		c.close()
	}
	p.idle, p.closed = nil, true
}
