package gateway

import (
	"context"
	"crypto/x509"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestRequire(t *testing.T) {
	u := newUpstream(t, answer)
	token := func(actions ...wss.Action) *wss.Client {
		return &wss.Client{User: "ann", Password: "secret", Send: wss.Send{Actions: actions}}
	}
	clients := map[string]wsauth.ClientAuthModule{
		"basic":  &basic.Client{User: "ann", Password: "secret"},
		"digest": &digest.Client{User: "ann", Password: "secret"},
		"tr064":  &digest.Client{User: "ann", Password: "secret", Dialect: digest.TR064},
		"text":   token(wss.UsernameText), "timed": token(wss.Timestamp, wss.UsernameDigest), "stamp": token(wss.Timestamp),
	}
	for list, c := range map[string]struct{ pass, fail string }{
		"basic|digest":  {"basic digest", "text"},
		"digest-sha1":   {"digest", "basic"},
		"digest-sha256": {"digest", "basic"},
		"tr064":         {"tr064", "basic"},
		"timestamp":     {"stamp", "basic"},

		"timestamp,username-text|username-digest": {"timed", "text stamp"},
	} {
		f := start(t, "--upstream", u.URL, "--require", "timestamp")
		if list != "timestamp" {
			f = withAnn(t, u.URL, "--require", list)
		}
		for name := range strings.FieldsSeq(c.pass) {
			require.NoError(t, f.callWith(t, clients[name]), "%s: %s", list, name)
			got, _ := u.last(t)
			assert.Equal(t, name != "stamp", got.Header.Get(userHeader) == "ann")
		}
		calls := u.count()
		for name := range strings.FieldsSeq(c.fail) {
			_ = f.callWith(t, clients[name]) // A TR-064 challenge is an HTTP 200.
			assert.NotEqual(t, "allowed", f.audit(t)["outcome"])
			assert.Equal(t, calls, u.count(), "%s: %s", list, name)
			assert.NotEmpty(t, f.audit(t)["reason"])
		}
	}
}

func TestSignedCallsAreAnsweredInKindWithTheCurrentKey(t *testing.T) {
	set, u := testpki.Shared(), newUpstream(t, answer)
	key := keyFlags(t, set.Server)
	f := start(t, append(key, "--upstream", u.URL, "--require", "timestamp,sign,encrypt", "--trust", write(t, string(set.CA.CertPEM())))...)
	actions := []wss.Action{wss.Timestamp, wss.Sign, wss.Encrypt}
	client := func(server *testpki.Identity) *wss.Client {
		return &wss.Client{
			Key: set.Client.Pair(), Trust: server.Trust(),
			Send: wss.Send{Actions: actions, Recipient: server.Cert}, Require: wss.Require{Actions: actions},
		}
	}
	require.NoError(t, f.callWith(t, client(set.Server)))
	got, body := u.last(t)
	assert.Equal(t, "CN=client,O=Example,C=US", got.Header.Get(userHeader))
	assert.Contains(t, body, ">text<")
	assert.NotContains(t, body, "Security")

	renewed := set.CA.Issue("renewed", set.CA.Key)
	require.NoError(t, os.WriteFile(key[1], renewed.KeyPEM(), 0o600))
	require.NoError(t, os.WriteFile(key[3], renewed.CertPEM(), 0o600))
	require.NoError(t, f.callWith(t, client(renewed)))
}

func TestTranslationDoesNotTrustCallersAsTheUpstream(t *testing.T) {
	set := testpki.Shared()
	ca := write(t, string(set.CA.CertPEM()))
	inner := start(t, append(keyFlags(t, set.Server), "--upstream", newUpstream(t, answer).URL, "--require", "sign", "--trust", ca)...)
	u := newUpstream(t, inner.ServeHTTP)
	args := append(keyFlags(t, set.Client), "--upstream", u.URL, "--require", "sign", "--trust", ca, "--send", "sign", "--response-auth", "sign")
	_, err := tryStart(t, args...)
	require.ErrorContains(t, err, "--response-auth sign needs")
	client := &wss.Client{Key: set.Client.Pair(), Send: wss.Send{Actions: []wss.Action{wss.Sign}}}
	require.NoError(t, start(t, append(args, "--upstream-trust", ca)...).callWith(t, client))

	f := start(t, append(args, "--upstream-trust", write(t, string(set.Client.CertPEM())))...)
	require.Error(t, f.callWith(t, client))
	assert.EqualValues(t, 502, f.audit(t)["status"])
	assert.Contains(t, f.audit(t)["reason"], "untrusted")
}

func TestMutualTLSOnBothSides(t *testing.T) {
	ca := testpki.NewCA("ca", nil)
	id := ca.Issue("host", nil, func(c *x509.Certificate) {
		c.IPAddresses, c.ExtKeyUsage = []net.IP{net.IPv4(127, 0, 0, 1)}, nil
	})
	roots, key := write(t, string(ca.CertPEM())), keyFlags(t, id)
	inner := withAnn(t, newUpstream(t, answer).URL, "--require", "basic",
		"--listen", "127.0.0.1:0", "--tls-key", key[1], "--tls-cert", key[3], "--tls-client-ca", roots)
	ctx, stop := context.WithCancel(t.Context())
	urls, done := make(chan string, 1), make(chan error)
	go func() {
		done <- inner.server.Run(ctx, inner, io.Discard, slog.New(slog.DiscardHandler), func(url string) { urls <- url })
	}()
	url := <-urls
	assert.Equal(t, 200, withAnn(t, url, "--send", "basic", "--cacert", roots, "--upstream-key", key[1], "--upstream-cert", key[3]).post("/", envelope).Code)
	assert.Equal(t, 502, withAnn(t, url, "--send", "basic", "--cacert", roots).post("/", envelope).Code)
	f := withAnn(t, url, "--send", "basic")
	assert.Equal(t, http.StatusBadGateway, f.post("/", envelope).Code)
	assert.Contains(t, f.audit(t)["reason"], "unknown authority")
	stop()
	require.NoError(t, <-done)
	assert.Equal(t, 1, strings.Count(inner.log.String(), `"call"`), "only the client with a certificate got in")
}

func TestUsageErrors(t *testing.T) {
	const u = "--upstream http://127.0.0.1:1 " // Nothing is sent.
	for args, cause := range map[string]string{
		u + "--require timestamp":                                 "",
		u + "--send timestamp --listen :0 --allow-remote-clients": "",

		u:                 "give --require",
		"--require basic": "give --upstream",
		"--upstream http://a:b@127.0.0.1 --require timestamp":  "no user or password",
		"--config x --require basic":                           "does not combine",
		u + "--require basic":                                  "needs --users",
		u + "--require basic --send digest --user a":           "needs --users",
		u + "--require basic|":                                 "is unknown",
		u + "--require basic,digest-sha1":                      "don't combine",
		u + "--require basic|timestamp":                        "anyone could call",
		u + "--require timestamp --user a":                     "--user needs",
		u + "--require encrypt --p12 x --trust x":              "need --require sign",
		u + "--require sign":                                   "needs --trust",
		u + "--require timestamp --users x":                    "--users needs",
		u + "--send timestamp --listen :0":                     "--allow-remote-clients",
		u + "--send timestamp --require timestamp --listen :0": "--allow-remote-clients",
		u + "--send timestamp --max-in-flight 5MB":             "64MiB",
		u + "--send timestamp --tls-client-ca x":               "needs --tls-cert",
		u + "--send timestamp --trusted-proxy x":               "10.0.0.0/8",
		u + "--send timestamp --timeout 0":                     "positive",
	} {
		if _, err := tryStart(t, strings.Fields(args)...); cause == "" {
			assert.NoError(t, err, args)
		} else {
			assert.ErrorContains(t, err, cause, args)
		}
	}
}
