package wss

import (
	"slices"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// An idleSetting is one that the listed actions may leave without effect. A module
// with such a setting starts, as it did in the first release, and warns.
type idleSetting struct {
	name   string
	idle   bool
	remedy string
}

func (e *endpoint) warnOfIdle(module string, settings []idleSetting) {
	for _, s := range settings {
		if s.idle {
			e.Logger.Warn(module+": "+s.name+" is set, but protects nothing", "remedy", s.remedy)
		}
	}
}

func (c *Client) idleSettings() []idleSetting {
	sends, requires := setOf(c.Send.Actions), setOf(c.Require.Actions)
	return slices.Concat([]idleSetting{
		{"Trust", c.Trust != nil && !requires.sign, "responses pass without a signature: add Sign to Require.Actions, or remove Trust"},
		{"Key", c.Key != nil && !sends.sign && !sends.endorse && !requires.any(), "add Sign to Send.Actions, or Encrypt to Require.Actions"},
		{"EndorsingKey", c.EndorsingKey != nil && !sends.endorse, "add Endorse to Send.Actions"},
		{"Assertion", c.Assertion != nil && !sends.saml, "add SAML to Send.Actions"},
		{"Password", c.Password != "" && !sends.username(), "add UsernameText or UsernameDigest to Send.Actions"},
		{"HashPassword", c.HashPassword && !sends.digest, "use UsernameDigest in Send.Actions"},
	}, c.Send.idleSettings(), c.Require.idleSettings())
}

func (s *Server) idleSettings() []idleSetting {
	sends, requires := setOf(s.Send.Actions), setOf(s.Require.Actions)
	return slices.Concat([]idleSetting{
		{"Trust", s.Trust != nil && !requires.any(), "requests pass without a signature: add Sign to Require.Actions, or remove Trust"},
		{"Key", s.Key != nil && !sends.sign && !requires.any(), "add Sign to Send.Actions, or Encrypt to Require.Actions"},
		{"EndorsingTrust", s.EndorsingTrust != nil && !requires.endorse, "add Endorse to Require.Actions"},
		{"SAML", isSet(s.SAML) && !requires.saml, "add SAML to Require.Actions"},
		{"HashPassword", s.HashPassword && !requires.digest, "use UsernameDigest in Require.Actions"},
	}, s.Send.idleSettings(), s.Require.idleSettings())
}

func isSet(v saml.Validator) bool { return len(v.Issuers)+len(v.Audiences)+len(v.Methods) > 0 }

func (s Send) idleSettings() []idleSetting {
	const (
		addSign    = "add Sign to Send.Actions"
		addEncrypt = "add Encrypt to Send.Actions"
		addAny     = "list the actions in Send.Actions"
	)
	a := setOf(s.Actions)
	signs, hasHeader := a.sign || a.endorse, a.any() || s.SignatureConfirmation
	return []idleSetting{
		{"Send.KeyReference", s.KeyReference != "" && !a.sign, addSign},
		{"Send.Signature", s.Signature != "" && !signs, addSign},
		{"Send.Digest", s.Digest != "" && !signs, addSign},
		{"Send.InclusivePrefixes", len(s.InclusivePrefixes) > 0 && !signs, addSign},
		{"Send.EndorsingReference", s.EndorsingReference != "" && !a.endorse, "add Endorse to Send.Actions"},
		{"Send.AssertionByID", s.AssertionByID && (!a.saml || !signs), "add SAML and Sign to Send.Actions"},
		{"Send.Recipient", s.Recipient != nil && !a.encrypt, addEncrypt},
		{"Send.RecipientReference", s.RecipientReference != "" && !a.encrypt, addEncrypt},
		{"Send.Cipher", s.Cipher != "" && !a.encrypt, addEncrypt},
		{"Send.KeyTransport", s.KeyTransport != "" && !a.encrypt, addEncrypt},
		{"Send.QuoteIssuer", s.QuoteIssuer && !s.namesAnIssuer(), "use the key reference IssuerSerial"},
		{"Send.Lifetime", s.Lifetime != 0 && !a.timestamp, "add Timestamp to Send.Actions"},
		{"Send.TextNonce", s.TextNonce && !a.username(), "add UsernameText to Send.Actions"},
		{"Send.Role", s.Role != "" && !hasHeader, addAny},
		{"Send.OmitMustUnderstand", s.OmitMustUnderstand && !hasHeader, addAny},
		{"Send.Layout", s.Layout != "" && !hasHeader, addAny},
		{"a token among the Headers of Send", namesToken(s.Signed, s.Encrypted, s.Endorsed), selectToken},
	}
}

func (s Send) namesAnIssuer() bool {
	a := setOf(s.Actions)
	s = s.withDefaults()
	return a.sign && s.KeyReference == IssuerSerial || a.encrypt && s.RecipientReference == IssuerSerial ||
		a.endorse && s.EndorsingReference == IssuerSerial
}

func (r Require) idleSettings() []idleSetting {
	const addAny = "nothing is checked: list the actions in Require.Actions"
	a, suite := setOf(r.Actions), r.Suite
	return []idleSetting{
		{"Require.InOrder", r.InOrder && (!a.sign || !a.encrypt), "list Sign and Encrypt in Require.Actions"},
		{"Require.TokenNonce or TokenCreated", (r.TokenNonce || r.TokenCreated) && !a.username(), "add UsernameText to Require.Actions"},
		{"Require.Suite", len(suite.Signatures)+len(suite.Digests)+len(suite.Ciphers)+len(suite.KeyTransports) > 0 && !a.any(), addAny},
		{"Require.Layout", r.Layout != "" && !a.any(), addAny},
		{"Require.MaxAge or ClockSkew", (r.MaxAge != 0 || r.ClockSkew != 0) && !a.any(), addAny},
		{"a token among the Headers of Require", namesToken(r.Signed, r.Encrypted, r.Endorsed), selectToken},
	}
}

const selectToken = "a token is no header entry: select it by its own field of Parts, such as UsernameToken"

func namesToken(all ...Parts) bool {
	return slices.ContainsFunc(all, func(p Parts) bool {
		return slices.ContainsFunc(p.Headers, func(name soap.QName) bool { return name.Space == wsseNS || name.Space == wsuNS })
	})
}
