package config

import (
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
		for _, u := range uses {
			if !u.inEffect && !e.value.isFalse() && slices.Contains(strings.Fields(u.keys), e.name) {
				b.warnf(e.key, "%s has no effect without %s; add that, or leave it out", e.name, u.needs)
			}
		}
	}
}

func (v value) isFalse() bool {
	return v.node.ShortTag() == "!!bool" && strings.EqualFold(v.node.Value, "false")
}

// unset clears a setting without effect, of which its module would warn a second time.
func unset[T any](setting *T, inEffect bool) {
	if !inEffect {
		var zero T
		*setting = zero
	}
}
