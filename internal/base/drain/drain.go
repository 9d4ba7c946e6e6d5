// Package drain lets a client finish sending a request that was answered early.
// A connection that is closed with bytes unread is reset, and the client loses
// the answer (RFC 9112, section 9.6).
package drain

import (
	"context"
	"io"
	"net/http"
	"time"
)

const (
	maxBytes = 64 << 20
	maxTime  = 30 * time.Second
	maxPause = 2 * time.Second
)

type deferredKey struct{}

// Deferred makes Body do nothing for requests with the returned context. It
// serves an outer handler that wraps the body, and drains the bare one itself.
func Deferred(ctx context.Context) context.Context {
	return context.WithValue(ctx, deferredKey{}, true)
}

// Body discards what is left of r's body, within bounds. Call it once the
// answer is written, and never after a hijack.
func Body(w http.ResponseWriter, r *http.Request) {
	if isNeeded(r) {
		discard(w, r.Body, maxPause)
	}
}

func isNeeded(r *http.Request) bool {
	ctx := r.Context()
	switch {
	case ctx.Value(http.ServerContextKey) == nil, ctx.Value(deferredKey{}) != nil:
		return false
	case r.ProtoMajor != 1: // HTTP/2 ends a stream without losing its answer.
		return false
	case r.Header.Get("Expect") != "": // The client listens before it sends.
		return false
	}
	return r.Body != nil && r.ContentLength != 0 && r.ContentLength <= maxBytes
}

func discard(w http.ResponseWriter, body io.Reader, pause time.Duration) {
	// A deadline that was set in advance could extend the server's own.
	interrupt := time.AfterFunc(pause, func() {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now()) // Without it, the server's timeouts hold.
	})
	defer interrupt.Stop()
	const step = 8 << 10
	started := time.Now()
	for read := 0; read <= maxBytes && time.Since(started) < maxTime; read += step {
		if _, err := io.CopyN(io.Discard, body, step); err != nil {
			return
		}
		interrupt.Reset(pause)
	}
}
