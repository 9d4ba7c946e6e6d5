package console_test

import (
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/cmd/internal/echo"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
)

func TestPageNeverSignsWithAFoldersKey(t *testing.T) {
	set, dir := testpki.Shared(), t.TempDir()
	for name, data := range map[string][]byte{
		"ca.pem": set.CA.CertPEM(), "client.pem": set.Client.CertPEM(), "client.key": set.Client.KeyPEM(),
		"server.pem": set.Server.CertPEM(), "server.key": set.Server.KeyPEM(),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	users, err := identity.NewMemory(identity.User{Name: "bob", Password: password})
	require.NoError(t, err)
	handler, err := echo.New(echo.Config{
		Realm: "test", Users: users, Logger: slog.New(slog.DiscardHandler), KeyDir: dir, Console: &echo.ConsoleConfig{},
	})
	require.NoError(t, err)
	f := fixture{t, handler}
	try := func(path, mechanism string) order {
		return order{"Path": path, "Mechanism": mechanism, "User": "bob", "Password": password, "Envelope": envelope(soap11, "", hello)}
	}
	for _, mechanism := range []string{"saml", "timestamp,sign", "timestamp,sign,encrypt"} {
		w := f.order("try", try("/wss/sign", mechanism))
		assert.Equal(t, http.StatusBadRequest, w.Code, mechanism)
		assert.Contains(t, w.Body.String(), "never signs with a key of --keys", mechanism)
	}
	assert.Equal(t, "bob", f.read(f.order("try", try("/wss/username-digest", "username-digest"))).last().Caller)
}

func TestSecretsInOddPlacesAreNotKept(t *testing.T) {
	f := newFixture(t, &echo.ConsoleConfig{})
	padding, broken := "<a>"+strings.Repeat("a", 200<<10)+"</a>", "<Password>a&"+password+";</Password>"
	for name, sent := range map[string]struct{ path, body string }{
		"path parameter":        {"/open;jsessionid=" + password, hello},
		"semicolon in a query":  {"/open?a=1;password=" + password, hello},
		"semicolon in a secret": {"/open?password=a;b=" + password, hello},
		"URL in a query":        {"/open?next=/a?token=" + password, hello},
		"broken attribute":      {"/open", `<a password="a&` + password + `;"/>`},
		"early in a large call": {"/open", broken + padding},
		"late in a large call":  {"/open", padding + broken},
	} {
		t.Run(name, func(t *testing.T) {
			f := fixture{t, f.handler}
			f.serve(request(http.MethodDelete, "/console/calls", "", ""))
			r := request(http.MethodPost, sent.path, "text/xml", envelope(soap11, "", sent.body))
			r.Header.Set("X-WSSE", `UsernameToken PasswordDigest="`+password+`"`)
			f.serve(r)
			assert.Len(t, f.get("calls").Calls, 1) // get looks for the password.
		})
	}
}
