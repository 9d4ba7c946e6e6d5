package keys

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/wsauth/keys/internal/keyfile"
)

// load reads the files, and hands them to parse.
func load[T any](files []File, parse func([]File) (T, error)) (none T, err error) {
	read := make([]File, len(files))
	for i, f := range files {
		if read[i], err = f.read(); err != nil {
			return none, err
		}
	}
	return parse(read)
}

func named(names []string) []File {
	files := make([]File, len(names))
	for i, name := range names {
		files[i].Name = name
	}
	return files
}

// inMemory never leaves Data nil, which would make name a path.
func inMemory(name string, data []byte, password string) File {
	return File{Name: name, Data: append([]byte{}, data...), Password: password}
}

// Load reads a certificate, with its issuers in any order, and its private key
// (PKCS#1, PKCS#8 or SEC1). If one file holds both, give its name twice, or ""
// for keyFile.
func Load(certFile, keyFile string) (*Pair, error) {
	return LoadPair(File{Name: certFile}, File{Name: keyFile})
}

// LoadPair is Load for files that need a password or an alias. If cert holds
// the key too, key is the zero File.
func LoadPair(cert, key File) (*Pair, error) {
	return load(pairFiles(cert, key), parsePair)
}

// Parse is Load for the files' contents. With a nil key, cert holds both.
func Parse(cert, key []byte) (*Pair, error) {
	if key == nil {
		key = cert
	}
	return LoadPair(inMemory("certificate", cert, ""), inMemory("key", key, ""))
}

// LoadPKCS12 reads a .p12 or .pfx file, modern or legacy, that holds one key
// with its certificate and any issuers.
func LoadPKCS12(file, password string) (*Pair, error) {
	return LoadPair(File{Name: file, Password: password}, File{})
}

// ParsePKCS12 is LoadPKCS12 for the file's content.
func ParsePKCS12(data []byte, password string) (*Pair, error) {
	return LoadPair(inMemory("PKCS#12", data, password), File{})
}

// pairFiles names a file once, since it may be a pipe.
func pairFiles(cert, key File) []File {
	switch {
	case key.Data != nil:
		return []File{cert, key}
	case key.Name == "":
		return []File{cert}
	case key.Name == cert.Name && cert.Data == nil:
		key.Password = cmp.Or(key.Password, cert.Password)
		key.Alias = cmp.Or(key.Alias, cert.Alias)
		return []File{key}
	}
	return []File{cert, key}
}

func parsePair(files []File) (*Pair, error) {
	certFile, keyFile := files[0], files[len(files)-1]
	certContents, err := keyfile.Read(certFile.Data, certFile.Password)
	if err != nil {
		return nil, certFile.blame(err)
	}
	b, err := parseBundle(certContents)
	if err != nil {
		return nil, certFile.blame(err)
	}
	keyContents := certContents
	if len(files) > 1 {
		if keyContents, err = keyfile.Read(keyFile.Data, keyFile.Password); err != nil {
			return nil, keyFile.blame(err)
		}
	}
	key, err := pickKey(keyContents, keyFile.Alias)
	if err != nil {
		return nil, keyFile.blame(err)
	}
	private, err := key.Open()
	if err != nil {
		return nil, keyFile.blame(err)
	}

	// Two entries of a keystore may share a key, so the alias picks the certificate too.
	candidates := b.certs
	if alias := cmp.Or(certFile.Alias, key.Alias); alias != "" {
		found, err := certificatesNamed(certContents, alias)
		switch {
		case err == nil:
			candidates = found
		case errors.Is(err, ErrAlias) && strings.EqualFold(alias, key.Alias): // Only the key bears it.
		default:
			return nil, certFile.blame(err)
		}
	}
	pair, err := newPair(private, candidates)
	if errors.Is(err, ErrMismatch) && b.skipped != nil {
		return nil, certFile.blame(fmt.Errorf("no readable certificate fits the key: %w", b.skipped))
	}
	if err != nil {
		return nil, keyFile.blame(err)
	}
	b.warn(certFile)
	pair.Chain = withIssuers(pair.Chain, b.certs, mayHaveSigned)
	return pair, nil
}

