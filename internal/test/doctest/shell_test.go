//go:build unix

package doctest_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const prelude = `set -euo pipefail
trap 'for job in $(jobs -p); do kill "$job" 2>/dev/null || true; done; wait' EXIT
await_port() {
  until (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null; do kill -0 $!; sleep 0.02; done
}
`

var addressPattern = regexp.MustCompile(`(127\.0\.0\.1|localhost):([1-9]\d*)`)

func TestShellMistakesAreCaught(t *testing.T) {
	p, _ := load(t)
	for text, cause := range map[string]string{
		"~~~sh\nx=1\nmake test\n~~~\n~~~sh\necho a $x b\n~~~\n~~~text\na ... b\n~~~": "",

		"~~~sh\ntrue\n~~~\n~~~sh\nfalse\ntrue\n~~~":   "page.md:4: exit status 1",
		"~~~sh\necho a\n~~~\n~~~text\nb\n~~~":         `the output lacks "b"`,
		"~~~sh\nmake test NOTHING=1\n~~~":             `no variable "NOTHING"`,
		"~~~sh\nmake nothing\n~~~":                    `no target "nothing"`,
		"~~~sh\ngo install ./cmd/nothing\n~~~":        `no package "./cmd/nothing"`,
		"~~~sh\nsleep 5 &\n~~~":                       "must name its address",
		"~~~sh\nfalse --listen 127.0.0.1:8080 &\n~~~": "exit status 1",
	} {
		pg, err := parsePage("page.md", text)
		require.NoError(t, err)
		requireCause(t, p.runShell(t, pg, t.TempDir()), cause)
	}
}

func (p *project) runShell(t *testing.T, pg *page, bin string) error {
	blocks := slices.DeleteFunc(slices.Clone(pg.blocks), func(b block) bool { return b.language != "sh" })
	if len(blocks) == 0 {
		return nil
	}
	logs, localize := t.TempDir(), freePorts(t)
	logOf := func(b block) string { return filepath.Join(logs, strconv.Itoa(b.line)) }
	script := prelude
	for _, b := range blocks {
		commands, err := p.translate(localize(b.text))
		if err != nil {
			return pg.errorAt(b, err)
		}
		script += "exec >>'" + logOf(b) + "' 2>&1\n" + commands
	}
	failure := p.runScript(t, script, bin)
	var errs []error
	for _, b := range slices.Backward(blocks) {
		printed, err := os.ReadFile(logOf(b))
		switch {
		case failure == nil:
			errs = append(errs, err, pg.errorAt(b, checkOutput(localize(b.output), string(printed))))
		case err == nil: // the last block that started
			return pg.errorAt(b, fmt.Errorf("%w:\n%s", failure, printed))
		}
	}
	return errors.Join(append(errs, failure)...)
}

func (p *project) runScript(t *testing.T, script, bin string) error {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(filepath.Join(dir, "testdata"), os.DirFS(filepath.Join(p.root, "testdata"))))
	require.NoError(t, os.Symlink(bin, filepath.Join(dir, "bin")))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-c", script)
	shell.Dir, shell.Env = dir, []string{"PATH=" + bin + ":" + os.Getenv("PATH"), "HOME=" + dir}
	// In its own session the page has no terminal to prompt on, and can be ended as a whole.
	shell.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	shell.Cancel = func() error { return syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) }
	return shell.Run()
}

// freePorts returns a function that gives each documented port a free one.
func freePorts(t *testing.T) func(string) string {
	ports, taken := map[string]string{}, map[int]bool{}
	return func(text string) string {
		return addressPattern.ReplaceAllStringFunc(text, func(address string) string {
			host, port, _ := strings.Cut(address, ":")
			for ports[port] == "" {
				listener, err := net.Listen("tcp", "127.0.0.1:0")
				require.NoError(t, err)
				if free := listener.Addr().(*net.TCPAddr).Port; !taken[free] {
					ports[port], taken[free] = strconv.Itoa(free), true
				}
				require.NoError(t, listener.Close())
			}
			return host + ":" + ports[port]
		})
	}
}

// translate returns the commands to run for a block.
func (p *project) translate(text string) (string, error) {
	script := ""
	for line := range strings.Lines(strings.ReplaceAll(text, "\\\n", "")) {
		command, _, _ := strings.Cut(line, " #")
		command = strings.TrimSpace(command)
		words := strings.Fields(command)
		var err error
		switch {
		case strings.HasPrefix(command, "git clone "):
		case strings.HasPrefix(command, "make "):
			err = p.checkTargets(words[1:])
		case strings.HasPrefix(command, "go install "):
			err = p.checkPackages(words[2:])
		case strings.HasSuffix(command, " &"):
			address := addressPattern.FindStringSubmatch(command)
			if address == nil {
				return "", fmt.Errorf("%q must name its address, such as 127.0.0.1:8080", command)
			}
			script += line + "await_port " + address[2] + "\n"
		default:
			script += line
		}
		if err != nil {
			return "", err
		}
	}
	return script, nil
}

func (p *project) checkTargets(targets []string) error {
	makefile, err := os.ReadFile(filepath.Join(p.root, "Makefile"))
	if err != nil {
		return err
	}
	for _, target := range targets {
		if variable, _, sets := strings.Cut(target, "="); sets { // settings follow the targets
			if !strings.Contains(string(makefile), "$("+variable+")") {
				return fmt.Errorf("the Makefile has no variable %q", variable)
			}
			break
		}
		if !strings.Contains("\n"+string(makefile), "\n"+target+":") {
			return fmt.Errorf("the Makefile has no target %q", target)
		}
	}
	return nil
}

func (p *project) checkPackages(patterns []string) error {
	for _, pattern := range patterns {
		mains, _ := filepath.Glob(filepath.Join(p.root, strings.ReplaceAll(pattern, "...", "*"), "main.go"))
		if len(mains) == 0 {
			return fmt.Errorf("there is no package %q with a main.go", pattern)
		}
	}
	return nil
}
