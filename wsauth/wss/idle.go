package wss

import (
	"slices"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// An idleSetting is one that the listed actions may leave without effect. A module
// with such a setting starts, as it did in the first release, and warns.
type idleSetting struct {
	name   string
	idle   bool
	remedy string
}

func (e *endpoint) warnOfIdle(module string, send Send, require Require, own []idleSetting) {
	settings := slices.Concat(own, send.idleSettings(), require.idleSettings(), []idleSetting{
		{"Send", len(send.Actions) > 0 && e.outPolicy == nil, "give the context a policy for " + string(e.out.Direction) + "s"},
		{"Require", len(require.Actions) > 0 && e.inPolicy == nil, "give the context a policy for " + string(e.in.Direction) + "s"},
	})
	for _, s := range settings {
		if s.idle {
			e.Logger.Warn(module+": "+s.name+" is set, but protects nothing", "setting", s.name, "remedy", s.remedy)
		}
	}
}

func (c *Client) idleSettings() []idleSetting {
	sends, requires := setOf(c.Send.Actions), setOf(c.Require.Actions)
	return []idleSetting{
		{"Trust", c.Trust != nil && !requires.Sign, "responses pass without a signature: add Sign to Require.Actions"},
		{"Key", c.Key != nil && !sends.Sign && !c.Send.IncludeCertificate && !sends.Endorse && !requires.Any(), "add Sign to Send.Actions, or Encrypt to Require.Actions"},
		{"DecryptionKey", c.DecryptionKey != nil && !requires.Any(), "add Encrypt to Require.Actions"},
		{"EndorsingKey", c.EndorsingKey != nil && !sends.Endorse, "add Endorse to Send.Actions"},
		{"Assertion", c.Assertion != nil && !sends.SAML, "add SAML to Send.Actions"},
		{"Password", c.Password != "" && !sends.Password(), "add UsernameText or UsernameDigest to Send.Actions"},
		{"HashPassword", c.HashPassword && !sends.Digest, "use UsernameDigest in Send.Actions"},
	}
}

func (s *Server) idleSettings() []idleSetting {
	sends, requires := setOf(s.Send.Actions), setOf(s.Require.Actions)
	return []idleSetting{
		{"Trust", s.Trust != nil && !requires.Any(), "requests pass without a signature: add Sign to Require.Actions, or remove Trust"},
		{"Key", s.Key != nil && !sends.Sign && !s.Send.IncludeCertificate && !requires.Any(), "add Sign to Send.Actions, or Encrypt to Require.Actions"},
		{"DecryptionKey", s.DecryptionKey != nil && !requires.Any(), "add Encrypt to Require.Actions"},
		{"EndorsingTrust", s.EndorsingTrust != nil && !requires.Endorse, "add Endorse to Require.Actions"},
		{"SAML", isSet(s.SAML) && !requires.SAML, "add SAML to Require.Actions"},
		{"HashPassword", s.HashPassword && !requires.Digest, "use UsernameDigest in Require.Actions"},
	}
}

func isSet(v saml.Validator) bool { return len(v.Issuers)+len(v.Audiences)+len(v.Methods) > 0 }

func (s Send) idleSettings() []idleSetting {
	const (
		addSign    = "add Sign to Send.Actions"
		addEncrypt = "add Encrypt to Send.Actions"
		addAny     = "list the actions in Send.Actions"
	)
	a := setOf(s.Actions)
	signs, hasHeader := a.Sign || a.Endorse, a.Any() || s.SignatureConfirmation || s.IncludeCertificate
	return []idleSetting{
		{"Send.KeyReference", s.KeyReference != "" && !a.Sign, addSign},
		{"Send.Signature", s.Signature != "" && !signs, addSign},
		{"Send.Digest", s.Digest != "" && !signs, addSign},
		{"Send.InclusivePrefixes", len(s.InclusivePrefixes) > 0 && !signs, addSign},
		{"Send.InclusiveCanonicalization", s.InclusiveCanonicalization && !signs, addSign},
		{"Send.WholeSeconds", s.WholeSeconds && !a.Timestamp && !a.Digest && !s.TextNonce, "add Timestamp to Send.Actions"},
		{"Send.NumericMustUnderstand, SecurityFirst, AddToHeader or Draft", (s.NumericMustUnderstand || s.SecurityFirst || s.AddToHeader || s.Draft != "") && !hasHeader, addAny},
		{"Send.EndorsingReference", s.EndorsingReference != "" && !a.Endorse, "add Endorse to Send.Actions"},
		{"Send.AssertionByID", s.AssertionByID && (!a.SAML || !signs), "add SAML and Sign to Send.Actions"},
		{"Send.Recipient", s.Recipient != nil && !a.Encrypt, addEncrypt},
		{"Send.RecipientReference", s.RecipientReference != "" && !a.Encrypt, addEncrypt},
		{"Send.Cipher", s.Cipher != "" && !a.Encrypt, addEncrypt},
		{"Send.KeyTransport", s.KeyTransport != "" && !a.Encrypt, addEncrypt},
		{"Send.QuoteIssuer", s.QuoteIssuer && !s.namesAnIssuer(), "use the key reference IssuerSerial"},
		{"Send.Lifetime", s.Lifetime != 0 && !a.Timestamp, "add Timestamp to Send.Actions"},
		{"Send.TextNonce", s.TextNonce && !a.Username(), "add UsernameText to Send.Actions"},
		{"Send.Role", s.Role != "" && !hasHeader, addAny},
		{"Send.OmitMustUnderstand", s.OmitMustUnderstand && !hasHeader, addAny},
		{"Send.Layout", s.Layout != "" && !hasHeader, addAny},
		{"a token among the Headers of Send", namesToken(s.Signed, s.Encrypted, s.Endorsed), selectToken},
	}
}

func (s Send) namesAnIssuer() bool {
	a := setOf(s.Actions)
	s = s.withDefaults()
	return a.Sign && s.KeyReference == IssuerSerial || a.Encrypt && s.RecipientReference == IssuerSerial ||
		a.Endorse && s.EndorsingReference == IssuerSerial
}

func (r Require) idleSettings() []idleSetting {
	const addAny = "nothing is checked: list the actions in Require.Actions"
	a, suite := setOf(r.Actions), r.Suite
	return []idleSetting{
		{"Require.InOrder", r.InOrder && (!a.Sign || !a.Encrypt), "list Sign and Encrypt in Require.Actions"},
		{"Require.TokenNonce or TokenCreated", (r.TokenNonce || r.TokenCreated) && !a.Username(), "add UsernameText to Require.Actions"},
		{"Require.Suite", len(suite.Signatures)+len(suite.Digests)+len(suite.Ciphers)+len(suite.KeyTransports) > 0 && !a.Any(), addAny},
		{"Require.Role, AllowDrafts or AllowUnsignedFault", (r.Role != "" || r.AllowDrafts || r.AllowUnsignedFault) && !a.Any(), addAny},
		{"Require.AllowBareSignature or AllowUnsignedTimestamp", (r.AllowBareSignature || r.AllowUnsignedTimestamp) && !a.Sign, "add Sign to Require.Actions"},
		{"Require.Layout", r.Layout != "" && !a.Any(), addAny},
		{"Require.MaxAge or ClockSkew", (r.MaxAge != 0 || r.ClockSkew != 0) && !a.Any(), addAny},
		{"a token among the Headers of Require", namesToken(r.Signed, r.Encrypted, r.Endorsed), selectToken},
	}
}

const selectToken = "a token is no header entry: select it by its own field of Parts, such as UsernameToken"

func namesToken(all ...Parts) bool {
	return slices.ContainsFunc(all, func(p Parts) bool {
		return slices.ContainsFunc(p.Headers, func(name soap.QName) bool {
			return slices.Contains([]string{evidence.WSSE, evidence.WSU, evidence.WSSE11, evidence.DS}, name.Space)
		})
	})
}
