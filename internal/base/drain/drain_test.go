package drain

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type endless struct{ read int }

func (e *endless) Read(p []byte) (int, error) {
	e.read += len(p)
	return len(p), nil
}

func TestOnlyWhatHelpsIsRead(t *testing.T) {
	served := context.WithValue(t.Context(), http.ServerContextKey, &http.Server{})
	read := func(ctx context.Context, change func(*http.Request)) int {
		body := &endless{}
		r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", body)
		change(r)
		Body(httptest.NewRecorder(), r)
		return body.read
	}
	assert.InDelta(t, maxBytes, read(served, func(*http.Request) {}), 64<<10)
	assert.Zero(t, read(Deferred(served), func(*http.Request) {}))
	assert.Zero(t, read(served, func(r *http.Request) { r.ContentLength = maxBytes + 1 }))
	assert.Zero(t, read(served, func(r *http.Request) { r.Header.Set("Expect", "100-continue") }))
	assert.Zero(t, read(served, func(r *http.Request) { r.ProtoMajor = 2 }))
}

func TestAClientThatStopsSendingGetsItsAnswer(t *testing.T) {
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusUnauthorized)
		discard(w, r.Body, time.Millisecond)
	}))
	defer s.Close()
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(10*time.Second)))
	_, err = io.WriteString(conn, "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9000000\r\n\r\nsome")
	require.NoError(t, err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	assert.Equal(t, http.StatusUnauthorized, response.StatusCode)
	assert.True(t, response.Close)
}
