package sample

import (
	"cmp"
	"slices"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func (s *Sample) readEncryption() {
	var names, ciphers []string
	var parts wss.Parts
	for _, data := range s.ciphertexts {
		names = append(names, s.selectEncrypted(&parts, data))
		uri := data.find("EncryptionMethod").attr("Algorithm")
		cipher, _ := xmlsec.CipherByURI(uri)
		ciphers = append(ciphers, cmp.Or(cipher.Name, uri))
	}
	s.add(coverage, "Encrypted", tally(names)...).usually(none)
	key := cmp.Or(s.security.find("EncryptedKey"), first(s.ciphertexts).find("KeyInfo", "EncryptedKey"))
	if names != nil {
		s.add(method, "Cipher", distinct(ciphers)...)
		s.readDataReferences()
		s.note("What is encrypted can't be seen, and may hold further tokens and signatures.")
	}
	if key == nil {
		return
	}
	transport := transportName(key.find("EncryptionMethod"))
	s.add(method, "Key transport", transport)
	reference := s.readKeyInfo("Recipient key", key.find("KeyInfo"))
	if names == nil {
		return
	}
	s.readOrderOfSteps(key)
	s.send.RecipientReference = unless(reference, wss.IssuerSerial)
	s.send.Cipher = unless(wss.Cipher(choice("cipher", ciphers[0])), wss.AES256GCM)
	s.send.KeyTransport = unless(wss.KeyTransport(choice("key-transport", transport)), wss.RSAOAEP)
	if len(parts.Elements) > 0 {
		s.send.Encrypted = parts
	}
}

// readDataReferences tells how a receiver finds the ciphertexts and their key.
func (s *Sample) readDataReferences() {
	listed := map[*node]bool{}
	s.security.walk(func(n *node) bool {
		if n.is("DataReference") {
			listed[s.target(n)] = true
		}
		return true
	})
	var forms []string
	for _, data := range s.ciphertexts {
		form := either(listed[data] || listed[data.parent], "in a ReferenceList", "in no ReferenceList")
		forms = append(forms, form+either(data.find("KeyInfo") != nil, " and has a KeyInfo", " and has no KeyInfo"))
	}
	s.add(method, "EncryptedData is", distinct(forms)...).safely("in a ReferenceList and has a KeyInfo")
}

// choice returns value if that option takes it.
func choice(key, value string) string {
	option, _ := setup.Send.Find(key)
	return either(slices.Contains(option.Choices, value), value, "")
}

// selectEncrypted adds the place of a ciphertext to parts if they can name it, and returns what to call it.
func (s *Sample) selectEncrypted(parts *wss.Parts, data *node) string {
	isContent := lastWord(data.attr("Type")) == "Content"
	switch {
	case data.parent == s.body && isContent:
		parts.Body = true
		return "the Body's content"
	case data.parent == s.security:
		return "a token or signature"
	case data.parent == s.soapHeader, data.parent.is("EncryptedHeader"):
		return "a header entry"
	}
	path, isPlain := s.pathOf(data.parent)
	if !isContent {
		return "an element in " + path
	}
	if isPlain && !slices.Contains(parts.Elements, path+"/node()") {
		parts.Elements = append(parts.Elements, path+"/node()")
	}
	return "the content of " + path
}

// readOrderOfSteps goes by the header, where the later step stands first (SOAP Message Security §5).
func (s *Sample) readOrderOfSteps(key *node) {
	signature, list := s.security.find("Signature"), cmp.Or(key.find("ReferenceList"), s.security.find("ReferenceList"), key)
	at := len(s.send.Actions)
	if signature != nil {
		encryptsFirst := signature.Start < list.Start
		s.add(coverage, "Order of steps", either(encryptsFirst, "encrypt, then sign", "sign, then encrypt"))
		if encryptsFirst {
			at = slices.Index(s.send.Actions, wss.Sign)
		}
		if encryptsFirst && key.Start < signature.Start {
			s.send.Layout = cmp.Or(s.send.Layout, wss.Strict)
		}
	}
	s.send.Actions = slices.Insert(s.send.Actions, at, wss.Encrypt)
}

func transportName(method *node) string {
	transport, known := xmlsec.KeyTransportByURI(method.attr("Algorithm"))
	if !known {
		return method.attr("Algorithm")
	}
	digestURI, maskURI := method.find("DigestMethod").attr("Algorithm"), method.find("MGF").attr("Algorithm")
	digest, _ := xmlsec.DigestByURI(digestURI)
	mask, _ := xmlsec.DigestByMGF(maskURI)
	hash, maskHash := cmp.Or(digest.Name, digestURI, "sha1"), cmp.Or(mask.Name, maskURI, "sha1")
	switch {
	case hash == "sha1" && maskHash == "sha1":
		return transport.Name
	case hash == maskHash && transport.URI == xmlsec.OAEP11:
		return "rsa-oaep-" + hash
	}
	return transport.Name + " with the digest " + hash + " and the mask " + maskHash
}
