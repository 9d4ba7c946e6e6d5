package keys

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/soapauth/soapauth/internal/base/certparse"
)

const maxFileSize = 64 << 20

// A file is data with the name that errors give it.
type file struct {
	name string
	data []byte
}

func (f file) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("keys: %s: %w", f.name, err)
}

func readFile(name string) (file, error) {
	if strings.Contains(name, pemBegin) {
		return file{}, errors.New("keys: PEM text was given in place of a file name")
	}
	opened, err := os.Open(name)
	if err != nil {
		return file{}, fmt.Errorf("keys: %w", err)
	}
	defer opened.Close()
	f := file{name: name}
	if f.data, err = io.ReadAll(io.LimitReader(opened, maxFileSize+1)); len(f.data) > maxFileSize {
		err = fmt.Errorf("larger than %d MiB", maxFileSize>>20)
	}
	return f, f.blame(err)
}

// load reads the files, and hands them to parse.
func load[T any](names []string, parse func([]file) (T, error)) (none T, err error) {
	files := make([]file, len(names))
	for i, name := range names {
		if files[i], err = readFile(name); err != nil {
			return none, err
		}
	}
	return parse(files)
}

// Load reads a certificate, with its issuers in any order, and its private key
// (PKCS#1, PKCS#8 or SEC1), in PEM or DER. If one file holds both, give its name
// twice, or "" for keyFile.
func Load(certFile, keyFile string) (*Pair, error) {
	return load(pairFiles(certFile, keyFile), parsePair)
}

func pairFiles(certFile, keyFile string) []string {
	if keyFile == "" || keyFile == certFile {
		return []string{certFile}
	}
	return []string{certFile, keyFile}
}

// Parse is Load for the files' contents. With a nil key, cert holds both.
func Parse(cert, key []byte) (*Pair, error) {
	if key == nil {
		key = cert
	}
	return parsePair([]file{{"certificate", cert}, {"key", key}})
}

func parsePair(files []file) (*Pair, error) {
	keyFile := files[len(files)-1]
	certs, err := parseCertificates(files[:1])
	if err != nil {
		return nil, err
	}
	private, err := extract(keyFile.data, labelKey, parseKey)
	if len(private) > 1 {
		err = errors.New("more than one private key")
	}
	if err != nil {
		return nil, keyFile.blame(err)
	}
	pair, err := newPair(private[0], certs)
	return pair, keyFile.blame(err)
}

// LoadPKCS12 reads a .p12 or .pfx file, modern or legacy, that holds one key
// with its certificate and any issuers.
func LoadPKCS12(file, password string) (*Pair, error) {
	return load([]string{file}, pkcs12Parser(password))
}

// ParsePKCS12 is LoadPKCS12 for the file's content.
func ParsePKCS12(data []byte, password string) (*Pair, error) {
	return pkcs12Parser(password)([]file{{"PKCS#12", data}})
}

func pkcs12Parser(password string) func([]file) (*Pair, error) {
	return func(files []file) (*Pair, error) {
		pair, err := decodePKCS12(files[0].data, password)
		return pair, files[0].blame(err)
	}
}

func decodePKCS12(data []byte, password string) (*Pair, error) {
	const convert = "convert it: openssl pkcs12 -legacy -in FILE -noenc -out plain.pem && openssl pkcs12 -export -in plain.pem -out new.p12 && rm plain.pem"
	if !bytes.HasPrefix(data, []byte{0x30}) {
		blocks, err := blocksOf(data)
		if err != nil {
			return nil, fmt.Errorf("not a PKCS#12 file: %w", err)
		}
		if len(blocks) != 1 || blocks[0].label != labelPKCS12 || blocks[0].der == nil {
			return nil, errors.New("not a binary PKCS#12 file; load PEM as a certificate and a key")
		}
		data = blocks[0].der
	}
	key, first, others, err := pkcs12.DecodeChain(data, password)
	if err == nil {
		return newPair(key, append([]*x509.Certificate{first}, others...))
	}
	_, unsupported := errors.AsType[pkcs12.NotImplementedError](err)
	switch text := err.Error(); {
	case errors.Is(err, pkcs12.ErrIncorrectPassword):
		return nil, ErrPassword
	case errors.Is(err, pkcs12.ErrDecryption):
		return nil, fmt.Errorf("%w: its key has a password of its own", ErrPassword)
	case strings.Contains(text, "indefinite length"), strings.Contains(text, "length") && strings.Contains(text, "non-minimal"),
		strings.Contains(text, "leading zeros in length"):
		return nil, errors.New("the file is in BER, not DER; " + convert)
	case unsupported:
		return nil, fmt.Errorf("%w; %s", err, convert)
	case strings.Contains(text, "asn1:"):
		return nil, errors.New("not a PKCS#12 file, or cut short; if openssl reads it, " + convert)
	}
	return nil, certparse.Explain(err)
}

// LoadCertificates reads the certificates of PEM or DER files. Each must hold at least one.
func LoadCertificates(files ...string) ([]*x509.Certificate, error) {
	return load(files, parseCertificates)
}

// ParseCertificates is LoadCertificates for one file's content.
func ParseCertificates(data []byte) ([]*x509.Certificate, error) {
	return parseCertificates([]file{{"certificate", data}})
}

// LoadCRLs reads the revocation lists of PEM or DER files. Each must hold at least one.
func LoadCRLs(files ...string) ([]*x509.RevocationList, error) {
	return load(files, func(files []file) ([]*x509.RevocationList, error) {
		return extractAll(files, labelCRL, parseCRL)
	})
}

func parseCertificates(files []file) ([]*x509.Certificate, error) {
	return extractAll(files, labelCertificate, certparse.Parse)
}

func extractAll[T any](files []file, label string, parse func([]byte) (T, error)) ([]T, error) {
	var all []T
	for _, f := range files {
		values, err := extract(f.data, label, parse)
		if err != nil {
			return nil, f.blame(err)
		}
		all = append(all, values...)
	}
	return all, nil
}

// with returns c with the certificates and CRLs of a file added.
func (c TrustConfig) with(data []byte) (TrustConfig, error) {
	blocks, err := blocksOf(data)
	if err != nil {
		return c, err
	}
	certs, certErr := collect(blocks, labelCertificate, certparse.Parse)
	crls, crlErr := collect(blocks, labelCRL, parseCRL)
	if err = errors.Join(certErr, crlErr); err == nil && len(certs)+len(crls) == 0 {
		err = missing(labelCertificate, blocks)
	}
	c.Certificates, c.CRLs = slices.Concat(c.Certificates, certs), slices.Concat(c.CRLs, crls)
	return c, err
}
