//go:build interop

// Package readers shows that what passes an endpoint reads as it was signed to
// the XML readers of other languages.
package readers

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/tampertest"
	"github.com/soapauth/soapauth/interop/harness"
)

func TestWhateverPassesReadsAsTheOriginalElsewhere(t *testing.T) {
	pairs := tampertest.Survivors(t, 2, 3000)
	// Each reader must be one that a change can fool, or agreement would prove nothing.
	control := pairs[0].Original
	fooling := strings.NewReplacer("<s:Header>", `<s:Header><v id="id0" enc:id="id0">mallory</v>`).Replace(control)
	lines := []string{control, fooling}
	for _, pair := range pairs {
		lines = append(lines, pair.Original, pair.Delivered)
	}
	for name, cmd := range map[string]*exec.Cmd{
		"PHP":  exec.Command("php", "testdata/read.php"),
		"lxml": exec.Command("/usr/bin/python3", "testdata/read.py"),
		"Java": exec.Command("java", "testdata/Read.java"),
	} {
		t.Run(name, func(t *testing.T) {
			cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
			read := strings.Split(strings.TrimSpace(harness.Output(t, cmd)), "\n")
			require.Len(t, read, len(lines))
			for _, value := range []string{"acme", "1000", "alice", "Z29vZA=="} {
				assert.Contains(t, read[0], value)
			}
			assert.Contains(t, read[1], "mallory")
			for i := 2; i < len(read); i += 2 {
				if read[i+1] != "refused" { // PHP is stricter than we are about the Header's attributes
					require.Equal(t, read[i], read[i+1], lines[i+1])
				}
			}
		})
	}
}
