//go:build interop

package wss_test

import (
	"cmp"
	"encoding/base64"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

// gcm is the encryption that both WSS4J and gSOAP can do.
const gcm setup = "encrypt --cipher aes128-gcm --key-transport rsa-1_5"

type change func(t *testing.T, message string) string

func replace(old, with string) change {
	return func(t *testing.T, message string) string {
		require.Contains(t, message, old)
		return strings.Replace(message, old, with, 1)
	}
}

// flipLastBit changes the Base64 content of the last element of that name.
func flipLastBit(element string) change {
	return func(t *testing.T, message string) string {
		found := regexp.MustCompile(element+`>([^<]+)</`).FindAllStringSubmatch(message, -1)
		require.NotEmpty(t, found)
		text := found[len(found)-1][1]
		data, err := base64.StdEncoding.DecodeString(strings.ReplaceAll(text, "&#13;", ""))
		require.NoError(t, err)
		data[len(data)-1] ^= 1
		return replace(text, base64.StdEncoding.EncodeToString(data))(t, message)
	}
}

// A rejection is a message that must not pass. TestMatrix has the controls.
type rejection struct {
	name       string
	send, want setup // want defaults to send
	otherKeys  bool  // the sender's keys are from another CA
	change     change
	cause      string // a pattern for what we say
}

// try reports false if either party is unable to.
func (r rejection) try(t *testing.T, from, to party, keys, otherKeys, plain string) (harness.Outcome, bool) {
	senderKeys := keys
	if r.otherKeys {
		senderKeys = otherKeys
	}
	sent := from.secure(t, senderKeys, r.send, plain)
	if sent.Status == harness.Unable {
		return sent, false
	}
	message := succeeded(t, sent)
	if r.change != nil {
		message = r.change(t, message)
	}
	received := to.check(t, keys, cmp.Or(r.want, r.send), message)
	return received, received.Status != harness.Unable
}

var changedBody = replace("SKU-00001", "SKU-00009")

func TestWeRefuse(t *testing.T) {
	t.Parallel()
	keys, otherKeys, plain := ourKeys(t), opensslKeys(t), envelopes(t)["1.1"]
	rejections := []rejection{
		{name: "changed Body", send: "sign", change: changedBody, cause: "invalid signature.*Body"},
		{name: "changed signature", send: "sign", change: flipLastBit("SignatureValue"), cause: "invalid signature"},
		{name: "changed Timestamp", send: "timestamp,sign", change: replace("Expires>20", "Expires>21"), cause: "invalid signature.*Timestamp"},
		{name: "old Timestamp", send: "username-text,timestamp", change: replace("Created>20", "Created>19"), cause: "expired"},
		{name: "unsigned Timestamp", send: "sign,timestamp", cause: "not signed.*Timestamp"},
		{name: "wrong text password", send: "username-text --password x", want: "username-text", cause: "invalid credentials"},
		{name: "wrong digest password", send: "username-digest --password x", want: "username-digest", cause: "invalid credentials"},
		{name: "wrong user", send: "username-digest --user x", want: "username-digest", cause: "invalid credentials"},
		{name: "text for digest", send: "username-text", want: "username-digest", cause: "(?i)missing.*digest"},
		{name: "another CA", send: "sign", otherKeys: true, cause: "trusted"},
		{name: "unknown signer", send: "sign --key-ref ski", otherKeys: true, cause: "unknown certificate"},
		{name: "another recipient", send: gcm, otherKeys: true, cause: "unknown certificate|decryption failed"},
		{name: "changed GCM tag", send: gcm, change: flipLastBit("CipherValue"), cause: "decryption failed"},
		{name: "no token", send: "sign", want: "username-text,sign", cause: "missing.*UsernameToken"},
		{name: "no Timestamp", send: "sign", want: "timestamp,sign", cause: "missing.*Timestamp"},
		{name: "no signature", send: "username-text", want: "username-text,sign", cause: "missing.*sign"},
		{name: "no encryption", send: "sign", want: "sign," + gcm, cause: "not encrypted"},
	}
	withoutLegacy := []rejection{
		{name: "SHA-1", send: "sign --sig-alg rsa-sha1", cause: "algorithm refused.*(sha1|SHA-?1)"},
		{name: "RSA 1.5", send: gcm, cause: "algorithm refused.*(1_5|1.5|RSA15)"},
		{name: "unsigned CBC", send: "sign,encrypt --cipher aes128-cbc", cause: "algorithm refused.*CBC"},
	}
	eachPeer(t, func(t *testing.T, name string, p peer) {
		for us, list := range map[soapauth][]rejection{{}: rejections, {strict: true}: withoutLegacy} {
			for _, r := range list {
				t.Run(r.name, func(t *testing.T) {
					outcome, able := r.try(t, p, us, keys, otherKeys, plain)
					if able || strings.HasPrefix(name, "wss4j") { // WSS4J can send them all.
						requireRefused(t, outcome, r.cause)
						require.Empty(t, outcome.Stdout)
					}
				})
			}
		}
	})
}

// A peer's acceptance of our messages means something only if it refuses bad ones.
func TestPeersRefuse(t *testing.T) {
	t.Parallel()
	keys, plain := ourKeys(t), envelopes(t)["1.1"]
	cases := []struct {
		rejection
		causes map[string]string // for each peer that can check it; wss4j stands for both versions
	}{
		{rejection{name: "changed Body", send: "timestamp,sign", change: changedBody}, map[string]string{
			"wss4j": "signature or decryption was invalid", "gsoap": "FailedCheck", "zeep": "SignatureVerificationFailed", "node-soap": "digest does not match",
		}},
		{rejection{name: "changed signature", send: "sign", change: flipLastBit("SignatureValue")}, map[string]string{
			"wss4j": "signature or decryption was invalid", "gsoap": "FailedCheck", "zeep": "SignatureVerificationFailed", "node-soap": "invalid signature",
		}},
		{rejection{name: "wrong password", send: "username-digest --password x", want: "username-digest"}, map[string]string{
			"wss4j": "could not be authenticated", "gsoap": "FailedAuthentication", "node-soap": "wrong user or password",
		}},
		{rejection{name: "changed GCM tag", send: gcm, change: flipLastBit("CipherValue")}, map[string]string{
			"wss4j": "signature or decryption was invalid|Tag mismatch", "gsoap": "soap_mec_upd_dec.. failed",
		}},
	}
	eachPeer(t, func(t *testing.T, name string, p peer) {
		for _, c := range cases {
			if cause, ok := c.causes[strings.TrimSuffix(name, "2")]; ok {
				t.Run(c.name, func(t *testing.T) {
					outcome, _ := c.try(t, soapauth{}, p, keys, "", plain)
					requireRefused(t, outcome, cause)
				})
			}
		}
	})
}
