package keyfile

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// The PEM labels that we read (RFC 7468).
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

// encryptionHeaders go by the length of the IV, since the line ends may be lost.
var encryptionHeaders = regexp.MustCompile(`^\s*Proc-Type:\s*4,ENCRYPTED\s*DEK-Info:\s*((?:AES|ARIA|CAMELLIA|SEED|SM4)[\w-]*,[[:xdigit:]]{32}|[\w-]+,[[:xdigit:]]{16})`)

// commentMarks end the text before a BEGIN line that is commented out.
var commentMarks = regexp.MustCompile(`(^|\n)[ \t]*(#|;|//)+[ \t]*$`)

// readPEM notes the first damaged block, which encoding/pem would skip in silence.
func (r *reader) readPEM(text string) error {
	parts := strings.Split(text, pemBegin)
	for i := 1; i < len(parts); i++ {
		if strings.HasPrefix(parts[i], labelCertificate+dashes) && commentMarks.MatchString(parts[i-1]) {
			continue
		}
		err := r.readBlock(i, parts[i])
		if errors.Is(err, ErrPassword) {
			return err
		}
		if r.Damage == nil {
			r.Damage = err
		}
	}
	if r.Damage == nil && strings.Count(text, "-----END ") != len(parts)-1 {
		r.Damage = errors.New("a PEM block has a damaged BEGIN line")
	}
	return nil
}

// readBlock takes the text from a block's label on.
func (r *reader) readBlock(number int, text string) error {
	label, rest, _ := strings.Cut(text, dashes)
	body, _, complete := strings.Cut(rest, "-----END "+label+dashes)
	headers := encryptionHeaders.FindStringSubmatch(body)
	if headers != nil {
		body = body[len(headers[0]):]
	}
	data, err := decodeBase64(body)
	if !complete || err != nil {
		return fmt.Errorf("PEM block %d is cut short or damaged", number)
	}
	if headers == nil {
		return r.add(trueLabel(label, data), data)
	}
	r.addKey("", func() (any, error) { return r.decryptPEM(headers[1], data) })
	return nil
}

// trueLabel finds a bundle under any label: Microsoft's CA calls one a CERTIFICATE.
func trueLabel(label string, data []byte) string {
	if der, _, err := toDER(data); err == nil {
		if guess := guessLabel(der); guess == labelPKCS7 || guess == labelPKCS12 {
			return guess
		}
	}
	return label
}

// decryptPEM opens a key in OpenSSL's traditional form (RFC 1423).
func (r *reader) decryptPEM(dekInfo string, data []byte) (any, error) {
	block := &pem.Block{Headers: map[string]string{"DEK-Info": dekInfo}, Bytes: data}
	der, err := x509.DecryptPEMBlock(block, []byte(r.password)) //nolint:staticcheck // A padding oracle needs a peer, and this is our own file.
	switch {
	case errors.Is(err, x509.IncorrectPasswordError):
		return nil, ErrPassword
	case err != nil:
		cipher, _, _ := strings.Cut(dekInfo, ",")
		return nil, fmt.Errorf("the key is damaged, or its cipher %.30s is not supported; %s", cipher, convertKey)
	}
	return parseDecryptedKey(der)
}
