package setup

import (
	"context"
	"crypto/x509"
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Each flag and key that names a file of WS-Security credentials is loaded
// here. A file is followed as it changes, unless it can be read only once.

const maxFileSize = 16 << 20

// DefaultPassword is that of the PKCS#12 files of keygen, and of Java's tools.
const DefaultPassword = "changeit"

func readsOnce(name string) bool {
	info, err := os.Stat(name)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

func readFile(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxFileSize))
}

// LoadKey reads a certificate with its key. An empty keyFile means certFile.
func LoadKey(certFile, keyFile string) (keys.Source, error) {
	if readsOnce(certFile) || readsOnce(keyFile) {
		return keys.Load(certFile, keyFile)
	}
	return keys.Watch(certFile, keyFile)
}

// LoadPKCS12 returns a function that tries a password on a file.
func LoadPKCS12(file string) func(password string) (keys.Source, error) {
	if !readsOnce(file) {
		return func(password string) (keys.Source, error) { return keys.WatchPKCS12(file, password) }
	}
	data, err := readFile(file)
	return func(password string) (keys.Source, error) {
		if err != nil {
			return nil, err
		}
		return keys.ParsePKCS12(data, password)
	}
}

// LoadTrust adds the certificates and CRLs of files to c.
func LoadTrust(c keys.TrustConfig, files ...string) (*keys.Trust, error) {
	switch {
	case len(files) == 0:
		return keys.NewTrust(c)
	case !slices.ContainsFunc(files, readsOnce):
		return keys.WatchTrust(c, files...)
	case len(c.Pinned)+len(c.Intermediates)+len(c.Subjects) > 0 || c.AllowSHA1 || c.AllowRSA1024:
		return nil, errors.New("beside a peer's certificate or weak algorithms it takes files, and no pipe")
	}
	return keys.LoadTrust(files...)
}

// LoadCertificates returns those of a file, in its order.
func LoadCertificates(file string) ([]*x509.Certificate, error) { return keys.LoadCertificates(file) }

// Leaf returns the first certificate of a chain that is no CA, or else the first.
func Leaf(chain []*x509.Certificate) *x509.Certificate {
	return chain[max(0, slices.IndexFunc(chain, func(c *x509.Certificate) bool { return !c.IsCA }))]
}

// LoadAssertion reads the file for each call, since assertions are short-lived.
func LoadAssertion(file string) (saml.Source, error) {
	read, err := follow(file, func(ctx context.Context) ([]byte, error) {
		document, err := readFile(file)
		if err != nil {
			return nil, err
		}
		attached, err := saml.Attach(document)
		if err != nil {
			return nil, err
		}
		return attached.Assertion(ctx)
	})
	return saml.SourceFunc(read), err
}

// LoadToken does the same for a bearer token.
func LoadToken(file string) (func(context.Context) (string, error), error) {
	return follow(file, func(context.Context) (string, error) {
		token, err := textfile.ReadSecret(file)
		return strings.TrimSpace(token), err
	})
}

// follow tries read, and returns it for later use.
func follow[T any](file string, read func(context.Context) (T, error)) (func(context.Context) (T, error), error) {
	first, err := read(context.Background())
	if readsOnce(file) {
		return func(context.Context) (T, error) { return first, nil }, err
	}
	return read, err
}
