//go:build interop

package harness

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// A RedisServer is a redis-server that keeps nothing on disk. Its URL is redis://ADDRESS.
type RedisServer struct {
	*Server
	// Address is its HOST:PORT.
	Address string

	args []string
}

// Redis starts a server on a free port. args are further options of redis-server.
func Redis(t testing.TB, args ...string) *RedisServer {
	t.Helper()
	dir, address := t.TempDir(), FreeAddress(t)
	host, port, err := net.SplitHostPort(address)
	require.NoError(t, err)
	config := filepath.Join(dir, "redis.conf") // A sentinel needs one to write to.
	require.NoError(t, os.WriteFile(config, nil, 0o600))
	r := &RedisServer{Address: address, args: append([]string{config, "--bind", host, "--port", port, "--dir", dir, "--save", ""}, args...)}
	r.Restart(t)
	return r
}

// Kill ends the server as a crash would.
func (r *RedisServer) Kill() {
	_ = r.cmd.Process.Kill()
	<-r.exited
}

// Restart kills the server if it runs, and starts it on the same port.
func (r *RedisServer) Restart(t testing.TB) {
	t.Helper()
	if r.Server != nil {
		r.Kill()
	}
	r.Server = Start(t, exec.Command("redis-server", r.args...), r.Address)
	r.URL = "redis://" + r.Address
}

// Freeze suspends the server, whose connections stay open, until thaw is called.
func (r *RedisServer) Freeze(t testing.TB) (thaw func()) {
	t.Helper()
	process := r.cmd.Process
	require.NoError(t, process.Signal(syscall.SIGSTOP))
	thaw = func() { _ = process.Signal(syscall.SIGCONT) }
	t.Cleanup(thaw)
	return thaw
}

// Do runs a command through redis-cli, and returns the reply.
func (r *RedisServer) Do(t testing.TB, command ...string) string {
	t.Helper()
	return strings.TrimSpace(Output(t, exec.Command("redis-cli", append([]string{"-u", r.URL}, command...)...)))
}
