package serve

import (
	"context"
	"log/slog"
	"time"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/serverctx"
)

// maxLogged bounds what a stranger can put in one value of a log line.
const maxLogged = 500

// LogCall writes the one line of a call. slog's handlers quote each value, so
// a caller's text can't forge a line or a field.
func LogCall(ctx context.Context, logger *slog.Logger, e serverctx.Event, more ...slog.Attr) {
	attrs := []slog.Attr{
		slog.String("remote", e.Request.RemoteAddr),
		slog.String("path", clip(e.Request.URL.Path)),
		slog.String("operation", clip(e.Operation.Local)),
		slog.String("caller", clip(e.Caller)),
		slog.String("outcome", e.Outcome.String()),
		slog.Int("status", e.Status),
		slog.Duration("duration", e.Duration.Round(time.Microsecond)),
	}
	attrs = append(attrs, more...)
	if e.Source != "" {
		attrs = append(attrs, slog.String("source", clip(e.Source)))
	}
	if e.ClaimedName != "" {
		attrs = append(attrs, slog.String("claimed", clip(e.ClaimedName)))
	}
	if e.Cause != nil {
		attrs = append(attrs, slog.String("reason", command.WithFlags(clip(e.Cause.Error()))))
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

func clip(text string) string {
	if len(text) > maxLogged {
		return text[:maxLogged] + "..."
	}
	return text
}
