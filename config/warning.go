package config

import (
	"fmt"
	"slices"
)

// warnf records something that works, but likely not as it was meant to.
func (b *builder) warnf(at value, format string, args ...any) {
	b.warnings = append(b.warnings, warning{fmt.Sprintf(format, args...), fmt.Sprintf("%s:%d:%d", b.file, at.node.Line, at.node.Column)})
}

type warning struct{ text, at string }

// logWarnings leaves out those that the previous generation had.
func (g *generation) logWarnings(previous *generation) {
	for _, w := range g.warnings {
		if previous == nil || !slices.ContainsFunc(previous.warnings, func(old warning) bool { return old.text == w.text }) {
			g.config.options.Logger.Warn(w.text, "at", w.at)
		}
	}
}
