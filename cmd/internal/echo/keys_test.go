package echo

import (
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func keyFixture(t *testing.T, cfg Config) *fixture {
	f := &fixture{T: t}
	var err error
	cfg.Realm, cfg.Logger = "test", slog.New(slog.NewTextHandler(&f.log, nil))
	cfg.Users, err = parseUsers([]string{defaultUser})
	require.NoError(t, err)
	f.handler, err = New(cfg)
	require.NoError(t, err)
	return f
}

func TestDownloadedKeysOpenTheRoutes(t *testing.T) {
	t.Parallel()
	f := keyFixture(t, Config{ShareClientKey: true})
	download := func(name string) []byte { return f.get(keysPath+name, "").Body.Bytes() }
	pair, err := keys.Parse(download("client.pem"), download("client.key"))
	require.NoError(t, err)
	server, err := keys.ParseCertificates(download("server.pem"))
	require.NoError(t, err)
	roots, err := keys.ParseCertificates(download("ca.pem"))
	require.NoError(t, err)
	trust, err := keys.NewTrust(keys.TrustConfig{Certificates: roots})
	require.NoError(t, err)
	client := func(actions ...wss.Action) *wss.Client {
		return &wss.Client{
			Key: pair, Trust: trust, Require: wss.Require{Actions: actions},
			Send: wss.Send{Actions: actions, Recipient: server[0], KeyReference: wss.IssuerSerial},
		}
	}

	got, err := f.call("/wss/sign-encrypt", client(wss.Timestamp, wss.Sign, wss.Encrypt), hello)
	require.NoError(t, err)
	assert.Equal(t, "hello", got)

	_, err = f.call("/wss/sign-encrypt", client(wss.Timestamp, wss.Sign), hello)
	require.Error(t, err)
	assert.Contains(t, f.log.String(), "encrypted")
	_, err = f.call("/wss/sign", client(wss.Sign), hello)
	require.Error(t, err)
	assert.Contains(t, f.log.String(), "Timestamp")

	for _, name := range []string{"ca.key", "server.key", "server.p12"} {
		assert.Equal(t, http.StatusNotFound, f.get(keysPath+name, "").Code, name)
	}
}

func TestOnlyCertificatesAreOfferedOtherwise(t *testing.T) {
	t.Parallel()
	set, dir := testpki.Shared(), t.TempDir()
	for name, data := range map[string][]byte{
		"ca.pem": set.CA.CertPEM(), "client.key": set.Client.KeyPEM(), "server.key": set.Server.KeyPEM(),
		"server.pem": append(set.Server.KeyPEM(), set.Server.CertPEM()...),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	for _, cfg := range []Config{{KeyDir: dir, ShareClientKey: true}, {}} {
		f := keyFixture(t, cfg)
		offered := f.get(keysPath+"server.pem", "").Body.String()
		assert.Contains(t, offered, "BEGIN CERTIFICATE")
		assert.NotContains(t, offered, "PRIVATE")
		assert.Equal(t, http.StatusNotFound, f.get(keysPath+"client.key", "").Code)
		assert.Equal(t, http.StatusNotFound, f.get(keysPath+"client.p12", "").Code)
	}
}

func TestBannerOffersTheClientsKeyOnLoopbackOnly(t *testing.T) {
	for _, loopback := range []bool{true, false} {
		var banner strings.Builder
		(&options{users: []string{"ann:hunter2"}}).writeExamples(&banner, "http://127.0.0.1:1", loopback)
		assert.Equal(t, loopback, strings.Contains(banner.String(), "client.key"))
		assert.NotContains(t, banner.String(), "hunter2")
	}
}

func TestLegacyAnswersWithSHA1OnlyInKind(t *testing.T) {
	t.Parallel()
	f := keyFixture(t, Config{ShareClientKey: true, Legacy: true})
	download := func(name string) []byte { return f.get(keysPath+name, "").Body.Bytes() }
	pair, err := keys.Parse(download("client.pem"), download("client.key"))
	require.NoError(t, err)
	roots, err := keys.ParseCertificates(download("ca.pem"))
	require.NoError(t, err)
	trust, err := keys.NewTrust(keys.TrustConfig{Certificates: roots})
	require.NoError(t, err)
	actions := []wss.Action{wss.Timestamp, wss.Sign}
	for _, algorithm := range []wss.SignatureAlgorithm{wss.RSASHA1, wss.RSASHA256} {
		_, err := f.call("/wss/sign", &wss.Client{
			Key: pair, Trust: trust, Allow: wss.Legacy{SHA1: true}, Send: wss.Send{Actions: actions, Signature: algorithm},
			Require: wss.Require{Actions: actions, Suite: wss.Suite{Signatures: []wss.SignatureAlgorithm{algorithm}}},
		}, hello)
		assert.NoError(t, err, algorithm)
	}
}
