package wss

import (
	"crypto/x509"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

func needsOption(what, option string) error {
	return advise(fmt.Errorf("%w: %s is weak", ErrAlgorithm, what),
		"use a stronger one, or set Allow."+option+" (--legacy)")
}

func (l Legacy) checkHash(a xmlsec.Algorithm) error {
	if a.Legacy && !l.SHA1 {
		return needsOption("the SHA-1 of "+a.Name, "SHA1")
	}
	return nil
}

func (l Legacy) checkKey(cert *x509.Certificate) error {
	if xmlsec.LegacyKey(cert.PublicKey) && !l.RSA1024 {
		return needsOption("an RSA key of under 2048 bits", "RSA1024")
	}
	return nil
}

func (l Legacy) checkCipher(c xmlsec.Cipher) error {
	if c.Legacy && !l.TripleDES {
		return needsOption("the cipher "+c.Name, "TripleDES")
	}
	return nil
}

func (l Legacy) checkTransport(t xmlsec.KeyTransport) error {
	if t.Legacy && !l.RSA15 {
		return needsOption("the key transport "+t.Name, "RSA15")
	}
	return nil
}
