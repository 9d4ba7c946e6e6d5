package wss

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// An Action is one step of securing a message.
type Action string

// The actions.
const (
	// UsernameText is a UsernameToken with the password itself.
	UsernameText Action = "username-text"
	// UsernameDigest is a UsernameToken with a digest of a nonce, the time and
	// the password.
	UsernameDigest Action = "username-digest"
	// UsernameOnly is a UsernameToken with no password. It proves nothing, so a
	// server never takes its name for the caller's: see Result.ClaimedUser.
	UsernameOnly Action = "username-only"
	// Timestamp says when the message was made and when it expires.
	Timestamp Action = "timestamp"
	// Sign is an XML signature by the key of an X.509 certificate.
	Sign Action = "sign"
	// Encrypt is XML encryption for the key of an X.509 certificate.
	Encrypt Action = "encrypt"
	// SAML is a SAML assertion in a request. Its subject is the caller.
	SAML Action = "saml"
	// Endorse is a supporting signature in a request: over the signature of Sign,
	// or without that over the Timestamp (WS-SecurityPolicy §8.3).
	Endorse Action = "endorse"
)

// ParseActions reads a comma list such as "timestamp,sign,encrypt". An empty
// list gives no actions.
func ParseActions(list string) ([]Action, error) {
	if strings.TrimSpace(list) == "" {
		return nil, nil
	}
	var actions []Action
	for name := range strings.SplitSeq(list, ",") {
		actions = append(actions, Action(strings.TrimSpace(name)))
	}
	if err := checkActions(actions); err != nil {
		return nil, fmt.Errorf("wss: %w", err)
	}
	return actions, nil
}

func checkActions(actions []Action) error {
	for i, action := range actions {
		switch action {
		case UsernameText, UsernameDigest, UsernameOnly, Timestamp, Sign, Encrypt, SAML, Endorse:
		default:
			return fmt.Errorf("unknown action %q: use username-text, username-digest, username-only, timestamp, sign, encrypt, saml or endorse", action)
		}
		if slices.Contains(actions[:i], action) {
			return fmt.Errorf("the action %s is listed twice", action)
		}
	}
	tokens := slices.DeleteFunc([]Action{UsernameText, UsernameDigest, UsernameOnly}, func(a Action) bool { return !slices.Contains(actions, a) })
	if len(tokens) > 1 {
		return fmt.Errorf("a message has one UsernameToken: choose %s or %s", tokens[0], tokens[1])
	}
	return nil
}

func setOf(actions []Action) evidence.Actions {
	has := func(action Action) bool { return slices.Contains(actions, action) }
	return evidence.Actions{
		Text: has(UsernameText), Digest: has(UsernameDigest), NameOnly: has(UsernameOnly), Timestamp: has(Timestamp), SAML: has(SAML),
		Sign: has(Sign), Endorse: has(Endorse), Encrypt: has(Encrypt),
		EncryptFirst: has(Encrypt) && slices.Index(actions, Encrypt) < slices.Index(actions, Sign),
	}
}