// certificatesNamed returns at least one.
func certificatesNamed(contents keyfile.Contents, alias string) ([]*x509.Certificate, error) {
	entries, err := withAlias(contents.Certificates, alias, aliasOfCertificate)
	if err != nil {
		return nil, err
	}
	found, err := parseBundle(keyfile.Contents{Certificates: entries})
	return found.certs, err
}

func pickKey(contents keyfile.Contents, alias string) (key keyfile.Key, err error) {
	found := contents.Keys
	aliasOf := func(k keyfile.Key) string { return k.Alias }
	if len(found) == 0 {
		return key, missing("PRIVATE KEY", contents)
	}
	if alias != "" {
		if found, err = withAlias(found, alias, aliasOf); err != nil {
			return key, err
		}
	}
	switch {
	case len(found) == 1:
		return found[0], nil
	case alias == "" && found[0].Alias != "":
		return key, errtag.With(fmt.Errorf("more than one private key; give the alias of one: %s", listAliases(found, aliasOf)), ErrAlias)
	}
	return key, errors.New("more than one private key")
}

// LoadCertificates reads the certificates of files, each of which must hold at least
// one. Unlike File.Certificates it skips none, so each keeps its place in the result.
func LoadCertificates(files ...string) ([]*x509.Certificate, error) {
	return everyCertificate(named(files)...)
}

// ParseCertificates is LoadCertificates for one file's content.
func ParseCertificates(data []byte) ([]*x509.Certificate, error) {
	return everyCertificate(inMemory("certificate", data, ""))
}

func everyCertificate(files ...File) ([]*x509.Certificate, error) {
	var all []*x509.Certificate
	for _, f := range files {
		b, err := f.loadBundle()
		if err != nil {
			return nil, err
		}
		if b.skipped != nil {
			return nil, f.blame(b.skipped)
		}
		all = append(all, b.certs...)
	}
	return all, nil
}

// LoadCRLs reads the revocation lists of files. Each must hold at least one.
func LoadCRLs(files ...string) ([]*x509.RevocationList, error) {
	return load(named(files), func(files []File) (all []*x509.RevocationList, _ error) {
		for _, f := range files {
			contents, err := keyfile.Read(f.Data, "")
			if err != nil {
				return nil, f.blame(err)
			}
			if len(contents.CRLs) == 0 {
				return nil, f.blame(missing("X509 CRL", contents))
			}
			if all, err = appendCRLs(all, contents); err != nil {
				return nil, f.blame(err)
			}
		}
		return all, nil
	})
}

// appendCRLs skips none, since that would admit what it revokes.
func appendCRLs(crls []*x509.RevocationList, contents keyfile.Contents) ([]*x509.RevocationList, error) {
	crls = slices.Clip(crls)
	for _, der := range contents.CRLs {
		crl, err := x509.ParseRevocationList(bytes.Clone(der))
		if err != nil {
			return nil, fmt.Errorf("%w (a CRL must be version 2, which openssl ca writes when crlnumber is set)", err)
		}
		crls = append(crls, crl)
	}
	return crls, nil
}

// with returns c with the certificates and CRLs of a file added.
func (c TrustConfig) with(f File) (TrustConfig, error) {
	contents, err := f.entries(keyfile.Read)
	if err != nil {
		return c, err
	}
	if c.CRLs, err = appendCRLs(c.CRLs, contents); err != nil {
		return c, err
	}
	if len(contents.CRLs) > 0 && len(contents.Certificates) == 0 {
		return c, nil
	}
	b, err := parseBundle(contents)
	if err != nil {
		return c, err
	}
	b.warn(f)
	c.Certificates = slices.Concat(c.Certificates, b.certs)
	return c, nil
}
