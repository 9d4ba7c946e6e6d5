//go:build interop

package harness

import (
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Database is a PostgreSQL server. Its URL names an empty database, and its owner's password.
type Database struct {
	*Server

	bin, dir, address string
	owner             *syscall.Credential
}

// Postgres starts a Database.
func Postgres(t testing.TB) *Database {
	t.Helper()
	found, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	require.NoError(t, err)
	require.NotEmpty(t, found, "run `make interop`, which installs PostgreSQL")
	// Not t.TempDir, whose parent another user can't enter.
	dir, err := os.MkdirTemp("", "soapauth-postgres-")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	d := &Database{bin: filepath.Dir(found[len(found)-1]), dir: dir, address: FreeAddress(t)}
	if os.Geteuid() == 0 { // PostgreSQL doesn't run as root.
		d.owner = nobody(t)
		require.NoError(t, os.Chown(dir, int(d.owner.Uid), int(d.owner.Gid)))
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "password"), []byte("database-secret"), 0o644))
	Output(t, d.command("initdb", "-D", "data", "-U", "soapauth", "--pwfile", "password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "--no-sync"))
	d.Restart(t)
	return d
}

// Stop shuts the server down without waiting for its clients to leave.
func (d *Database) Stop() error {
	_ = d.cmd.Process.Signal(syscall.SIGINT)
	return d.Server.Stop()
}

// Restart stops the server if it runs, and starts it with the same data and port.
func (d *Database) Restart(t testing.TB) {
	t.Helper()
	if d.Server != nil {
		_ = d.Stop()
	}
	host, port, err := net.SplitHostPort(d.address)
	require.NoError(t, err)
	d.Server = launch(t, d.command("postgres", "-D", "data", "-h", host, "-p", port, "-k", "", "-F"))
	t.Cleanup(func() { _ = d.Stop() })
	d.Await(t, func() bool { return strings.Contains(d.Log(), "ready to accept connections") })
	d.URL = "postgres://soapauth:database-secret@" + d.address + "/postgres?sslmode=disable"
}

func (d *Database) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(d.bin, name), args...)
	cmd.Dir, cmd.SysProcAttr = d.dir, &syscall.SysProcAttr{Credential: d.owner}
	return cmd
}

func nobody(t testing.TB) *syscall.Credential {
	t.Helper()
	account, err := user.Lookup("nobody")
	require.NoError(t, err)
	uid, err := strconv.ParseUint(account.Uid, 10, 32)
	require.NoError(t, err)
	gid, err := strconv.ParseUint(account.Gid, 10, 32)
	require.NoError(t, err)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}
