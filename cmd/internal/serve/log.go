package serve

import (
	"context"
	"log/slog"
	"time"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/serverctx"
)

// maxLogged bounds what a stranger can put in one value of a log line.
const maxLogged = 500

// LogCall writes the one line of a call. slog's handlers quote each value, so
// a caller's text can't forge a line or a field.
func LogCall(ctx context.Context, logger *slog.Logger, e serverctx.Event, more ...slog.Attr) {
	attrs := []slog.Attr{
		slog.String("remote", e.Request.RemoteAddr),
		slog.String("path", excerpt.Of(e.Request.URL.Path, maxLogged)),
		slog.String("operation", excerpt.Of(e.Operation.Local, maxLogged)),
		slog.String("caller", excerpt.Of(e.Caller, maxLogged)),
		slog.String("outcome", e.Outcome.String()),
		slog.Int("status", e.Status),
		slog.Duration("duration", e.Duration.Round(time.Microsecond)),
	}
	attrs = append(attrs, more...)
	if e.Source != "" {
		attrs = append(attrs, slog.String("source", excerpt.Of(e.Source, maxLogged)))
	}
	if e.ClaimedName != "" {
		attrs = append(attrs, slog.String("claimed", excerpt.Of(excerpt.Name(e.ClaimedName), maxLogged)))
	}
	if e.Cause != nil {
		attrs = append(attrs, slog.String("reason", command.WithFlags(excerpt.Of(e.Cause.Error(), maxLogged))))
	}
	level := slog.LevelInfo
	switch e.Outcome {
	case serverctx.Refused:
		level = slog.LevelWarn
	case serverctx.Failed:
		level = slog.LevelError
	}
	logger.LogAttrs(ctx, level, "call", attrs...)
}
