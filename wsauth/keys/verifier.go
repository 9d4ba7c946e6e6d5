package keys

import (
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/base/x509name"
)

// A verifier is one unchanging TrustConfig. Its cache goes when it does.
type verifier struct {
	config   TrustConfig
	signers  map[string]bool // by DER
	roots    []*x509.Certificate
	known    []*x509.Certificate
	subjects []x509name.Pattern
	crls     []*crl
	cache    cache
}

func newVerifier(config TrustConfig) (*verifier, error) {
	v := &verifier{config: config, signers: map[string]bool{}}
	seen := map[string]bool{}
	for i, cert := range slices.Concat(config.Certificates, config.Pinned, config.Intermediates) {
		if cert == nil || len(cert.Raw) == 0 {
			return nil, errors.New("keys: a configured certificate is nil or was not parsed from DER")
		}
		der := string(cert.Raw)
		if seen[der] {
			continue
		}
		seen[der] = true
		v.known = append(v.known, cert)
		v.signers[der] = i < len(config.Certificates)+len(config.Pinned)
		if i < len(config.Certificates) && isCA(cert) {
			v.roots = append(v.roots, cert)
		}
	}
	for _, text := range config.Subjects {
		pattern, err := x509name.ParsePattern(text)
		if err != nil {
			return nil, fmt.Errorf("keys: subject pattern %q: %w", text, err)
		}
		v.subjects = append(v.subjects, pattern)
	}
	for _, list := range config.CRLs {
		c, err := newCRL(list)
		if err != nil {
			return nil, err
		}
		v.crls = append(v.crls, c)
	}
	return v, nil
}

func (v *verifier) verify(chain []*x509.Certificate, at time.Time) error {
	if v.cache.holds(chain, at) {
		return nil
	}
	path, valid, err := v.findPath(chain, at)
	if err == nil {
		err = v.checkSigner(chain[0])
	}
	if err == nil {
		v.cache.add(chain, path, valid)
	}
	return err
}

func (v *verifier) checkSigner(cert *x509.Certificate) error {
	if !permits(cert, x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment) {
		return fmt.Errorf("%w: %s has neither digitalSignature nor nonRepudiation in its key usage", ErrKeyUsage, describe(cert))
	}
	if len(v.subjects) > 0 && !slices.ContainsFunc(v.subjects, func(p x509name.Pattern) bool { return p.Match(cert.RawSubject) }) {
		return fmt.Errorf("%w: %s fits none of the subject patterns", ErrSubject, describe(cert))
	}
	return nil
}

// checkValidity checks the dates and revocation of a path that is otherwise
// good, and returns the period for which its answer holds.
func (v *verifier) checkValidity(path []*x509.Certificate, at time.Time) (period, error) {
	valid := period{path[0].NotBefore, path[0].NotAfter}
	for _, cert := range path { // RFC 5280 section 4.1.2.5
		if at.Before(cert.NotBefore) {
			return valid, fmt.Errorf("%w: %s is not valid before %s, and the time is %s", ErrExpired, describe(cert), stamp(cert.NotBefore), stamp(at))
		}
		if at.After(cert.NotAfter) {
			return valid, fmt.Errorf("%w: %s expired at %s, and the time is %s", ErrExpired, describe(cert), stamp(cert.NotAfter), stamp(at))
		}
		if cert.NotBefore.After(valid.from) {
			valid.from = cert.NotBefore
		}
		valid.endBy(cert.NotAfter)
	}
	err := v.checkRevocation(path, at, &valid)
	return valid, err
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func isCA(cert *x509.Certificate) bool { return cert.BasicConstraintsValid && cert.IsCA }

// permits reports whether the key usage is absent or has any of the given bits
// (RFC 5280 section 4.2.1.3).
func permits(cert *x509.Certificate, usage x509.KeyUsage) bool {
	const keyUsage = 15
	return cert.KeyUsage&usage != 0 || !hasExtension(cert, keyUsage)
}

// hasExtension looks for the standard extension with that number.
func hasExtension(cert *x509.Certificate, number int) bool {
	for _, extension := range cert.Extensions {
		if extension.Id.Equal(extensionID(number)) {
			return true
		}
	}
	return false
}

func extensionID(number int) asn1.ObjectIdentifier { return asn1.ObjectIdentifier{2, 5, 29, number} }
