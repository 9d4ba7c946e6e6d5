//go:build interop

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// patience bounds a warmed-up measurement, and coldLimit one message in a new process.
	patience  = 90 * time.Second
	coldLimit = 8 * time.Second
	// unable is the exit status of a peer that can't do what is asked.
	unable = 3
)

var errTooSlow = errors.New("past the time limit")

// bench makes each measurement in a child process. It holds no envelope itself,
// because a child's peak memory starts from its parent's.
type bench struct {
	tools, dir string
	warmed     map[warmRun]map[string]figure // by verb
	colds      map[coldRun]coldResult
	failures   error
}

type warmRun struct {
	peer string
	load
}

type coldRun struct {
	warmRun
	verb string
}

type coldResult struct{ rate, megabytes figure }

func newBench(tools string) (*bench, error) {
	dir, err := os.MkdirTemp("", "soapauth-bench")
	if err != nil {
		return nil, err
	}
	b := &bench{tools: tools, dir: dir, warmed: map[warmRun]map[string]figure{}, colds: map[coldRun]coldResult{}}
	_, err = execute(patience, "", nil, filepath.Join(tools, "keys"), dir)
	for _, size := range []string{"1KB", "100KB", "10MB"} {
		if err == nil {
			_, err = executeTo(patience, "", b.file(size), filepath.Join(tools, "envelope"), size)
		}
	}
	if err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

func (b *bench) close() { _ = os.RemoveAll(b.dir) }

func (b *bench) file(name ...string) string {
	return filepath.Join(b.dir, strings.Join(name, "-")+".xml")
}

func isGo(peer string) bool { return peer == us || peer == usECDSA || peer == goxmldsig }

func (b *bench) measure(peer string, r row) figure {
	switch {
	case r.kind == calls, r.kind == againstECDSA && peer != usECDSA:
		return figure{}
	case peer == goxmldsig && r.actions != signed, peer == "zeep" && r.actions == username:
		return figure{note: "can't"}
	case r.kind == memory:
		return b.cold(peer, r.verb, r.load).megabytes
	case r.size == "10MB" && (peer == "gsoap" || peer == "node-soap" || peer == goxmldsig):
		return b.cold(peer, r.verb, r.load).rate // a warmed-up run would take minutes
	case isGo(peer):
		var rate float64
		err := b.decode(&rate, b.file(r.size), b.worker("rate", peer, r.verb, r.actions)...)
		return b.figure(rate, err)
	}
	run := warmRun{peer, r.load}
	if b.warmed[run] == nil {
		b.warmed[run] = b.warm(run)
	}
	return b.warmed[run][r.verb]
}

// warm has a peer's own driver time both verbs.
func (b *bench) warm(run warmRun) map[string]figure {
	warmup, rounds := 1, 1
	if run.peer == "wss4j" { // small messages need longest for the compiler to settle
		warmup, rounds = map[string]int{"1KB": 8, "100KB": 5, "10MB": 3}[run.size], 2
	}
	var rates struct {
		Secure float64 `json:"secure_per_s"`
		Check  float64 `json:"check_per_s"`
	}
	err := b.decode(&rates, b.file(run.size),
		append(b.peer(run.peer, "bench", run.actions), "--warmup", strconv.Itoa(warmup), "--rounds", strconv.Itoa(rounds))...)
	if err != nil {
		f := b.figure(0, err)
		return map[string]figure{secure: f, check: f}
	}
	return map[string]figure{secure: {value: rates.Secure}, check: {value: rates.Check}}
}

// cold runs one message through a new process. A peer checks what it secured.
func (b *bench) cold(peer, verb string, l load) coldResult {
	run := coldRun{warmRun{peer, l}, verb}
	if result, done := b.colds[run]; done {
		return result
	}
	input := b.file(l.size)
	if verb == check {
		if secured := b.cold(peer, secure, l); secured.rate.value == 0 {
			return secured
		}
		input = b.file(peer, secure, l.actions, l.size)
	}
	command := b.peer(peer, verb, l.actions)
	if isGo(peer) {
		command = b.worker("once", peer, verb, l.actions)
	}
	start := time.Now()
	megabytes, err := executeTo(coldLimit, input, b.file(peer, verb, l.actions, l.size), command...)
	result := coldResult{figure{1 / time.Since(start).Seconds(), "cold"}, figure{value: megabytes}}
	if errors.Is(err, errTooSlow) {
		result.rate = figure{note: fmt.Sprintf("over %.0f s a message", coldLimit.Seconds())}
	} else if err != nil {
		result.rate = b.figure(0, err)
	}
	if err != nil {
		result.megabytes = result.rate
	}
	b.colds[run] = result
	return result
}

// numbers returns the results of a worker that needs no envelope, or zeros.
func (b *bench) numbers(count int, job string) []float64 {
	values := make([]float64, count)
	b.failures = errors.Join(b.failures, b.decode(&values, "", b.worker(job)...))
	return values
}

func (b *bench) figure(value float64, err error) figure {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == unable {
		return figure{note: "can't"}
	} else if err != nil {
		b.failures = errors.Join(b.failures, err)
		return figure{note: "failed"}
	}
	return figure{value: value}
}

func (b *bench) peer(name, verb, actions string) []string {
	return []string{
		filepath.Join(b.tools, "peer"), name, verb, "--keys", b.dir, "--actions", actions,
		"--sig-alg", "rsa-sha256", "--cipher", "aes128-cbc", "--key-transport", "rsa-oaep",
	}
}

func (b *bench) worker(args ...string) []string {
	return append([]string{os.Args[0], "-worker", b.dir}, args...)
}

func (b *bench) decode(result any, input string, command ...string) error {
	var out bytes.Buffer
	if _, err := execute(patience, input, &out, command...); err != nil {
		return err
	}
	return json.Unmarshal(out.Bytes(), result)
}

func executeTo(limit time.Duration, input, output string, command ...string) (megabytes float64, err error) {
	out, err := os.Create(output)
	if err != nil {
		return 0, err
	}
	defer out.Close()
	return execute(limit, input, out, command...)
}

// execute returns the peak resident memory of a command or of its largest child.
func execute(limit time.Duration, input string, out io.Writer, command ...string) (megabytes float64, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.Env = out, &stderr, append(os.Environ(), "GOMAXPROCS=1")
	// The driver is a child of the script, and must end with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if input != "" {
		in, err := os.Open(input)
		if err != nil {
			return 0, err
		}
		defer in.Close()
		cmd.Stdin = in
	}
	err = cmd.Run()
	if ctx.Err() != nil {
		err = errTooSlow
	}
	if err != nil {
		return 0, fmt.Errorf("%s: %w: %.500s", cmd, err, &stderr)
	}
	return float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024, nil
}
