//go:build interop

package abuse_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

// logIn starts a session through the form, and returns the last status.
func (s *server) logIn(t *testing.T) int {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	browser := &http.Client{Jar: jar, Timeout: patience}
	replyOf(browser.Get(s.URL + "/login/page"))
	return replyOf(browser.PostForm(s.URL+"/login/j_security_check", url.Values{"j_username": {"admin"}, "j_password": {"broccoli"}})).status
}

// Sessions fill the state, since each holds its caller's groups.
func TestLargeCallsBesideAFullStateStayInTheBudget(t *testing.T) {
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Content-Type", "text/xml")
		_, _ = w.Write(body)
	}))
	defer upstream.Close()
	dir := t.TempDir()
	write(t, dir, "password", "broccoli")
	file := write(t, dir, "config.yaml", fmt.Sprintf(`version: 1
stores: {s: {memory: {admin: {password: {file: password}, groups: [%slast]}}}}
applications:
  login: {path: /login, upstream: %q, hide-callers: true, http: {require: form}}
  basic: {path: /basic, upstream: %[2]q, hide-callers: true, require: basic}
`, numbered(200, strings.Repeat("g", 200), ", "), upstream.URL))
	// Peak resident memory is the measure. RLIMIT_DATA would also count pages that Go has given back.
	cmd := exec.Command(harness.Binary(t, "soapauth"), "proxy", "--listen", "127.0.0.1:0", "--config", file, "--memory", "488MiB")
	listening := harness.Listen(t, cmd)
	s := &server{listening, cmd.Process}

	logins := 0
	for s.logIn(t) == http.StatusOK {
		logins++
		require.Less(t, logins, 10_000, "the state never filled")
	}
	require.Greater(t, logins, 100)
	assert.Equal(t, http.StatusServiceUnavailable, replyOf(http.Get(s.URL+"/readyz")).status)

	large := envelope(basicAuth("admin", "broccoli"), operation("echo", strings.Repeat("A", 15*mebibyte)))
	var passed atomic.Int64
	var wg sync.WaitGroup
	for range 5 {
		wg.Go(func() {
			for range scaled(6, 60) {
				if s.post(t, "/basic", large).status == http.StatusOK {
					passed.Add(1)
				}
			}
		})
	}
	wg.Wait()
	assert.Positive(t, passed.Load())
	t.Logf("%d logins, %d large calls passed", logins, passed.Load())
	s.carriesOn(t)
}
