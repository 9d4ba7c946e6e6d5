package outbound

import (
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// CheckRecipient refuses a certificate that we can't or may not encrypt for.
func (s *Settings) CheckRecipient(cert *x509.Certificate) error {
	if err := s.Transport.CheckKey(cert.PublicKey); err != nil {
		return cause.Advise(fmt.Errorf("%w: can't encrypt for %q: %w", cause.ErrAlgorithm, evidence.SubjectOf(cert), err), "use a certificate with an RSA key")
	}
	if usage := cert.KeyUsage; usage != 0 && usage&(x509.KeyUsageKeyEncipherment|x509.KeyUsageDataEncipherment) == 0 {
		unfit := fmt.Errorf("can't encrypt for %q, whose key usage lacks keyEncipherment", evidence.SubjectOf(cert))
		return cause.Advise(errtag.With(unfit, keys.ErrKeyUsage), "use a certificate that is meant for encryption")
	}
	if err := s.Gate.CheckKey(cert); err != nil {
		return err
	}
	return s.RecipientForm.Check(cert)
}

// encryption is the state of the Encrypt action. All parts share one key.
type encryption struct {
	*sender
	key        []byte
	keyInfo    []byte // names the key, in each EncryptedData
	references []byte // those that no ReferenceList has yet
}

func (s *sender) encrypt() error {
	if !s.encrypts() {
		return nil
	}
	if s.Recipient == nil {
		return errors.New("there is no certificate to encrypt for")
	}
	if err := s.CheckRecipient(s.Recipient); err != nil {
		return err
	}
	keyID := s.newID("EK")
	e := &encryption{sender: s, key: s.Cipher.NewKey(), keyInfo: s.spell(token.ReferToEncryptedKey(keyID))}
	s.encryption = e
	if !s.encryptsTokensLast() {
		if err := e.encryptItems(); err != nil {
			return err
		}
	}
	if err := e.encryptParts(); err != nil {
		return err
	}
	tokensFollow := s.encryptsTokensLast() && (s.Encrypted.Signature || slices.ContainsFunc(s.items, func(it *item) bool { return it.encrypt }))
	if e.references == nil && !tokensFollow { // the message has none of the parts
		return nil
	}
	return e.addKey(keyID)
}

func (s *sender) encryptTokensLast() error {
	if s.encryption == nil || !s.encryptsTokensLast() {
		return nil
	}
	err := s.encryption.encryptItems()
	s.encryption.addList(keyTokens)
	return err
}

func (s *sender) forgetKey() {
	if s.encryption != nil {
		clear(s.encryption.key)
	}
}

func (e *encryption) addKey(id string) error {
	wrapped, err := e.Transport.Wrap(e.Recipient.PublicKey, e.key)
	if err != nil {
		return err
	}
	var list []byte
	if e.keyIsFirst() {
		e.addList(lists)
	} else {
		list = e.takeList("")
	}
	certificate, keyInfo := e.referTo([]*x509.Certificate{e.Recipient}, e.RecipientForm, keyTokens)
	// A later signature covers the key too, so that nobody can swap it.
	key := &item{group: keyTokens, id: id, xml: token.WriteEncryptedKey(id, e.Transport, e.spell(keyInfo), wrapped, list), sign: true}
	e.items = slices.Insert(e.items, 0, key)
	if certificate != nil {
		e.items = slices.Insert(e.items, 0, certificate)
	}
	return nil
}

// addList adds a ReferenceList that stands alone, unless it would be empty.
func (e *encryption) addList(in group) {
	if e.references != nil {
		e.items = append(e.items, &item{group: in, xml: e.takeList(token.DeclareXENC)})
	}
}

func (e *encryption) takeList(attrs string) []byte {
	list := token.Join(`<xenc:ReferenceList`, attrs, `>`, string(e.references), `</xenc:ReferenceList>`)
	e.references = nil
	return list
}

func (e *encryption) encryptItems() (err error) {
	for _, it := range e.items {
		if !it.encrypt {
			continue
		}
		if it.id, it.xml, err = e.encryptedData(it.xml, "Element"); err != nil {
			return err
		}
		it.encrypted = true
	}
	return nil
}

func (e *encryption) encryptedData(plaintext []byte, kind string) (id string, xml []byte, err error) {
	value, err := e.Cipher.Encrypt(e.key, plaintext)
	if err != nil {
		return "", nil, err
	}
	id = e.newID("ED")
	e.references = append(e.references, `<xenc:DataReference URI="#`+id+`"/>`...)
	const end = `</xenc:CipherValue></xenc:CipherData></xenc:EncryptedData>`
	xml = token.Join(`<xenc:EncryptedData`+token.DeclareXENC+` Id="`, id, `" Type="`+evidence.XENC, kind, `"><xenc:EncryptionMethod Algorithm="`, e.Cipher.URI,
		`"/><ds:KeyInfo`+token.DeclareDS+`>`, string(e.keyInfo), `</ds:KeyInfo><xenc:CipherData><xenc:CipherValue>`)
	xml = slices.Grow(xml, base64.StdEncoding.EncodedLen(len(value))+len(end))
	return id, append(base64.StdEncoding.AppendEncode(xml, value), end...), nil
}
