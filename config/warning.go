package config

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
)

// warnf records something that works, but likely not as it was meant to.
func (b *builder) warnf(at value, format string, args ...any) {
	if !b.fromFlags() { // The commands warn in terms of their flags.
		b.warnings = append(b.warnings, warning{fmt.Sprintf(format, args...), at.place(), at.node.Line, at.node.Column, nil})
	}
}

type warning struct {
	text, at     string
	line, column int
	details      []any
}

func (w warning) compare(other warning) int {
	return cmp.Or(cmp.Compare(w.line, other.line), cmp.Compare(w.column, other.column))
}

// logWarnings leaves out those that the previous generation had.
func (g *generation) logWarnings(previous *generation) {
	for _, w := range g.warnings {
		if previous != nil && slices.ContainsFunc(previous.warnings, w.repeats) {
			continue
		}
		details := w.details
		if w.at != "" {
			details = append(slices.Clip(details), "at", w.at)
		}
		g.config.options.Logger.Warn(w.text, details...)
	}
}

func (w warning) repeats(other warning) bool {
	return w.text == other.text && fmt.Sprint(w.details) == fmt.Sprint(other.details)
}

// A startLog holds back the warnings that an application's runtimes and modules
// give as they start, since a file may yet be refused, or have given them before.
type startLog struct {
	slog.Handler
	mu      sync.Mutex
	started bool
	held    []slog.Record
}

func (l *startLog) Handle(ctx context.Context, r slog.Record) error {
	if r.Level == slog.LevelWarn && l.hold(r) {
		return nil
	}
	return l.Handler.Handle(ctx, r)
}

func (l *startLog) hold(r slog.Record) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.started {
		l.held = append(l.held, r.Clone())
	}
	return !l.started
}

// end returns what was held back, and lets all else through.
func (l *startLog) end() []slog.Record {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.started = true
	return l.held
}

// adoptWarnings makes each of records a warning of the file, which names the application.
func (a *appBuilder) adoptWarnings(records []slog.Record, application value) {
	for _, r := range records {
		w := warning{text: r.Message, details: []any{slog.String("application", a.app.Name)}}
		if !a.fromFlags() {
			w.at = application.place()
		}
		r.Attrs(func(detail slog.Attr) bool {
			if detail.Key != "application" {
				w.details = append(w.details, detail)
			}
			return true
		})
		if !slices.ContainsFunc(a.warnings, w.repeats) {
			a.warnings = append(a.warnings, w)
		}
	}
}
