package wss

import (
	"cmp"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
)

// Bounds on the work that one message can cause, beside those of Require.
const (
	maxTokens        = 64 // children of a Security header
	maxUnwraps       = 4  // private-key operations
	maxCiphertext    = 64 // EncryptedData elements
	maxRounds        = 8  // times that decryption makes us read the envelope anew
	maxConfirmations = 16 // ways to confirm an assertion's subject
	maxNonce         = 1024
)

// century bounds a configured time, so that sums of them can't overflow.
const century = 100 * 365 * 24 * time.Hour

func (s Send) withDefaults() Send {
	s.Signed = s.Signed.or(Parts{Body: true, Timestamp: true, UsernameToken: true, Assertion: true, Addressing: true})
	signs := slices.Contains(s.Actions, Sign)
	s.Endorsed = s.Endorsed.or(Parts{})
	s.Endorsed.Signature, s.Endorsed.Timestamp = signs, s.Endorsed.Timestamp || !signs
	s.EndorsingReference = cmp.Or(s.EndorsingReference, BinarySecurityToken)
	s.Encrypted = s.Encrypted.or(Parts{Body: true})
	s.KeyReference = cmp.Or(s.KeyReference, BinarySecurityToken)
	s.RecipientReference = cmp.Or(s.RecipientReference, IssuerSerial)
	s.Cipher = cmp.Or(s.Cipher, AES256GCM)
	s.KeyTransport = cmp.Or(s.KeyTransport, RSAOAEP)
	s.Lifetime = cmp.Or(s.Lifetime, 5*time.Minute)
	s.InclusivePrefixes = slices.Clone(s.InclusivePrefixes)
	return s
}

func (r Require) withDefaults() Require {
	r.Signed = r.Signed.or(Parts{Body: true})
	r.Encrypted = r.Encrypted.or(Parts{Body: true})
	r.Endorsed, r.Headers, r.To = r.Endorsed.or(Parts{}), slices.Clone(r.Headers), slices.Clone(r.To)
	r.Suite = Suite{slices.Clone(r.Suite.Signatures), slices.Clone(r.Suite.Digests), slices.Clone(r.Suite.Ciphers), slices.Clone(r.Suite.KeyTransports)}
	r.MaxAge = cmp.Or(r.MaxAge, 5*time.Minute)
	r.ClockSkew = cmp.Or(r.ClockSkew, time.Minute)
	r.MaxSignatures = cmp.Or(r.MaxSignatures, 8)
	r.MaxReferences = cmp.Or(r.MaxReferences, 64)
	r.MaxTransforms = cmp.Or(r.MaxTransforms, 4)
	return r
}

func (p Parts) isZero() bool {
	return !p.Body && !p.Timestamp && !p.UsernameToken && !p.Assertion && !p.Certificate && !p.Signature && !p.Addressing && len(p.Headers) == 0
}

func (p Parts) or(fallback Parts) Parts {
	if p.isZero() {
		return fallback
	}
	p.Headers = slices.Clone(p.Headers)
	return p
}

// selects reports whether header entries of this name are among the parts.
func (p Parts) selects(name envelope.Name) bool {
	if name.Space == wsseNS && name.Local == "Security" {
		return false
	}
	return p.Addressing && isAddressing(name) || slices.ContainsFunc(p.Headers, func(q soap.QName) bool { return isNamed(name, q) })
}

// names reports whether any requirement is about header entries of this name.
func (r Require) names(name envelope.Name) bool {
	return r.Signed.selects(name) || r.Endorsed.selects(name) || r.Encrypted.selects(name) || Parts{Headers: r.Headers}.selects(name)
}

// namesExactly leaves out the requirements that select a whole namespace.
func (r Require) namesExactly(name envelope.Name) bool {
	return slices.Contains(r.Headers, soap.QName(name)) || slices.Contains(r.Encrypted.Headers, soap.QName(name))
}

// isNamed takes an empty Local for any name in the namespace.
func isNamed(name envelope.Name, q soap.QName) bool {
	return q.Space == name.Space && (q.Local == "" || q.Local == name.Local)
}
