package serverctx

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/serverctx/internal/guard"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// Outcome says how a call ended.
type Outcome int

// The outcomes.
const (
	// Allowed: the service ran, or a module answered in its place.
	Allowed Outcome = iota + 1
	// Challenged: the caller was asked for credentials, or for fresh ones.
	Challenged
	// Refused: the request or its credentials were at fault.
	Refused
	// Failed: a store, a module or the service was at fault.
	Failed
)

// String returns the outcome in lower case.
func (o Outcome) String() string {
	switch o {
	case Allowed:
		return "allowed"
	case Challenged:
		return "challenged"
	case Refused:
		return "refused"
	case Failed:
		return "failed"
	}
	return "unknown"
}

// Event describes one call, for logs and metrics.
type Event struct {
	// Request is the call as it arrived. Its body has been read.
	Request *http.Request
	// Operation is the first Body child, if the envelope could be read. It is
	// the peer's text: don't make it a metric's label unchecked.
	Operation soap.QName
	// Caller is the authenticated name, or "".
	Caller string
	// ClaimedName is the name that came with a password or digest, if there is
	// no Caller. It is the peer's text, cut short. What follows a colon may be
	// a password that was typed with the name, so the built-in logs hide it.
	ClaimedName string
	// Source is the caller's IP address, seen through Config.TrustedProxies. It
	// is "" if the connection has none.
	Source  string
	Outcome Outcome
	// Cause says why the call was not allowed. It holds no secret.
	Cause error
	// Status is the HTTP status of the response.
	Status   int
	Duration time.Duration
}

func logEvent(ctx context.Context, logger *slog.Logger, e Event) {
	level := slog.LevelDebug
	switch e.Outcome {
	case Refused:
		level = slog.LevelWarn
	case Failed:
		level = slog.LevelError
	}
	if logger.Enabled(ctx, level) {
		logger.Log(ctx, level, "soap call "+e.Outcome.String(), "remote", e.Request.RemoteAddr, "source", e.Source,
			"path", clip(e.Request.URL.Path), "operation", clip(e.Operation.String()),
			"caller", e.Caller, "claimed", excerpt.Name(e.ClaimedName), "status", e.Status, "cause", e.Cause)
	}
}

// outcomeOfChallenge tells a normal step of a dialog from a refusal, which
// mechanisms such as Basic also answer with a challenge.
func outcomeOfChallenge(cause error) Outcome {
	if guard.IsDialogStep(cause) {
		return Challenged
	}
	return outcomeOfFailure(cause)
}

func outcomeOfFailure(cause error) Outcome {
	if errors.Is(cause, wsauth.ErrUnavailable) {
		return Failed
	}
	return Refused
}
