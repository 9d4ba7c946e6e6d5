package wss

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// A direction tells requests from responses, in ids and in the state store.
type direction string

const (
	requests  direction = "request"
	responses direction = "response"
)

// endpoint is what an initialized Client and Server have in common. It never changes.
type endpoint struct {
	wsauth.Environment
	outgoing, incoming  direction
	outPolicy, inPolicy *wsauth.MessagePolicy

	send            Send
	require         Require
	sends, requires actionSet
	allow           Legacy
	hashPassword    bool
	explain         bool

	keyring *keyring
	trust   *keys.Trust // may be nil if no signature is required
	// endorsingKeyring is a client's; endorsingTrust and validator are a server's.
	endorsingKeyring *keyring
	endorsingTrust   *keys.Trust
	validator        saml.Validator
	cipher           xmlsec.Cipher
	transport        xmlsec.KeyTransport
}

// Format keeps what the module holds out of printed values.
func (e *endpoint) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "wss module for %ss", e.outgoing)
}

// initialize checks the settings and completes them.
func (e *endpoint) initialize(key keys.Source) error {
	switch {
	case e.Layer != wsauth.LayerSOAP:
		return fmt.Errorf("the module serves the %s layer, not %s", wsauth.LayerSOAP, e.Layer)
	case len(e.send.Actions)+len(e.require.Actions)+len(e.require.Headers)+len(e.require.To) == 0 && !e.send.TLS && !e.require.TLS && !e.require.ClientCertificate:
		return errors.New("there is nothing to do: list the actions in Send or Require")
	}
	if err := cmp.Or(checkActions(e.send.Actions), checkActions(e.require.Actions)); err != nil {
		return err
	}
	if e.outPolicy != nil {
		e.sends = setOf(e.send.Actions)
	}
	if e.inPolicy != nil {
		e.requires = setOf(e.require.Actions)
	}
	required := setOf(e.require.Actions)
	required.sign = required.sign || required.saml // a holder or a voucher signs
	if err := cmp.Or(
		e.checkBinding(),
		checkParts("Send", setOf(e.send.Actions), e.send.Signed, e.send.Encrypted),
		checkParts("Require", required, e.require.Signed, e.require.Encrypted),
	); err != nil {
		return err
	}
	signsByDefault := e.send.Signed.isZero()
	e.send, e.require = e.send.withDefaults(), e.require.withDefaults()
	e.keyring = &keyring{source: key, handler: e.Handler}
	e.endorsingKeyring = cmp.Or(e.endorsingKeyring, e.keyring)
	// The server's rules decide what a request with no caller may do.
	namesSender := e.requires.sign || e.incoming == requests
	if err := cmp.Or(
		meetPolicy("Send", e.outPolicy, e.sends, e.sends.sign || e.outgoing == requests, &e.send.Signed, &e.send.Encrypted),
		meetPolicy("Require", e.inPolicy, e.requires, namesSender, &e.require.Signed, &e.require.Encrypted),
	); err != nil {
		return err
	}
	if signsByDefault {
		// Anyone can encrypt for the recipient, and so replace an entry that is not signed.
		e.send.Signed.Headers = append(e.send.Signed.Headers, e.send.Encrypted.Headers...)
	}
	return cmp.Or(e.initializeSend(), e.initializeRequire())
}

func checkParts(field string, actions actionSet, signed, encrypted Parts) error {
	switch {
	case !signed.isZero() && !actions.sign:
		return fmt.Errorf("%s.Signed is set, but Sign is not among its Actions", field)
	case !encrypted.isZero() && !actions.encrypt:
		return fmt.Errorf("%s.Encrypted is set, but Encrypt is not among its Actions", field)
	case signed.Signature:
		return fmt.Errorf("%s.Signed selects the Signature, which can only be encrypted", field)
	case encrypted.Certificate:
		return fmt.Errorf("%s.Encrypted selects the Certificate, which can only be signed", field)
	case slices.Contains(signed.Headers, soap.QName{}) || slices.Contains(encrypted.Headers, soap.QName{}):
		return fmt.Errorf("%s selects a header with no name", field)
	}
	return nil
}

// meetPolicy adds a policy's targets to the parts, or says why it can't be met.
func meetPolicy(field string, policy *wsauth.MessagePolicy, actions actionSet, namesSender bool, signed, encrypted *Parts) error {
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
			parts, met, needs = signed, actions.sign, "Sign"
		case wsauth.AuthenticateRecipient:
			parts, met, needs = encrypted, actions.encrypt, "Encrypt"
		default:
			return fmt.Errorf("the module can't provide %s", target.Protection)
		}
		if !met {
			return fmt.Errorf("the policy asks for %s, which needs %s in %s.Actions", target.Protection, needs, field)
		}
		parts.Body, parts.Headers = true, append(parts.Headers, target.Headers...)
	}
	return nil
}

