package wss

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/elements"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/inbound"
	"github.com/soapauth/soapauth/wsauth/wss/internal/judge"
	"github.com/soapauth/soapauth/wsauth/wss/internal/outbound"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// settings are those of a Client or a Server, as its user gave them.
type settings struct {
	// direction is that of the messages that the module sends.
	direction                        evidence.Direction
	send                             Send
	require                          Require
	allow                            Legacy
	key, endorsingKey, decryptionKey keys.Source
	trust, endorsingTrust            *keys.Trust
	validator                        saml.Validator
	hashPassword, explain            bool
}

// compile checks the settings, and turns them into those for sending and receiving.
func (s settings) compile(config wsauth.ModuleConfig) (*endpoint, error) {
	e := &endpoint{Environment: config.WithDefaults(), outPolicy: config.RequestPolicy, inPolicy: config.ResponsePolicy, recipient: s.send.Recipient}
	if s.direction == evidence.Response {
		e.outPolicy, e.inPolicy = e.inPolicy, e.outPolicy
	}
	if e.Layer != wsauth.LayerSOAP {
		return nil, fmt.Errorf("the module serves the %s layer, not %s", wsauth.LayerSOAP, e.Layer)
	}
	if err := s.check(); err != nil {
		return nil, err
	}
	keyring := &token.Keyring{Source: s.key, Handler: e.Handler}
	if err := s.compileSend(e, keyring); err != nil {
		return nil, err
	}
	return e, s.compileRequire(e, keyring)
}

// actionsUnder returns none where the policy for that direction is absent.
func actionsUnder(policy *wsauth.MessagePolicy, actions []Action) evidence.Actions {
	if policy == nil {
		return evidence.Actions{}
	}
	return setOf(actions)
}

func (s settings) compileSend(e *endpoint, keyring *token.Keyring) (err error) {
	send, actions := s.send.withDefaults(), actionsUnder(e.outPolicy, s.send.Actions)
	actions.Certificate = send.IncludeCertificate && e.outPolicy != nil
	namesSender := actions.Sign || s.direction == evidence.Request
	if err := meetPolicy("Send", e.outPolicy, actions, namesSender, &send.Signed, &send.Encrypted); err != nil {
		return err
	}
	if s.send.Signed.isZero() && actions.Sign {
		// Anyone can encrypt for the recipient, and so replace an entry that is not signed.
		send.Signed.Headers = append(send.Signed.Headers, send.Encrypted.Headers...)
		send.Signed.Elements = wholeHeaderElements(send.Encrypted.Elements)
	}
	e.out = outbound.Settings{
		Direction: s.direction, Actions: actions, Gate: token.Gate{Allow: token.Legacy(s.allow)},
		Signed: evidence.Parts(send.Signed), Encrypted: evidence.Parts(send.Encrypted), Endorsed: evidence.Parts(send.Endorsed),
		Signer:    outbound.Signer{Keyring: keyring, Form: token.Form(send.KeyReference)},
		Endorser:  outbound.Signer{Keyring: keyring, Form: token.Form(send.EndorsingReference)},
		Signature: string(send.Signature), Digest: string(send.Digest), InclusivePrefixes: send.InclusivePrefixes,
		QuoteIssuer: send.QuoteIssuer, AssertionByID: send.AssertionByID, RecipientForm: token.Form(send.RecipientReference),
		Inclusive: send.InclusiveCanonicalization, DereferenceCertificate: send.DereferenceCertificate, BareSignature: send.BareSignature,
		Lifetime: send.Lifetime, WholeSeconds: send.WholeSeconds, Confirmation: send.SignatureConfirmation && e.outPolicy != nil,
		Username: token.UsernameStyle{Digest: actions.Digest, NameOnly: actions.NameOnly, HashPassword: s.hashPassword, TextNonce: send.TextNonce},
		Layout:   evidence.Layout(send.Layout), Role: send.Role, MustUnderstand: !send.OmitMustUnderstand,
		NumericMustUnderstand: send.NumericMustUnderstand, SecurityFirst: send.SecurityFirst, AddToHeader: send.AddToHeader, Draft: send.Draft,
	}
	if e.out.Paths, err = elements.ParseAll(send.Signed.Elements, send.Endorsed.Elements, send.Encrypted.Elements); err != nil {
		return err
	}
	if send.Draft != "" {
		e.out.DraftSpelling = token.DraftSpelling(send.Draft)
	}
	if s.endorsingKey != nil {
		e.out.Endorser.Keyring = &token.Keyring{Source: s.endorsingKey}
	}
	e.out.Cipher, _ = xmlsec.CipherByName(string(send.Cipher))
	e.out.Transport, _ = xmlsec.KeyTransportByName(string(send.KeyTransport))
	return e.out.Check(send.Recipient)
}

