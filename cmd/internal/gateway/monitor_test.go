package gateway

import (
	"context"
	"io"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNotReadyFromTheStartOfAShutdown(t *testing.T) {
	f := withAnn(t, newUpstream(t, answer).URL, "--require", "basic", "--listen", "127.0.0.1:0")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	require.NoError(t, f.server.Run(ctx, f, io.Discard, slog.New(slog.DiscardHandler), func(string) {
		assert.Equal(t, 200, f.get("/readyz").Code)
		stop()
	}))
	assert.Equal(t, 503, f.get("/readyz").Code)
	assert.Equal(t, 200, f.get("/healthz").Code)
}

func TestNotReadyWhenTheStateIsFull(t *testing.T) {
	app := "version: 1\napplications: {a: {upstream: '" + newUpstream(t, answer).URL + "', rule: open}}\n"
	assert.Equal(t, 200, start(t, "--config", write(t, app+"state: {max-bytes: 1KiB}")).get("/readyz").Code)
	f := start(t, "--config", write(t, app+"state: {max-bytes: 1}"))
	assert.Equal(t, 503, f.get("/readyz").Code)
	assert.Contains(t, f.audit(t)["reason"], "the store is full")
}
