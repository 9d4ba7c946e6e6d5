package keys

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"slices"
)

// A Source supplies the application's own keys. It is asked for each message,
// and must be safe for concurrent use.
type Source interface {
	// Pairs returns at least one pair. The first is current; the others still
	// decrypt. The caller must not change them.
	Pairs() ([]*Pair, error)
}

// A Pair is a private key with its certificate. Printing it never shows the key.
type Pair struct {
	// Key signs. To decrypt, it must be a crypto.Decrypter too.
	Key crypto.Signer `json:"-" yaml:"-"`
	// Chain begins with the key's own certificate; its issuers may follow.
	Chain []*x509.Certificate
}

// Pairs makes a Pair a Source. It fails if the key does not match the certificate.
func (p *Pair) Pairs() ([]*Pair, error) {
	if p == nil || p.Key == nil || len(p.Chain) == 0 || slices.Contains(p.Chain, nil) {
		return nil, errors.New("keys: a Pair needs a Key and its certificate")
	}
	if !owns(p.Key, p.Chain[0]) {
		return nil, fmt.Errorf("keys: %w %s", ErrMismatch, describe(p.Chain[0]))
	}
	return []*Pair{p}, nil
}

// Format keeps the key out of printed values.
func (p Pair) Format(f fmt.State, _ rune) {
	name := ""
	if len(p.Chain) > 0 {
		name = Principal{p.Chain[0]}.Name()
	}
	_, _ = io.WriteString(f, "keys.Pair("+name+")")
}

func owns(key crypto.Signer, cert *x509.Certificate) bool {
	public, ok := cert.PublicKey.(interface{ Equal(crypto.PublicKey) bool })
	return ok && public.Equal(key.Public())
}

// newPair finds the key's certificate among certs, and orders its issuers after
// it. Certificates that are not on that chain are left out.
func newPair(private any, certs []*x509.Certificate) (*Pair, error) {
	key, ok := private.(crypto.Signer)
	if !ok {
		return nil, fmt.Errorf("a key of type %T cannot sign", private)
	}
	var own *x509.Certificate
	for _, cert := range certs {
		// A renewal may keep the key and lie beside the old certificate.
		if owns(key, cert) && (own == nil || cert.NotAfter.After(own.NotAfter)) {
			own = cert
		}
	}
	if own == nil {
		return nil, fmt.Errorf("%w %s", ErrMismatch, describe(certs[0]))
	}
	return &Pair{Key: key, Chain: withIssuers([]*x509.Certificate{own}, certs, mayHaveSigned)}, nil
}

// withIssuers extends chain for as long as candidates holds the next issuer.
func withIssuers(chain, candidates []*x509.Certificate, issued func(issuer, cert *x509.Certificate) bool) []*x509.Certificate {
	chain = slices.Clip(chain)
	for {
		last := chain[len(chain)-1]
		i := slices.IndexFunc(candidates, func(c *x509.Certificate) bool {
			return mayFollow(chain, c) && issued(c, last)
		})
		if i < 0 {
			return chain
		}
		chain = append(chain, candidates[i])
	}
}

// mayFollow reports whether next is new to chain, and named as the issuer of its end.
func mayFollow(chain []*x509.Certificate, next *x509.Certificate) bool {
	return bytes.Equal(chain[len(chain)-1].RawIssuer, next.RawSubject) && !slices.ContainsFunc(chain, next.Equal)
}

// mayHaveSigned serves our own chain, which a peer may be able to check where Go is not.
func mayHaveSigned(issuer, cert *x509.Certificate) bool {
	return signed(issuer, cert) || uncheckable(issuer, cert.SignatureAlgorithm, cert.RawTBSCertificate) != ""
}

// signed checks the signature alone. It passes SHA-1, but not MD5.
func signed(issuer, cert *x509.Certificate) bool {
	return issuer.CheckSignature(cert.SignatureAlgorithm, cert.RawTBSCertificate, cert.Signature) == nil
}
