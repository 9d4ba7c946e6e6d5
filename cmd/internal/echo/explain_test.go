package echo

import (
	"crypto/md5"
	"crypto/sha1"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
)

const clientNonce = "C0FFEE"

var issuedNonce = regexp.MustCompile(`<Nonce>(\w+)</Nonce>`)

func md5Hex(parts ...string) string {
	return fmt.Sprintf("%X", md5.Sum([]byte(strings.Join(parts, ":"))))
}

func sha1Hex(parts ...string) string {
	return fmt.Sprintf("%X", sha1.Sum([]byte(strings.Join(parts, ":"))))
}

func inBase64(digits string) string {
	raw, _ := hex.DecodeString(digits)
	return base64.StdEncoding.EncodeToString(raw)
}

func clientAuth(user, nonce, auth string) string {
	return `<h:ClientAuth xmlns:h="` + authNamespace + `" s:mustUnderstand="1"><Nonce>` + nonce + `</Nonce><Auth>` + auth + `</Auth><UserID>` +
		user + `</UserID><Realm>test</Realm><ClientNonce>` + clientNonce + `</ClientNonce></h:ClientAuth>`
}

func basicAuth(name, password string) string {
	return `<h:BasicAuth xmlns:h="` + authNamespace + `"><Name>` + name + `</Name><Password>` + password + `</Password></h:BasicAuth>`
}

func explainingFixture(t *testing.T, console *ConsoleConfig) *fixture {
	f := &fixture{T: t}
	users, err := parseUsers([]string{defaultUser, "bob:sprouts"})
	require.NoError(t, err)
	f.handler, err = New(Config{Realm: "test", Users: users, Logger: slog.New(slog.NewTextHandler(&f.log, nil)), Console: console})
	require.NoError(t, err)
	return f
}

// postHeader leaves only its own line in the log.
func (f *fixture) postHeader(path, header string, authorization ...string) *httptest.ResponseRecorder {
	f.log.Reset()
	recorder, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, path, nil)
	f.message(soap.V11, header, hello).EncodeRequest(request)
	request.Header["Authorization"] = authorization
	f.handler.ServeHTTP(recorder, request)
	return recorder
}

func (f *fixture) nonce(path string) string {
	return issuedNonce.FindStringSubmatch(f.postHeader(path, "").Body.String())[1]
}

type shownCall struct{ Cause, Diagnosis string }

func (f *fixture) lastCall() (last shownCall, all string) {
	recorder, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "http://127.0.0.1/console/calls", nil)
	request.RemoteAddr = "127.0.0.1:50000"
	f.handler.ServeHTTP(recorder, request)
	var reply struct{ Calls []shownCall }
	require.NoError(f, json.Unmarshal(recorder.Body.Bytes(), &reply))
	return reply.Calls[len(reply.Calls)-1], recorder.Body.String()
}

