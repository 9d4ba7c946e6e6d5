package keys_test

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func withCRLs(config keys.TrustConfig, lists ...*x509.RevocationList) keys.TrustConfig {
	config.CRLs = lists
	return config
}

func TestCRLsCoverTheWholeChainAndPinnedCertificates(t *testing.T) {
	root, sub, leaf := family()
	for name, config := range map[string]keys.TrustConfig{
		"chain":          trusting(root),
		"subordinate CA": trusting(sub, root),
		"pinned":         {Pinned: certs(leaf), Intermediates: certs(root, sub)},
	} {
		assert.NoError(t, verify(withCRLs(config, root.CRL(hours(1), leaf.Cert), sub.CRL(hours(1))), leaf, sub), name)
		assert.ErrorIs(t, verify(withCRLs(config, sub.CRL(hours(1)), sub.CRL(hours(1), leaf.Cert)), leaf, sub), keys.ErrRevoked, name)
		assert.ErrorIs(t, verify(withCRLs(config, root.CRL(hours(1), sub.Cert)), leaf, sub), keys.ErrRevoked, name)
	}
	assert.ErrorIs(t, verify(withCRLs(trusting(leaf), sub.CRL(hours(1), leaf.Cert)), leaf), keys.ErrRevoked)
}

func TestCRLSignatureIsCheckedAgainstTheIssuer(t *testing.T) {
	ca, namesake := testpki.NewCA("ca", nil), testpki.NewCA("ca", nil)
	leaf, list := ca.Issue("leaf", nil), namesake.CRL(hours(1))
	for _, config := range []keys.TrustConfig{trusting(ca), trusting(ca, leaf)} {
		err := verify(withCRLs(config, list), leaf)
		assert.ErrorIs(t, err, keys.ErrUnavailable)
		assert.ErrorContains(t, err, "not signed by that CA")
	}
	assert.NoError(t, verify(withCRLs(trusting(ca, namesake), list), leaf))
}

func TestAnOutdatedCRLFailsClosedDespiteTheCache(t *testing.T) {
	ca, next := testpki.NewCA("ca", nil), hours(1)
	trust, chain := must(keys.NewTrust(withCRLs(trusting(ca), ca.CRL(next)))), ca.Issue("leaf", nil).Chain
	assert.NoError(t, trust.Verify(chain, next))
	err := trust.Verify(chain, next.Add(time.Second))
	assert.ErrorIs(t, err, wsauth.ErrUnavailable)
	assert.ErrorContains(t, err, "out of date")
}

func TestDeltaCRLIsRefused(t *testing.T) {
	ca := testpki.NewCA("ca", nil)
	delta := pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 27}, Critical: true, Value: []byte{2, 1, 1}}
	template := &x509.RevocationList{Number: big.NewInt(2), NextUpdate: hours(1), ExtraExtensions: []pkix.Extension{delta}}
	list := must(x509.ParseRevocationList(must(x509.CreateRevocationList(rand.Reader, template, ca.Cert, ca.Key))))
	_, err := keys.NewTrust(withCRLs(trusting(ca), list))
	assert.ErrorContains(t, err, "give a full CRL")
}

func TestLoadCRLs(t *testing.T) {
	t.Chdir(t.TempDir())
	ca := testpki.NewCA("ca", nil)
	list := ca.CRL(hours(1))
	write("a.pem", armor("X509 CRL", list.Raw))
	write("b.crl", list.Raw)
	write("ca.pem", ca.CertPEM())
	assert.Equal(t, []*x509.RevocationList{list, list}, must(keys.LoadCRLs("a.pem", "b.crl")))
	_, err := keys.LoadCRLs("ca.pem")
	assert.ErrorContains(t, err, "ca.pem: no X509 CRL found")
}
