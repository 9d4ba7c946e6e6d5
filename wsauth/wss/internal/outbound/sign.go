package outbound

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// A Signer is where a signing key comes from, and how messages name it.
type Signer struct {
	Keyring *token.Keyring
	Form    token.Form
}

// signingKey is the current key, with the algorithms that go with it.
type signingKey struct {
	*keys.Pair
	method xmlsec.Signature
	digest xmlsec.Digest
}

func (s *Settings) signingKey(ctx context.Context, signer Signer) (*signingKey, error) {
	pairs, err := signer.Keyring.Pairs(ctx)
	if err != nil {
		return nil, err
	}
	key, cert := &signingKey{Pair: pairs[0]}, pairs[0].Chain[0]
	var named bool
	if key.method, named = xmlsec.SignatureByName(s.Signature); named {
		err = key.method.CheckKey(cert.PublicKey)
	} else {
		key.method, err = xmlsec.SignatureFor(cert.PublicKey)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", cause.ErrAlgorithm, err)
	}
	if key.digest, named = xmlsec.DigestByName(s.Digest); !named {
		key.digest = xmlsec.DigestOf(key.method.Hash)
	}
	for _, algorithm := range []xmlsec.Algorithm{key.method.Algorithm, key.digest.Algorithm} {
		if err := s.Gate.CheckHash(algorithm); err != nil {
			return nil, err
		}
	}
	if err := s.Gate.CheckKey(cert); err != nil {
		return nil, err
	}
	return key, signer.Form.Check(cert)
}

// sign takes the actions Sign and Endorse, if they are listed.
func (s *sender) sign(ctx context.Context) error {
	endorsed := s.itemsWhere(func(it *item) bool { return it.endorse })
	if s.Actions.Sign {
		primary, err := s.addSignature(ctx, s.Signer, s.Signed, s.itemsWhere(func(it *item) bool { return it.sign }))
		if err != nil {
			return err
		}
		endorsed = append(endorsed, primary)
	}
	if !s.Actions.Endorse {
		return nil
	}
	_, err := s.addSignature(ctx, s.Endorser, s.Endorsed, endorsed)
	return err
}

func (s *sender) itemsWhere(selected func(*item) bool) (found []*item) {
	for _, it := range s.items {
		if selected(it) {
			found = append(found, it)
		}
	}
	return found
}

// nameSigner returns the content of a signature's KeyInfo, and adds the token that goes
// with it. signed is what to sign for the certificate, or nil.
func (s *sender) nameSigner(chain []*x509.Certificate, form token.Form, signsCertificate bool) (keyInfo []byte, signed *item, err error) {
	sent, keyInfo := s.referTo(chain, form, signatures)
	switch holds := s.Assertion.Names(chain[0]); {
	case holds && s.hidesAssertionFirst():
		return nil, nil, errors.New("the signature takes its key from the assertion: to encrypt that, list Sign before Encrypt")
	case holds:
		return s.Assertion.Reference(""), nil, nil
	case sent == nil && signsCertificate && !s.DereferenceCertificate:
		sent, _ = s.referTo(chain, token.BinarySecurityToken, signatures)
	}
	if sent != nil {
		s.items = append(s.items, sent)
	}
	switch {
	case !signsCertificate:
		return keyInfo, nil, nil
	case !s.DereferenceCertificate:
		return keyInfo, sent, nil
	}
	signed = &item{id: s.newID("STR"), referent: xmldsig.TokenFor(chain[0].Raw, "wsse")}
	if sent != nil {
		signed.referent = sent.xml
	}
	return token.IdentifyReference(keyInfo, signed.id), signed, nil
}

// addSignature signs items and parts, and returns the Signature.
func (s *sender) addSignature(ctx context.Context, signer Signer, parts evidence.Parts, items []*item) (*item, error) {
	key, err := s.signingKey(ctx, signer)
	if err != nil {
		return nil, err
	}
	keyInfo, certificate, err := s.nameSigner(key.Chain, signer.Form, parts.Certificate)
	if err != nil {
		return nil, err
	}
	if certificate != nil {
		items = append(items, certificate)
	}
	around, err := s.surroundingsOf(s.BareSignature)
	if err != nil {
		return nil, err
	}
	template := xmldsig.Template{
		ID: s.newID("SIG"), Method: key.method, KeyInfo: s.spell(keyInfo),
		Canonical: s.canonical(s.InclusivePrefixes, around.inherited), Scope: around.scope,
	}
	if template.References, err = s.references(key.digest, items, parts); err != nil {
		return nil, err
	}
	if len(template.References) == 0 {
		return nil, errors.New("the message has none of the parts in Send.Signed")
	}
	// This signed id makes the signature unique, and shows which way it was sent.
	template.References[0].ID = []byte(s.newID(string(s.Direction)))
	xml, value, err := template.Sign(key.Key)
	if err != nil {
		return nil, fmt.Errorf("signing: %w", err)
	}
	s.signatures = append(s.signatures, value)
	added := &item{group: signatures, id: template.ID, xml: xml, encrypt: s.Encrypted.Signature}
	s.items = append(s.items, added)
	return added, nil
}
