package keys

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

// The PEM labels that we read (RFC 7468), after labelOf.
const (
	labelCertificate = "CERTIFICATE"
	labelCRL         = "X509 CRL"
	labelKey         = "PRIVATE KEY"
	labelEncrypted   = "ENCRYPTED PRIVATE KEY"
	labelPKCS7       = "PKCS7"
	labelPKCS12      = "PKCS12"

	pemBegin = "-----BEGIN "
	dashes   = "-----"
)

type block struct {
	label string
	der   []byte
}

// blocksOf splits PEM, DER, or DER in bare Base64.
func blocksOf(data []byte) ([]block, error) {
	// DER comes first, or PEM text within a certificate would be read in its place.
	if len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 && data[1] <= 0x84 {
		return derBlocks(data)
	}
	text, err := textfile.Decode(data)
	switch {
	case err != nil && bytes.Contains(data, []byte(pemBegin)): // a legacy code page around the blocks
		return pemBlocks(string(data))
	case err == nil && strings.Contains(text, pemBegin):
		return pemBlocks(text)
	case err == nil && strings.TrimSpace(text) == "":
		return nil, errors.New("the file is empty")
	}
	if der, err := decodeBase64(text); err == nil && len(der) > 0 {
		data = der
	}
	return derBlocks(data)
}

func decodeBase64(text string) ([]byte, error) {
	return base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
}

// pemBlocks refuses a damaged block, which encoding/pem would skip in silence.
func pemBlocks(text string) ([]block, error) {
	var blocks []block
	for i, part := range strings.Split(text, pemBegin)[1:] {
		label, rest, _ := strings.Cut(part, dashes)
		body, _, complete := strings.Cut(rest, "-----END "+label+dashes)
		if complete && strings.Contains(body, "4,ENCRYPTED") {
			blocks = append(blocks, block{label: labelEncrypted})
			continue
		}
		der, err := decodeBase64(body)
		if !complete || err != nil {
			return nil, fmt.Errorf("PEM block %d is cut short or damaged", i+1)
		}
		blocks = append(blocks, block{labelOf(label), der})
	}
	if strings.Count(text, "-----END ") != len(blocks) {
		return nil, errors.New("a PEM block has a damaged BEGIN line")
	}
	return blocks, nil
}

func labelOf(label string) string {
	switch label {
	case "RSA PRIVATE KEY", "EC PRIVATE KEY":
		return labelKey
	case "X509 CERTIFICATE":
		return labelCertificate
	}
	return label
}

func derBlocks(data []byte) ([]block, error) {
	switch {
	case bytes.HasPrefix(data, []byte("\xFE\xED\xFE\xED")), bytes.HasPrefix(data, []byte("\xCE\xCE\xCE\xCE")):
		return nil, errors.New("this is a Java keystore; convert it: keytool -importkeystore -srckeystore FILE -destkeystore new.p12 -deststoretype PKCS12")
	case bytes.HasPrefix(data, []byte("\x30\x80\x02\x01\x03")):
		return []block{{label: labelPKCS12}}, nil
	}
	var blocks []block
	for len(bytes.TrimSpace(data)) > 0 {
		var value asn1.RawValue
		rest, err := asn1.Unmarshal(data, &value)
		if err != nil || value.Tag != asn1.TagSequence {
			return nil, errors.New("neither PEM nor complete DER")
		}
		blocks = append(blocks, block{guessLabel(value), value.FullBytes})
		data = rest
	}
	return blocks, nil
}

// guessLabel tells DER structures apart by their first fields.
func guessLabel(sequence asn1.RawValue) string {
	fields := fieldsOf(sequence)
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
	for _, field := range fieldsOf(fields[0]) {
		// Only a CRL has a time outside a Validity.
		if field.Class == asn1.ClassUniversal && (field.Tag == asn1.TagUTCTime || field.Tag == asn1.TagGeneralizedTime) {
			return labelCRL
		}
	}
	return labelCertificate
}

func fieldsOf(sequence asn1.RawValue) []asn1.RawValue {
	var fields []asn1.RawValue
	if _, err := asn1.Unmarshal(sequence.FullBytes, &fields); err != nil {
		return nil
	}
	return fields
}

func parseKey(der []byte) (any, error) {
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	key, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, errors.New("the private key is damaged, or is not RSA or ECDSA on a NIST curve in PKCS#1, PKCS#8 or SEC1 form")
	}
	return key, nil
}

func parseCRL(der []byte) (*x509.RevocationList, error) {
	crl, err := x509.ParseRevocationList(bytes.Clone(der))
	if err != nil {
		return nil, fmt.Errorf("%w (a CRL must be version 2, which openssl ca writes when crlnumber is set)", err)
	}
	return crl, nil
}

// collect parses the blocks that have the label.
func collect[T any](blocks []block, label string, parse func([]byte) (T, error)) ([]T, error) {
	var values []T
	for _, b := range blocks {
		if b.label == label {
			value, err := parse(b.der)
			if err != nil {
				return nil, err
			}
			values = append(values, value)
		}
	}
	return values, nil
}

// extract returns the values in data that have the label: at least one.
func extract[T any](data []byte, label string, parse func([]byte) (T, error)) ([]T, error) {
	blocks, err := blocksOf(data)
	if err != nil {
		return nil, err
	}
	values, err := collect(blocks, label, parse)
	if err == nil && len(values) == 0 {
		err = missing(label, blocks)
	}
	return values, err
}

// missing says what the data holds in place of what was wanted.
func missing(wanted string, blocks []block) error {
	found := "nothing"
	for _, b := range blocks {
		switch found = b.label; {
		case found == labelEncrypted && wanted == labelKey:
			return errors.New("the private key is encrypted; decrypt it: openssl pkey -in FILE -out plain.key")
		case found == labelPKCS12:
			return errors.New("this is a PKCS#12 file; load it as one, or convert it: openssl pkcs12 -in FILE -noenc -out new.pem")
		case found == labelPKCS7:
			return errors.New("this is a PKCS#7 bundle; convert it: openssl pkcs7 -print_certs -in FILE -out new.pem (with -inform DER if it is binary)")
		case found == "TRUSTED CERTIFICATE":
			return errors.New("the certificate has OpenSSL trust settings; remove them: openssl x509 -in FILE -out new.pem")
		}
	}
	return fmt.Errorf("no %s found, but %.30q", wanted, found)
}
