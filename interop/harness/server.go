//go:build interop

package harness

import (
	"net"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// A Server is a process that runs until Stop, or until its test ends.
type Server struct {
	// URL is what the process said it listens on, if Listen started it.
	URL string

	cmd            *exec.Cmd
	stdout, stderr transcript
	exited         chan struct{}
	exitErr        error
}

// Echo starts soapauth-echo on a free port.
func Echo(t testing.TB, args ...string) *Server {
	t.Helper()
	return Listen(t, exec.Command(Binary(t, "soapauth-echo"), append([]string{"--listen", "127.0.0.1:0"}, args...)...))
}

// Listen starts cmd and waits for its line "listening on URL" on stdout.
func Listen(t testing.TB, cmd *exec.Cmd) *Server {
	t.Helper()
	s := launch(t, cmd)
	line := regexp.MustCompile(`(?m)^listening on (\S+)\r?\n`)
	s.Await(t, func() bool { return line.MatchString(s.Stdout()) })
	s.URL = line.FindStringSubmatch(s.Stdout())[1]
	return s
}

// Start starts cmd, which prints no such line, and waits until it accepts
// connections on address; see FreeAddress.
func Start(t testing.TB, cmd *exec.Cmd, address string) *Server {
	t.Helper()
	s := launch(t, cmd)
	s.Await(t, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return s
}

func launch(t testing.TB, cmd *exec.Cmd) *Server {
	t.Helper()
	s := &Server{cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &s.stdout, &s.stderr
	start(t, cmd)
	go func() {
		s.exitErr = cmd.Wait()
		close(s.exited)
	}()
	t.Cleanup(func() {
		_ = s.Stop()
		if t.Failed() {
			t.Logf("%s\n%s%s", cmd, s.Stdout(), s.Log())
		}
	})
	return s
}

// Await waits until ready reports true, and fails if the process ends first.
func (s *Server) Await(t testing.TB, ready func() bool) {
	t.Helper()
	deadline := time.After(patience)
	for !ready() {
		select {
		case <-s.exited:
			t.Fatalf("%s ended early: %v", s.cmd, s.exitErr)
		case <-deadline:
			t.Fatalf("%s is not ready after %s", s.cmd, patience)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// Stop sends SIGTERM, kills a process that ignores it, and returns how it ended.
func (s *Server) Stop() error {
	_ = s.cmd.Process.Signal(syscall.SIGTERM)
	select {
	case <-s.exited:
	case <-time.After(20 * time.Second):
		_ = s.cmd.Process.Kill()
		<-s.exited
	}
	return s.exitErr
}

// Stdout returns what the process has printed so far.
func (s *Server) Stdout() string { return s.stdout.String() }

// Log returns its stderr so far. After Stop that is all of it.
func (s *Server) Log() string { return s.stderr.String() }

type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *transcript) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *transcript) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
