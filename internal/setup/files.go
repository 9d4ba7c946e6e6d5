package setup

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Each flag and key that names a file of credentials is loaded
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

// KeepPipe reads a file that can be read only once into its Data.
func KeepPipe(f *keys.File) (err error) {
	if f.Data == nil && readsOnce(f.Name) {
		f.Data, err = readFile(f.Name)
	}
	return err
}

// A Pair names a certificate and its key. Key is empty if Cert holds both.
type Pair struct {
	Cert, Key keys.File
	// Password serves both files, and Alias the one with the key.
	Password, Alias string
}

// KeepPipes is KeepPipe for both files.
func (p *Pair) KeepPipes() error {
	if p.Key.Name == p.Cert.Name && readsOnce(p.Key.Name) {
		p.Key = keys.File{}
	}
	return errors.Join(KeepPipe(&p.Cert), KeepPipe(&p.Key))
}

// Watch loads the pair, and follows its files.
func (p *Pair) Watch() (keys.Source, error) {
	if err := p.KeepPipes(); err != nil {
		return nil, err
	}
	return keys.WatchPair(p.files())
}

func (p *Pair) files() (cert, key keys.File) {
	cert, key = p.Cert, p.Key
	cert.Password, key.Password = p.Password, p.Password
	if key.Name == "" {
		cert.Alias = p.Alias
	} else {
		key.Alias = p.Alias
	}
	return cert, key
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
