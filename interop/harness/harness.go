//go:build interop

// Package harness runs our commands and other implementations for the interop
// tests. What is missing fails a test; `make interop` installs it.
//
//	echo := harness.Echo(t, "--user", "ann:secret")
//	out := harness.Output(t, harness.Python(t, "zeep_client.py", echo.URL))
package harness

import (
	"bytes"
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

// patience bounds each wait, so that a peer that hangs fails its own test.
const patience = 2 * time.Minute

var build struct {
	once   sync.Once
	output []byte
	err    error
}

// Binary returns the path of "soapauth" or "soapauth-echo". The first call builds both.
func Binary(t testing.TB, name string) string {
	t.Helper()
	root := testenv.Root(t)
	dir := filepath.Join(root, "bin", "interop")
	build.once.Do(func() { build.output, build.err = buildCommands(root, dir) })
	require.NoError(t, build.err, "building the commands: %s", build.output)
	return filepath.Join(dir, name)
}

// buildCommands holds a lock, because test packages run side by side. The
// later ones find the binaries up to date and leave them alone.
func buildCommands(root, dir string) ([]byte, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return nil, err
	}
	cmd := exec.Command("go", "build", "-o", dir+"/", "./cmd/...")
	cmd.Dir = root
	return cmd.CombinedOutput()
}

// Cache returns a path in the folder, outside the checkout, that holds installed peers.
func Cache(t testing.TB, path ...string) string {
	t.Helper()
	dir := os.Getenv("SOAPAUTH_CACHE")
	if dir == "" {
		base := os.Getenv("XDG_CACHE_HOME")
		if base == "" {
			base = filepath.Join(os.Getenv("HOME"), ".cache")
		}
		dir = filepath.Join(base, "soapauth")
	}
	full := filepath.Join(append([]string{dir}, path...)...)
	_, err := os.Stat(full)
	require.NoError(t, err, "run `make interop`, which installs the peers")
	return full
}

// FreeAddress returns a loopback HOST:PORT that was free a moment ago, for a
// peer that can't listen on port 0.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

func script(t testing.TB, program, name string, args []string) *exec.Cmd {
	t.Helper()
	return exec.Command(program, append([]string{testenv.Root(t, "interop", "peers", name)}, args...)...)
}

// Python returns a command for a script in interop/peers. It uses
// the system's interpreter, which is the one that sees Debian's packages.
func Python(t testing.TB, name string, args ...string) *exec.Cmd {
	t.Helper()
	return script(t, "/usr/bin/python3", name, args)
}

// PHP returns a command for a script in interop/peers.
func PHP(t testing.TB, name string, args ...string) *exec.Cmd {
	t.Helper()
	return script(t, "php", name, args)
}

// Node returns a command for a script in interop/peers, which may
// require the packages that peers/npm/package.json lists.
func Node(t testing.TB, name string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := script(t, "node", name, args)
	cmd.Env = append(os.Environ(), "NODE_PATH="+Cache(t, "npm", "node_modules"))
	return cmd
}

// An Outcome is how a process ended.
type Outcome struct {
	Status         int // -1 if a signal ended it
	Stdout, Stderr string
}

// Run runs cmd, which may fail.
func Run(t testing.TB, cmd *exec.Cmd) Outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start(t, cmd)
	defer watchdog(cmd).Stop()
	if err := cmd.Wait(); err != nil {
		require.ErrorAs(t, err, new(*exec.ExitError), "%s", cmd)
	}
	return Outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func watchdog(cmd *exec.Cmd) *time.Timer {
	return time.AfterFunc(patience, func() { _ = cmd.Process.Kill() })
}

// Output runs cmd, which must succeed, and returns its stdout.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	outcome := Run(t, cmd)
	require.Zero(t, outcome.Status, "%s\n%s%s", cmd, outcome.Stdout, outcome.Stderr)
	return outcome.Stdout
}

// Soapauth runs our command, with input on its stdin and env added to its environment.
func Soapauth(t testing.TB, input string, args []string, env ...string) Outcome {
	t.Helper()
	cmd := exec.Command(Binary(t, "soapauth"), args...)
	cmd.Stdin, cmd.Env = strings.NewReader(input), append(os.Environ(), env...)
	return Run(t, cmd)
}

// JSON runs cmd, and decodes the last line of its stdout: some peers print
// remarks of their own before it.
func JSON[T any](t testing.TB, cmd *exec.Cmd) T {
	t.Helper()
	output := strings.TrimSpace(Output(t, cmd))
	var result T
	require.NoError(t, json.Unmarshal([]byte(output[strings.LastIndexByte(output, '\n')+1:]), &result), output)
	return result
}

// start keeps the loopback traffic of cmd away from any configured proxy.
func start(t testing.TB, cmd *exec.Cmd) {
	t.Helper()
	cmd.Env = append(cmd.Environ(), "NO_PROXY=127.0.0.1,localhost", "no_proxy=127.0.0.1,localhost")
	cmd.WaitDelay = time.Second // A child of the process may hold its pipes open.
	require.NoError(t, cmd.Start(), "run `make interop`, which installs the peers")
}
