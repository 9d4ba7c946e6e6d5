package inbound

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// checkAllDecrypted refuses ciphertext whose reference may have been stripped,
// to keep a part from the application.
func (r *receiver) checkAllDecrypted() error {
	m := &r.view.Message
	isCiphertext := func(name envelope.Name) bool { return evidence.IsCiphertext(soap.QName(name)) }
	left := slices.ContainsFunc(m.BodyNames(), isCiphertext) ||
		slices.ContainsFunc(r.view.Tokens, func(n *xmlnode.Node) bool { return token.KindOf(n) == token.EncryptedData }) ||
		slices.ContainsFunc(m.Headers(), func(h *envelope.Header) bool { return isCiphertext(h.Name()) && r.Ours.IsAimedAtUs(h) }) ||
		slices.ContainsFunc(r.signedCiphertext, func(c signedCiphertext) bool { return c.loose && c.offset >= 0 }) ||
		r.leavesSignedCiphertext()
	if left {
		return fmt.Errorf("%w: the Security header has no key or reference for an encrypted part", cause.ErrDecryption)
	}
	return nil
}

// leavesSignedCiphertext looks deep within the signed parts that are meant for us.
func (r *receiver) leavesSignedCiphertext() bool {
	if len(r.signatures) == 0 || !bytes.Contains(r.view.Data, []byte("EncryptedData")) {
		return false
	}
	var inSAML []bool // for each open element
	s := xmlscan.New(r.view.Data, r.view.Message.Limits().XML)
	for s.Next() {
		switch s.Kind {
		case xmlscan.EndElement:
			inSAML = inSAML[:len(inSAML)-1]
		case xmlscan.StartElement:
			if string(s.Local(s.Name)) == "EncryptedData" && s.In(s.Name, evidence.XENC) && !inSAML[len(inSAML)-1] && r.isSignedForUs(s.Start) {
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
	p, _ := r.view.Locate(offset)
	ours := p.Area == evidence.Body || p.Area == evidence.Entry && r.entryIsForUs(p.Index)
	return ours && r.found.IsSigned(p)
}

// hasOwnKey reports whether ciphertext names its key without WS-Security, and so
// is the application's to decrypt.
func hasOwnKey(data *xmlnode.Node) bool {
	keyInfo := data.Child(evidence.DS, "KeyInfo")
	wrapped := keyInfo.Child(evidence.XENC, "EncryptedKey").Child(evidence.DS, "KeyInfo")
	return keyInfo.First() != nil && keyInfo.Child(evidence.DS, "RetrievalMethod") == nil &&
		keyInfo.Child(evidence.WSSE, "SecurityTokenReference") == nil && wrapped.Child(evidence.WSSE, "SecurityTokenReference") == nil
}
