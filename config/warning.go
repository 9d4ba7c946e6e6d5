package config

import (
	"cmp"
	"fmt"
	"slices"
)

// warnf records something that works, but likely not as it was meant to.
func (b *builder) warnf(at value, format string, args ...any) {
	if !b.fromFlags() { // The commands warn in terms of their flags.
		b.warnings = append(b.warnings, warning{fmt.Sprintf(format, args...), at.place(), at.node.Line, at.node.Column})
	}
}

type warning struct {
	text, at     string
	line, column int
}

func (w warning) compare(other warning) int {
	return cmp.Or(cmp.Compare(w.line, other.line), cmp.Compare(w.column, other.column))
}

// logWarnings leaves out those that the previous generation had.
func (g *generation) logWarnings(previous *generation) {
	for _, w := range g.warnings {
		if previous == nil || !slices.ContainsFunc(previous.warnings, func(old warning) bool { return old.text == w.text }) {
			g.config.options.Logger.Warn(w.text, "at", w.at)
		}
	}
}
