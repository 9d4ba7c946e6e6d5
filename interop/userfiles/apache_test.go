//go:build interop

// Package userfiles tests user files and hashes against Apache's tools and PHP.
package userfiles

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/filestore"
	"github.com/soapauth/soapauth/identity/passhash"
	"github.com/soapauth/soapauth/internal/base/textfile"
)

const password = "brócc:oli £"

func run(t *testing.T, program string, args ...string) string {
	cmd := exec.Command(program, args...)
	// Without a terminal, htdigest reads the password from its input.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Stdin = strings.NewReader(password + "\n" + password + "\n")
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}

func assertLogsIn(t *testing.T, path, name string) {
	users, err := filestore.Open(path, filestore.Config{})
	require.NoError(t, err)
	for guess, want := range map[string]identity.Status{password: identity.Valid, "wrong": identity.Invalid} {
		result, err := users.Validate(t.Context(), identity.Password{Name: name, Password: guess})
		require.NoError(t, err)
		assert.Equal(t, want, result.Status)
	}
}

func TestHtpasswd(t *testing.T) {
	path := filepath.Join(t.TempDir(), "htpasswd")
	run(t, "htpasswd", "-cbB", path, "Ann Lee", password)
	require.NoError(t, filestore.SetUser(path, filestore.User{Name: "bob", Password: password}))
	assertLogsIn(t, path, "Ann Lee")
	assert.Contains(t, run(t, "htpasswd", "-vb", path, "bob", password), "correct")

	for flag, scheme := range map[string]string{
		"-m": "Apache MD5", "-s": "unsalted SHA-1", "-d": "DES crypt", "-2": "SHA-256 crypt", "-5": "SHA-512 crypt", "-p": "plain text",
	} {
		run(t, "htpasswd", "-b", flag, path, "bob", "secret")
		_, err := filestore.Open(path, filestore.Config{})
		require.ErrorIs(t, err, passhash.ErrUnsupported)
		assert.Regexp(t, "htpasswd:2: .*"+scheme+".*htpasswd -B", err.Error())
	}
}

func TestHtdigest(t *testing.T) {
	path := filepath.Join(t.TempDir(), "htdigest")
	run(t, "htdigest", "-c", path, "my orders", "ann")
	run(t, "htdigest", path, "stock", "ann")
	assertLogsIn(t, path, "ann")

	theirs, err := textfile.Read(path)
	require.NoError(t, err)
	require.NoError(t, filestore.SetUser(path, filestore.User{Name: "ann", Password: password, Realms: []string{"my orders", "stock"}}))
	ours, err := textfile.Read(path)
	require.NoError(t, err)
	assert.Equal(t, theirs, ours)
}

func TestPHPHashes(t *testing.T) {
	checker, err := passhash.NewChecker(passhash.CheckerConfig{})
	require.NoError(t, err)
	for scheme, name := range map[passhash.Scheme]string{passhash.Argon2id: "argon2id", passhash.Bcrypt: "2y"} {
		theirs := run(t, "php", "-r", "echo password_hash($argv[1], $argv[2]);", password, name)
		ok, err := checker.Check(t.Context(), "ann", theirs, password)
		require.NoError(t, err)
		assert.True(t, ok, theirs)

		ours, err := passhash.HashWith(scheme, password)
		require.NoError(t, err)
		assert.Equal(t, "1", run(t, "php", "-r", "echo password_verify($argv[1], $argv[2]);", password, ours))
	}
}

func TestPHPReadsPBKDF2(t *testing.T) {
	hash, err := passhash.HashWith(passhash.PBKDF2, password)
	require.NoError(t, err)
	fields := strings.Split(hash, ":")
	key := run(t, "php", "-r", "echo base64_encode(openssl_pbkdf2($argv[1], base64_decode($argv[2]), 32, 600000, 'sha256'));", password, fields[2])
	assert.Equal(t, []string{"PBKDF2WithHmacSHA256", "600000", fields[2], key}, fields)
}
