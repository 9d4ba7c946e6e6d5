//go:build interop

// Package abuse_test sends hostile and excessive traffic to our own commands,
// which it starts on loopback under a memory cap. `make soak` raises the counts.
package abuse_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

const (
	memoryCapKiB = 512_000_000 / 1024
	mebibyte     = 1 << 20
	maxEnvelope  = 32 * mebibyte
	maxIDs       = maxEnvelope / 64
	// patience only ends a test that hangs.
	patience = 90 * time.Second

	whoAmI = `<e:whoAmI xmlns:e="http://soapinterop.org/"/>`
)

func soaking() bool { return os.Getenv("SOAPAUTH_SOAK") != "" }

// scaled picks the count for `make interop` or for `make soak`.
func scaled(short, full int) int {
	if soaking() {
		return full
	}
	return short
}

// A server is a command under the memory cap.
type server struct {
	*harness.Server
	process *os.Process
}

// capped starts a command with RLIMIT_DATA set, and the shell's redirections.
func capped(t *testing.T, redirections, name string, args ...string) *server {
	script := fmt.Sprintf(`ulimit -d %d && exec "$@" --listen 127.0.0.1:0 %s`, memoryCapKiB, redirections)
	cmd := exec.Command("bash", append([]string{"-c", script, "bash", harness.Binary(t, name)}, args...)...)
	return &server{harness.Listen(t, cmd), cmd.Process}
}

func echo(t *testing.T) *server { return capped(t, "", "soapauth-echo") }

// gateway guards a service that accepts anything, with Digest for admin:broccoli.
func gateway(t *testing.T, redirections string, args ...string) *server {
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		answer(w)
	}))
	t.Cleanup(upstream.Close)
	return capped(t, redirections, "soapauth", append([]string{"proxy", "--upstream", upstream.URL,
		"--user", "admin", "--password-file", write(t, t.TempDir(), "password", "broccoli"), "--realm", "soapauth-echo"}, args...)...)
}

func answer(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/xml")
	_, _ = io.WriteString(w, envelope("", "<done/>"))
}

func write(t *testing.T, dir, name, content string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// kib returns a figure of the kernel's, such as VmRSS.
func (s *server) kib(t *testing.T, field string) int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
	require.NoError(t, err, "the server has ended")
	return number(t, field+`:\s*(\d+)`, string(status))
}

func number(t *testing.T, pattern, text string) int {
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	require.NotNil(t, match, "no %s in %s", pattern, text)
	n, err := strconv.Atoi(match[1])
	require.NoError(t, err)
	return n
}

// carriesOn checks that the server still admits a caller, and never passed the cap.
func (s *server) carriesOn(t *testing.T) {
	t.Helper()
	got := s.post(t, "/basic", envelope(basicAuth("admin", "broccoli"), whoAmI))
	assert.Equal(t, http.StatusOK, got.status, got.text)
	peak := s.kib(t, "VmHWM")
	assert.Less(t, peak, memoryCapKiB)
	t.Logf("peak resident memory %d MiB, mapped %d MiB", peak/1024, s.kib(t, "VmData")/1024)
}

// A reply has the start of a response's body, or the error in its place.
type reply struct {
	status int
	text   string
}

func (s *server) post(t *testing.T, path, body string, header ...string) reply {
	return s.send(t, path, strings.NewReader(body), header...)
}

func (s *server) send(t *testing.T, path string, body io.Reader, header ...string) reply {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, s.URL+path, body)
	if err != nil {
		return reply{text: err.Error()}
	}
	request.Header.Set("Content-Type", "text/xml")
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	return replyOf((&http.Client{Transport: transport, Timeout: patience}).Do(request))
}

func replyOf(response *http.Response, err error) reply {
	if err != nil {
		return reply{text: err.Error()}
	}
	defer response.Body.Close()
	start, _ := io.ReadAll(io.LimitReader(response.Body, 2048))
	_, _ = io.Copy(io.Discard, response.Body)
	return reply{response.StatusCode, string(start)}
}

func (r reply) is(t *testing.T, status int, text string) {
	t.Helper()
	assert.Equal(t, status, r.status, r.text)
	assert.Contains(t, r.text, text)
}

func envelope(header, body string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Header>` + header + `</s:Header><s:Body>` + body + `</s:Body></s:Envelope>`
}

func operation(name, content string) string {
	return `<e:` + name + ` xmlns:e="http://soapinterop.org/">` + content + `</e:` + name + `>`
}

func basicAuth(name, password string) string {
	return `<h:BasicAuth xmlns:h="http://soap-authentication.org/basic/2001/10/"><Name>` + name + `</Name><Password>` + password + `</Password></h:BasicAuth>`
}

func security(content string) string {
	return `<w:Security xmlns:w="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd">` + content + `</w:Security>`
}

// numbered repeats before and after around each of n different names.
func numbered(n int, before, after string) string {
	var b []byte
	for i := range n {
		b = append(strconv.AppendInt(append(b, before...), int64(i), 36), after...)
	}
	return string(b)
}

func gzipped(text string) string {
	var b bytes.Buffer
	z, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	_, _ = io.WriteString(z, text)
	_ = z.Close()
	return b.String()
}
