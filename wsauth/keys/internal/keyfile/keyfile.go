// Package keyfile takes apart the files that hold keys, certificates and CRLs.
// It tells their formats by content, never by name or label alone.
//
//	contents, err := keyfile.Read(data, password)
package keyfile

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/internal/base/textfile"
)

// ErrPassword reports a password that does not open the file or its key.
var ErrPassword = errors.New("wrong password")

// Contents is what one file holds.
type Contents struct {
	Certificates []Certificate
	CRLs         [][]byte
	Keys         []Key
	// Other is the PEM label of the last thing that is none of these.
	Other string
	// Damage says why a PEM block was left out. Only ReadPastDamage leaves one out.
	Damage error
	// Keystore and PKCS7 mark the formats whose order means nothing.
	Keystore, PKCS7 bool
}

// A Certificate has not been parsed yet, so that a bad one spoils no other.
type Certificate struct {
	DER   []byte
	Alias string
	// ChainOnly marks one that a keystore holds only to complete the chain of a key.
	ChainOnly bool
}

// A Key is decrypted by Open, so that only the one in use needs to fit the password.
type Key struct {
	Alias string
	Open  func() (any, error)
}

// A reader gathers the Contents of one file.
type reader struct {
	Contents
	password string
	work     budget
}

// Read accepts PEM in any Unicode encoding, and binary data as it is or in Base64.
func Read(data []byte, password string) (Contents, error) {
	contents, err := ReadPastDamage(data, password)
	if err != nil {
		return contents, err
	}
	return contents, contents.Damage
}

// ReadPastDamage is Read for a caller that needs no CRL, since a damaged PEM block may be one.
func ReadPastDamage(data []byte, password string) (Contents, error) {
	r := &reader{password: password}
	err := r.read(data)
	return r.Contents, err
}

func (r *reader) read(data []byte) error {
	// Binary forms come first, or PEM text within a certificate would be read in its place.
	if isJavaKeystore(data) || len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 && data[1] <= 0x84 {
		return r.readBinary(data)
	}
	text, err := textfile.Decode(data)
	switch {
	case err != nil && bytes.Contains(data, []byte(pemBegin)): // a legacy code page around the blocks
		return r.readPEM(string(data))
	case err == nil && strings.Contains(text, pemBegin):
		return r.readPEM(text)
	case err == nil && strings.TrimSpace(text) == "":
		return errors.New("the file is empty")
	}
	if decoded, err := decodeBase64(text); err == nil && len(decoded) > 0 {
		data = decoded
	}
	return r.readBinary(data)
}

func decodeBase64(text string) ([]byte, error) {
	return base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
}

func (r *reader) readBinary(data []byte) error {
	if isJavaKeystore(data) {
		return r.readJKS(data)
	}
	for len(bytes.TrimLeft(data, "\x00 \t\r\n")) > 0 {
		der, rest, err := toDER(data)
		if err != nil || der[0] != 0x30 {
			return errors.New("neither PEM nor complete DER, PKCS#12 or JKS")
		}
		if err := r.add(guessLabel(der), data[:len(data)-len(rest)]); err != nil {
			return err
		}
		data = rest
	}
	return nil
}

func (r *reader) add(label string, data []byte) error {
	switch label {
	case labelCertificate, "X509 CERTIFICATE":
		r.Certificates = append(r.Certificates, Certificate{DER: data})
	case labelCRL:
		r.CRLs = append(r.CRLs, data)
	case labelKey, "RSA PRIVATE KEY", "EC PRIVATE KEY":
		r.addKey("", func() (any, error) { return parseKey(data) })
	case labelEncrypted:
		r.addKey("", func() (any, error) { return r.decryptKey(data) })
	case labelPKCS7:
		return r.readPKCS7(data)
	case labelPKCS12:
		return r.readPKCS12(data)
	default:
		r.Other = label
	}
	return nil
}

func (r *reader) addKey(alias string, open func() (any, error)) {
	r.Keys = append(r.Keys, Key{alias, open})
}

// guessLabel tells DER structures apart by their first fields.
func guessLabel(der []byte) string {
	fields := fieldsOf(der)
	switch {
	case len(fields) < 2:
		return "unknown DER"
	case fields[0].Tag == asn1.TagOID:
		return labelPKCS7
	case bytes.Equal(fields[0].FullBytes, []byte{asn1.TagInteger, 1, 3}):
		return labelPKCS12
	case fields[0].Tag == asn1.TagInteger:
		return labelKey
	case fields[1].Tag == asn1.TagOctetString:
		return labelEncrypted
	case len(fields) == 2:
		return "PUBLIC KEY"
	}
	for _, field := range fieldsOf(fields[0].FullBytes) {
		// Only a CRL has a time outside a Validity.
		if field.Class == asn1.ClassUniversal && (field.Tag == asn1.TagUTCTime || field.Tag == asn1.TagGeneralizedTime) {
			return labelCRL
		}
	}
	return labelCertificate
}

func fieldsOf(sequence []byte) []asn1.RawValue {
	var fields []asn1.RawValue
	if _, err := asn1.Unmarshal(sequence, &fields); err != nil {
		return nil
	}
	return fields
}

var errKey = errors.New("the private key is damaged, or is not RSA or ECDSA on a NIST curve in PKCS#1, PKCS#8 or SEC1 form")

func parseKey(der []byte) (any, error) {
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	key, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, errKey
	}
	return key, nil
}

// readPKCS7 takes the certificates and CRLs of a SignedData (RFC 5652 section 5.1).
// A PKCS#7 library would parse them all, and fail on the first that Go refuses.
func (r *reader) readPKCS7(data []byte) error {
	var info struct {
		Type       asn1.ObjectIdentifier
		SignedData struct {
			Version          int
			Digests, Content asn1.RawValue
			Certificates     []asn1.RawValue `asn1:"optional,tag:0"`
			CRLs             []asn1.RawValue `asn1:"optional,tag:1"`
		} `asn1:"explicit,tag:0"`
	}
	if unmarshal(data, &info) != nil || info.Type.String() != oidSignedData {
		return fmt.Errorf("the PKCS#7 data is damaged, or is not a bundle of certificates (its type is %.40s)", info.Type)
	}
	r.PKCS7 = true
	for _, cert := range info.SignedData.Certificates {
		r.Certificates = append(r.Certificates, Certificate{DER: cert.FullBytes})
	}
	for _, crl := range info.SignedData.CRLs {
		r.CRLs = append(r.CRLs, crl.FullBytes)
	}
	return nil
}
