//go:build interop

package interop

import (
	"net/url"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

func TestClientsFromTheServedWSDL(t *testing.T) {
	const text, password = `Grüße <&> "世界"`, "p<&>:wörd"
	type results struct{ Echo, Caller, Admin, Fault string }
	clients := map[string]func(testing.TB, string, ...string) *exec.Cmd{
		"zeep_client.py": harness.Python,
		"php_client.php": harness.PHP,
	}
	cases := []struct {
		name, path, user, password string
		want                       results
		// reason is what the log says of the refusal, if there is one.
		reason string
	}{
		{"admin", "/basic", "ann", password, results{Echo: text, Caller: "ann", Admin: "ann"}, ""},
		{"no role", "/any", "bob", "sprouts", results{Echo: text, Caller: "bob"}, "access denied"},
		{"wrong password", "/basic", "ann", "cabbage", results{}, "invalid credentials"},
		{"open", "/open", "", "", results{Echo: text}, "access denied"},
	}
	for script, command := range clients {
		for version, senderFault := range map[string]string{"1.1": "Client", "1.2": "Sender"} {
			for _, c := range cases {
				t.Run(script+"/"+version+"/"+c.name, func(t *testing.T) {
					t.Parallel()
					echo := harness.Echo(t, "--user", "ann:"+password+":admin", "--user", "bob:sprouts")
					got := harness.JSON[results](t, command(t, script, echo.URL+c.path+"?wsdl", version, c.user, c.password, text))
					require.NoError(t, echo.Stop())
					if c.reason != "" {
						assert.Contains(t, got.Fault, senderFault)
						assert.Contains(t, echo.Log(), c.reason)
						got.Fault = ""
					}
					assert.Equal(t, c.want, got)
					if c.want.Echo != "" {
						assert.Regexp(t, `operation=notify .*status=202`, echo.Log())
					}
				})
			}
		}
	}
}

func TestNpmTR064Client(t *testing.T) {
	type results struct {
		Echoes []string
		Fault  string
	}
	run := func(t *testing.T, password string) (results, string) {
		echo := harness.Echo(t)
		address, err := url.Parse(echo.URL)
		require.NoError(t, err)
		got := harness.JSON[results](t, harness.Node(t, "tr064_client.js", address.Hostname(), address.Port(), "admin", password, "Grüße"))
		require.NoError(t, echo.Stop())
		return got, echo.Log()
	}
	t.Run("right password", func(t *testing.T) {
		got, log := run(t, "broccoli")
		assert.Equal(t, results{Echoes: []string{"Grüße", "Grüße"}}, got)
		assert.Equal(t, 3, strings.Count(log, "caller=admin outcome=allowed"))
		assert.Equal(t, 4, strings.Count(log, "msg=call"), "only the first call needs a challenge")
	})
	t.Run("wrong password", func(t *testing.T) {
		got, log := run(t, "cabbage")
		assert.Empty(t, got.Echoes)
		assert.Contains(t, got.Fault, "Credentials incorrect")
		assert.Contains(t, log, "invalid credentials")
		assert.NotContains(t, log, "outcome=allowed")
	})
}

func TestPrintedCurlCommandWorks(t *testing.T) {
	for name, args := range map[string][]string{"default user": nil, "own user": {"--user", "ann:secret"}} {
		t.Run(name, func(t *testing.T) {
			echo := harness.Echo(t, args...)
			line := regexp.MustCompile(`curl .*\n`)
			echo.Await(t, func() bool { return line.MatchString(echo.Stdout()) })
			assert.Contains(t, harness.Output(t, exec.Command("sh", "-c", line.FindString(echo.Stdout()))), "<return>hello</return>")
			assert.NotContains(t, echo.Stdout(), "secret")
		})
	}
}
