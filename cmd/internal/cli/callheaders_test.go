package cli

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAHeaderIsOneLine(t *testing.T) {
	for _, line := range []string{"A: 1\r\nB: 2", "A: 1\nB: 2", "A: 1\n", "A\nB: 2", "A: \x00"} {
		_, err := parseHeaders([]string{line})
		require.ErrorContains(t, err, "on one line", "%q", line)
	}
	file := filepath.Join(t.TempDir(), "headers")
	require.NoError(t, os.WriteFile(file, []byte("\uFEFFA: 1\r\nB: 2\r\n"), 0o600))
	header, err := parseHeaders([]string{"@" + file})
	require.NoError(t, err)
	require.Equal(t, http.Header{"A": {"1"}, "B": {"2"}}, header)
}

func TestAWSDLCannotSendASecretHeaderElsewhere(t *testing.T) {
	keys := make(chan string, 3)
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		keys <- r.Header.Get("X-Api-Key")
		w.WriteHeader(http.StatusAccepted)
	}))
	defer service.Close()
	shop, err := os.ReadFile("../schema/testdata/shop.wsdl")
	require.NoError(t, err)
	port := `<service name="S"><port name="P" binding="t:Shop"><soap:address location="` + service.URL + `"/></port></service></definitions>`
	publisher := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		require.Empty(t, r.Header.Get("X-Api-Key"))
		_, _ = io.WriteString(w, strings.Replace(string(shop), "</definitions>", port, 1))
	}))
	defer publisher.Close()
	call := func(args ...string) error {
		cmd := Command()
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		cmd.SetArgs(append([]string{"call", "--wsdl", publisher.URL, "--op", "Ping", "--arg", "Ping=1"}, args...))
		return cmd.ExecuteContext(t.Context())
	}

	require.ErrorContains(t, call("-H", "X-Api-Key: k"), "to another server")
	require.Empty(t, keys)
	require.NoError(t, call("-H", "X-Api-Key: k", service.URL))
	require.Equal(t, "k", <-keys)
	require.NoError(t, call("-H", "X-Request-Id: 7"))
}
