package wss

import (
	"cmp"
	"slices"
	"time"
)

func (s Send) withDefaults() Send {
	s.Signed = s.Signed.or(Parts{Body: true, Timestamp: true, UsernameToken: true, Assertion: true, Addressing: true})
	s.Endorsed = s.Endorsed.or(Parts{})
	s.Endorsed.Timestamp = s.Endorsed.Timestamp || !slices.Contains(s.Actions, Sign)
	s.EndorsingReference = cmp.Or(s.EndorsingReference, BinarySecurityToken)
	s.Encrypted = s.Encrypted.or(Parts{Body: true})
	if s.BareSignature {
		s.KeyReference = cmp.Or(s.KeyReference, X509Data)
	}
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
	r.Endorsed = r.Endorsed.or(Parts{})
	r.Headers = slices.Clone(r.Headers)
	r.Elements = slices.Clone(r.Elements)
	r.To = slices.Clone(r.To)
	r.MaxAge = cmp.Or(r.MaxAge, 5*time.Minute)
	r.ClockSkew = cmp.Or(r.ClockSkew, time.Minute)
	r.MaxSignatures = cmp.Or(r.MaxSignatures, 8)
	r.MaxReferences = cmp.Or(r.MaxReferences, 64)
	r.MaxTransforms = cmp.Or(r.MaxTransforms, 4)
	return r
}

func (p Parts) isZero() bool {
	return !p.Body && !p.Timestamp && !p.UsernameToken && !p.Assertion && !p.Certificate && !p.Signature && !p.Addressing && len(p.Headers)+len(p.Elements) == 0
}

func (p Parts) or(fallback Parts) Parts {
	if p.isZero() {
		return fallback
	}
	p.Headers = slices.Clone(p.Headers)
	p.Elements = slices.Clone(p.Elements)
	return p
}
