package keys_test

import (
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func certs(ids ...*testpki.Identity) (list []*x509.Certificate) {
	for _, id := range ids {
		list = append(list, id.Cert)
	}
	return list
}

func verify(config keys.TrustConfig, chain ...*testpki.Identity) error {
	return must(keys.NewTrust(config)).Verify(certs(chain...), time.Now())
}

func trusting(ids ...*testpki.Identity) keys.TrustConfig {
	return keys.TrustConfig{Certificates: certs(ids...)}
}

func hours(n int) time.Time {
	return time.Now().Add(time.Duration(n) * time.Hour).Truncate(time.Second)
}

func assertUntrusted(t *testing.T, err error, cause string) {
	t.Helper()
	assert.ErrorIs(t, err, keys.ErrUntrusted)
	assert.ErrorContains(t, err, cause)
}

func TestTrustIsAChainToGivenRoots(t *testing.T) {
	root, sub, leaf := family()
	assert.NoError(t, verify(trusting(root), leaf, root, sub))
	assert.NoError(t, verify(trusting(sub), leaf))
	assert.NoError(t, verify(keys.TrustConfig{Certificates: certs(root), Intermediates: certs(sub)}, leaf))
	assertUntrusted(t, verify(trusting(root), leaf), `issued by "CN=sub,O=Example,C=US"`)
}

func TestAKeyIsNeverTrustedBecauseTheMessageCarriesIt(t *testing.T) {
	root, sub, leaf := family()
	namesake, _, _ := family()
	assertUntrusted(t, verify(trusting(namesake), leaf, sub, root), "no chain")
	config := keys.TrustConfig{Certificates: certs(namesake), Intermediates: certs(root, sub, leaf)}
	assertUntrusted(t, verify(config, leaf), "no chain")
	assertUntrusted(t, verify(trusting(root), testpki.SelfSigned("leaf", nil), leaf, sub), "no chain")
}

func TestNoSystemRoots(t *testing.T) {
	root, _, leaf := family()
	t.Chdir(t.TempDir())
	write("system.pem", root.CertPEM())
	t.Setenv("SSL_CERT_FILE", "system.pem")
	assertUntrusted(t, testpki.NewCA("other", nil).Trust().Verify(leaf.Chain, time.Now()), "no chain")
	assertUntrusted(t, new(keys.Trust).Verify(leaf.Chain, time.Now()), "no chain")
	_, err := keys.NewTrust(keys.TrustConfig{})
	assert.ErrorContains(t, err, "nothing to trust")
}

func TestOnlyACAAmongCertificatesIsARoot(t *testing.T) {
	ca := testpki.NewCA("ca", nil, func(c *x509.Certificate) { c.KeyUsage = 0 })
	leaf := ca.Issue("leaf", nil, func(c *x509.Certificate) { c.KeyUsage = 0 })
	assert.NoError(t, verify(trusting(ca), ca))
	assert.NoError(t, verify(trusting(leaf), leaf))
	assertUntrusted(t, verify(trusting(leaf), leaf.Issue("child", nil)), "no chain")
	assertUntrusted(t, verify(trusting(ca), leaf.Issue("child", nil), leaf), "no chain")
	assertUntrusted(t, verify(trusting(leaf), ca.Issue("leaf", leaf.Key)), "no chain")
}

func TestPinnedNeverActsAsARoot(t *testing.T) {
	ca := testpki.SelfSigned("ca", nil, func(c *x509.Certificate) { c.IsCA, c.KeyUsage = true, 0 })
	assert.NoError(t, verify(keys.TrustConfig{Pinned: ca.Chain}, ca))
	assertUntrusted(t, verify(keys.TrustConfig{Pinned: ca.Chain}, ca.Issue("leaf", nil), ca), "no chain")
}

func TestValidityHoldsForPinnedAndChainedAndBindsTheCache(t *testing.T) {
	from, until := hours(-1), hours(1)
	short, long := testpki.NewCA("short", nil, testpki.Valid(from, until)), testpki.NewCA("long", nil)
	leaf := long.Issue("leaf", nil, testpki.Valid(from, until))
	sub := long.Issue("sub", nil, testpki.AsCA, testpki.Valid(from, until))
	for trust, chain := range map[*keys.Trust][]*x509.Certificate{
		leaf.Trust(): leaf.Chain, long.Trust(): leaf.Chain,
		long.Trust(): sub.Issue("leaf", nil).Chain, short.Trust(): short.Issue("leaf", nil).Chain,
	} {
		assert.NoError(t, trust.Verify(chain, from))
		assert.NoError(t, trust.Verify(chain, until))
		assert.NoError(t, trust.Verify(chain, time.Time{}))
		assert.ErrorIs(t, trust.Verify(chain, until.Add(time.Second)), keys.ErrExpired)
		assert.ErrorContains(t, trust.Verify(chain, from.Add(-time.Second)), "not valid before")
	}
}

func TestARenewedRootServesBesideTheExpiredOne(t *testing.T) {
	old := testpki.NewCA("ca", nil, testpki.Valid(hours(-2), hours(-1)))
	leaf := old.Issue("leaf", nil)
	assert.ErrorIs(t, verify(trusting(old), leaf), keys.ErrExpired)
	assert.NoError(t, verify(trusting(old, testpki.NewCA("ca", old.Key)), leaf))
}

func TestCacheDoesNotLendIntermediates(t *testing.T) {
	root, _, leaf := family()
	trust := root.Trust()
	assert.NoError(t, trust.Verify(leaf.Chain, time.Now()))
	assertUntrusted(t, trust.Verify(leaf.Chain[:1], time.Now()), "no chain")
}

func TestKeyUsage(t *testing.T) {
	ca := testpki.NewCA("ca", nil)
	for usage, want := range map[x509.KeyUsage]error{
		0: nil, x509.KeyUsageDigitalSignature: nil, x509.KeyUsageContentCommitment: nil, x509.KeyUsageKeyEncipherment: keys.ErrKeyUsage,
	} {
		leaf := ca.Issue("leaf", nil, func(c *x509.Certificate) {
			c.KeyUsage, c.ExtKeyUsage = usage, []x509.ExtKeyUsage{x509.ExtKeyUsageEmailProtection}
		})
		assert.ErrorIs(t, verify(trusting(ca), leaf), want)
		assert.ErrorIs(t, verify(trusting(leaf), leaf), want)
	}
	sub := ca.Issue("sub", nil, func(c *x509.Certificate) { c.IsCA = true })
	assertUntrusted(t, verify(trusting(ca), sub.Issue("leaf", nil), sub), "keyCertSign")
}

func TestSubjectConstraints(t *testing.T) {
	ca := testpki.NewCA("ca", nil)
	pinned := testpki.SelfSigned("pinned", nil)
	config := trusting(ca, pinned)
	config.Subjects = []string{"CN=admin", `cn=*.orders, O="Example", c=us`}
	assert.NoError(t, verify(config, ca.Issue("eu.orders", nil)))
	assert.ErrorIs(t, verify(config, ca.Issue("admin", nil)), keys.ErrSubject)
	assert.ErrorIs(t, verify(config, pinned), keys.ErrSubject)
	config.Subjects = []string{"admin"}
	_, err := keys.NewTrust(config)
	assert.ErrorContains(t, err, `subject pattern "admin"`)
}

func TestWeakIssuersNeedTheirOption(t *testing.T) {
	ca := testpki.NewCA("ca", testpki.RSA(1024))
	leaf := ca.Issue("leaf", nil, func(c *x509.Certificate) { c.SignatureAlgorithm = x509.SHA1WithRSA })
	assertUntrusted(t, verify(keys.TrustConfig{Certificates: ca.Chain, AllowSHA1: true}, leaf), "AllowRSA1024")
	assertUntrusted(t, verify(keys.TrustConfig{Certificates: ca.Chain, AllowRSA1024: true}, leaf), "AllowSHA1")
	assert.NoError(t, verify(keys.TrustConfig{Certificates: ca.Chain, AllowSHA1: true, AllowRSA1024: true}, leaf))
	assert.NoError(t, verify(trusting(leaf), leaf))
}

func TestConstraintsOfIssuersHoldWithAndWithoutSHA1(t *testing.T) {
	unknown := []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 2, 3}, Critical: true, Value: []byte{5, 0}}}
	for cause, constrain := range map[string]testpki.Option{
		"":                   func(c *x509.Certificate) { c.MaxPathLen = 1 },
		"path length":        func(c *x509.Certificate) { c.MaxPathLenZero = true },
		"name":               func(c *x509.Certificate) { c.PermittedDNSDomains = []string{"example.org"} },
		"critical extension": func(c *x509.Certificate) { c.ExtraExtensions = unknown },
	} {
		for _, algorithm := range []x509.SignatureAlgorithm{x509.ECDSAWithSHA256, x509.ECDSAWithSHA1} {
			root := testpki.NewCA("root", nil, constrain)
			sub := root.Issue("sub", nil, testpki.AsCA)
			leaf := sub.Issue("leaf", nil, func(c *x509.Certificate) { c.SignatureAlgorithm, c.DNSNames = algorithm, []string{"example.com"} })
			if err := verify(keys.TrustConfig{Certificates: root.Chain, AllowSHA1: true}, leaf, sub); cause == "" {
				assert.NoError(t, err)
			} else {
				assertUntrusted(t, err, cause)
			}
		}
	}
}

