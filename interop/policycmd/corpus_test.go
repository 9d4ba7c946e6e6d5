//go:build interop

// Package policycmd runs "soapauth policy" on other toolkits' WSDLs.
package policycmd

import (
	"encoding/json"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
)

func TestPolicyCommandReadsTheCorpus(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(testenv.Corpus(t, "wsdl"), "*.wsdl"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	phrases := map[string]string{
		"cxf-symmetric.wsdl": "symmetric binding", "cxf-issued-token.wsdl": "--assertion",
		"cxf-ut-transport.wsdl": "--user USER", "cxf-x509-signature.wsdl": "--key client.key",
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text := harness.Soapauth(t, "", []string{"policy", file})
			require.Zero(t, text.Status, text.Stderr)
			assert.Contains(t, text.Stdout, phrases[filepath.Base(file)])

			var report struct {
				Bindings []struct {
					Binding               string
					Commands, Unsupported []string
				}
				Missing []struct{ Location string }
			}
			outcome := harness.Soapauth(t, "", []string{"policy", "--json", file})
			require.Zero(t, outcome.Status, outcome.Stderr)
			require.NoError(t, json.Unmarshal([]byte(outcome.Stdout), &report))
			assert.Positive(t, len(report.Bindings)+len(report.Missing))
			for _, b := range report.Bindings {
				assert.Contains(t, text.Stdout, "Binding "+b.Binding)
				assert.NotEqual(t, len(b.Commands) == 0, len(b.Unsupported) == 0, "%s needs either a command or a reason", b.Binding)
				for _, said := range append(b.Commands, b.Unsupported...) {
					assert.Contains(t, text.Stdout, said)
				}
			}
		})
	}
}
