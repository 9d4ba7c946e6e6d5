package evidence

import (
	"bytes"
	"crypto/x509"

	"github.com/soapauth/soapauth/wsauth/keys"
)

// A Key is a public key or a secret, with its origin and what it may do.
type Key struct {
	// Certificate holds a public key. It is nil for a secret.
	Certificate *x509.Certificate
	Secret      []byte
	// Origin is the token that gave the key. It is nowhere if the message only
	// names the key, or carries it in an unsigned KeyInfo.
	Origin Place

	// Each right comes from its own setting, and none implies another.
	MaySign    bool // by Trust
	MayEndorse bool // by EndorsingTrust
	MayVouch   bool // by the Vouchers of the assertion's issuer
	// Holder is the assertion's certificate for this key, or nil.
	Holder *x509.Certificate
}

// SameKey reports whether two certificates are for one key.
func SameKey(a, b *x509.Certificate) bool {
	return bytes.Equal(a.RawSubjectPublicKeyInfo, b.RawSubjectPublicKeyInfo)
}

// SubjectOf returns the name that a certificate gives its caller.
func SubjectOf(cert *x509.Certificate) string { return keys.Principal{Certificate: cert}.Name() }
