package cli

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAWSDLGetsCredentialsOnlyAtTheServicesOrigin(t *testing.T) {
	s := newShell(t)
	const basic, fetched = " --user ann --cacert ca.pem --wsdl $TLS?wsdl", "> GET /?wsdl"
	withUser := strings.Replace(s.variables["TLS"], "//", "//ann:secret@", 1)
	for script, want := range map[string]bool{
		"call $TLS --auth http-basic" + basic:                      true,
		"call $TLS --auth bearer --cacert ca.pem --wsdl $TLS?wsdl": true,
		"call " + withUser + " --cacert ca.pem --wsdl $TLS?wsdl":   true,
		"proxy --upstream $TLS --send http-basic" + basic:          true,
		"call $UP --auth http-basic" + basic:                       false,
		"call $DEVICE --auth http-basic" + basic:                   false,
		"call --auth http-basic" + basic:                           false,
		"call " + withUser + " --cacert ca.pem --wsdl $UP?wsdl":    false,
		"proxy --upstream $DEVICE --send http-basic" + basic:       false,
	} {
		transcript := s.run(t, script)
		require.Contains(t, transcript, fetched, script)
		require.Equal(t, want, strings.Contains(transcript, "Authorization: "), script)
	}
}

// Each line would fail for another reason before it dialed.
func TestAnEmptyPortIsAUsageError(t *testing.T) {
	s := newShell(t)
	for _, script := range []string{
		"call http://127.0.0.1:/a --timeout -1s",
		"call $UP --wsdl http://127.0.0.1:?wsdl --timeout 1ns",
		"policy https://[::1]: --timeout 1ns",
		"proxy --upstream http://127.0.0.1:/a",
		"proxy --upstream $UP --require basic --user ann --redis redis+cluster://127.0.0.1:,127.0.0.1:1 --tls-client-ca ca.pem",
		"proxy --upstream $UP --require basic --user ann --redis redis://127.0.0.1: --tls-client-ca ca.pem",
		`save c.yaml {version: 1, applications: {a: {rule: open, upstream: "http://127.0.0.1:/a"}}} ; check c.yaml`,
	} {
		require.Regexp(t, `(?s)empty port.*exit 2`, s.run(t, script), script)
	}
}
