package xmlsec

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
)

// The URIs of key transport (XML Encryption 1.1 §5.5).
const (
	RSA15  = xenc + "rsa-1_5"
	OAEP10 = xenc + "rsa-oaep-mgf1p"
	OAEP11 = xenc11 + "rsa-oaep"
)

// KeyTransport is the EncryptionMethod of an EncryptedKey. A receiver looks it
// up by URI, and sets the fields for the child elements that are present.
type KeyTransport struct {
	Algorithm
	Digest crypto.Hash // from ds:DigestMethod; 0 in RSA 1.5
	MGF    crypto.Hash // from xenc11:MGF; only OAEP11 heeds it, since OAEP10 fixes SHA-1
	Label  []byte      // from xenc:OAEPparams
}

// The first entry for a URI has that URI's defaults.
var transports = []KeyTransport{
	{Algorithm{"rsa-oaep", OAEP10, false}, crypto.SHA1, crypto.SHA1, nil},
	{Algorithm{"rsa-oaep-sha1", OAEP11, false}, crypto.SHA1, crypto.SHA1, nil},
	{Algorithm{"rsa-oaep-sha256", OAEP11, false}, crypto.SHA256, crypto.SHA256, nil},
	{Algorithm{"rsa-oaep-sha384", OAEP11, false}, crypto.SHA384, crypto.SHA384, nil},
	{Algorithm{"rsa-oaep-sha512", OAEP11, false}, crypto.SHA512, crypto.SHA512, nil},
	{Algorithm{"rsa-1_5", RSA15, true}, 0, 0, nil},
}

// KeyTransportByURI looks up the EncryptionMethod of an EncryptedKey, with the
// parameters that apply when it has no children.
func KeyTransportByURI(uri string) (KeyTransport, bool) { return byURI(transports, uri) }

// KeyTransportByName looks up one of KeyTransportNames.
func KeyTransportByName(name string) (KeyTransport, bool) { return byName(transports, name) }

// KeyTransportNames lists the short names: rsa-oaep is the 1.0 form,
// rsa-oaep-sha256 and its kin are the 1.1 form, and rsa-1_5 is legacy.
func KeyTransportNames() []string { return names(transports) }

// CheckKey returns an ErrKeyType unless key is an RSA key.
func (t KeyTransport) CheckKey(key crypto.PublicKey) error {
	if _, ok := key.(*rsa.PublicKey); !ok {
		return fmt.Errorf("%w: %s needs an RSA key, not %T", ErrKeyType, t.Name, key)
	}
	return nil
}

func (t KeyTransport) oaepOptions() (options *rsa.OAEPOptions, ok bool) {
	options = &rsa.OAEPOptions{Hash: t.Digest, MGFHash: t.MGF, Label: t.Label}
	if t.URI == OAEP10 {
		options.MGFHash = crypto.SHA1
	}
	return options, options.Hash.Available() && options.MGFHash.Available()
}

// Wrap encrypts a cipher's key for a recipient.
func (t KeyTransport) Wrap(recipient crypto.PublicKey, key []byte) ([]byte, error) {
	if err := t.CheckKey(recipient); err != nil {
		return nil, err
	}
	public := recipient.(*rsa.PublicKey)
	if t.URI == RSA15 {
		return rsa.EncryptPKCS1v15(rand.Reader, public, key) //nolint:staticcheck // old peers read nothing else
	}
	options, ok := t.oaepOptions()
	if !ok {
		return nil, fmt.Errorf("key transport %q has no digest or no MGF", t.Name)
	}
	return rsa.EncryptOAEPWithOptions(rand.Reader, public, key, options)
}

// Unwrap decrypts a key of keySize bytes. The only error is ErrDecrypt. With
// RSA 1.5 a bad value gives a random key instead, so that the failure shows
// only when the data is decrypted (XML Encryption 1.1 §6.1.2).
func (t KeyTransport) Unwrap(decrypter crypto.Decrypter, value []byte, keySize int) ([]byte, error) {
	if t.CheckKey(decrypter.Public()) != nil {
		return nil, ErrDecrypt
	}
	if t.URI == RSA15 {
		return unwrapPKCS1(decrypter, value, keySize), nil
	}
	options, ok := t.oaepOptions()
	if !ok {
		return nil, ErrDecrypt
	}
	key, err := decrypter.Decrypt(rand.Reader, value, options)
	if err != nil || len(key) != keySize {
		return nil, ErrDecrypt
	}
	return key, nil
}

// unwrapPKCS1 lets crypto/rsa choose the random key in constant time. The
// fallback is for an HSM that ignores SessionKeyLen.
func unwrapPKCS1(decrypter crypto.Decrypter, value []byte, keySize int) []byte {
	fallback := randomBytes(keySize, keySize)
	options := &rsa.PKCS1v15DecryptOptions{SessionKeyLen: keySize} //nolint:staticcheck // old peers send nothing else
	if key, err := decrypter.Decrypt(rand.Reader, value, options); err == nil && len(key) == keySize {
		return key
	}
	return fallback
}
