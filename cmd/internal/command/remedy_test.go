package command

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWithFlagsNamesEachFlagOnce(t *testing.T) {
	for text, want := range map[string]string{
		"set Trust, or stop signing":      "set Trust (--trust), or stop signing",
		"add its CA to Trust":             "add its CA to Trust (--trust)",
		"set Allow.SHA1 and Allow.RSA15":  "set Allow.SHA1 and Allow.RSA15 (--legacy)",
		"(Explain looks for the cause)":   "(Explain (--explain) looks for the cause)",
		"say so: Config.OneWay":           "say so: Config.OneWay (--one-way)",
		"signed by CN=Trust,O=Entrust CA": "signed by CN=Trust,O=Entrust CA",
	} {
		assert.Equal(t, want, WithFlags(text))
		assert.Equal(t, want, WithFlags(want))
	}
}
