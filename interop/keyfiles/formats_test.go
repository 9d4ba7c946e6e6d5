//go:build interop

package keyfiles_test

import (
	"crypto/x509"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

const (
	export     = "openssl pkcs12 -export -in client.pem -inkey client.key -certfile ca.pem -name client -passout pass:changeit -out made "
	encryptKey = "openssl pkcs8 -topk8 -provider default -provider legacy -in client.key -passout pass:changeit -out made "
	oldJava    = " -J-Dkeystore.pkcs12.legacy"
)

func inKeyFolder(t *testing.T) *testpki.Set {
	t.Chdir(t.TempDir())
	require.NoError(t, testpki.Shared().WriteDir("."))
	return testpki.Shared()
}

func protected(name string) keys.File { return keys.File{Name: name, Password: testpki.Password} }

func importKey(name, options string) string {
	return "keytool -importkeystore -srckeystore " + name + ".p12 -srcstorepass changeit -destkeystore made -deststorepass changeit " + options + "\n"
}

func importCA(options string) string {
	return "keytool -importcert -noprompt -alias ca -file ca.pem -keystore made -storepass changeit " + options + "\n"
}

// follow runs the command that ends err, with the passwords that a person would
// type, and returns the file that it makes.
func follow(t *testing.T, err error, file string) keys.File {
	t.Helper()
	require.Error(t, err)
	remedy := err.Error()[strings.LastIndex(err.Error(), ": ")+2:]
	remedy = strings.NewReplacer(
		"-in FILE", "-in FILE -passin pass:changeit",
		"-aes256", "-aes256 -passout pass:changeit",
		"-srckeystore", "-srcstorepass changeit -deststorepass changeit -srckeystore",
		"-alias NAME", "-alias ca -storepass changeit",
	).Replace(remedy)
	shell(t, "rm -f new.*; "+strings.ReplaceAll(remedy, "FILE", file))
	return protected(regexp.MustCompile(`new\.\w+`).FindString(remedy))
}

func TestKeystoresWithOneKey(t *testing.T) {
	set := inKeyFolder(t)
	for _, script := range []string{
		export + "-nomac", export + "-nomac -certpbe aes-128-cbc", export + "-legacy -nomac -certpbe PBE-SHA1-RC2-40",
		export + "-keypbe NONE -certpbe NONE", export + "-macalg sha512 -nomaciter", export + "-legacy -LMK -CSP Provider -keyex",
		export + "-keypbe des-ede3-cbc -certpbe des-ede3-cbc",
		importKey("client", "-deststoretype JKS"), importKey("client", oldJava),
		// NSS writes BER throughout.
		`mkdir nss; certutil -N -d nss --empty-password; pk12util -i client.p12 -d nss -W changeit
		pk12util -o made -n client -d nss -W changeit -c AES-256-CBC -C AES-128-CBC
		test "$(head -c2 made | od -An -tx1)" = " 30 80"`,
		`pk12util -o made -n client -d nss -W changeit -C "PKCS #12 V2 PBE With SHA-1 And 3KEY Triple DES-CBC"`,
	} {
		shell(t, "rm -f made; "+script)
		pair, err := keys.LoadPair(keys.File{Name: "made", Password: testpki.Password, Alias: "client"}, keys.File{})
		if assert.NoError(t, err, script) {
			assert.Equal(t, set.Client.Chain, pair.Chain, script)
		}
		_, err = keys.LoadPKCS12("made", "wrong")
		assert.ErrorIs(t, err, keys.ErrPassword, script)
	}
}

func TestEncryptedKeys(t *testing.T) {
	inKeyFolder(t)
	for _, script := range []string{
		encryptKey, encryptKey + "-outform DER", encryptKey + "-scrypt", encryptKey + "-v2 des3", encryptKey + "-v1 PBE-SHA1-3DES",
		encryptKey + "-v2 aes128 -v2prf hmacWithSHA512", encryptKey + "-v2 aes192 -v2prf hmacWithSHA1",
		"openssl rsa -in client.key -traditional -aes256 -passout pass:changeit -out made",
		"openssl rsa -in client.key -traditional -des3 -passout pass:changeit -out made",
	} {
		shell(t, script)
		_, err := keys.LoadPair(keys.File{Name: "client.pem"}, protected("made"))
		assert.NoError(t, err, script)
		_, err = keys.LoadPair(keys.File{Name: "client.pem"}, keys.File{Name: "made", Password: "wrong"})
		assert.ErrorIs(t, err, keys.ErrPassword, script)
	}
}

func TestJavaKeystoresWithSeveralEntries(t *testing.T) {
	set := inKeyFolder(t)
	for kind, options := range map[string]string{"JKS": "-storetype JKS", "PKCS#12": "", "old PKCS#12": oldJava} {
		shell(t, "rm -f made; "+importCA(options))
		trusted, err := protected("made").Certificates()
		require.NoError(t, err, kind)
		assert.Equal(t, set.CA.Chain, trusted, kind)

		options = strings.Replace(options, "-storetype", "-deststoretype", 1)
		shell(t, importKey("client", options)+importKey("server", options))
		_, err = keys.LoadPair(protected("made"), keys.File{})
		assert.ErrorIs(t, err, keys.ErrAlias, kind)
		for alias, id := range map[string]*testpki.Identity{"client": set.Client, "server": set.Server} {
			pair, err := keys.LoadPair(keys.File{Name: "made", Password: testpki.Password, Alias: alias}, keys.File{})
			require.NoError(t, err, kind)
			assert.Equal(t, id.Chain, pair.Chain, kind)
		}

		trusted, err = protected("made").Certificates()
		want := []*x509.Certificate{set.CA.Cert, set.Client.Cert, set.Server.Cert}
		if kind == "old PKCS#12" {
			follow(t, err, "made")
			trusted, err = keys.LoadCertificates("new.pem")
			want = set.CA.Chain
		}
		require.NoError(t, err, kind)
		assert.ElementsMatch(t, want, trusted, kind)
	}
}

func TestBundles(t *testing.T) {
	set := inKeyFolder(t)
	for _, script := range []string{
		"openssl crl2pkcs7 -nocrl -certfile ca.pem -certfile client.pem -out made",
		"openssl crl2pkcs7 -nocrl -certfile ca.pem -certfile client.pem -outform DER -out made",
		"openssl cms -sign -stream -nodetach -in ca.pem -signer client.pem -inkey client.key -certfile ca.pem -outform PEM -out made",
		"openssl pkcs12 -export -nokeys -in client.pem -certfile ca.pem -passout pass: -out made",
		"openssl pkcs12 -export -legacy -nokeys -in client.pem -certfile ca.pem -passout pass: -out made",
	} {
		shell(t, script)
		certs, err := keys.LoadCertificates("made")
		assert.NoError(t, err, script)
		assert.ElementsMatch(t, set.Client.Chain, certs, script)
	}
}

func TestTheRemediesForKeystoresWork(t *testing.T) {
	inKeyFolder(t)
	for script, cause := range map[string]string{
		export + "-legacy -certpbe PBE-SHA1-RC4-128": "not supported",
		export + "-keypbe camellia-128-cbc":          "not supported",
		export + "-macalg md5":                       "MAC cannot be checked",
		export + "-iter 6000000":                     "too much work",
		importKey("client", "-deststoretype JCEKS"):  "JCEKS",
	} {
		shell(t, "rm -f made; "+script)
		_, err := keys.LoadPKCS12("made", testpki.Password)
		require.ErrorContains(t, err, cause, script)
		_, err = keys.LoadPair(follow(t, err, "made"), keys.File{})
		assert.NoError(t, err, script)
	}

	// Without a terminal, openssl reads both passwords from its input.
	shell(t, `printf '%s\n' formac formac changeit changeit | setsid -w openssl pkcs12 -export -twopass -in client.pem -inkey client.key -out made`)
	_, err := keys.LoadPKCS12("made", "formac")
	require.ErrorContains(t, err, "a password of its own")
	_, err = keys.LoadPair(follow(t, err, "made"), keys.File{})
	assert.NoError(t, err)

	shell(t, "rm made; openssl req -config /dev/null -x509 -key ca.key -subj /CN=odd -set_serial -5 -out odd.pem\n"+
		importCA(oldJava)+strings.NewReplacer("ca.pem", "odd.pem", "alias ca", "alias odd").Replace(importCA(oldJava)))
	_, err = protected("made").Certificates()
	require.ErrorIs(t, err, keys.ErrNegativeSerial)
	trusted, err := follow(t, err, "made").Certificates()
	assert.NoError(t, err)
	assert.Len(t, trusted, 1)
}

func TestTheRemediesForKeysAndCertificatesWork(t *testing.T) {
	set := inKeyFolder(t)
	for _, script := range []string{
		encryptKey + "-v1 PBE-MD5-DES", encryptKey + "-v2 camellia128",
		"openssl rsa -in client.key -traditional -camellia128 -passout pass:changeit -out made",
	} {
		shell(t, script)
		_, err := keys.LoadPair(keys.File{Name: "client.pem"}, protected("made"))
		require.ErrorContains(t, err, "not supported", script)
		follow(t, err, "made")
		_, err = keys.LoadPair(keys.File{Name: "client.pem"}, protected("new.key"))
		assert.NoError(t, err, script)
	}

	shell(t, "openssl x509 -in ca.pem -addtrust clientAuth -out made")
	_, err := keys.LoadTrust("made")
	follow(t, err, "made")
	_, err = keys.LoadTrust("new.pem")
	assert.NoError(t, err)

	verify := func(options string) error {
		shell(t, "openssl req -config /dev/null -x509 -key client.key -subj /CN=a -CA ca.pem -CAkey ca.key -out made "+options)
		chain, err := keys.LoadCertificates("made")
		require.NoError(t, err)
		return set.CA.Trust().Verify(chain, time.Now().Add(time.Minute))
	}
	const pss = "-sigopt rsa_padding_mode:pss "
	assert.ErrorContains(t, verify(pss+"-sigopt rsa_pss_saltlen:max"), "-sigopt rsa_pss_saltlen:digest")
	assert.NoError(t, verify(pss+"-sigopt rsa_pss_saltlen:digest"))
	assert.ErrorContains(t, verify("-md5"), "again with SHA-256")
	assert.NoError(t, verify("-sha256"))
}
