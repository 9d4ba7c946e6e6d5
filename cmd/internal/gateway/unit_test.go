package gateway

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Go ends with code 2 after a panic or when it runs out of memory, as we do after a usage error.
func TestSystemdRestartsAfterACrash(t *testing.T) {
	unit, err := os.ReadFile("../../../deploy/soapauth.service")
	require.NoError(t, err)
	assert.Contains(t, string(unit), "\nRestart=on-failure\n")
	assert.NotContains(t, string(unit), "RestartPreventExitStatus")
}
