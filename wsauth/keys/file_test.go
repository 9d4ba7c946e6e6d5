package keys_test

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pavlo-v-chernykh/keystore-go/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/youmark/pkcs8"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func openPair(data []byte, password, alias string) (*keys.Pair, error) {
	return keys.LoadPair(keys.File{Name: "test", Data: data, Password: password, Alias: alias}, keys.File{})
}

// jks stores each entry's key under the password that its alias ends with, after a colon.
func jks(password string, own, trusted map[string]*testpki.Identity) []byte {
	store := keystore.New()
	for name, id := range own {
		alias, keyPassword, _ := strings.Cut(name, ":")
		entry := keystore.PrivateKeyEntry{PrivateKey: must(x509.MarshalPKCS8PrivateKey(id.Key))}
		for _, cert := range id.Chain {
			entry.CertificateChain = append(entry.CertificateChain, keystore.Certificate{Type: "X.509", Content: cert.Raw})
		}
		check(store.SetPrivateKeyEntry(alias, entry, []byte(keyPassword)))
	}
	for alias, id := range trusted {
		check(store.SetTrustedCertificateEntry(alias, keystore.TrustedCertificateEntry{Certificate: keystore.Certificate{Type: "X.509", Content: id.Cert.Raw}}))
	}
	var out bytes.Buffer
	check(store.Store(&out, []byte(password)))
	return out.Bytes()
}

func pkcs7(certificates, crls []byte) []byte {
	tagged := func(tag int, content []byte) asn1.RawValue {
		return asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tag, IsCompound: true, Bytes: content}
	}
	set := asn1.RawValue{Tag: asn1.TagSet, IsCompound: true}
	signed := must(asn1.Marshal([]any{1, set, []any{asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 1}}, tagged(0, certificates), tagged(1, crls), set}))
	return must(asn1.Marshal([]any{asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 2}, tagged(0, signed)}))
}

// unreadable returns the certificate with a negative serial number.
func unreadable(id *testpki.Identity) []byte {
	der := bytes.Clone(id.Cert.Raw)
	serial := must(asn1.Marshal(id.Cert.SerialNumber))
	der[bytes.Index(der, serial)+2] = 0x81
	return der
}

