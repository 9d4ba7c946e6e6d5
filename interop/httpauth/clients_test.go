//go:build interop

package httpauth_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
)

// Each script calls three times with one client, and prints the outcomes.
const (
	phpCalls = `
$options = ["location" => $argv[1], "uri" => "urn:x", "login" => "ann", "password" => $argv[2], "authentication" => SOAP_AUTHENTICATION_DIGEST];
if (isset($argv[3])) $options["user_agent"] = $argv[3];
$client = new SoapClient(null, $options);
for ($i = 0; $i < 3; $i++) {
	try { $client->Ping(); echo "ok "; } catch (SoapFault $fault) { echo "refused "; }
}`
	urllibCalls = `
import sys, urllib.error, urllib.request as request
passwords = request.HTTPPasswordMgrWithDefaultRealm()
passwords.add_password(None, sys.argv[1], "ann", sys.argv[2])
opener = request.build_opener(request.ProxyHandler({}), request.HTTPDigestAuthHandler(passwords))
for _ in range(3):
    try:
        opener.open(sys.argv[1], b"order").read()
        print("ok", end=" ")
    except urllib.error.HTTPError:
        print("refused", end=" ")
`
)

func TestDigestAdmitsPHPAndUrllib(t *testing.T) {
	users, err := identity.NewMemory(identity.User{Name: "ann", Password: "broccoli"})
	require.NoError(t, err)
	handler, err := servlet.Protect(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/xml")
		_, _ = io.WriteString(w, `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><Pong/></s:Body></s:Envelope>`)
	}), servlet.Config{Users: users, Logger: slog.New(slog.DiscardHandler)}, &httpauth.Digest{Realm: "shop"})
	require.NoError(t, err)
	server := httptest.NewServer(handler)
	defer server.Close()
	url := server.URL + "/orders?v=2"
	for _, c := range []struct{ password, want string }{{"broccoli", "ok ok ok "}, {"wrong", "refused refused refused "}} {
		assert.Equal(t, c.want, harness.Output(t, exec.Command("php", "-r", phpCalls, url, c.password)))
		assert.Equal(t, c.want, harness.Output(t, exec.Command("php", "-r", phpCalls, url, c.password, "Shop/1")))
		assert.Equal(t, c.want, harness.Output(t, exec.Command("python3", "-c", urllibCalls, url, c.password)))
	}
}