// wholeHeaderElements returns the paths that start at the Header, without node().
func wholeHeaderElements(paths []string) (found []string) {
	for _, path := range paths {
		if strings.HasPrefix(path, "Header/") {
			found = append(found, strings.TrimSuffix(path, "/node()"))
		}
	}
	return found
}

func (s settings) compileRequire(e *endpoint, keyring *token.Keyring) (err error) {
	r, actions := s.require.withDefaults(), actionsUnder(e.inPolicy, s.require.Actions)
	// The server's rules decide what a request with no caller may do.
	namesSender := actions.Sign || s.direction == evidence.Response
	if err := meetPolicy("Require", e.inPolicy, actions, namesSender, &r.Signed, &r.Encrypted); err != nil {
		return err
	}
	trust := s.trust
	if trust == nil && actions.Any() {
		if trust, err = token.AskTrust(e.Handler, token.Legacy(s.allow)); err != nil {
			return err
		}
	}
	endorsers := cmp.Or(s.endorsingTrust, trust)
	if actions.Sign && !r.HolderSigns && trust == nil || actions.Endorse && !r.HolderEndorses && endorsers == nil {
		return errors.New("to check a signature, set Trust or answer the TrustStoreCallback")
	}
	paths, err := elements.ParseAll(r.Signed.Elements, r.Endorsed.Elements, r.Encrypted.Elements, r.Elements)
	if err != nil {
		return fmt.Errorf("in Require.Elements: %w", err)
	}
	decrypting := keyring
	if s.decryptionKey != nil {
		decrypting = &token.Keyring{Source: s.decryptionKey}
	}
	e.in = inbound.Settings{
		Ours: header.Ours{Role: r.Role, Drafts: r.AllowDrafts, BareSignature: r.AllowBareSignature}, Paths: paths,
		Environment: e.Environment, Direction: s.direction.Reverse(), To: r.To, AllowReplay: r.AllowReplay, Explain: s.explain,
		MaxSignatures: r.MaxSignatures, Limits: xmldsig.Limits{References: r.MaxReferences, Transforms: r.MaxTransforms},
		Requirement: judge.Requirement{
			Actions: actions, Signed: evidence.Parts(r.Signed), Encrypted: evidence.Parts(r.Encrypted), Endorsed: evidence.Parts(r.Endorsed),
			HolderSigns: r.HolderSigns, HolderEndorses: r.HolderEndorses, Headers: r.Headers, Layout: evidence.Layout(r.Layout),
			InOrder: r.InOrder, Confirmation: r.SignatureConfirmation, TLS: r.TLS, Elements: r.Elements, UnsignedTimestamp: r.AllowUnsignedTimestamp,
		},
		Rules: token.Rules{
			Required: actions, MaxAge: r.MaxAge, ClockSkew: r.ClockSkew,
			NeedsNonce: r.TokenNonce, NeedsCreated: r.TokenCreated, HashPassword: s.hashPassword,
			Keyring: decrypting, SigningKeyring: keyring, Signers: trust, Endorsers: endorsers, SAML: s.validator,
			Gate: token.Gate{
				Allow: token.Legacy(s.allow), Signatures: names(r.Suite.Signatures), Digests: names(r.Suite.Digests),
				Ciphers: names(r.Suite.Ciphers), Transports: names(r.Suite.KeyTransports),
			},
		},
	}
	if actions.Encrypt {
		return decrypting.CheckDecrypter(context.Background())
	}
	return nil
}

func names[Name ~string](list []Name) []string {
	var all []string
	for _, name := range list {
		all = append(all, string(name))
	}
	return all
}

// meetPolicy adds a policy's targets to the parts, or says why it can't be met.
func meetPolicy(field string, policy *wsauth.MessagePolicy, actions evidence.Actions, namesSender bool, signed, encrypted *Parts) error {
	if policy == nil {
		return nil
	}
	for _, target := range policy.Targets {
		var parts *Parts
		var met bool
		var needs string
		switch target.Protection {
		case wsauth.AuthenticateSender:
			parts, met, needs = new(Parts), namesSender, "Sign"
		case wsauth.AuthenticateContent:
			parts, met, needs = signed, actions.Sign, "Sign"
		case wsauth.AuthenticateRecipient:
			parts, met, needs = encrypted, actions.Encrypt, "Encrypt"
		default:
			return fmt.Errorf("the module can't provide %s", target.Protection)
		}
		if !met {
			return fmt.Errorf("the policy asks for %s, which needs %s in %s.Actions", target.Protection, needs, field)
		}
		parts.Body = true
		parts.Headers = append(parts.Headers, target.Headers...)
	}
	return nil
}
