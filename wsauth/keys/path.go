package keys

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// maxSignatureChecks bounds the search, which certificates that share a name could make exponential.
const maxSignatureChecks = 24

// A search looks for a good path from a signer to a root. crypto/x509 has its
// own, but cannot allow SHA-1, and spends more on a stranger's chain.
type search struct {
	*verifier
	at         time.Time
	candidates []*x509.Certificate // the roots first
	checks     int

	path  []*x509.Certificate
	valid period
	err   error // why the first path that reached a root was refused

	unchecked error // why a signature on the way could not be checked
}

func (v *verifier) findPath(chain []*x509.Certificate, at time.Time) ([]*x509.Certificate, period, error) {
	signer := chain[:1:1]
	if v.signers[string(chain[0].Raw)] {
		valid, err := v.checkValidity(signer, at)
		return signer, valid, err
	}
	s := search{verifier: v, at: at, candidates: slices.Concat(v.roots, v.config.Intermediates)}
	for _, cert := range chain[1:] {
		if !slices.ContainsFunc(s.candidates, cert.Equal) {
			s.candidates = append(s.candidates, cert)
		}
	}
	if s.extend(signer) {
		return s.path, s.valid, nil
	}
	if s.err == nil {
		s.err = s.unchecked
	}
	if s.err == nil {
		s.err = fmt.Errorf(`%w: %s, issued by "%.300s", is not pinned and has no chain to a trusted CA; `+
			"trust the certificate or its CA, and supply any intermediate", ErrUntrusted, describe(chain[0]), nameOf(chain[0].RawIssuer))
	}
	return nil, period{}, s.err
}

func (s *search) extend(path []*x509.Certificate) bool {
	for i, issuer := range s.candidates {
		if !mayFollow(path, issuer) || !isCA(issuer) {
			continue
		}
		if s.checks++; s.checks > maxSignatureChecks {
			return false
		}
		if last := path[len(path)-1]; !signed(issuer, last) {
			if why := uncheckable(issuer, last.SignatureAlgorithm, last.RawTBSCertificate); why != "" {
				s.unchecked = fmt.Errorf("%w: %s %s, or pin the signer", ErrUntrusted, describe(last), why)
			}
			continue
		}
		longer := append(slices.Clip(path), issuer)
		if isRoot := i < len(s.roots); isRoot && s.accept(longer) || !isRoot && s.extend(longer) {
			return true
		}
	}
	return false
}

// uncheckable says why Go cannot check the issuer's signature on content, and
// what to do. It returns "" if Go can.
func uncheckable(issuer *x509.Certificate, algorithm x509.SignatureAlgorithm, content []byte) string {
	const oidPSS = "\x06\x09\x2A\x86\x48\x86\xF7\x0D\x01\x01\x0A"
	switch {
	case issuer.PublicKeyAlgorithm == x509.UnknownPublicKeyAlgorithm:
		return "has a CA whose key algorithm is not supported, such as a key for RSA-PSS alone; have another CA issue it"
	case algorithm == x509.UnknownSignatureAlgorithm && bytes.Contains(content, []byte(oidPSS)):
		return "is signed with RSA-PSS, which needs SHA-256, SHA-384 or SHA-512 and a salt as long as the hash; " +
			"have it issued again with openssl's -sigopt rsa_pss_saltlen:digest"
	case algorithm == x509.UnknownSignatureAlgorithm, algorithm == x509.MD5WithRSA:
		return "is signed with MD5 or another algorithm that is not supported; have it issued again with SHA-256"
	}
	return ""
}

func (s *search) accept(path []*x509.Certificate) bool {
	valid, err := s.checkValidity(path, s.at)
	if err == nil {
		if err = s.checkIssuers(path); err != nil {
			err = fmt.Errorf("%w: %w", ErrUntrusted, err)
		}
	}
	if s.err == nil {
		s.err = err
	}
	s.path, s.valid = path, valid
	return err == nil
}

func (s *search) checkIssuers(path []*x509.Certificate) error {
	for i, issuer := range path[1:] {
		if !permits(issuer, x509.KeyUsageCertSign) {
			return fmt.Errorf("the CA %s lacks keyCertSign in its key usage", describe(issuer))
		}
		if key, ok := issuer.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() < 2048 && !s.config.AllowRSA1024 {
			return fmt.Errorf("the CA %s has an RSA key of %d bits; pin the signer, or set AllowRSA1024", describe(issuer), key.N.BitLen())
		}
		if usesSHA1(path[i]) && !s.config.AllowSHA1 {
			return fmt.Errorf("%s is signed with SHA-1; pin the signer, or set AllowSHA1", describe(path[i]))
		}
	}
	last := len(path) - 1
	if slices.ContainsFunc(path[:last], usesSHA1) {
		return checkLegacyConstraints(path)
	}
	options := x509.VerifyOptions{
		Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool(),
		CurrentTime: s.at, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny},
	}
	options.Roots.AddCert(path[last])
	for _, cert := range path[1:last] {
		options.Intermediates.AddCert(cert)
	}
	_, err := path[0].Verify(options) // path length, name and policy constraints, critical extensions
	return err
}

func usesSHA1(cert *x509.Certificate) bool {
	return cert.SignatureAlgorithm == x509.SHA1WithRSA || cert.SignatureAlgorithm == x509.ECDSAWithSHA1
}

// checkLegacyConstraints stands in for crypto/x509 on a path with SHA-1, and
// refuses the constraints that it cannot evaluate (RFC 5280 section 6.1.4).
func checkLegacyConstraints(path []*x509.Certificate) error {
	const nameConstraints, policyConstraints = 30, 36
	for i, cert := range path {
		switch {
		case len(cert.UnhandledCriticalExtensions) > 0:
			return x509.UnhandledCriticalExtension{}
		case hasExtension(cert, nameConstraints), hasExtension(cert, policyConstraints):
			return errors.New("name and policy constraints cannot be checked in a chain with SHA-1; pin the signer")
		case i > 0 && cert.MaxPathLen >= 0 && i-1 > cert.MaxPathLen:
			return x509.CertificateInvalidError{Cert: cert, Reason: x509.TooManyIntermediates}
		}
	}
	return nil
}
