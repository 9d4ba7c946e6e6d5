//go:build interop

// Package httpprofile_test drives the HTTP mechanisms of the real commands.
package httpprofile_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
)

const adminJSON = `{"name":"admin","groups":["admin"]}`

// curl returns the last body, a space, and its status.
func curl(t *testing.T, args ...string) string {
	t.Helper()
	out := harness.Output(t, exec.Command("curl", append([]string{"-sS", "-w", " %{http_code}"}, args...)...))
	return strings.ReplaceAll(out, "\n", "")
}

func proxy(t *testing.T, args ...string) *harness.Server {
	return harness.Listen(t, exec.Command(harness.Binary(t, "soapauth"), append([]string{"proxy", "--listen", "127.0.0.1:0"}, args...)...))
}

func call(t *testing.T, args ...string) harness.Outcome {
	return harness.Soapauth(t, "", append(append([]string{"call"}, args...), testenv.Root(t, "testdata", "envelopes", "echo.xml")))
}

func TestCurlBasicAndDigest(t *testing.T) {
	t.Setenv("SOAPAUTH_PASSWORD", "broccoli")
	echo := harness.Echo(t, "--user", "admin:broccoli:admin", "--user", "zoë:sprouts")
	for _, scheme := range []string{"basic", "digest"} {
		url, flag := echo.URL+"/http/"+scheme, "--"+scheme
		assert.Equal(t, adminJSON+" 200", curl(t, flag, "-u", "admin:broccoli", url+"/admin"))
		assert.Equal(t, `{"name":"zoë","groups":[]} 200`, curl(t, flag, "-u", "zoë:sprouts", url))
		assert.Regexp(t, " 403$", curl(t, flag, "-u", "zoë:sprouts", url+"/admin"))
		assert.Regexp(t, " 401$", curl(t, flag, "-u", "admin:wrong", url))

		gateway := proxy(t, "--upstream", echo.URL, "--require", "http-"+scheme, "--user", "ann")
		assert.Regexp(t, `location="`+gateway.URL+`/open".* 200$`, curl(t, flag, "-u", "ann:broccoli", gateway.URL+"/open?WSDL"))
		assert.Contains(t, call(t, "--auth", "http-"+scheme, "--user", "ann", gateway.URL+"/open").Stdout, "Hello, world")
		refused := call(t, gateway.URL+"/open")
		assert.Equal(t, 1, refused.Status)
		assert.Contains(t, refused.Stderr, "use --auth http-"+scheme)

		sender := proxy(t, "--upstream", gateway.URL+"/open", "--send", "http-"+scheme, "--user", "ann")
		assert.Contains(t, call(t, sender.URL).Stdout, "Hello, world")
	}
}

func TestTokensOfPyJWT(t *testing.T) {
	key := filepath.Join(t.TempDir(), "key.pem")
	tokens := harness.JSON[map[string]string](t, exec.Command("/usr/bin/python3", "testdata/issue.py", key))
	t.Setenv("MP_JWT_VERIFY_PUBLICKEY_LOCATION", key)
	t.Setenv("MP_JWT_VERIFY_ISSUER", "https://issuer.example")
	echo := harness.Echo(t)
	get := func(token, path string) string { return curl(t, "-i", "--oauth2-bearer", tokens[token], echo.URL+path) }
	assert.Contains(t, get("admin", "/http/jwt/admin"), `{"name":"ann","groups":["admin"]} 200`)
	assert.Contains(t, get("plain", "/http/jwt"), `{"name":"ann","groups":[]} 200`)
	assert.Regexp(t, " 403$", get("plain", "/http/jwt/admin"))
	assert.Regexp(t, "(?i)www-authenticate: Bearer .*invalid_token.* 401$", get("expired", "/http/jwt"))

	gateway := proxy(t, "--upstream", echo.URL+"/open", "--require", "jwt")
	t.Setenv("SOAPAUTH_TOKEN", tokens["expired"])
	assert.Contains(t, call(t, "--auth", "bearer", gateway.URL).Stderr, "invalid_token")
	file := filepath.Join(t.TempDir(), "token")
	require.NoError(t, os.WriteFile(file, []byte(tokens["plain"]+"\n"), 0o600))
	traced := call(t, "-v", "--auth", "bearer", "--token-file", file, gateway.URL)
	assert.Contains(t, traced.Stdout, "Hello, world")
	assert.NotContains(t, traced.Stderr, tokens["plain"])
}

func TestReplicasShareSessions(t *testing.T) {
	t.Setenv("SOAPAUTH_REDIS", harness.Redis(t).URL)
	one, two := harness.Echo(t).URL+"/http/form", harness.Echo(t).URL+"/http/form"
	jar := filepath.Join(t.TempDir(), "cookies")
	curl(t, "-c", jar, "-d", "j_username=admin&j_password=broccoli", one+"/j_security_check")
	assert.Equal(t, adminJSON+" 200", curl(t, "-b", jar, two))
	assert.Equal(t, adminJSON+" 200", curl(t, "-b", jar, one))
	assert.Contains(t, curl(t, "-b", jar, "-d", "", two+"/logout"), "Logged out")
	assert.Contains(t, curl(t, "-b", jar, one), "j_security_check", "the jar still has the old cookie")
}