func TestEachMistakeIsNamedToTheOperatorAlone(t *testing.T) {
	secret, rawSecret := md5Hex("bob", "test", "sprouts"), md5.Sum([]byte("bob:test:sprouts"))
	auth := func(compute func(nonce string) string) func(string) string {
		return func(n string) string { return clientAuth("bob", n, compute(n)) }
	}
	withSecret := func(s string) func(string) string {
		return auth(func(n string) string { return md5Hex(s, n, clientNonce) })
	}
	right := withSecret(secret)
	changed := func(pairs ...string) func(string) string {
		return func(n string) string { return strings.NewReplacer(pairs...).Replace(right(n)) }
	}
	fixed := func(header string) func(string) string { return func(string) string { return header } }
	for _, c := range []struct {
		path   string
		header func(nonce string) string
		want   string
	}{
		{"/digest", withSecret(md5Hex("bob", "test", "cabbage")), "password is probably wrong"},
		{"/digest", withSecret("sprouts"), "password is hashed in place of the secret"},
		{"/any", withSecret("sprouts"), "password is hashed in place of the secret"},
		{"/digest", withSecret("bob:test:sprouts"), "is not hashed before"},
		{"/digest", withSecret(md5Hex("sprouts")), "password alone"},
		{"/digest", withSecret(md5Hex("bob", "sprouts")), "Realm is left out"},
		{"/digest", withSecret(md5Hex("BOB", "test", "sprouts")), "UserID or Realm in another letter case"},
		{"/digest", withSecret(string(rawSecret[:])), "raw bytes"},
		{"/digest", func(n string) string {
			return strings.Replace(clientAuth("bob", n, md5Hex(secret, n, "")), clientNonce, "", 1)
		}, "a colon follows the Nonce"},
		{"/digest", withSecret(inBase64(secret)), "secret is hashed as Base64"},
		{"/digest", withSecret(sha1Hex("bob", "test", "sprouts")), "secret is hashed with SHA-1 and Auth with MD5"},
		{"/digest", auth(func(n string) string { return md5Hex(secret, n) }), "ClientNonce is sent but left out"},
		{"/digest", auth(func(n string) string { return md5Hex(secret, clientNonce, n) }), "wrong order"},
		{"/digest", auth(func(n string) string { return md5Hex(secret, strings.ToLower(n), clientNonce) }), "nonce is hashed in another letter case"},
		{"/digest", auth(func(n string) string { return inBase64(md5Hex(secret, n, clientNonce)) }), "digest: Auth is in Base64; write it in hex$"},
		{"/digest", auth(func(n string) string { return inBase64(md5Hex("sprouts", n)) }), "in place of the secret.*left out.*Base64"},
		{"/digest", auth(func(n string) string { return sha1Hex(sha1Hex("bob", "test", "sprouts"), n, clientNonce) }), "length of SHA-1.*attribute digest$"},
		{"/digest", auth(fixed("sprouts")), "32 hex digits"},
		{"/digest-sha1", right, "use SHA-1, and write digest="},
		{"/digest", changed("<Nonce>", "<Nonce>\n "), "Nonce has white space"},
		{"/digest", changed("<ClientNonce>", "<ClientNonce> "), "sent with white space"},
		{"/digest", func(n string) string { return right(strings.ToLower(n)) }, "lower-case letters"},
		{"/digest", changed(">bob", "> bob"), "UserID has white space"},
		{"/digest", changed(">test", ">Test"), "copy the Realm"},
		{"/digest", changed("2002/01/", "2002/01"), `write exactly "http://soap-authentication.org/2002/01/"`},
		{"/digest", changed("ClientAuth", "clientAuth"), "write ClientAuth"},
		{"/digest", changed("s:mustUnderstand", "s:actor"), "another actor"},
		{"/digest", fixed(basicAuth("bob", "sprouts")), "another mechanism, soap-auth Basic; send soap-auth Digest"},
		{"/any", fixed(`<Security xmlns="urn:wsse"/>`), "WS-Security; send soap-auth Digest in a ClientAuth or soap-auth Basic"},
		{"/basic", right, "another mechanism, soap-auth Digest; send soap-auth Basic"},
		{"/basic", fixed(strings.Replace(basicAuth("bob", "sprouts"), "http:", "https:", 1)), "BasicAuth is in the namespace"},
		{"/basic", fixed(basicAuth("bob", "sprouts\n")), "Password has white space"},
		{tr064ControlPath, changed(">test", ">F!Box SOAP-Auth"), "password is probably wrong"},
	} {
		t.Run(c.want, func(t *testing.T) {
			on, off := explainingFixture(t, &ConsoleConfig{DefaultUser: true}), explainingFixture(t, nil)
			source := strings.Replace(c.path, "/basic", "/digest", 1)
			explained, plain := on.postHeader(c.path, c.header(on.nonce(source))), off.postHeader(c.path, c.header(off.nonce(source)))

			shown, page := on.lastCall()
			assert.Regexp(t, c.want, shown.Cause)
			assert.Contains(t, on.log.String(), fmt.Sprintf("reason=%q", shown.Cause))
			assert.NotRegexp(t, strings.TrimSuffix(c.want, "$"), off.log.String())
			assert.NotRegexp(t, "(?i)sprouts|"+secret, page+on.log.String())
			assert.Empty(t, shown.Diagnosis)

			assert.Contains(t, plain.Body.String(), "Fault")
			assert.Equal(t, plain.Code, explained.Code)
			assert.Equal(t, plain.Header(), explained.Header())
			assert.Equal(t, issuedNonce.ReplaceAllString(plain.Body.String(), ""), issuedNonce.ReplaceAllString(explained.Body.String(), ""))
		})
	}

	f := explainingFixture(t, &ConsoleConfig{})
	header := right(f.nonce("/digest"))
	assert.Contains(t, f.postHeader("/digest", header).Body.String(), ">hello<")
	f.postHeader("/digest", header)
	assert.Contains(t, f.log.String(), "latest Challenge")
	f.postHeader("/digest", "", "Basic Ym9iOnNwcm91dHM=")
	assert.Contains(t, f.log.String(), "another mechanism, HTTP Basic")
}

// The console's reader may be a stranger, who must get no guess past the throttle.
func TestUncountedGuessesAreNotTried(t *testing.T) {
	f := explainingFixture(t, &ConsoleConfig{})
	guess := func(nonce string) string { return clientAuth("bob", nonce, md5Hex("sprouts", nonce, clientNonce)) }
	const found = "in place of the secret"

	f.postHeader("/digest", guess("00"))
	assert.NotContains(t, f.log.String(), found)
	f.postHeader("/any", basicAuth("admin", "cabbage")+guess("00"))
	assert.NotContains(t, f.log.String(), found)

	header := guess(f.nonce("/digest"))
	for range 20 {
		f.postHeader("/digest", header)
		assert.Contains(t, f.log.String(), found)
	}
	f.postHeader("/digest", header)
	assert.Contains(t, f.log.String(), "from this source")
	assert.NotContains(t, f.log.String(), found)
}

func TestStepsAreShownForTheDefaultUserAlone(t *testing.T) {
	secret := md5Hex("admin", "test", "broccoli")
	call := func(f *fixture, usedSecret string) (shown shownCall, page, nonce string) {
		nonce = f.nonce("/digest")
		f.postHeader("/digest", clientAuth("admin", nonce, md5Hex(usedSecret, nonce, clientNonce)))
		assert.NotRegexp(t, "(?i)broccoli|"+secret, f.log.String())
		shown, page = f.lastCall()
		return shown, page, nonce
	}
	f := explainingFixture(t, &ConsoleConfig{DefaultUser: true})
	shown, _, nonce := call(f, strings.ToLower(secret))
	assert.Regexp(t, `(?s)"admin:test:broccoli".*`+md5Hex(strings.ToLower(secret), nonce, clientNonce)+"\nThe request has this Auth", shown.Diagnosis)

	shown, page, nonce := call(f, "other")
	assert.Regexp(t, `(?s)`+secret+":"+nonce+":"+clientNonce+".*"+md5Hex(secret, nonce, clientNonce)+"\nFAILED", shown.Diagnosis)
	assert.NotContains(t, page, md5Hex("other", nonce, clientNonce))

	_, page, _ = call(explainingFixture(t, &ConsoleConfig{}), secret)
	assert.NotRegexp(t, "(?i)broccoli|"+secret, page)
}
