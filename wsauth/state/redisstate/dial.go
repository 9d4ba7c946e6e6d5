//go:build !soapauth_demo

package redisstate

import (
	"context"
	"crypto/tls"
	"net"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
)

// A checkableConn shows go-redis the socket below TLS. Its pool then peeks at
// that before each use, as it does without TLS, and drops a connection that the
// server has closed. No command has been sent by then, so none is repeated.
type checkableConn struct {
	net.Conn
	socket  syscall.Conn
	timeout time.Duration
}

func (c checkableConn) SyscallConn() (syscall.RawConn, error) { return c.socket.SyscallConn() }

// SetDeadline bounds the pool's check, which begins by clearing the deadline. On
// a sentinel's connection it reads what it saw, which may be a record of TLS's
// own with no data behind it. Commands set their own deadlines.
func (c checkableConn) SetDeadline(t time.Time) error {
	if t.IsZero() {
		t = time.Now().Add(c.timeout)
	}
	return c.Conn.SetDeadline(t)
}

func tlsDialer(config *tls.Config, timeout time.Duration) func(ctx context.Context, network, address string) (net.Conn, error) {
	dial := redis.NewDialer(&redis.Options{TLSConfig: config, DialTimeout: timeout})
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		if secure, ok := conn.(*tls.Conn); ok {
			if socket, ok := secure.NetConn().(syscall.Conn); ok {
				return checkableConn{conn, socket, timeout}, nil
			}
		}
		return conn, nil
	}
}
