package keys

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/soapauth/soapauth/internal/base/certparse"
)

// CertificateStore has the method of goxmldsig's X509CertificateStore.
type CertificateStore interface {
	Certificates() ([]*x509.Certificate, error)
}

// TrustConfig says whose signatures to accept. It needs Certificates, Pinned, Files or a Store.
type TrustConfig struct {
	// Certificates are accepted as signers. Those that are CAs are roots too.
	Certificates []*x509.Certificate
	// Pinned are accepted as signers, and never act as roots.
	Pinned []*x509.Certificate
	// Intermediates help to build chains and check CRLs. None is trusted for being here.
	Intermediates []*x509.Certificate
	// Files hold more Certificates, as File.Certificates reads them, and CRLs.
	Files []File
	// Store, if set, is asked for more Certificates on each use.
	Store CertificateStore

	// Subjects limits signers, pinned ones too, to those that fit one of these
	// patterns. Empty allows any subject.
	//
	// A pattern is a whole name in the order of Principal.Name, such as
	// "CN=*.orders,O=Example,C=US". Names are compared attribute by attribute,
	// without regard to ASCII case or runs of blanks. A star stands for any text
	// within one value; \* is a star itself.
	Subjects []string

	// CRLs apply to each certificate of a chain whose issuer they name. One that
	// is out of date refuses all of those. An issuer with no CRL here is not checked.
	CRLs []*x509.RevocationList

	// AllowSHA1 accepts chains in which a certificate is signed with SHA-1.
	AllowSHA1 bool
	// AllowRSA1024 accepts CAs whose RSA keys have 1,024 to 2,047 bits. The size
	// of the signer's own key is for the mechanism to judge.
	AllowRSA1024 bool
}

// Trust decides whether a certificate may sign. It is safe for concurrent use.
// The zero value trusts nobody.
type Trust struct {
	base   func() (*verifier, error)
	stored atomic.Pointer[storedVerifier]
}

// A storedVerifier is base with the certificates that its Store last gave.
type storedVerifier struct {
	base, merged *verifier
	certs        []*x509.Certificate
}

// NewTrust checks config and returns its Trust.
func NewTrust(config TrustConfig) (*Trust, error) {
	v, err := load(config.Files, config.compile)
	if err != nil {
		return nil, err
	}
	return &Trust{base: func() (*verifier, error) { return v, nil }}, nil
}

// LoadTrust reads files that hold TrustConfig.Certificates, CRLs or both.
func LoadTrust(files ...string) (*Trust, error) {
	return NewTrust(TrustConfig{Files: named(files)})
}

// WatchTrust adds files to config.Files, and looks for a change in any of
// them on each use. While one is missing or damaged, Verify fails with
// ErrUnavailable, so replace a file by renaming another over it.
func WatchTrust(config TrustConfig, files ...string) (*Trust, error) {
	config.Files = slices.Concat(config.Files, named(files))
	if len(config.Files) == 0 {
		return NewTrust(config)
	}
	w := &watcher[*verifier]{files: config.Files, parse: config.clone().compile}
	if _, err := w.get(); err != nil {
		return nil, err
	}
	return &Trust{base: w.get}, nil
}

func (c TrustConfig) clone() TrustConfig {
	c.Certificates, c.Pinned, c.Intermediates = slices.Clone(c.Certificates), slices.Clone(c.Pinned), slices.Clone(c.Intermediates)
	c.Subjects, c.CRLs = slices.Clone(c.Subjects), slices.Clone(c.CRLs)
	c.Files = nil // They are read apart, and hold passwords.
	return c
}

func (c TrustConfig) compile(files []File) (*verifier, error) {
	for _, f := range files {
		var err error
		if c, err = c.with(f); err != nil {
			return nil, f.blame(err)
		}
	}
	if len(c.Certificates)+len(c.Pinned) == 0 && c.Store == nil {
		return nil, errors.New("keys: nothing to trust; give a CA's certificate or the peer's own")
	}
	return newVerifier(c.clone())
}

func (t *Trust) current() (*verifier, error) {
	if t == nil || t.base == nil {
		return &verifier{}, nil
	}
	base, err := t.base()
	if err != nil || base.config.Store == nil {
		return base, err
	}
	certs, err := base.config.Store.Certificates()
	if err != nil {
		return nil, fmt.Errorf("certificate store: %w", err)
	}
	if last := t.stored.Load(); last != nil && last.base == base && slices.EqualFunc(last.certs, certs, (*x509.Certificate).Equal) {
		return last.merged, nil
	}
	config := base.config
	config.Certificates = slices.Concat(config.Certificates, certs)
	merged, err := newVerifier(config)
	if err == nil {
		t.stored.Store(&storedVerifier{base, merged, slices.Clone(certs)})
	}
	return merged, err
}

// Verify reports whether chain[0] may sign at the given time; the zero time
// means now. The rest of chain, in any order, may supply its issuers. A chain
// has at most 10 certificates, and an RSA key at most 8,192 bits.
//
// The error wraps ErrUntrusted, ErrExpired, ErrRevoked, ErrKeyUsage, ErrSubject
// or ErrUnavailable. Extended key usage is not checked: none stands for SOAP.
func (t *Trust) Verify(chain []*x509.Certificate, at time.Time) error {
	if len(chain) == 0 || slices.Contains(chain, nil) {
		return fmt.Errorf("%w: none was given", ErrUntrusted)
	}
	if len(chain) > certparse.MaxChain {
		return fmt.Errorf("%w: a chain of more than %d", ErrUntrusted, certparse.MaxChain)
	}
	for _, cert := range chain {
		if err := certparse.CheckLimits(cert); err != nil {
			return fmt.Errorf("%w: %w", ErrUntrusted, err)
		}
	}
	v, err := t.current()
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if at.IsZero() {
		at = time.Now()
	}
	return v.verify(chain, at)
}

// Certificates returns those that a message may refer to without carrying them:
// all that were configured, or none while they cannot be read. Each still has
// to pass Verify. The caller must not change the slice.
func (t *Trust) Certificates() []*x509.Certificate {
	v, err := t.current()
	if err != nil {
		return nil
	}
	return slices.Clip(v.known)
}
