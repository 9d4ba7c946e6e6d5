package outbound

import (
	"context"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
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
	references []byte
}

func (s *sender) encrypt(context.Context) error {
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
	e := &encryption{sender: s, key: s.Cipher.NewKey(), keyInfo: token.ReferToEncryptedKey(keyID)}
	defer clear(e.key)
	for _, step := range []func() error{e.encryptItems, e.encryptBody, e.encryptEntries} {
		if err := step(); err != nil {
			return err
		}
	}
	if e.references == nil { // the message has none of the parts
		return nil
	}
	return e.addKey(keyID)
}

func (e *encryption) addKey(id string) error {
	wrapped, err := e.Transport.Wrap(e.Recipient.PublicKey, e.key)
	if err != nil {
		return err
	}
	var list []byte
	if e.listsLast() {
		e.items = append(e.items, &item{group: lists, xml: e.referenceList(token.DeclareXENC)})
	} else {
		list = e.referenceList("")
	}
	certificate, keyInfo := e.referTo([]*x509.Certificate{e.Recipient}, e.RecipientForm, keyTokens)
	// A later signature covers the key too, so that nobody can swap it.
	key := &item{group: keyTokens, id: id, xml: token.WriteEncryptedKey(id, e.Transport, keyInfo, wrapped, list), sign: true}
	e.items = slices.Insert(e.items, 0, key)
	if certificate != nil {
		e.items = slices.Insert(e.items, 0, certificate)
	}
	return nil
}

func (e *encryption) referenceList(attrs string) []byte {
	return token.Join(`<xenc:ReferenceList`, attrs, `>`, string(e.references), `</xenc:ReferenceList>`)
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

func (e *encryption) encryptBody() error {
	if !e.Encrypted.Body {
		return nil
	}
	_, xml, err := e.encryptedData(e.message.BodyContent(), "Content")
	if err != nil {
		return err
	}
	element, content := e.message.BodySpans()
	edit := envelope.Edit{Span: content, With: xml}
	if content.End == element.End { // an empty-element tag
		edit = envelope.Edit{Span: element, With: e.message.WithBodyContent(xml)}
	}
	return e.message.Splice([]envelope.Edit{edit})
}

// encryptEntries follows SOAP Message Security 1.1 §9.3: the EncryptedHeader has
// the SOAP attributes of the Security header.
func (e *encryption) encryptEntries() error {
	prefix := e.message.Prefix()
	if prefix == "" || prefix == "wsu" || prefix == "wsse11" {
		prefix = "s" + e.random
	}
	attrs := xmlscan.AppendAttr(nil, "xmlns:"+prefix, e.message.Namespace())
	if e.MustUnderstand {
		attrs = xmlscan.AppendAttr(attrs, prefix+":mustUnderstand", "1")
	}
	if role := e.Role; role != "" && e.message.Namespace() == envelope.Namespace11 {
		attrs = xmlscan.AppendAttr(attrs, prefix+":actor", role)
	} else if role != "" {
		attrs = xmlscan.AppendAttr(attrs, prefix+":role", role)
	}
	replaced := map[int][]byte{}
	e.encryptedEntries = map[int]soap.QName{}
	for i, entry := range e.message.Headers() {
		if !e.Encrypted.Selects(soap.QName(entry.Name())) {
			continue
		}
		_, xml, err := e.encryptedData(entry.Element().Data, "Element")
		if err != nil {
			return err
		}
		replaced[i] = token.Join(`<wsse11:EncryptedHeader`+token.DeclareWSSE11+token.DeclareWSU+` wsu:Id="`, e.newID("EH"), `"`,
			string(attrs), `>`, string(xml), `</wsse11:EncryptedHeader>`)
		e.encryptedEntries[i] = soap.QName(entry.Name())
	}
	return e.message.ReplaceHeaders(replaced)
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
