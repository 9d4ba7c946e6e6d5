package wss

import (
	"bytes"
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth"
)

// wrappedKey is an EncryptedKey, and the place that holds it.
type wrappedKey struct {
	*xmlnode.Node
	at place
}

// unwrappedKey saves a second private-key operation on the same EncryptedKey.
type unwrappedKey struct{ element, secret []byte }

// keyOf finds the key that an EncryptedData holds or refers to.
func (r *receiver) keyOf(c *ciphertext) (*wrappedKey, error) {
	keyInfo := c.data.Child(dsNS, "KeyInfo")
	if inner := keyInfo.Child(xencNS, "EncryptedKey"); inner != nil {
		return &wrappedKey{inner, c.at}, nil
	}
	reference := keyInfo.Child(wsseNS, "SecurityTokenReference").Child(wsseNS, "Reference")
	if reference == nil {
		reference = keyInfo.Child(dsNS, "RetrievalMethod")
	}
	if reference == nil {
		n, at, err := r.only(xencNS, "EncryptedKey")
		if err != nil || n == nil {
			return nil, fmt.Errorf("%w: an EncryptedData does not say which EncryptedKey is its own", ErrDecryption)
		}
		return &wrappedKey{n, at}, nil
	}
	i, err := r.findToken(reference.Attr("URI"))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDecryption, err)
	}
	if !r.tokens[i].Is(xencNS, "EncryptedKey") {
		return nil, fmt.Errorf("%w: an EncryptedData takes its key from <%s>", ErrUnsupportedToken, xmlscan.Excerpt(r.tokens[i].Local))
	}
	return &wrappedKey{r.tokens[i], place{inSecurity, i}}, nil
}

func (r *receiver) unwrap(key *xmlnode.Node, size int) ([]byte, error) {
	element := r.data[key.Start:key.End]
	for _, known := range r.unwrapped {
		if len(known.secret) == size && bytes.Equal(known.element, element) {
			return known.secret, nil
		}
	}
	if len(r.unwrapped) == maxUnwraps {
		return nil, malformed("%w: more than %d encrypted keys", xmlscan.ErrLimit, maxUnwraps)
	}
	transport, err := readTransport(key.Child(xencNS, "EncryptionMethod"))
	if err == nil {
		err = cmp.Or(r.allow.checkTransport(transport), r.require.Suite.checkTransport(transport))
	}
	if err != nil {
		return nil, err
	}
	decrypter, err := r.decrypterFor(key.Child(dsNS, "KeyInfo"))
	if err != nil {
		return nil, err
	}
	value, err := cipherValue(key)
	if err != nil {
		return nil, err
	}
	if r.sealed == nil {
		sealed := r.view
		sealed.tokens, r.sealed = slices.Clone(r.tokens), &sealed
	}
	secret, err := transport.Unwrap(decrypter, value, size)
	if err != nil {
		return nil, advise(ErrDecryption, wrongKeyRemedy)
	}
	r.unwrapped = append(r.unwrapped, unwrappedKey{element, secret})
	return secret, nil
}

func (r *receiver) decrypterFor(keyInfo *xmlnode.Node) (_ crypto.Decrypter, err error) {
	var name certificateName
	if keyInfo.First() != nil && !keyInfo.First().Is(dsNS, "KeyName") {
		if name, err = r.readKeyInfo(keyInfo); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrDecryption, err)
		}
	}
	pair, err := r.keyring.decrypter(r.ctx, name)
	if errors.Is(err, wsauth.ErrUnavailable) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDecryption, err)
	}
	return pair.Key.(crypto.Decrypter), r.allow.checkKey(pair.Chain[0])
}

// readTransport follows XML Encryption 1.1 §5.5.
func readTransport(method *xmlnode.Node) (xmlsec.KeyTransport, error) {
	transport, known := xmlsec.KeyTransportByURI(string(method.Attr("Algorithm")))
	if !known {
		return transport, fmt.Errorf("%w: the key transport %.100q", ErrAlgorithm, method.Attr("Algorithm"))
	}
	for n := range method.Children() {
		var digest xmlsec.Digest
		switch uri := string(n.Attr("Algorithm")); {
		case n.Is(dsNS, "DigestMethod"):
			digest, known = xmlsec.DigestByURI(uri)
			transport.Digest = digest.Hash
		case n.Is(xenc11NS, "MGF"):
			digest, known = xmlsec.DigestByMGF(uri)
			transport.MGF = digest.Hash
		case n.Is(xencNS, "OAEPparams"):
			label, err := xmlsec.DecodeBase64(n.Text())
			transport.Label, known = label, err == nil
		}
		if !known {
			return transport, fmt.Errorf("%w: the %s %.100q of the key transport", ErrAlgorithm, n.Local, n.Attr("Algorithm"))
		}
	}
	return transport, nil
}
