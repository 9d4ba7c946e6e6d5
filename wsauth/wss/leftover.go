package wss

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
)

// checkAllDecrypted refuses ciphertext whose reference may have been stripped,
// to keep a part from the application.
func (r *receiver) checkAllDecrypted() error {
	left := slices.ContainsFunc(r.message.BodyNames(), isCiphertext) ||
		slices.ContainsFunc(r.tokens, func(n *xmlnode.Node) bool { return n.Is(xencNS, "EncryptedData") }) ||
		slices.ContainsFunc(r.message.Headers(), func(h *envelope.Header) bool { return isCiphertext(h.Name()) && (*soap.Header)(h).ForUs() }) ||
		slices.ContainsFunc(r.signedCiphertext, func(c signedCiphertext) bool { return c.loose && c.offset >= 0 }) ||
		r.leavesSignedCiphertext()
	if left {
		return fmt.Errorf("%w: the Security header has no key or reference for an encrypted part", ErrDecryption)
	}
	return nil
}

// holdsEncryption reports whether our Security header has a key, or a list of
// what is encrypted.
func holdsEncryption(m *envelope.Message) bool {
	i := slices.IndexFunc(m.Headers(), isOurSecurity)
	if i < 0 {
		return false
	}
	for s := m.Headers()[i].Element().Scan(); s.Next(); {
		if s.Kind == xmlscan.StartElement && s.Depth() == 2 && s.In(s.Name, xencNS) &&
			slices.Contains([]string{"EncryptedKey", "EncryptedData", "ReferenceList"}, string(s.Local(s.Name))) {
			return true
		}
	}
	return false
}

// leavesSignedCiphertext looks deep within the signed parts that are meant for us.
func (r *receiver) leavesSignedCiphertext() bool {
	if len(r.signatures) == 0 || !bytes.Contains(r.data, []byte("EncryptedData")) {
		return false
	}
	var inSAML []bool // for each open element
	s := xmlscan.New(r.data, r.message.Limits().XML)
	for s.Next() {
		switch s.Kind {
		case xmlscan.EndElement:
			inSAML = inSAML[:len(inSAML)-1]
		case xmlscan.StartElement:
			if string(s.Local(s.Name)) == "EncryptedData" && s.In(s.Name, xencNS) && !inSAML[len(inSAML)-1] && r.isSignedForUs(s.Start) {
				n, err := xmlnode.Read(s)
				if err != nil || !hasOwnKey(n) {
					return true
				}
				continue
			}
			inSAML = append(inSAML, s.In(s.Name, samlxml.Namespace20))
		}
	}
	return s.Err() != nil
}

func (r *receiver) isSignedForUs(offset int) bool {
	p, _ := r.locate(offset)
	ours := p.area == theBody || p.area == inHeader && (*soap.Header)(r.message.Headers()[p.index]).ForUs()
	return ours && slices.ContainsFunc(r.signatures, func(s *verified) bool { return r.covering(s, p) != nil })
}

// hasOwnKey reports whether ciphertext names its key without WS-Security, and so
// is the application's to decrypt.
func hasOwnKey(data *xmlnode.Node) bool {
	keyInfo := data.Child(dsNS, "KeyInfo")
	wrapped := keyInfo.Child(xencNS, "EncryptedKey").Child(dsNS, "KeyInfo")
	return keyInfo.First() != nil && keyInfo.Child(dsNS, "RetrievalMethod") == nil &&
		keyInfo.Child(wsseNS, "SecurityTokenReference") == nil && wrapped.Child(wsseNS, "SecurityTokenReference") == nil
}
