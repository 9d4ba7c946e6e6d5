package token

import (
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
)

// A Gate admits algorithms and keys. It is asked before anything is digested or decrypted.
type Gate struct {
	Allow Legacy
	// Each list, unless it is empty, names the only algorithms of its kind.
	Signatures, Digests, Ciphers, Transports []string
}

// Legacy is wss.Legacy, from which it converts.
type Legacy struct {
	SHA1        bool
	RSA1024     bool
	RSA15       bool
	UnsignedCBC bool
	TripleDES   bool
}

func needsOption(what, option string) error {
	return cause.Advise(fmt.Errorf("%w: %s is weak", cause.ErrAlgorithm, what), "use a stronger one, or set Allow."+option)
}

func inSuite(allowed []string, name string) error {
	if len(allowed) == 0 || slices.Contains(allowed, name) {
		return nil
	}
	return cause.Advise(fmt.Errorf("%w: %s is not in the required suite", cause.ErrAlgorithm, name), fmt.Sprintf("have the sender use one of %v", allowed))
}

// CheckHash judges the strength of a signature or digest algorithm.
func (g *Gate) CheckHash(a xmlsec.Algorithm) error {
	if a.Legacy && !g.Allow.SHA1 {
		return needsOption("the SHA-1 of "+a.Name, "SHA1")
	}
	return nil
}

// CheckKey judges the size of a key.
func (g *Gate) CheckKey(cert *x509.Certificate) error {
	if xmlsec.LegacyKey(cert.PublicKey) && !g.Allow.RSA1024 {
		return needsOption("an RSA key of under 2048 bits", "RSA1024")
	}
	return nil
}

// checkStrength leaves the suite aside, which does not bind an assertion's issuer.
func (g *Gate) checkStrength(s *xmldsig.Signature) error {
	if err := g.CheckHash(s.Method.Algorithm); err != nil {
		return err
	}
	for i := range s.References {
		if err := g.CheckHash(s.References[i].Digest.Algorithm); err != nil {
			return err
		}
	}
	return nil
}

// CheckSignature judges the algorithms of a signature.
func (g *Gate) CheckSignature(s *xmldsig.Signature) error {
	if err := g.checkStrength(s); err != nil {
		return err
	}
	if err := inSuite(g.Signatures, s.Method.Name); err != nil {
		return err
	}
	for i := range s.References {
		if err := inSuite(g.Digests, s.References[i].Digest.Name); err != nil {
			return err
		}
	}
	return nil
}

// CheckCipher judges a cipher.
func (g *Gate) CheckCipher(c xmlsec.Cipher) error {
	if c.Legacy && !g.Allow.TripleDES {
		return needsOption("the cipher "+c.Name, "TripleDES")
	}
	return inSuite(g.Ciphers, c.Name)
}

// CheckTransport judges a key transport.
func (g *Gate) CheckTransport(t xmlsec.KeyTransport) error {
	if t.Legacy && !g.Allow.RSA15 {
		return needsOption("the key transport "+t.Name, "RSA15")
	}
	// The forms of OAEP in XML Encryption 1.1 share a URI, and differ by their hashes.
	if t.URI == xmlsec.OAEP11 {
		t.Name = "rsa-oaep-" + xmlsec.DigestOf(t.Digest).Name
		if t.MGF != t.Digest {
			t.Name += " with another mask"
		}
	}
	return inSuite(g.Transports, t.Name)
}
