//go:build interop

package keyfiles_test

import (
	"crypto/x509"
	"encoding/base64"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/base/certparse"
	"github.com/soapauth/soapauth/interop/corpus"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// carried finds the first certificate of a message, even of one that is not well formed.
func carried(t *testing.T, message []byte) []*x509.Certificate {
	match := regexp.MustCompile(`<([^<>]*(?:BinarySecurityToken|KeyIdentifier|X509Certificate)[^<>]*)>\s*(MI[^<]{200,})`).FindSubmatch(message)
	require.NotNil(t, match)
	text := regexp.MustCompile(`\s|&#\w+;`).ReplaceAllString(string(match[2]), "")
	der, err := base64.StdEncoding.DecodeString(text)
	require.NoError(t, err)
	parse := keys.ParseCertificates
	if strings.Contains(string(match[1]), "PKIPath") {
		parse = certparse.ParsePKIPath
	}
	chain, err := parse(der)
	require.NoError(t, err)
	return chain
}

func TestEverySignerOfTheCorpusCanBePinned(t *testing.T) {
	t.Setenv("GODEBUG", "x509negativeserial=1")
	for _, entry := range corpus.Entries(t, "signed") {
		if !strings.HasSuffix(entry.File, ".xml") {
			continue
		}
		t.Run(entry.File, func(t *testing.T) {
			var chain []*x509.Certificate
			if entry.Certificate == "" {
				chain = carried(t, corpus.Read(t, entry.File))
			} else {
				var err error
				chain, err = keys.ParseCertificates(corpus.Read(t, entry.Certificate))
				require.NoError(t, err)
			}
			for _, config := range []keys.TrustConfig{{Pinned: chain[:1]}, {Certificates: chain[:1]}} {
				trust, err := keys.NewTrust(config)
				require.NoError(t, err)
				require.NoError(t, trust.Verify(chain, entry.Clock))
			}
		})
	}
}

func shell(t *testing.T, script string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "bash", "-euo", "pipefail", "-c", script).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}

func TestFilesOfOpenSSLAndJava(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, testpki.Shared().WriteDir("."))
	out := shell(t, `
		openssl verify -x509_strict -CAfile ca.pem client.pem server.pem
		export="openssl pkcs12 -export -in client.pem -inkey client.key -certfile ca.pem -passout pass:changeit"
		$export -out modern.p12
		$export -legacy -out legacy.p12
		keytool -importkeystore -srckeystore client.p12 -srcstorepass changeit -destkeystore java.p12 -deststorepass changeit
		openssl pkcs12 -in modern.p12 -passin pass:changeit -noenc -out both.pem
		openssl ecparam -genkey -name secp384r1 -out ec.key
		openssl req -config /dev/null -x509 -new -key ec.key -subj /CN=ec -outform DER -out ec.der`)
	require.Contains(t, out, "alias client successfully imported")
	for _, name := range []string{"modern.p12", "legacy.p12", "java.p12"} {
		pair, err := keys.LoadPKCS12(name, "changeit")
		require.NoError(t, err, name)
		require.Len(t, pair.Chain, 2, name)
		require.NoError(t, testpki.Shared().CA.Trust().Verify(pair.Chain, time.Now()))
	}
	for cert, key := range map[string]string{"both.pem": "", "ec.der": "ec.key"} {
		_, err := keys.Load(cert, key)
		require.NoError(t, err)
	}
}
