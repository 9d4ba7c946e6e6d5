//go:build interop

package harness

import (
	"encoding/json"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

// Unable is the status with which a Peer says that it can't do what was asked.
const Unable = 3

// A Peer is a WS-Security implementation behind peers/peer. It serves one
// goroutine, until its test ends.
type Peer struct {
	cmd     *exec.Cmd
	in      *json.Encoder
	out     *json.Decoder
	crashes transcript
}

// StartPeer starts "wss4j", "wss4j2", "gsoap", "zeep" or "node-soap".
func StartPeer(t testing.TB, name string) *Peer {
	t.Helper()
	p := &Peer{cmd: Python(t, "peer", name, "batch")}
	p.cmd.Stderr = &p.crashes
	stdin, err := p.cmd.StdinPipe()
	require.NoError(t, err)
	stdout, err := p.cmd.StdoutPipe()
	require.NoError(t, err)
	p.in, p.out = json.NewEncoder(stdin), json.NewDecoder(stdout)
	start(t, p.cmd)
	t.Cleanup(func() {
		defer watchdog(p.cmd).Stop()
		_ = stdin.Close()
		_ = p.cmd.Wait()
	})
	return p
}

// Run is `peer NAME ARGS` with input on its stdin.
func (p *Peer) Run(t testing.TB, input string, args []string) Outcome {
	t.Helper()
	defer watchdog(p.cmd).Stop()
	var outcome Outcome
	err := p.in.Encode(map[string]any{"args": args, "input": input})
	if err == nil {
		err = p.out.Decode(&outcome)
	}
	require.NoError(t, err, "%s\n%s", p.cmd, p.crashes.String())
	return outcome
}