func (e *endpoint) initializeSend() error {
	s := &e.send
	var known bool
	if e.cipher, known = xmlsec.CipherByName(string(s.Cipher)); !known {
		return unknownName("Cipher", string(s.Cipher), xmlsec.CipherNames())
	}
	if e.transport, known = xmlsec.KeyTransportByName(string(s.KeyTransport)); !known {
		return unknownName("KeyTransport", string(s.KeyTransport), xmlsec.KeyTransportNames())
	}
	if _, known = xmlsec.SignatureByName(string(s.Signature)); !known && s.Signature != "" {
		return unknownName("Signature", string(s.Signature), xmlsec.SignatureNames())
	}
	if _, known = xmlsec.DigestByName(string(s.Digest)); !known && s.Digest != "" {
		return unknownName("Digest", string(s.Digest), []string{"sha256", "sha384", "sha512", "sha1"})
	}
	references := []string{string(BinarySecurityToken), string(PKIPath), string(IssuerSerial), string(SubjectKeyID), string(Thumbprint)}
	for _, reference := range []KeyReference{s.KeyReference, s.RecipientReference, s.EndorsingReference} {
		if !slices.Contains(references, string(reference)) {
			return unknownName("KeyReference", string(reference), references)
		}
	}
	for _, prefix := range s.InclusivePrefixes {
		if prefix != "#default" && !xmlscan.IsNCName(prefix) {
			return fmt.Errorf("%q in Send.InclusivePrefixes is not a prefix", prefix)
		}
	}
	switch {
	case s.Lifetime < 0:
		return errors.New("the Lifetime in Send is negative")
	case e.sends.encrypt && s.Encrypted.Signature && (!e.sends.sign || e.sends.encryptFirst):
		return errors.New("to encrypt the Signature, list Sign before Encrypt")
	}
	if e.sends.sign {
		if _, err := e.signer(context.Background(), e.keyring, s.KeyReference); err != nil {
			return err
		}
	}
	if e.sends.endorse {
		if _, err := e.signer(context.Background(), e.endorsingKeyring, s.EndorsingReference); err != nil {
			return err
		}
	}
	if e.sends.encrypt {
		if err := cmp.Or(e.allow.checkCipher(e.cipher), e.allow.checkTransport(e.transport)); err != nil {
			return err
		}
		if s.Recipient != nil {
			return e.checkRecipient(s.Recipient)
		}
	}
	return authheader.CheckText("Role", s.Role)
}

func unknownName(field, name string, known []string) error {
	return fmt.Errorf("%w: unknown %s %q: use one of %v", ErrAlgorithm, field, name, known)
}

func (e *endpoint) initializeRequire() (err error) {
	r := &e.require
	if min(r.MaxAge, r.ClockSkew) < 0 || min(r.MaxSignatures, r.MaxReferences, r.MaxTransforms) < 0 {
		return errors.New("a time or a limit in Require is negative")
	}
	if max(r.MaxAge, r.ClockSkew) > century {
		return errors.New("a time in Require is more than a century")
	}
	if e.trust == nil && e.requires.any() {
		if e.trust, err = askTrust(e.Handler, e.allow); err != nil {
			return err
		}
	}
	e.endorsingTrust = cmp.Or(e.endorsingTrust, e.trust)
	if e.requires.sign && !r.HolderSigns && e.trust == nil || e.requires.endorse && !r.HolderEndorses && e.endorsingTrust == nil {
		return errors.New("to check a signature, set Trust or answer the TrustStoreCallback")
	}
	if e.requires.encrypt {
		_, err = e.keyring.decrypter(context.Background(), certificateName{})
	}
	return err
}

func (e *endpoint) traits() wsauth.Traits {
	return wsauth.Traits{
		Headers:   []soap.QName{{Space: wsseNS, Local: "Security"}},
		Outermost: e.sends.protects() || e.requires.protects() || e.requires.saml,
	}
}

// CleanSubject removes the Result, the assertion and the principals that they gave.
func (e *endpoint) CleanSubject(_ context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	if x, _ := info.Value(e).(*exchange); x != nil && x.result != nil && subject != nil {
		subject.RemoveCredentials(x.result, x.result.Assertion)
		subject.RemovePrincipals(x.principals...)
	}
	return nil
}

// exchange is what one call has sent and learned.
type exchange struct {
	// signatures are the values of the request's signatures.
	signatures [][]byte
	// messageID is the request's wsa:MessageID, on a client that requires a signature.
	messageID string
	result    *Result
	// correspondent is the certificate for which to encrypt the response.
	correspondent *x509.Certificate
	// principals are those that the module added to the subject.
	principals []wsauth.Principal
}