func TestAStrangersChainIsBounded(t *testing.T) {
	root := testpki.NewCA("root", nil)
	trust, longest := root.Trust(), root
	for range 8 {
		longest = longest.Issue("sub", nil, testpki.AsCA, func(c *x509.Certificate) { c.Subject.SerialNumber = longest.Cert.SerialNumber.String() })
	}
	chain := longest.Issue("leaf", nil).Chain
	assert.NoError(t, trust.Verify(chain, time.Now()))
	assertUntrusted(t, trust.Verify(append(chain, root.Cert), time.Now()), "more than 10")
	assertUntrusted(t, trust.Verify(nil, time.Now()), "none was given")

	huge := &x509.Certificate{PublicKey: &rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), 8192)}}
	assertUntrusted(t, trust.Verify(append(slices.Clone(chain[:9]), huge), time.Now()), "8193 bits")

	// Each of these signs all the others, which makes 9! paths.
	loop := testpki.NewCA("loop", nil)
	chain = certs(loop.Issue("leaf", nil))
	for range 9 {
		chain = append(chain, testpki.NewCA("loop", loop.Key).Cert)
	}
	assertUntrusted(t, trust.Verify(chain, time.Now()), "no chain")
}

func TestPrincipalNameIsUnambiguous(t *testing.T) {
	name := func(subject pkix.Name) string {
		id := testpki.SelfSigned("", nil, func(c *x509.Certificate) { c.Subject = subject })
		return wsauth.Principal(keys.Principal{Certificate: id.Cert}).Name()
	}
	cn := asn1.ObjectIdentifier{2, 5, 4, 3}
	assert.Equal(t, "CN=a,O=b", name(pkix.Name{CommonName: "a", Organization: []string{"b"}}))
	assert.Equal(t, `CN=a\,O=b`, name(pkix.Name{CommonName: "a,O=b"}))
	assert.Equal(t, "CN=a,CN=b", name(pkix.Name{ExtraNames: []pkix.AttributeTypeAndValue{{Type: cn, Value: "b"}, {Type: cn, Value: "a"}}}))
	assert.Regexp(t, "^sha256:[0-9a-f]{64}$", name(pkix.Name{}))
	assert.NotEqual(t, name(pkix.Name{}), name(pkix.Name{}))
}

func BenchmarkVerify(b *testing.B) {
	set, now := testpki.Shared(), time.Now()
	b.Chdir(b.TempDir())
	write("ca.pem", set.CA.CertPEM())
	backdate("ca.pem")
	cached, watched := set.CA.Trust(), must(keys.WatchTrust(keys.TrustConfig{}, "ca.pem"))
	for name, trust := range map[string]func() *keys.Trust{
		"first": set.CA.Trust, "cached": func() *keys.Trust { return cached }, "watched": func() *keys.Trust { return watched },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				check(trust().Verify(set.Client.Chain, now))
			}
		})
	}
}
