// Package xmlsec holds the algorithms of XML Signature and XML Encryption, and
// no XML. Look one up by the URI in a message or by its short name, check its
// Legacy field against what the user allows, and use it:
//
//	method, ok := xmlsec.SignatureByURI(uri)
//	h := method.Hash.New() // write the canonical SignedInfo to h
//	err := method.Verify(certificate.PublicKey, h.Sum(nil), value)
//
// The tables are allow-lists, and a look-up returns a copy of its entry.
package xmlsec

import (
	"crypto"
	"crypto/rsa"
	_ "crypto/sha1" // these register the tables' hashes
	_ "crypto/sha256"
	_ "crypto/sha512"
	"errors"
)

// Causes that callers tell apart.
var (
	ErrSignature = errors.New("the signature value does not verify")
	ErrKeyType   = errors.New("the key does not fit the algorithm")
	// ErrDecrypt is every failure to decrypt. It is never wrapped, since any
	// detail would be an oracle (XML Encryption 1.1 §6.1).
	ErrDecrypt = errors.New("decryption failed")
)

const (
	dsig     = "http://www.w3.org/2000/09/xmldsig#"
	dsigMore = "http://www.w3.org/2001/04/xmldsig-more#"
	dsig2007 = "http://www.w3.org/2007/05/xmldsig-more#"
	xenc     = "http://www.w3.org/2001/04/xmlenc#"
	xenc11   = "http://www.w3.org/2009/xmlenc11#"
)

// Algorithm is what all table entries have.
type Algorithm struct {
	Name, URI string
	// Legacy marks SHA-1 in a signature or its digests, 3DES and RSA 1.5.
	// This package runs them all the same: refusing is the caller's job.
	Legacy bool
}

func (a Algorithm) algorithm() Algorithm { return a }

type entry interface{ algorithm() Algorithm }

func byURI[E entry](table []E, uri string) (none E, ok bool) {
	for _, e := range table {
		if e.algorithm().URI == uri {
			return e, true
		}
	}
	return none, false
}

func byName[E entry](table []E, name string) (none E, ok bool) {
	for _, e := range table {
		if e.algorithm().Name == name {
			return e, true
		}
	}
	return none, false
}

func names[E entry](table []E) []string {
	list := make([]string, len(table))
	for i, e := range table {
		list[i] = e.algorithm().Name
	}
	return list
}

// Digest is a DigestMethod. In OAEP its Legacy field does not apply.
type Digest struct {
	Algorithm
	Hash crypto.Hash
	// MGF is the URI of MGF1 with this hash (XML Encryption 1.1 §5.5.2).
	MGF string
}

var digests = []Digest{
	{Algorithm{"sha256", xenc + "sha256", false}, crypto.SHA256, xenc11 + "mgf1sha256"},
	{Algorithm{"sha384", dsigMore + "sha384", false}, crypto.SHA384, xenc11 + "mgf1sha384"},
	{Algorithm{"sha512", xenc + "sha512", false}, crypto.SHA512, xenc11 + "mgf1sha512"},
	{Algorithm{"sha1", dsig + "sha1", true}, crypto.SHA1, xenc11 + "mgf1sha1"},
	// XML Encryption 1.1 §5.8.3 gives SHA-384 a second URI.
	{Algorithm{"sha384", xenc + "sha384", false}, crypto.SHA384, xenc11 + "mgf1sha384"},
}

// DigestByURI looks up a DigestMethod.
func DigestByURI(uri string) (Digest, bool) { return byURI(digests, uri) }

// DigestByName looks up sha256, sha384, sha512 or sha1.
func DigestByName(name string) (Digest, bool) { return byName(digests, name) }

// DigestByMGF looks up the hash of a mask generation function.
func DigestByMGF(uri string) (Digest, bool) {
	for _, d := range digests {
		if d.MGF == uri {
			return d, true
		}
	}
	return Digest{}, false
}

// DigestOf returns the entry for a hash that came from one of the tables.
func DigestOf(hash crypto.Hash) Digest {
	for _, d := range digests {
		if d.Hash == hash {
			return d
		}
	}
	return Digest{}
}

// LegacyKey reports whether key is an RSA key of under 2,048 bits. Under 1,024
// bits crypto/rsa refuses it altogether.
func LegacyKey(key crypto.PublicKey) bool {
	k, ok := key.(*rsa.PublicKey)
	return ok && k.N.BitLen() < 2048
}
