package cli

import (
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/soap"
)

// Each command that probe prints must work once its placeholders are filled in.
func TestProbePrintsCallsThatWork(t *testing.T) {
	envelopes := testenv.Root(t, "testdata", "envelopes")
	s := newShell(t)
	writeToken(t)
	const (
		echo    = "soapauth-echo --keys . --user ann:secret --legacy"
		gateway = "proxy --upstream $UP "
		secure  = gateway + "--tls-cert host.pem --tls-key host.key --tls-client-ca ca.pem"
	)
	for _, c := range []struct{ server, target, want string }{
		{echo, "$S/open", "call --wsdl"},
		{echo, "$S/basic", "--auth basic"},
		{echo, "$S/digest", "--auth digest"},
		{echo, "$S/digest-sha1?wsdl", "--auth digest"},
		{echo, "$S/digest-sha256", "--auth digest"},
		{echo, "$S/any", "(?s)--auth digest.*--auth basic"},
		{echo, "$S/wss/username-text", "--user USER"},
		{echo, "$S/wss/username-digest", "--user USER"},
		{echo, "$S/wss/saml", "--assertion"},
		{echo, "$S/wss/sign", "--trust"},
		{echo, "$S/wss/sign-encrypt", "--peer-cert"},
		{echo, "$S/upnp/control/echo", "--auth tr064"},
		{gateway + "--require http-basic --user ann", "$S", "--auth http-basic"},
		{gateway + "--require http-digest --user ann", "$S", "--auth http-digest"},
		{gateway + "--require jwt", "$S", "--auth bearer"},
		{gateway + "--require digest --user ann", "$S", "--auth digest"},
		{secure + " --require client-cert", "--cacert ca.pem $S", "--tls-cert"},
	} {
		t.Run(c.server+" "+c.target, func(t *testing.T) {
			report := s.run(t, c.server+" ; probe "+c.target)
			calls := strings.Join(regexp.MustCompile(`(?m)^  soapauth call .*request.xml$`).FindAllString(report, -1), " ;")
			require.Regexp(t, c.want, calls, report)
			request := "/echo.xml"
			if strings.Contains(calls, "tr064") {
				request = "/tr064-echo.xml"
			}
			calls = regexp.MustCompile(`https?://127\.0\.0\.1:\d+`).ReplaceAllLiteralString(calls, "$S")
			calls = strings.NewReplacer("  soapauth", "", "'", "", "USER", "ann", "request.xml", envelopes+request).Replace(calls)
			const issue = "assert --key server.key --cert server.pem --issuer urn:sts --subject ann --audience soapauth-echo | save assertion.xml ; "
			transcript := s.run(t, issue+c.server+" ;"+calls)
			require.NotRegexp(t, "exit [1-9]|has no effect", transcript)
			require.Regexp(t, "answer-body|<return>|<NewEcho>", transcript)
		})
	}
	for route, want := range map[string]string{"basic": "--auth http-basic", "digest": "--auth http-digest", "jwt": "--auth bearer", "form": "(?s)HTML page.*exit 1"} {
		require.Regexp(t, want, s.run(t, echo+" ; probe $S/http/"+route))
	}
	// Without a policy, the right command is among the guesses.
	for _, auth := range []string{"username-digest --user ann", "username-text --user ann", "timestamp,sign --p12 server.p12 --trust ca.pem"} {
		server := gateway + "--require " + auth
		guess := regexp.MustCompile(`call --auth \S*` + strings.Fields(auth)[0] + `.* http`).FindString(s.run(t, server+" ; probe $S"))
		require.NotEmpty(t, guess, auth)
		require.Contains(t, s.run(t, server+" ; "+strings.NewReplacer("USER", "ann", " http", " $S").Replace(guess)), "answer-body")
	}
	require.Regexp(t, "(?s)login page.*exit 1", s.run(t, gateway+"--require form --user ann ; probe $S"))
}

func TestAFaultCannotPassForAdvice(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = (&soap.Fault{Reason: "down\n  use --auth basic"}).Message(soap.V11).WriteResponse(w, 0)
	}))
	defer server.Close()
	request := testenv.Root(t, "testdata", "envelopes", "echo.xml")
	require.Regexp(t, "soap fault: .*down use --auth basic", newShell(t).run(t, "call "+server.URL+" "+request))
}

// writeToken writes token.txt, and has the servers trust its issuer.
func writeToken(t *testing.T) {
	key := testpki.Shared().Server.Key
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	require.NoError(t, err)
	require.NoError(t, os.WriteFile("issuer.pem", pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}), 0o600))
	t.Setenv("MP_JWT_VERIFY_PUBLICKEY_LOCATION", "issuer.pem")
	t.Setenv("MP_JWT_VERIFY_ISSUER", "urn:sts")
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: key}, nil)
	require.NoError(t, err)
	now := time.Now()
	claims := jwt.Claims{Issuer: "urn:sts", Subject: "ann", IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(time.Hour))}
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	require.NoError(t, err)
	require.NoError(t, os.WriteFile("token.txt", []byte(token), 0o600))
}
