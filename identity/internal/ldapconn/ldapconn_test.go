package ldapconn

import (
	"context"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// listen serves each connection with serve, and returns the server's HOST:PORT.
func listen(t *testing.T, serve func(net.Conn)) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			c, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer c.Close()
				serve(c)
			}()
		}
	}()
	return listener.Addr().String()
}

func silence(c net.Conn) { _, _ = io.Copy(io.Discard, c) }

func newPool(t *testing.T, url string, s Settings, timeout time.Duration) *Pool {
	t.Helper()
	s.URL, s.PoolSize, s.ReadTimeout = url, 1, timeout
	endpoint, err := NewEndpoint(s)
	require.NoError(t, err)
	p := NewPool(endpoint, nil)
	t.Cleanup(p.Close)
	return p
}

func bind(ctx context.Context, c *Conn) error { return c.Bind(ctx, "cn=a", "p") }

func TestASilentServerTimesOut(t *testing.T) {
	address := listen(t, silence)
	for _, p := range []*Pool{
		newPool(t, "ldap://"+address, Settings{}, 20*time.Millisecond),
		newPool(t, "ldap://"+address, Settings{StartTLS: true}, 20*time.Millisecond),
		newPool(t, "ldaps://"+address, Settings{}, 20*time.Millisecond),
	} {
		assert.ErrorIs(t, p.Do(t.Context(), bind), context.DeadlineExceeded)
		assert.Empty(t, p.idle)
		assert.Empty(t, p.inUse)
	}
}

func TestContextsEndRequestsAndWaits(t *testing.T) {
	p := newPool(t, "ldap://"+listen(t, silence), Settings{}, time.Hour)
	ctx, cancel := context.WithCancel(t.Context())
	err := p.Do(ctx, func(ctx context.Context, c *Conn) error {
		brief, stop := context.WithTimeout(ctx, 10*time.Millisecond)
		defer stop()
		assert.ErrorContains(t, p.Do(brief, bind), "deadline exceeded")
		time.AfterFunc(10*time.Millisecond, cancel)
		return bind(ctx, c)
	})
	assert.ErrorIs(t, err, context.Canceled)
}

// answerOnce answers the first request with a code, and hangs up on the second.
func answerOnce(operation, code byte, connections *atomic.Int32) func(net.Conn) {
	return func(c net.Conn) {
		connections.Add(1)
		request := make([]byte, 512)
		_, _ = c.Read(request)
		_, _ = c.Write([]byte{0x30, 12, 2, 1, 1, 0x60 | operation, 7, 10, 1, code, 4, 0, 4, 0})
		_, _ = c.Read(request)
	}
}

func TestADeadConnectionIsReplaced(t *testing.T) {
	var connections atomic.Int32
	p := newPool(t, "ldap://"+listen(t, answerOnce(ldap.ApplicationBindResponse, 0, &connections)), Settings{}, time.Minute)
	require.NoError(t, p.Do(t.Context(), bind))
	require.NoError(t, p.Do(t.Context(), bind))
	assert.EqualValues(t, 2, connections.Load())
}

func TestRefusedStartTLSDoesNotFallBack(t *testing.T) {
	address := listen(t, answerOnce(ldap.ApplicationExtendedResponse, ldap.LDAPResultProtocolError, new(atomic.Int32)))
	err := newPool(t, "ldap://"+address, Settings{StartTLS: true}, time.Minute).Do(t.Context(), func(context.Context, *Conn) error { return nil })
	assert.ErrorContains(t, err, "StartTLS: LDAP Result Code 2")
}

func FuzzFilterKeepsItsShape(f *testing.F) {
	for _, seed := range []string{"ann", "*", ")(uid=*", `\2a`, "%s", "\x00", "zoë"} {
		f.Add(seed)
	}
	filter, err := NewFilter("objectClass=person", "uid")
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, value string) {
		and, err := ldap.CompileFilter(filter.With(value))
		require.NoError(t, err)
		require.Len(t, and.Children, 2)
		require.EqualValues(t, ldap.FilterEqualityMatch, and.Children[1].Tag)
		assert.Equal(t, value, and.Children[1].Children[1].Data.String())
	})
}
