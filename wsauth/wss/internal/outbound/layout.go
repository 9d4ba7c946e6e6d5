package outbound

import (
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// A group is some items that stay together, in the order of their making.
type group int

const (
	tokens     group = iota
	timestamps       // the one Timestamp
	keyTokens        // the EncryptedKey, after the recipient's certificate
	signatures       // each after its signer's certificate
	lists            // a ReferenceList that stands alone
)

// listsLast reports whether the EncryptedKey precedes the signature that covers it,
// so that its ReferenceList must follow on its own (WS-SecurityPolicy §6.7.1).
func (s *sender) listsLast() bool { return s.Layout == evidence.Strict && s.Actions.EncryptFirst }

// position orders the Security header. A receiver works from the top, so the later
// step goes first (SOAP Message Security §5), unless the Strict layout wants each
// signed element before its signature.
func (s *sender) position(it *item) int {
	switch {
	case it.group == timestamps && s.Layout == evidence.TimestampLast:
		return 8
	case it.group == timestamps && !it.encrypted: // some receivers need it first
		return 1
	case it.group == signatures && s.Actions.EncryptFirst && !s.listsLast():
		return 2
	case it.group == keyTokens:
		return 3
	case it.group == signatures:
		return 5
	case it.group == lists:
		return 6
	case it.encrypted && s.listsLast():
		return 7
	}
	return 4
}

func (s *sender) writeHeader() error {
	if len(s.items) == 0 {
		return nil
	}
	if s.bodyAttrs != nil {
		if err := s.message.AddBodyAttributes(s.bodyAttrs); err != nil {
			return err
		}
	}
	start := `<wsse:Security` + token.DeclareWSSE + `>`
	if s.Actions.SAML { // the STR transform would sign a default namespace that the assertion inherits
		start = `<wsse:Security` + token.DeclareWSSE + ` xmlns="">`
	}
	slices.SortStableFunc(s.items, func(a, b *item) int { return s.position(a) - s.position(b) })
	pieces := append(make([][]byte, 0, len(s.items)+2), []byte(start))
	for _, it := range s.items {
		pieces = append(pieces, it.xml)
	}
	pieces = append(pieces, []byte(`</wsse:Security>`))
	return s.message.AddHeader(slices.Concat(pieces...), envelope.Options{MustUnderstand: s.MustUnderstand, Role: s.Role})
}
