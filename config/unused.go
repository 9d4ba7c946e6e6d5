package config

import (
	"fmt"
	"slices"
	"strings"
)

// A use tells whether some keys of a mapping take effect, and what they need for that.
type use struct {
	// keys has spaces between them.
	keys     string
	inEffect bool
	needs    string
}

// warnUnused names each key of v that has no effect. That is no fault, since
// released files that have such a key work.
func (b *builder) warnUnused(v value, uses ...use) {
	if !v.isMapping() || len(v.node.Content) == 0 || b.failures > 0 {
		return
	}
	for _, e := range v.entries() {
		switchedOff := e.value.node.ShortTag() == "!!bool" && strings.EqualFold(e.value.node.Value, "false")
		for _, u := range uses {
			if !u.inEffect && !switchedOff && slices.Contains(strings.Fields(u.keys), e.name) {
				b.warnf(e.key, "%s has no effect without %s; add that, or leave it out", e.name, u.needs)
			}
		}
	}
}

// unset clears a setting without effect, of which its module would warn a second time.
func unset[T any](setting *T, inEffect bool) {
	if !inEffect {
		var zero T
		*setting = zero
	}
}

// warnf logs a warning with the place of v. Never pass it text that may be a secret.
func (b *builder) warnf(v value, format string, args ...any) {
	b.config.options.Logger.Warn(fmt.Sprintf(format, args...), "at", fmt.Sprintf("%s:%d:%d", b.file, v.node.Line, v.node.Column))
}
