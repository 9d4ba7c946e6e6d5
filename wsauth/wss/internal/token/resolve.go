package token

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// A Source is the element that gives or names a key.
type Source struct {
	*xmlnode.Node
	// At is its place if it is a token of the Security header.
	At evidence.Place
}

// resolve follows a KeyInfo to its source, which is nil if there is none that we know
// (SOAP Message Security §7). It also takes what stands in the KeyInfo directly.
func (r *Reader) resolve(keyInfo *xmlnode.Node) (Source, error) {
	if wrapped := keyInfo.Child(xenc, "EncryptedKey"); wrapped != nil {
		return Source{Node: wrapped}, nil
	}
	holder := cmp.Or(keyInfo.Child(wsse, "SecurityTokenReference"), keyInfo)
	if holder != keyInfo && holder.Repeated() {
		return Source{}, cause.Malformed("a KeyInfo has two SecurityTokenReferences")
	}
	if direct := holder.Child(wsse, "Reference"); direct != nil {
		source, err := r.tokenAt(r.View.FindToken(direct.Attr("URI")))
		// Some senders drop the token, and leave its reference beside the certificate.
		if data := cmp.Or(holder.Child(ds, "X509Data"), keyInfo.Child(ds, "X509Data")); data != nil && errors.Is(err, cause.ErrUnknownKey) {
			return Source{Node: data}, nil
		}
		return source, err
	}
	if identifier := holder.Child(wsse, "KeyIdentifier"); identifier != nil {
		if token, err := r.tokenAt(r.View.Dereference(holder)); err == nil {
			return token, nil
		}
		return Source{Node: identifier}, nil
	}
	if n := cmp.Or(holder.Child(wsse, "Embedded").First(), holder.Child(ds, "X509Data")); n != nil {
		return Source{Node: n}, nil
	}
	if retrieval := keyInfo.Child(ds, "RetrievalMethod"); retrieval != nil {
		return r.tokenAt(r.View.FindToken(retrieval.Attr("URI")))
	}
	return Source{}, nil
}

func (r *Reader) tokenAt(index int, err error) (Source, error) {
	if err != nil {
		return Source{}, err
	}
	return Source{r.View.Tokens[index], evidence.TokenAt(index)}, nil
}

// nameCertificate reads a KeyInfo that must give a public key (X.509 Token Profile §3.2).
func (r *Reader) nameCertificate(keyInfo *xmlnode.Node) (name certificateName, origin evidence.Place, err error) {
	source, err := r.resolve(keyInfo)
	switch {
	case err != nil:
	case source.Node == nil:
		err = fmt.Errorf("%w: the KeyInfo names no X.509 certificate", cause.ErrUnknownKey)
	case KindOf(source.Node) == Certificate, source.Is(wsse, "KeyIdentifier"):
		name, err = readBinary(source.Node)
	case source.Is(ds, "X509Data"):
		name, err = readX509Data(source.Node)
	case r.Assertion != nil && source.At == r.Assertion.At:
		name, err = r.nameHolder()
	default:
		err = fmt.Errorf("%w: a key is taken from <%s>, not from an X.509 token", cause.ErrUnsupportedToken, xmlscan.Excerpt(source.Local))
	}
	return name, source.At, err
}

// SigningKey returns the key of a signature with its rights, and refuses one that
// has none. Even then the key has its Certificate, if that is known.
func (r *Reader) SigningKey(s *xmldsig.Signature) (key evidence.Key, err error) {
	defer func() { r.Report.Certificate(key.Certificate, err) }()
	name, origin, err := r.nameCertificate(s.KeyInfo)
	if err != nil {
		return key, err
	}
	key.Origin = origin
	if err := r.grantRights(&key, name); err != nil {
		return key, err
	}
	return key, r.checkSigningKey(s, key.Certificate)
}

func (r *Reader) checkSigningKey(s *xmldsig.Signature, cert *x509.Certificate) error {
	if err := s.Method.CheckKey(cert.PublicKey); err != nil {
		return fmt.Errorf("%w: %w", cause.ErrAlgorithm, err)
	}
	return r.CheckKey(cert)
}

