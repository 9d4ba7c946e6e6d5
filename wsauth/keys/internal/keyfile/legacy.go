package keyfile

// The PKCS#12 library has the old ciphers (RC2, and 3DES with its own key
// derivation), but opens only whole files of a few shapes. So each piece that
// needs them goes to it in a small file of such a shape.

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha1"
	"crypto/x509"
	"encoding/asn1"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/soapauth/soapauth/internal/base/certparse"
)

func (r *reader) decryptLegacyKey(encrypted []byte) (key any, err error) {
	_, cert, err := fillers()
	if err != nil {
		return nil, err
	}
	for _, file := range r.pack(plainSafe(wrap(oidShroudedBag, encrypted), cert)) {
		if key, _, _, err = pkcs12.DecodeChain(file, r.password); err == nil {
			return key, nil
		}
	}
	return nil, explain(err)
}

// readLegacySafe tries the library's functions from the one that tells most.
func (r *reader) readLegacySafe(safe typed) error {
	for _, file := range r.pack(safe, plainSafe()) {
		//nolint:staticcheck // It is deprecated for its keys' labels, which parseKey ignores.
		if blocks, err := pkcs12.ToPEM(file, r.password); err == nil {
			for _, block := range blocks {
				alias := block.Headers["friendlyName"]
				if block.Type == labelKey {
					r.addKey(alias, func() (any, error) { return parseKey(block.Bytes) })
				} else {
					r.Certificates = append(r.Certificates, Certificate{DER: block.Bytes, Alias: alias, ChainOnly: block.Headers["localKeyId"] == ""})
				}
			}
			return nil
		}
	}
	// ToPEM refuses attributes that it does not know, such as Java's mark of trust.
	for _, file := range r.pack(safe) {
		if certs, err := pkcs12.DecodeTrustStore(file, r.password); err == nil {
			r.addParsed(certs, false)
			return nil
		}
	}
	key, cert, err := fillers()
	if err != nil {
		return err
	}
	for _, file := range r.pack(plainSafe(cert), safe) {
		if private, _, certs, err := pkcs12.DecodeChain(file, r.password); err == nil {
			r.addKey("", func() (any, error) { return private, nil })
			r.addParsed(certs, true)
			return nil
		}
	}
	for _, file := range r.pack(plainSafe(cert, key), safe) {
		var certs []*x509.Certificate
		if _, _, certs, err = pkcs12.DecodeChain(file, r.password); err == nil {
			r.addParsed(certs, true) // Which of them are marked as trusted is unknown.
			return nil
		}
	}
	return explain(err)
}

func (r *reader) addParsed(certs []*x509.Certificate, chainOnly bool) {
	for _, cert := range certs {
		r.Certificates = append(r.Certificates, Certificate{DER: cert.Raw, ChainOnly: chainOnly})
	}
}

// explain goes by the text, since the library wraps few of its errors.
func explain(err error) error {
	switch text := err.Error(); {
	case strings.Contains(text, pkcs12.ErrDecryption.Error()), strings.Contains(text, "unmarshaling decrypted"):
		return ErrPassword
	case strings.Contains(text, "parsing PKCS#8"):
		return errKey
	case strings.Contains(text, "indefinite length"):
		return errors.New("BER is not read under the old ciphers RC2 and 3DES")
	case strings.Contains(text, "asn1:"):
		return fmt.Errorf("%w, or the encrypted data is damaged", ErrPassword)
	}
	return certparse.Explain(err)
}

// fillers returns a key bag and a certificate bag, since DecodeChain demands one of each.
// They never reach the Contents.
func fillers() (key, cert typed, err error) {
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(private)
	certDER, certErr := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, private.Public(), private)
	x509Type := asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 22, 1}
	return wrap(oidKeyBag, keyDER), wrap(oidCertBag, marshal(octets{x509Type, certDER})), errors.Join(keyErr, certErr)
}

// pack returns the safes as a file under the reader's password. An empty
// password gives two files, because programs encode it in two ways.
func (r *reader) pack(safes ...typed) [][]byte {
	var password []byte
	for _, unit := range utf16.Encode([]rune(r.password + "\x00")) {
		password = binary.BigEndian.AppendUint16(password, unit)
	}
	files := [][]byte{withMAC(safes, password)}
	if r.password == "" {
		files = append(files, withMAC(safes, nil))
	}
	return files
}

// withMAC adds a MAC only because the library demands one. Its key is that of
// RFC 7292 appendix B.2, for no salt and one iteration.
func withMAC(safes []typed, password []byte) []byte {
	const macPurpose, block = 3, sha1.BlockSize
	filled := bytes.Repeat(password, block)[:(len(password)+block-1)/block*block]
	key := sha1.Sum(append(bytes.Repeat([]byte{macPurpose}, block), filled...))
	file := pfx{Version: 3, Safes: octets{oidData, marshal(safes)}, MAC: macData{Iterations: 1}}
	mac := hmac.New(sha1.New, key[:])
	mac.Write(file.Safes.Value)
	file.MAC.Digest.Algorithm.Algorithm = asn1.ObjectIdentifier{1, 3, 14, 3, 2, 26}
	file.MAC.Digest.Value = mac.Sum(nil)
	return marshal(file)
}

func plainSafe(bags ...typed) typed { return wrap(oidData, marshal(marshal(bags))) }

func wrap(id asn1.ObjectIdentifier, der []byte) typed {
	return typed{Type: id, Value: asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: der}}
}

// marshal gives nil for what cannot be encoded, and every reader refuses nil.
func marshal(value any) []byte {
	der, _ := asn1.Marshal(value)
	return der
}
