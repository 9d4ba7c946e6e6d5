package excerpt

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOfCutsNoCharacter(t *testing.T) {
	for limit, want := range []string{"...", "a...", "a...", "a...", "a€...", "a€b", "a€b"} {
		assert.Equal(t, want, Of("a€b", limit))
		assert.Equal(t, want, Of([]byte("a€b"), limit))
	}
}

func TestNameEndsAtTheFirstColon(t *testing.T) {
	for name, want := range map[string]string{"": "", "ann": "ann", "ann:a:b": "ann:***", ":a": ":***"} {
		assert.Equal(t, want, Name(name))
	}
}
