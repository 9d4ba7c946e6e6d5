package keys

import (
	"crypto/sha256"
	"crypto/x509"
	"fmt"

	"github.com/soapauth/soapauth/internal/base/x509name"
)

// Principal is the wsauth.Principal of a caller who is known by certificate.
type Principal struct {
	Certificate *x509.Certificate
}

// Name returns the subject as RFC 4514 spells it, such as
// "CN=client,O=Example,C=US". Different subjects never share a name. For an
// empty subject it is "sha256:" and the certificate's fingerprint in hex.
func (p Principal) Name() string {
	if p.Certificate == nil {
		return ""
	}
	if name := nameOf(p.Certificate.RawSubject); name != "" {
		return name
	}
	return fmt.Sprintf("sha256:%x", sha256.Sum256(p.Certificate.Raw))
}

// IssuedBy returns the certificate's issuer, spelled as Name spells a subject.
// Any authority that you trust can take another's name.
func (p Principal) IssuedBy() string {
	if p.Certificate == nil {
		return ""
	}
	if name := nameOf(p.Certificate.RawIssuer); name != "" {
		return name
	}
	return "unnamed authority" // "" would pass for the service's own stores
}

func nameOf(rawName []byte) string { return x509name.Format(rawName, x509name.Readable) }

// describe names a certificate in an error.
func describe(cert *x509.Certificate) string { return fmt.Sprintf(`"%.300s"`, Principal{cert}.Name()) }
