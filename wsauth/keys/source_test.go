package keys_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func write(name string, data []byte) { check(os.WriteFile(name, data, 0o600)) }

func backdate(name string) { check(os.Chtimes(name, time.Time{}, hours(-1))) }

func names(source keys.Source) (list []string) {
	for _, pair := range must(source.Pairs()) {
		list = append(list, pair.Chain[0].Subject.CommonName)
	}
	return list
}

func captureLog(t *testing.T) *bytes.Buffer {
	logged, before := &bytes.Buffer{}, log.Writer()
	log.SetOutput(logged)
	t.Cleanup(func() { log.SetOutput(before) })
	return logged
}

func TestRotationKeepsTheOldPairUntilTheNewOneIsWhole(t *testing.T) {
	t.Chdir(t.TempDir())
	logged := captureLog(t)
	_, err := keys.Watch("cert", "key")
	assert.ErrorIs(t, err, os.ErrNotExist)
	a, b := testpki.SelfSigned("a", nil), testpki.SelfSigned("b", nil)
	write("cert", a.CertPEM())
	write("key", a.KeyPEM())
	backdate("cert")
	backdate("key")
	source := must(keys.Watch("cert", "key"))
	for i, step := range []func(){
		func() { write("cert", b.CertPEM()[:200]) },
		func() { write("cert", b.CertPEM()) },
		func() { check(os.Remove("key")) },
	} {
		step()
		assert.Equal(t, []string{"a"}, names(source))
		assert.Equal(t, []string{"a"}, names(source))
		assert.Equal(t, i+1, strings.Count(logged.String(), "stays in force"))
	}
	write("key", b.KeyPEM())
	assert.Equal(t, []string{"b", "a"}, names(source))
	write("key", append(b.KeyPEM(), '\n'))
	assert.Equal(t, []string{"b", "a"}, names(source))
}

func TestThePreviousKeyStillDecrypts(t *testing.T) {
	t.Chdir(t.TempDir())
	set := testpki.Shared()
	write("p12", set.Client.PKCS12())
	source := must(keys.WatchPKCS12("p12", testpki.Password))
	sealed := must(rsa.EncryptOAEP(sha256.New(), rand.Reader, set.Client.Cert.PublicKey.(*rsa.PublicKey), []byte("hi"), nil))
	write("p12", set.Server.PKCS12())
	previous := must(source.Pairs())[1].Key.(*rsa.PrivateKey)
	assert.Equal(t, "hi", string(must(rsa.DecryptOAEP(sha256.New(), nil, previous, sealed, nil))))
	write("p12", testpki.SelfSigned("third", nil).PKCS12())
	assert.Equal(t, []string{"third", "server"}, names(source))
}

func TestRotationUnderConcurrentUse(t *testing.T) {
	t.Chdir(t.TempDir())
	captureLog(t)
	rotate := func(name string) {
		id := testpki.SelfSigned(name, nil)
		write("both", slices.Concat(id.CertPEM(), id.KeyPEM()))
	}
	rotate("first")
	source := must(keys.Watch("both", ""))
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for range 50 {
				_, err := must(source.Pairs())[0].Pairs()
				assert.NoError(t, err)
			}
		})
	}
	for i := range 10 {
		rotate(fmt.Sprint(i))
	}
	group.Wait()
	assert.Equal(t, "9", names(source)[0])
}

func TestCacheNeverOutlivesAChangeOfCRL(t *testing.T) {
	t.Chdir(t.TempDir())
	root, sub, leaf := family()
	write("crl", sub.CRL(hours(1)).Raw)
	backdate("crl")
	trust := must(keys.WatchTrust(trusting(root), "crl"))
	assert.NoError(t, trust.Verify(leaf.Chain, time.Now()))
	write("crl", sub.CRL(hours(1), leaf.Cert).Raw)
	assert.ErrorIs(t, trust.Verify(leaf.Chain, time.Now()), keys.ErrRevoked)
	write("crl", nil)
	assert.ErrorIs(t, trust.Verify(leaf.Chain, time.Now()), keys.ErrUnavailable)
	assert.Empty(t, trust.Certificates())
	write("crl", sub.CRL(hours(1)).Raw)
	assert.NoError(t, trust.Verify(leaf.Chain, time.Now()))
}

func TestGoxmldsigKeyStores(t *testing.T) {
	assert.Len(t, must(keys.FromKeyStore(dsig.RandomKeyStoreForTest()).Pairs()), 1)

	set := testpki.Shared()
	storeOf := func(id *testpki.Identity) dsig.TLSCertKeyStore {
		return dsig.TLSCertKeyStore(tls.Certificate{PrivateKey: id.Key, Certificate: [][]byte{id.Cert.Raw, set.CA.Cert.Raw}})
	}
	store := storeOf(set.Client)
	source := keys.FromKeyStore(&store)
	assert.Equal(t, set.Client.Chain, must(source.Pairs())[0].Chain)
	store = storeOf(set.Server)
	store.PrivateKey = set.Client.Key
	_, err := source.Pairs()
	assert.ErrorIs(t, err, keys.ErrMismatch)
	store = storeOf(set.Server)
	assert.Equal(t, []string{"server", "client"}, names(source))
	assert.Equal(t, "keys.FromKeyStore(*dsig.TLSCertKeyStore)", fmt.Sprintf("%+v", source))
}

type brokenStore struct{}

func (brokenStore) Certificates() ([]*x509.Certificate, error) { return nil, io.ErrClosedPipe }

func TestGoxmldsigCertificateStore(t *testing.T) {
	root, sub, leaf := family()
	store := &dsig.MemoryX509CertificateStore{Roots: certs(root)}
	trust := must(keys.NewTrust(keys.TrustConfig{Store: dsig.X509CertificateStore(store)}))
	assert.NoError(t, trust.Verify(leaf.Chain, time.Now()))
	assert.Equal(t, root.Chain, trust.Certificates())
	store.Roots[0] = testpki.NewCA("other", nil).Cert
	assert.ErrorIs(t, trust.Verify(leaf.Chain, time.Now()), keys.ErrUntrusted)

	err := verify(keys.TrustConfig{Certificates: certs(root), Store: brokenStore{}}, leaf, sub)
	assert.ErrorIs(t, err, keys.ErrUnavailable)
	assert.ErrorIs(t, err, io.ErrClosedPipe)
}
