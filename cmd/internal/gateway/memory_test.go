package gateway

import (
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/state"
)

func TestCgroupLimit(t *testing.T) {
	const v1, v2 = "sys/fs/cgroup/memory/", "sys/fs/cgroup/"
	for name, c := range map[string]struct {
		groups string
		files  map[string]string
		want   int64
	}{
		"v2 container":      {"0::/\n", map[string]string{v2 + "memory.max": "500\n"}, 500},
		"v2 lower ancestor": {"0::/a/b\n", map[string]string{v2 + "a/b/memory.max": "900\n", v2 + "a/memory.max": "700\n"}, 700},
		"v2 unlimited":      {"0::/a\n", map[string]string{v2 + "a/memory.max": "max\n"}, 0},
		"v1 container":      {"4:memory:/docker/x\n0::/\n", map[string]string{v1 + "memory.limit_in_bytes": "600\n"}, 600},
		"v1 shared mount":   {"4:cpu,memory:/a\n", map[string]string{v1 + "a/memory.limit_in_bytes": "300\n"}, 300},
		"v1 unlimited":      {"4:memory:/\n", map[string]string{v1 + "memory.limit_in_bytes": "9223372036854771712\n"}, 0},
		"another's group":   {"3:cpu:/a\n4:memory:/b\n", map[string]string{v1 + "a/memory.limit_in_bytes": "300\n"}, 0},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		assert.Equal(t, c.want, cgroupLimit(root), name)
	}
	assert.Zero(t, cgroupLimit(fstest.MapFS{}))
}

func FuzzCgroupLimit(f *testing.F) {
	f.Add([]byte("4:memory:/../a\n0::/\n"), []byte("500\n"))
	f.Fuzz(func(t *testing.T, groups, limit []byte) {
		root := fstest.MapFS{"proc/self/cgroup": {Data: groups}, "sys/fs/cgroup/memory.max": {Data: limit}}
		require.GreaterOrEqual(t, cgroupLimit(root), int64(0))
	})
}

func TestOneBudgetSizesEverything(t *testing.T) {
	const upstream = "http://127.0.0.1:1" // Nothing is sent.
	flags := "--upstream " + upstream + " --require timestamp "
	file := func(text string) string {
		return "--config " + write(t, "version: 1\napplications: {a: {upstream: '"+upstream+"', rule: open}}\n"+text)
	}
	for _, c := range []struct {
		args                             string
		cgroup, inFlight, state, goLimit int64 // in MiB
		warning                          string
	}{
		{flags, 0, 256, 256, 1024, ""},
		{flags + "--max-in-flight 56MiB", 0, 56, 256, 424, ""},
		{flags, 400, 40, 100, 328, ""},
		{flags + "--memory 200MiB", 400, 20, 50, 148, ""},
		{flags + "--memory 800MiB", 400, 80, 200, 688, "above the cgroup's limit"},
		{flags + "--max-in-flight 256MiB", 400, 256, 100, 328, "may not fit"},
		{file("gateway: {memory: 200MiB}"), 400, 20, 50, 148, ""},
		{file("gateway: {memory: 200MiB}") + " --memory 400MiB", 0, 40, 100, 328, ""},
		{file("gateway: {max-bytes-in-flight: 1MiB}\nstate: {max-bytes: 2MiB}"), 400, 1, 2, 328, ""},
	} {
		var log strings.Builder
		o := &options{memory: memory{cgroup: c.cgroup << 20}}
		cmd := o.command()
		cmd.SetContext(t.Context())
		cmd.SetErr(io.Discard)
		require.NoError(t, cmd.ParseFlags(strings.Fields(c.args)))
		g, _, opened, err := o.build(cmd, slog.New(slog.NewTextHandler(&log, nil)))
		require.NoError(t, err, c.args)
		_, stateBytes := setup.Build.State(opened.Config).(*state.Memory).Usage()
		opened.Close()
		assert.Equal(t, []int64{c.inFlight, c.state, c.goLimit}, []int64{g.budget.Limit >> 20, stateBytes >> 20, o.memory.goLimit >> 20}, c.args)
		assert.Contains(t, log.String(), c.warning)
		assert.Equal(t, c.warning != "", strings.Contains(log.String(), " memory="), log.String())
	}
	for _, args := range []string{flags + "--memory 512", file("gateway: {memory: 512}")} {
		_, err := tryStart(t, strings.Fields(args)...)
		assert.ErrorContains(t, err, "at least 64MiB")
	}
}
