package wss

import (
	"cmp"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// checkRecipient refuses a certificate that we can't or may not encrypt for.
func (e *endpoint) checkRecipient(cert *x509.Certificate) error {
	if err := e.transport.CheckKey(cert.PublicKey); err != nil {
		return advise(fmt.Errorf("%w: can't encrypt for %q: %w", ErrAlgorithm, subjectOf(cert), err), "use a certificate with an RSA key")
	}
	if usage := cert.KeyUsage; usage != 0 && usage&(x509.KeyUsageKeyEncipherment|x509.KeyUsageDataEncipherment) == 0 {
		return advise(fmt.Errorf("can't encrypt for %q, whose key usage lacks keyEncipherment%.0w", subjectOf(cert), keys.ErrKeyUsage),
			"use a certificate that is meant for encryption")
	}
	return cmp.Or(e.allow.checkKey(cert), checkReference(e.send.RecipientReference, cert))
}

// encryption is the state of the Encrypt action. All parts share one key.
type encryption struct {
	*sender
	key        []byte
	keyID      string
	references []byte
}

func (s *sender) encrypt() error {
	if s.recipient == nil {
		return errors.New("there is no certificate to encrypt for")
	}
	if err := s.checkRecipient(s.recipient); err != nil {
		return err
	}
	e := &encryption{sender: s, key: s.cipher.NewKey(), keyID: s.newID("EK")}
	defer clear(e.key)
	if err := cmp.Or(e.encryptItems(), e.encryptBody(), e.encryptEntries()); err != nil || e.references == nil {
		return err
	}
	token, keyInfo := s.referTo([]*x509.Certificate{s.recipient}, s.send.RecipientReference)
	xml, err := e.encryptedKey(keyInfo)
	if err != nil {
		return err
	}
	// A later signature covers the key too, so that nobody can swap it.
	s.items = slices.Insert(s.items, 0, &item{id: e.keyID, xml: xml, sign: true})
	if e.listsLast() {
		s.items = slices.Insert(s.items, 1, &item{xml: e.referenceList(declareXENC), rank: afterSignatures})
	}
	if token != nil {
		s.items = slices.Insert(s.items, 0, token)
	}
	return nil
}

// listsLast reports whether the EncryptedKey precedes the signature that covers it,
// so that its ReferenceList must follow on its own (WS-SecurityPolicy §6.7.1).
func (s *sender) listsLast() bool { return s.send.Layout == Strict && s.sends.encryptFirst }

func (e *encryption) referenceList(attrs string) []byte {
	return join(`<xenc:ReferenceList`, attrs, `>`, string(e.references), `</xenc:ReferenceList>`)
}

func (e *encryption) encryptItems() (err error) {
	for _, it := range e.items {
		if it.encrypt {
			if it.id, it.xml, err = e.encryptedData(it.xml, "Element"); err != nil {
				return err
			}
			if it.rank = inOrder; e.listsLast() {
				it.rank = afterSignatures
			}
		}
	}
	return nil
}

func (e *encryption) encryptBody() error {
	if !e.send.Encrypted.Body {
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
	if !e.send.OmitMustUnderstand {
		attrs = xmlscan.AppendAttr(attrs, prefix+":mustUnderstand", "1")
	}
	if role := e.send.Role; role != "" && e.message.Namespace() == envelope.Namespace11 {
		attrs = xmlscan.AppendAttr(attrs, prefix+":actor", role)
	} else if role != "" {
		attrs = xmlscan.AppendAttr(attrs, prefix+":role", role)
	}
	replaced := map[int][]byte{}
	e.encryptedEntries = map[int]envelope.Name{}
	for i, entry := range e.message.Headers() {
		if !e.send.Encrypted.selects(entry.Name()) {
			continue
		}
		_, xml, err := e.encryptedData(entry.Element().Data, "Element")
		if err != nil {
			return err
		}
		replaced[i] = join(`<wsse11:EncryptedHeader`+declareWSSE11+declareWSU+` wsu:Id="`, e.newID("EH"), `"`,
			string(attrs), `>`, string(xml), `</wsse11:EncryptedHeader>`)
		e.encryptedEntries[i] = entry.Name()
	}
	return e.message.ReplaceHeaders(replaced)
}

func (e *encryption) encryptedData(plaintext []byte, kind string) (id string, xml []byte, err error) {
	value, err := e.cipher.Encrypt(e.key, plaintext)
	if err != nil {
		return "", nil, err
	}
	id = e.newID("ED")
	e.references = append(e.references, `<xenc:DataReference URI="#`+id+`"/>`...)
	const end = `</xenc:CipherValue></xenc:CipherData></xenc:EncryptedData>`
	xml = join(`<xenc:EncryptedData`+declareXENC+` Id="`, id, `" Type="`+xencNS, kind, `"><xenc:EncryptionMethod Algorithm="`, e.cipher.URI,
		`"/><ds:KeyInfo`+declareDS+`><wsse:SecurityTokenReference`+declareWSSE+declareWSSE11+` wsse11:TokenType="`+encryptedKeyType+
			`"><wsse:Reference URI="#`, e.keyID, `"/></wsse:SecurityTokenReference></ds:KeyInfo><xenc:CipherData><xenc:CipherValue>`)
	xml = slices.Grow(xml, base64.StdEncoding.EncodedLen(len(value))+len(end))
	return id, append(base64.StdEncoding.AppendEncode(xml, value), end...), nil
}

func (e *encryption) encryptedKey(keyInfo []byte) ([]byte, error) {
	wrapped, err := e.transport.Wrap(e.recipient.PublicKey, e.key)
	if err != nil {
		return nil, err
	}
	var parameters, list string
	if !e.listsLast() {
		list = string(e.referenceList(""))
	}
	if e.transport.URI == xmlsec.OAEP11 {
		parameters = `<ds:DigestMethod` + declareDS + ` Algorithm="` + xmlsec.DigestOf(e.transport.Digest).URI +
			`"/><xenc11:MGF xmlns:xenc11="` + xenc11NS + `" Algorithm="` + xmlsec.DigestOf(e.transport.MGF).MGF + `"/>`
	}
	return join(`<xenc:EncryptedKey`+declareXENC+` Id="`, e.keyID, `"><xenc:EncryptionMethod Algorithm="`, e.transport.URI, `">`, parameters,
		`</xenc:EncryptionMethod><ds:KeyInfo`+declareDS+`>`, string(keyInfo), `</ds:KeyInfo><xenc:CipherData><xenc:CipherValue>`,
		base64.StdEncoding.EncodeToString(wrapped), `</xenc:CipherValue></xenc:CipherData>`, list, `</xenc:EncryptedKey>`), nil
}
