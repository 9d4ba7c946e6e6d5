//go:build interop

// Package demo_test shows that the demo's build refuses what it leaves out.
package demo_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
)

func TestTheDemoRefusesWhatItLeavesOut(t *testing.T) {
	demo := filepath.Join(t.TempDir(), "soapauth")
	harness.Output(t, exec.Command("go", "-C", testenv.Root(t), "build", "-tags=soapauth_demo", "-o", demo, "./cmd/soapauth"))

	usersFile := testenv.Root(t, "internal", "test", "released", "testdata", "66af8fd", "users.txt")
	users := "stores: {users: {file: '" + usersFile + "'}}\n"
	const application = "applications: {orders: {require: basic}}\n"
	redis := "state: {redis: '" + harness.Redis(t).URL + "'}\n"
	for cause, text := range map[string]string{
		`driver "sqlite" is not linked`: "stores: {users: {sql: {driver: sqlite, dsn: ':memory:', caller-query: SELECT $1}}}\n" + application,
		"leaves out Redis":              users + redis + application,
		"leaves out CEL":                users + "applications: {orders: {require: basic, when: caller == 'ann'}}\n",
	} {
		file := filepath.Join(t.TempDir(), "soapauth.yaml")
		require.NoError(t, os.WriteFile(file, []byte("version: 1\n"+text), 0o600))
		harness.Output(t, exec.Command(harness.Binary(t, "soapauth"), "check", file))

		refused := harness.Run(t, exec.Command(demo, "check", file))
		assert.NotZero(t, refused.Status, cause)
		assert.Contains(t, refused.Stderr, cause)
	}

	refused := harness.Run(t, exec.Command(demo, "proxy", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0",
		"--upstream", "http://"+harness.FreeAddress(t), "--require", "basic", "--users", usersFile))
	assert.NotZero(t, refused.Status)
	assert.Contains(t, refused.Stderr, "leaves out Prometheus")
}
