package command

import (
	"runtime/debug"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
)

func TestRecordedVersion(t *testing.T) {
	built := func(version string) *debug.BuildInfo { return &debug.BuildInfo{Main: debug.Module{Version: version}} }
	assert.Equal(t, "v1.2.3", recordedVersion(built("v1.2.3")))
	for _, info := range []*debug.BuildInfo{nil, built(""), built("(devel)")} {
		assert.Contains(t, recordedVersion(info), "unknown")
	}
}

func TestVersionFlagRunsNothing(t *testing.T) {
	var out strings.Builder
	root := &cobra.Command{Use: "tool", Run: func(*cobra.Command, []string) { t.Error("the command ran") }}
	root.SetOut(&out)
	assert.Equal(t, exitDone, RunWith(root, []string{"--version"}))
	assert.Equal(t, "tool version "+version()+"\n", out.String())
}
