package token

import (
	"bytes"
	"crypto"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/samlxml"
)

const (
	xenc11           = "http://www.w3.org/2009/xmlenc11#"
	encryptedKeyType = oasis11 + "soap-message-security-1.1#EncryptedKey"
	// maxUnwraps bounds the private-key operations for one message.
	maxUnwraps = 4
)

// unwrappedKey saves a second private-key operation on the same EncryptedKey.
type unwrappedKey struct{ element, secret []byte }

func (r *Reader) unwrap(key *xmlnode.Node, size int) ([]byte, error) {
	element := r.View.Data[key.Start:key.End]
	for _, known := range r.unwrapped {
		if len(known.secret) == size && bytes.Equal(known.element, element) {
			return known.secret, nil
		}
	}
	if len(r.unwrapped) == maxUnwraps {
		return nil, cause.Malformed("%w: more than %d encrypted keys", xmlscan.ErrLimit, maxUnwraps)
	}
	transport, err := readTransport(key.Child(xenc, "EncryptionMethod"))
	if err != nil {
		return nil, err
	}
	if err := r.CheckTransport(transport); err != nil {
		return nil, err
	}
	decrypter, err := r.decrypterFor(key.Child(ds, "KeyInfo"))
	if err != nil {
		return nil, err
	}
	value, err := CipherValue(key)
	if err != nil {
		return nil, err
	}
	r.UsedPrivateKey = true
	secret, err := transport.Unwrap(decrypter, value, size)
	if err != nil {
		return nil, WrongKey(cause.ErrDecryption)
	}
	r.unwrapped = append(r.unwrapped, unwrappedKey{element, secret})
	return secret, nil
}

func (r *Reader) decrypterFor(keyInfo *xmlnode.Node) (_ crypto.Decrypter, err error) {
	var name certificateName
	if keyInfo.First() != nil && !keyInfo.First().Is(ds, "KeyName") && !r.namesAbsentAssertion(keyInfo) {
		if name, _, err = r.nameCertificate(keyInfo); err != nil {
			return nil, fmt.Errorf("%w: %w", cause.ErrDecryption, err)
		}
	}
	pair, err := r.Keyring.decrypter(r.Context, name)
	if cause.IsOutage(err) {
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", cause.ErrDecryption, err)
	}
	return pair.Key.(crypto.Decrypter), r.CheckKey(pair.Chain[0])
}

// namesAbsentAssertion reports whether a KeyInfo names an assertion that the message
// lacks. A response does so for the key of the request's holder, which is our own.
func (r *Reader) namesAbsentAssertion(keyInfo *xmlnode.Node) bool {
	source, err := r.resolve(keyInfo)
	return err == nil && source.Is(wsse, "KeyIdentifier") && samlxml.IsValueType(source.Attr("ValueType"))
}

// WrongKey adds the usual remedy to a failure to decrypt.
func WrongKey(err error) error {
	return cause.Advise(err, "check that the sender encrypts for our certificate and not the wrong key, and that nothing alters the message")
}

// CipherValue decodes that of an EncryptedKey or EncryptedData. It never follows a CipherReference.
func CipherValue(n *xmlnode.Node) ([]byte, error) {
	value, err := xmlsec.DecodeBase64(n.Child(xenc, "CipherData").Child(xenc, "CipherValue").Text())
	if err != nil || len(value) == 0 {
		return nil, fmt.Errorf("%w: the %s has no CipherValue in Base64", cause.ErrDecryption, n.Local)
	}
	return value, nil
}

// readTransport follows XML Encryption 1.1 §5.5.
func readTransport(method *xmlnode.Node) (xmlsec.KeyTransport, error) {
	transport, known := xmlsec.KeyTransportByURI(string(method.Attr("Algorithm")))
	if !known {
		return transport, fmt.Errorf("%w: the key transport %.100q", cause.ErrAlgorithm, method.Attr("Algorithm"))
	}
	for n := range method.Children() {
		var digest xmlsec.Digest
		uri := string(n.Attr("Algorithm"))
		switch {
		case n.Is(ds, "DigestMethod"):
			digest, known = xmlsec.DigestByURI(uri)
			transport.Digest = digest.Hash
		case n.Is(xenc11, "MGF"):
			digest, known = xmlsec.DigestByMGF(uri)
			transport.MGF = digest.Hash
		case n.Is(xenc, "OAEPparams"):
			label, err := xmlsec.DecodeBase64(n.Text())
			transport.Label, known = label, err == nil
		}
		if !known {
			return transport, fmt.Errorf("%w: the %s %.100q of the key transport", cause.ErrAlgorithm, n.Local, n.Attr("Algorithm"))
		}
	}
	return transport, nil
}

// WriteEncryptedKey returns an EncryptedKey. list is its ReferenceList, if it holds one.
func WriteEncryptedKey(id string, transport xmlsec.KeyTransport, keyInfo, wrapped, list []byte) []byte {
	var parameters string
	if transport.URI == xmlsec.OAEP11 {
		parameters = `<ds:DigestMethod` + DeclareDS + ` Algorithm="` + xmlsec.DigestOf(transport.Digest).URI +
			`"/><xenc11:MGF xmlns:xenc11="` + xenc11 + `" Algorithm="` + xmlsec.DigestOf(transport.MGF).MGF + `"/>`
	}
	return Join(`<xenc:EncryptedKey`+DeclareXENC+` Id="`, id, `"><xenc:EncryptionMethod Algorithm="`, transport.URI, `">`, parameters,
		`</xenc:EncryptionMethod><ds:KeyInfo`+DeclareDS+`>`, string(keyInfo), `</ds:KeyInfo><xenc:CipherData><xenc:CipherValue>`,
		encode(wrapped), `</xenc:CipherValue></xenc:CipherData>`, string(list), `</xenc:EncryptedKey>`)
}

// ReferToEncryptedKey returns a SecurityTokenReference.
func ReferToEncryptedKey(id string) []byte {
	return Join(startReference+DeclareWSSE11+` wsse11:TokenType="`+encryptedKeyType+`"><wsse:Reference URI="#`, id, `"/>`+endReference)
}
