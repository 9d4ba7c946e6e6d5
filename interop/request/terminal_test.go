//go:build interop

package request

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

func TestATerminalGetsIndentationUnlessSigned(t *testing.T) {
	keys := filepath.Join(t.TempDir(), "keys")
	require.Zero(t, harness.Soapauth(t, "", []string{"keygen", keys}).Status)
	echo := harness.Echo(t, "--keys", keys)
	onTerminal := func(route, rest string) string {
		cmd := exec.Command("script", "-qec", `"$SOAPAUTH" call --wsdl "$WSDL" --op echoString --arg inputString=Hi `+rest, "/dev/null")
		cmd.Dir = keys
		cmd.Env = append(cmd.Environ(), "SOAPAUTH="+harness.Binary(t, "soapauth"), "WSDL="+echo.URL+route+"?wsdl")
		return harness.Output(t, cmd)
	}
	assert.Contains(t, onTerminal("/open", ""), "\n      <return>Hi</return>")
	assert.Contains(t, onTerminal("/open", "| cat"), "><return>Hi</return><")
	assert.Contains(t, onTerminal("/wss/sign", "--key client.key --cert client.pem --peer-cert server.pem"), "><return>Hi</return><")
}
