//go:build interop

package wss_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

func TestLiveClients(t *testing.T) {
	t.Parallel()
	const text = `Grüße <&> "世界"`
	type results struct{ Echo, Caller, Fault string }
	keys, other := ourKeys(t), ourKeys(t)
	signedBy := func(own, server string) []string {
		return []string{"sign", own + "/client.key", own + "/client.pem", server + "/server.pem"}
	}
	clients := map[string]func(testing.TB, string, ...string) *exec.Cmd{
		"zeep_wss_client.py":  harness.Python,
		"node_soap_client.js": harness.Node,
	}
	cases := []struct {
		name, route        string
		credentials        []string
		caller, fault, log string
	}{
		{name: "text", route: "username-text", credentials: []string{"username-text", user, password}, caller: user},
		{name: "digest", route: "username-digest", credentials: []string{"username-digest", user, password}, caller: user},
		{name: "signature", route: "sign", credentials: signedBy(keys, keys), caller: "CN=client,O=Example,C=US"},
		{name: "wrong password", route: "username-digest", credentials: []string{"username-digest", user, "cabbage"},
			fault: "FailedAuthentication", log: "invalid credentials"},
		{name: "another CA", route: "sign", credentials: signedBy(other, keys), fault: "FailedAuthentication", log: "trusted"},
		{name: "another server", route: "sign", credentials: signedBy(keys, other),
			fault: "the response's signature is wrong", log: "outcome=allowed"},
	}
	for script, command := range clients {
		for _, version := range versions {
			for _, c := range cases {
				t.Run(script+"/"+version+"/"+c.name, func(t *testing.T) {
					t.Parallel()
					echo := harness.Echo(t, "--keys", keys, "--user", user+":"+password)
					args := append([]string{echo.URL + "/wss/" + c.route + "?wsdl", version, text}, c.credentials...)
					got := harness.JSON[results](t, command(t, script, args...))
					require.NoError(t, echo.Stop())
					if c.fault == "" {
						assert.Equal(t, results{Echo: text, Caller: c.caller}, got)
						return
					}
					assert.Contains(t, got.Fault, c.fault)
					assert.Contains(t, echo.Log(), c.log)
				})
			}
		}
	}
}
