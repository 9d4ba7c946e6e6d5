package testpki_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func list(t *testing.T, dir string) (names []string) {
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestWriteDir(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, testpki.Shared().WriteDir("."))
	assert.Equal(t, []string{"ca.key", "ca.pem", "client.key", "client.p12", "client.pem", "server.key", "server.p12", "server.pem"}, list(t, "."))
	for _, name := range []string{"ca.key", "client.key", "client.p12", "server.key", "server.p12"} {
		info, err := os.Stat(name)
		require.NoError(t, err)
		assert.Equal(t, fs.FileMode(0o600), info.Mode(), name)
	}
	trust, err := keys.LoadTrust("ca.pem")
	require.NoError(t, err)
	for _, name := range []string{"client", "server"} {
		pair, err := keys.Load(name+".pem", name+".key")
		require.NoError(t, err)
		require.NoError(t, trust.Verify(pair.Chain, time.Now()))
		assert.Equal(t, "CN="+name+",O=Example,C=US", keys.Principal{Certificate: pair.Chain[0]}.Name())
		assert.Len(t, pair.Chain[0].SubjectKeyId, 20)
		bundle, err := keys.LoadPKCS12(name+".p12", "changeit")
		require.NoError(t, err)
		assert.Equal(t, append(pair.Chain, trust.Certificates()...), bundle.Chain)
	}
}

func TestWriteDirNeverOverwrites(t *testing.T) {
	dir := t.TempDir()
	mine := filepath.Join(dir, "server.key")
	require.NoError(t, os.WriteFile(mine, []byte("mine"), 0o600))
	require.ErrorIs(t, testpki.Shared().WriteDir(dir), fs.ErrExist)
	assert.Equal(t, []string{"server.key"}, list(t, dir))
	data, err := os.ReadFile(mine)
	require.NoError(t, err)
	assert.Equal(t, "mine", string(data))
}
