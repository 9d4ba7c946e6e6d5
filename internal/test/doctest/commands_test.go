//go:build unix && interop

package doctest_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

// TestShellBlocks runs with the interop tests, because building both commands
// with their SQL drivers would double the time of a first `make test`.
func TestShellBlocks(t *testing.T) {
	p, pages := load(t)
	bin := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", bin, "./cmd/...")
	build.Dir = p.root
	out, err := build.CombinedOutput()
	require.NoError(t, err, "%s", out)
	for _, pg := range pages {
		t.Run(p.nameOf(pg), func(t *testing.T) { require.NoError(t, p.runShell(t, pg, bin)) })
	}
}
