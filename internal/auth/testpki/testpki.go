// Package testpki makes throwaway certificates for tests and demonstrations.
//
//	set := testpki.Shared()
//	trust, err := keys.NewTrust(keys.TrustConfig{Certificates: set.CA.Chain})
//	source := set.Client.Pair()
//
// Its constructors panic on a template that crypto/x509 refuses, which is a
// mistake in the calling code.
package testpki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"math/big"
	"sync"
	"time"

	"github.com/soapauth/soapauth/wsauth/keys"
)

// An Identity is a key with its certificate.
type Identity struct {
	Key  crypto.Signer
	Cert *x509.Certificate
	// Chain is Cert and then its issuers, up to the root.
	Chain []*x509.Certificate
}

// An Option changes a certificate before it is signed.
type Option func(*x509.Certificate)

// Valid sets the validity, which is otherwise from a day ago for ten years.
func Valid(from, until time.Time) Option {
	return func(c *x509.Certificate) { c.NotBefore, c.NotAfter = from, until }
}

// AsCA makes the certificate a CA's.
func AsCA(c *x509.Certificate) {
	c.IsCA, c.KeyUsage = true, x509.KeyUsageCertSign|x509.KeyUsageCRLSign
}

// RSA returns a new key. That is slow: tests can reuse the keys of Shared.
func RSA(bits int) *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, bits)) }

// ECDSA returns a new P-256 key.
func ECDSA() *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

// NewCA returns a root. As in SelfSigned and Issue, the subject is
// CN=name,O=Example,C=US, and a nil key stands for a new P-256 one.
func NewCA(name string, key crypto.Signer, options ...Option) *Identity {
	return SelfSigned(name, key, append([]Option{AsCA}, options...)...)
}

// SelfSigned returns a signer that is its own issuer.
func SelfSigned(name string, key crypto.Signer, options ...Option) *Identity {
	return new(Identity).Issue(name, key, options...)
}

// Issue returns a signer whose certificate ca has signed.
func (ca *Identity) Issue(name string, key crypto.Signer, options ...Option) *Identity {
	if key == nil {
		key = ECDSA()
	}
	now := time.Now()
	template := &x509.Certificate{
		Subject:   pkix.Name{Country: []string{"US"}, Organization: []string{"Example"}, CommonName: name},
		NotBefore: now.AddDate(0, 0, -1), NotAfter: now.AddDate(0, 0, 3650),
		KeyUsage:     x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment,
		SubjectKeyId: keyID(key), BasicConstraintsValid: true,
	}
	for _, option := range options {
		option(template)
	}
	parent, signer := ca.Cert, ca.Key
	if parent == nil {
		parent, signer = template, key
	}
	cert := must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer))))
	return &Identity{Key: key, Cert: cert, Chain: append([]*x509.Certificate{cert}, ca.Chain...)}
}

// keyID follows RFC 5280 section 4.2.1.2, method 1, as OpenSSL does.
func keyID(key crypto.Signer) []byte {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	must(asn1.Unmarshal(must(x509.MarshalPKIXPublicKey(key.Public())), &info))
	sum := sha1.Sum(info.Key.Bytes)
	return sum[:]
}

// CRL returns a list of ca's that revokes the given certificates.
func (ca *Identity) CRL(nextUpdate time.Time, revoked ...*x509.Certificate) *x509.RevocationList {
	issued := nextUpdate.AddDate(0, 0, -7)
	template := &x509.RevocationList{Number: big.NewInt(1), ThisUpdate: issued, NextUpdate: nextUpdate}
	for _, cert := range revoked {
		template.RevokedCertificateEntries = append(template.RevokedCertificateEntries,
			x509.RevocationListEntry{SerialNumber: cert.SerialNumber, RevocationTime: issued})
	}
	return must(x509.ParseRevocationList(must(x509.CreateRevocationList(rand.Reader, template, ca.Cert, ca.Key))))
}

// Pair returns the key with its whole chain.
func (id *Identity) Pair() *keys.Pair { return &keys.Pair{Key: id.Key, Chain: id.Chain} }

// Trust returns a Trust in this certificate alone: as a root if it is a CA's.
func (id *Identity) Trust() *keys.Trust {
	return must(keys.NewTrust(keys.TrustConfig{Certificates: id.Chain[:1]}))
}

// CertPEM returns the certificate, without its issuers.
func (id *Identity) CertPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: id.Cert.Raw})
}

// KeyPEM returns the key in PKCS#8 form.
func (id *Identity) KeyPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(id.Key))})
}

// A Set is a CA with a client and a server, all with RSA-2048 keys.
type Set struct{ CA, Client, Server *Identity }

// New returns a Set with new keys.
func New() *Set {
	var private [3]crypto.Signer
	var group sync.WaitGroup
	for i := range private {
		group.Go(func() { private[i] = RSA(2048) })
	}
	group.Wait()
	ca := NewCA("Test CA", private[0])
	return &Set{CA: ca, Client: ca.Issue("client", private[1]), Server: ca.Issue("server", private[2])}
}

var shared = sync.OnceValue(New)

// Shared returns the one Set of this process, for tests. Do not change it.
func Shared() *Set { return shared() }

func must[T any](value T, err error) T {
	if err != nil {
		panic("testpki: " + err.Error())
	}
	return value
}
