package outbound

import "github.com/soapauth/soapauth/wsauth/wss/internal/evidence"

// A group is some items that stay together, in the order of their making.
type group int

const (
	tokens       group = iota
	timestamps         // the one Timestamp
	keyTokens          // the EncryptedKey, after the recipient's certificate and before the list of tokens
	signatures         // each after its signer's certificate
	lists              // the ReferenceList of the parts, where it stands alone
	earlierSteps       // the rest of a Security header that the message had
)

// keyIsFirst reports whether the EncryptedKey precedes the signature that covers it. Each
// ReferenceList then stands alone, where a receiver must act on it (WS-SecurityPolicy §6.7.1).
func (s *sender) keyIsFirst() bool {
	return s.Actions.EncryptFirst && (s.Layout == evidence.Strict || s.Encrypted.Signature)
}

// encryptsTokensLast reports whether only the parts are encrypted before the signature,
// and the tokens after it. That leaves their ciphertext unsigned, so CBC needs Allow.UnsignedCBC.
func (s *sender) encryptsTokensLast() bool {
	return s.keyIsFirst() && (s.Encrypted.Signature || !s.Cipher.CBC || s.Gate.Allow.UnsignedCBC)
}

// position orders the Security header. A receiver works from the top, so the later
// step goes first (SOAP Message Security §5), unless the Strict layout wants each
// signed element before its signature.
func (s *sender) position(it *item) int {
	switch {
	case it.group == timestamps && s.Layout == evidence.TimestampLast:
		return 8
	case it.group == timestamps && !it.encrypted: // some receivers need it first
		return 1
	case it.group == signatures && s.Actions.EncryptFirst && !s.keyIsFirst():
		return 2
	case it.group == keyTokens:
		return 3
	case it.group == signatures:
		return 5
	case it.group == lists:
		return 6
	case it.group == earlierSteps, it.encrypted && s.keyIsFirst() && !s.encryptsTokensLast():
		return 7
	}
	return 4
}