func TestEncryptedKeys(t *testing.T) {
	id := testpki.SelfSigned("a", nil)
	pbkdf2 := pkcs8.PBKDF2Opts{SaltSize: 8, IterationCount: 2, HMACHash: crypto.SHA256}
	scrypt := pkcs8.ScryptOpts{SaltSize: 8, CostParameter: 2, BlockSize: 1, ParallelizationParameter: 1}
	encrypt := func(cipher pkcs8.Cipher, kdf pkcs8.KDFOpts) []byte {
		return must(pkcs8.MarshalPrivateKey(id.Key, []byte("secret"), &pkcs8.Opts{Cipher: cipher, KDFOpts: kdf}))
	}
	traditional := func(cipher x509.PEMCipher) []byte {
		//nolint:staticcheck // People have such files.
		return pem.EncodeToMemory(must(x509.EncryptPEMBlock(rand.Reader, "EC PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(id.Key)), []byte("secret"), cipher)))
	}
	for name, data := range map[string][]byte{
		"PKCS#8":        armor("ENCRYPTED PRIVATE KEY", encrypt(pkcs8.AES256CBC, pbkdf2)),
		"DER, 3DES":     encrypt(pkcs8.TripleDESCBC, pbkdf2),
		"scrypt":        encrypt(pkcs8.AES128CBC, scrypt),
		"traditional":   traditional(x509.PEMCipherAES128),
		"one line":      bytes.ReplaceAll(traditional(x509.PEMCipher3DES), []byte("\n"), nil),
		"in a keystore": jks("secret", map[string]*testpki.Identity{"a:secret": id}, nil),
	} {
		open := func(password string) (*keys.Pair, error) {
			return keys.LoadPair(keys.File{Data: id.CertPEM()}, keys.File{Data: data, Password: password})
		}
		assert.Equal(t, id.Key.Public(), must(open("secret")).Key.Public(), name)
		for i := range 600 { // One wrong password in 256 gives good padding.
			_, err := open(fmt.Sprint(i))
			require.ErrorIs(t, err, keys.ErrPassword, name)
		}
		_, err := open("")
		assert.ErrorIs(t, err, keys.ErrPassword, name)
		assert.ErrorContains(t, err, "needs a password", name)
	}
}

func TestAliasPicksAnEntry(t *testing.T) {
	root, _, leaf := family()
	renewed := root.Issue("renewed", leaf.Key, testpki.Valid(time.Now(), time.Now().AddDate(20, 0, 0)))
	other := root.Issue("other", nil)
	store := jks("store", map[string]*testpki.Identity{"old:store": leaf, "new:store": renewed, "other:own": other}, map[string]*testpki.Identity{"ca": root})

	assert.Equal(t, leaf.Chain, must(openPair(store, "store", "OLD")).Chain)
	assert.Equal(t, renewed.Chain, must(openPair(store, "store", "new")).Chain)
	assert.Equal(t, other.Chain, must(openPair(store, "own", "other")).Chain)
	assert.Equal(t, root.Cert, must(keys.File{Data: store, Alias: "ca"}.Leaf()))
	for _, alias := range []string{"", "ca", "absent"} {
		_, err := openPair(store, "store", alias)
		assert.ErrorIs(t, err, keys.ErrAlias)
		assert.ErrorContains(t, err, `"new", "old", "other"`)
	}
	_, err := openPair(store, "store", "other")
	assert.ErrorIs(t, err, keys.ErrPassword)
	assert.ErrorContains(t, err, "a password of its own")
	_, err = openPair(slices.Concat(leaf.CertPEM(), leaf.KeyPEM()), "", "a")
	assert.ErrorIs(t, err, keys.ErrAlias, "PEM has none")
	_, err = keys.LoadPair(keys.File{Data: leaf.CertPEM(), Alias: "a"}, keys.File{Data: leaf.KeyPEM()})
	assert.ErrorIs(t, err, keys.ErrAlias)
}

func TestKeystoresAsTrust(t *testing.T) {
	root, _, leaf := family()
	partner := testpki.NewCA("partner", nil)
	for name, c := range map[string]struct {
		data []byte
		want []*x509.Certificate
	}{
		"JKS":               {jks("secret", map[string]*testpki.Identity{"a:secret": leaf}, map[string]*testpki.Identity{"b": partner}), certs(leaf, partner)},
		"truststore":        {must(pkcs12.Modern2023.EncodeTrustStore(certs(root, partner), "secret")), certs(root, partner)},
		"legacy truststore": {must(pkcs12.LegacyRC2.EncodeTrustStore(certs(root, partner), "secret")), certs(root, partner)},
		"PKCS#12":           {must(pkcs12.Modern2023.Encode(leaf.Key, leaf.Cert, leaf.Chain[1:], "secret")), certs(leaf)},
		"legacy PKCS#12":    {must(pkcs12.LegacyDES.Encode(leaf.Key, leaf.Cert, leaf.Chain[1:], "secret")), certs(leaf)},
	} {
		trust := must(keys.NewTrust(keys.TrustConfig{Files: []keys.File{{Data: c.data, Password: "secret"}}}))
		assert.Equal(t, c.want, trust.Certificates(), "%s: a key's issuers are not trusted", name)
		_, err := keys.File{Data: c.data, Password: "wrong"}.Certificates()
		assert.ErrorIs(t, err, keys.ErrPassword, name)
	}
}

func TestPKCS7UnderAnyLabel(t *testing.T) {
	root, sub, leaf := family()
	der := pkcs7(slices.Concat(root.Cert.Raw, leaf.Cert.Raw, sub.Cert.Raw), nil)
	ber := slices.Concat([]byte{0x30, 0x80}, der[4:], []byte{0, 0})
	for _, data := range [][]byte{der, ber, armor("PKCS7", der), armor("CERTIFICATE", der), armor("PKCS #7 SIGNED DATA", ber)} {
		assert.Equal(t, leaf.Chain, must(keys.Parse(data, leaf.KeyPEM())).Chain)
		assert.Equal(t, leaf.Cert, must(keys.File{Data: data}.Leaf()))
	}
	revoking := pkcs7(root.Cert.Raw, root.CRL(time.Now().Add(time.Hour), sub.Cert).Raw)
	trust := must(keys.NewTrust(keys.TrustConfig{Files: []keys.File{{Data: revoking}}}))
	assert.ErrorIs(t, trust.Verify(leaf.Chain, time.Time{}), keys.ErrRevoked)
}

func TestAnUnreadableCertificateSpoilsNoBundle(t *testing.T) {
	root := testpki.NewCA("root", nil)
	good, bad := root.Issue("good", nil), root.Issue("bad", nil)
	for name, data := range map[string][]byte{
		"PEM":     slices.Concat(armor("CERTIFICATE", unreadable(bad)), root.CertPEM()),
		"PKCS#7":  pkcs7(slices.Concat(unreadable(bad), root.Cert.Raw), nil),
		"PKCS#12": must(pkcs12.Modern2023.EncodeTrustStore([]*x509.Certificate{{Raw: unreadable(bad)}, root.Cert}, "")),
	} {
		file := keys.File{Data: data}
		assert.Equal(t, root.Chain, must(file.Certificates()), name)
		assert.NoError(t, must(keys.NewTrust(keys.TrustConfig{Files: []keys.File{file}})).Verify(good.Chain, time.Time{}), name)

		// The CA must not pass for the certificate that was lost.
		_, err := file.Leaf()
		assert.ErrorIs(t, err, keys.ErrNegativeSerial, name)
		_, err = keys.ParseCertificates(data)
		assert.ErrorIs(t, err, keys.ErrNegativeSerial, name)
		_, err = keys.Parse(data, bad.KeyPEM())
		assert.ErrorIs(t, err, keys.ErrNegativeSerial, name)
	}
	assert.Equal(t, good.Chain, must(keys.Parse(slices.Concat(unreadable(bad), good.Cert.Raw, root.Cert.Raw), good.KeyPEM())).Chain)
}

func TestWatchedKeystores(t *testing.T) {
	a, b := testpki.SelfSigned("a", nil), testpki.SelfSigned("b", nil)
	file := keys.File{Name: filepath.Join(t.TempDir(), "store"), Password: testpki.Password}
	require.NoError(t, os.WriteFile(file.Name, a.PKCS12(), 0o600))
	fixed := testpki.NewCA("fixed", nil)
	source := must(keys.WatchPair(file, keys.File{}))
	trust := must(keys.WatchTrust(keys.TrustConfig{Files: []keys.File{file, {Data: fixed.CertPEM()}}}))
	require.NoError(t, trust.Verify(a.Chain, time.Time{}))

	require.NoError(t, os.WriteFile(file.Name, b.PKCS12(), 0o600))
	assert.Equal(t, b.Chain, must(source.Pairs())[0].Chain)
	assert.Equal(t, certs(b, fixed), trust.Certificates())
}

func TestASaltThatGoCannotCheckIsNamed(t *testing.T) {
	ca := testpki.Shared().CA
	good := ca.Issue("a", nil, func(c *x509.Certificate) { c.SignatureAlgorithm = x509.SHA256WithRSAPSS })
	require.NoError(t, ca.Trust().Verify(good.Chain, time.Time{}))

	var parts struct {
		Content   asn1.RawValue
		Algorithm pkix.AlgorithmIdentifier
		Signature asn1.BitString
	}
	must(asn1.Unmarshal(bytes.ReplaceAll(good.Cert.Raw, []byte("\xA2\x03\x02\x01\x20"), []byte("\xA2\x03\x02\x01\x40")), &parts))
	parts.Signature.Bytes = must(crypto.SignMessage(ca.Key, rand.Reader, parts.Content.FullBytes, &rsa.PSSOptions{SaltLength: 0x40, Hash: crypto.SHA256}))
	chain := must(keys.ParseCertificates(must(asn1.Marshal(parts))))
	err := ca.Trust().Verify(chain, time.Time{})
	assert.ErrorIs(t, err, keys.ErrUntrusted)
	assert.ErrorContains(t, err, "RSA-PSS")
	assert.NoError(t, must(keys.NewTrust(keys.TrustConfig{Pinned: chain})).Verify(chain, time.Time{}), "the remedy")
	assert.Len(t, must(keys.Parse(slices.Concat(chain[0].Raw, ca.Cert.Raw), good.KeyPEM())).Chain, 2, "the own chain stays whole")
}

func TestFileNeverPrintsItsSecrets(t *testing.T) {
	config := keys.TrustConfig{Files: []keys.File{{Name: "a.p12", Data: []byte("secret"), Password: "secret"}}}
	assert.Equal(t, "keys.File(a.p12)", fmt.Sprintf("%#v", config.Files[0]))
	assert.NotRegexp(t, "secret|c2VjcmV0", fmt.Sprintf("%+v %s", config, must(json.Marshal(config))))
}

func TestADamagedBlockSpoilsOnlyWhatMayNeedIt(t *testing.T) {
	good, lost := testpki.NewCA("good", nil), testpki.NewCA("lost", nil).CertPEM()
	for cause, damaged := range map[string][]byte{
		"cut short":          lost[:99],
		"or damaged":         bytes.Replace(lost, []byte("MII"), []byte("M!I"), 1),
		"damaged BEGIN line": lost[2:],
		"PKCS#7":             armor("PKCS7", nil),
	} {
		for _, data := range [][]byte{slices.Concat(damaged, good.CertPEM()), slices.Concat(good.CertPEM(), damaged)} {
			file := keys.File{Data: data}
			assert.Equal(t, good.Chain, must(file.Certificates()), cause)
			_, err := file.Leaf()
			assert.ErrorContains(t, err, cause)
			_, err = keys.NewTrust(keys.TrustConfig{Files: []keys.File{file}})
			assert.ErrorContains(t, err, cause, "it may be a CRL")
		}
	}
	_, err := keys.File{Data: lost[:99]}.Certificates()
	assert.ErrorContains(t, err, "cut short")
}

func TestACommentedCertificateIsNotTrusted(t *testing.T) {
	good, off := testpki.NewCA("good", nil), string(testpki.NewCA("off", nil).CertPEM())
	for _, text := range []string{"#" + off, " // " + off, "# " + strings.ReplaceAll(off, "\n", "\n# ")} {
		file := keys.File{Data: []byte(text + "\n# a comment\n" + string(good.CertPEM()))}
		assert.Equal(t, good.Chain, must(file.Certificates()))
		assert.Equal(t, good.Chain, must(keys.NewTrust(keys.TrustConfig{Files: []keys.File{file}})).Certificates())
	}
}

func TestNoPeerIsPickedByChance(t *testing.T) {
	root, sub, leaf := family()
	partner := testpki.NewCA("partner", nil)
	store := jks("secret", map[string]*testpki.Identity{"own:secret": leaf}, map[string]*testpki.Identity{"partner": partner})
	_, err := keys.File{Data: store}.Leaf()
	assert.ErrorIs(t, err, keys.ErrAlias)
	assert.ErrorContains(t, err, `"own", "partner"`)
	assert.Equal(t, partner.Cert, must(keys.File{Data: store, Alias: "partner"}.Leaf()))

	for _, end := range []*testpki.Identity{leaf, sub} {
		for _, data := range [][]byte{
			jks("secret", nil, map[string]*testpki.Identity{"a": root, "b": sub, "c": end}),
			pkcs7(slices.Concat(root.Cert.Raw, sub.Cert.Raw, end.Cert.Raw), nil),
		} {
			assert.Equal(t, end.Cert, must(keys.File{Data: data}.Leaf()))
			assert.Equal(t, end.Cert, must(keys.File{Data: data}.Certificates())[0])
		}
	}
}