// grantRights asks each setting that can give a certificate a right.
func (r *Reader) grantRights(key *evidence.Key, name certificateName) error {
	named, distrust := r.findTrusted(r.Signers, name)
	if cause.IsOutage(distrust) {
		return distrust
	}
	if distrust == nil {
		key.Certificate, key.MaySign = named, true
	}
	var err error
	if r.Required.Endorse {
		if key.MayEndorse, err = r.admit(r.Endorsers, key, name); err != nil {
			return err
		}
	}
	// For which issuer a voucher may speak is decided once the assertion is known.
	for i := 0; key.Certificate == nil && i < len(r.SAML.Issuers); i++ {
		if _, err := r.admit(r.SAML.Issuers[i].Vouchers, key, name); err != nil {
			return err
		}
	}
	known := cmp.Or(key.Certificate, named)
	key.Holder = r.Assertion.Holder(func(holder *x509.Certificate) bool {
		if known != nil {
			return evidence.SameKey(known, holder)
		}
		return name.matches(holder) || name.chain != nil && evidence.SameKey(name.chain[0], holder)
	})
	// A holder's own copy of the certificate could claim any subject, so the assertion's is taken.
	key.Certificate = cmp.Or(key.Certificate, key.Holder)
	if key.Certificate != nil {
		return nil
	}
	key.Certificate = named
	if advice, ok := errors.AsType[*cause.Advice](distrust); ok && r.Required.SAML {
		return cause.Advise(fmt.Errorf("%w: the signer is not the holder, a voucher or trusted: %w", saml.ErrConfirmation, advice.Cause),
			"sign with the key that the assertion names, or add the signer to the issuer's Vouchers or to Trust")
	}
	return distrust
}

// admit reports whether trust accepts the named certificate, which becomes the key's
// if it has none yet. Its error is an outage.
func (r *Reader) admit(trust *keys.Trust, key *evidence.Key, name certificateName) (bool, error) {
	if trust == nil {
		return false, nil
	}
	cert, err := r.findTrusted(trust, name)
	if cause.IsOutage(err) {
		return false, err
	}
	// Two stores may know different certificates by one name.
	admitted := err == nil && (key.Certificate == nil || key.Certificate.Equal(cert))
	if admitted {
		key.Certificate = cert
	}
	return admitted, nil
}

// GrantVouching lets the key of a signature vouch for the assertion, if its issuer
// allows that. An unsigned assertion needs a voucher who could have issued it.
func (r *Reader) GrantVouching(key *evidence.Key, s *xmldsig.Signature) error {
	if r.Assertion == nil || !r.Assertion.Allows(saml.SenderVouches) {
		return nil
	}
	name, _, err := r.nameCertificate(s.KeyInfo)
	if err != nil {
		return err
	}
	key.MayVouch, err = r.admit(r.issuer.Vouchers, key, name)
	if key.MayVouch && r.Assertion.Signer == nil {
		key.MayVouch, err = r.admit(r.issuer.Trust, key, name)
	}
	return err
}

// CipherSource returns the token that holds the key of an EncryptedData, which lies within a place.
func (r *Reader) CipherSource(data *xmlnode.Node, within evidence.Place) (Source, error) {
	source, err := r.resolve(data.Child(ds, "KeyInfo"))
	switch {
	case err != nil:
		return source, fmt.Errorf("%w: %w", cause.ErrDecryption, err)
	case KindOf(source.Node) == EncryptedKey:
		source.At = cmp.Or(source.At, within)
		return source, nil
	case source.At.Area == evidence.Token:
		return source, fmt.Errorf("%w: an EncryptedData takes its key from <%s>", cause.ErrUnsupportedToken, xmlscan.Excerpt(source.Local))
	}
	n, at, err := r.View.Only(xenc, "EncryptedKey")
	if err != nil || n == nil {
		return source, fmt.Errorf("%w: an EncryptedData does not say which EncryptedKey is its own", cause.ErrDecryption)
	}
	return Source{n, at}, nil
}

// CipherKey returns the secret of size bytes that a source gives.
func (r *Reader) CipherKey(source Source, size int) (evidence.Key, error) {
	secret, err := r.unwrap(source.Node, size)
	return evidence.Key{Secret: secret, Origin: source.At}, err
}
