package attribute

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/soapauth/soapauth/wsauth"
)

// Outcome says what an Event records.
type Outcome string

// The outcomes.
const (
	// Disclosed: values were let out, by Disclose or Resolve.
	Disclosed Outcome = "disclosed"
	// Referred: a reference was let out.
	Referred Outcome = "referred"
	// Withheld: an attribute or reference was asked for, and not let out.
	Withheld Outcome = "withheld"
	// Permitted: a rule admitted the caller.
	Permitted Outcome = "permitted"
	// Denied: a rule did not admit the caller.
	Denied Outcome = "denied"
	// Failed: an outage or a mistake in the program prevented a verdict.
	Failed Outcome = "failed"
)

// An Event is one entry of the audit trail. It names attributes, and never
// holds their values.
type Event struct {
	Time    time.Time
	Outcome Outcome
	// Caller made the request, and Entity is whom the attributes are about.
	Caller, Entity string
	// Attributes is the one that was to be let out, or those that a rule asked for.
	Attributes []string
	// Audience is set for a disclosure.
	Audience string
	// Rule and Target are set for a decision.
	Rule   string
	Target Target
	// Cause says why something was withheld, denied or failed.
	Cause error
}

// Log returns an audit function that writes to logger at level Info. Nil means
// slog.Default.
func Log(logger *slog.Logger) func(context.Context, Event) {
	return func(ctx context.Context, e Event) {
		fields := []any{"caller", e.Caller, "entity", e.Entity, "attributes", e.Attributes}
		if e.Audience != "" {
			fields = append(fields, "audience", e.Audience)
		} else {
			fields = append(fields, "rule", e.Rule, "target", e.Target.String())
		}
		if e.Cause != nil {
			fields = append(fields, "cause", e.Cause)
		}
		cmp.Or(logger, slog.Default()).InfoContext(ctx, "attributes: "+string(e.Outcome), fields...)
	}
}

// audit records e, with the outcome refused or Failed if it has a cause.
func (s *Service) audit(ctx context.Context, e Event, refused Outcome) {
	if isFailure(e.Cause) {
		e.Outcome = Failed
	} else if e.Cause != nil {
		e.Outcome = refused
	}
	e.Time = s.config.Now()
	e.Caller = wsauth.Caller(ctx).Name()
	s.config.Audit(ctx, e)
}
