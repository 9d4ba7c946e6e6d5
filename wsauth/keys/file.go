package keys

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/base/certparse"
	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/wsauth/keys/internal/keyfile"
)

const maxFileSize = 64 << 20

// A File holds keys, certificates or CRLs, as PEM, DER, PKCS#7, PKCS#12 or JKS.
// Its content decides which. Printing it shows only its name.
type File struct {
	// Name is the path. With Data, it is only what errors call the file.
	Name string
	// Data, if not nil, is the content, and nothing is read or watched.
	Data []byte `json:"-" yaml:"-"`
	// Password opens a keystore or an encrypted key. Other files need none.
	Password string `json:"-" yaml:"-"`
	// Alias picks one entry of a keystore, without regard to case. Empty means
	// its only key, or all of its certificates.
	Alias string
}

// Format keeps the password and the content out of printed values.
func (f File) Format(state fmt.State, _ rune) {
	_, _ = io.WriteString(state, "keys.File("+f.Name+")")
}

// Certificates returns at least one, to be trusted. Of a keystore that has keys,
// it leaves out the issuers that are there only for their chains, as Java does.
// A certificate that Go cannot read, a damaged PEM block and a CRL are skipped,
// with a warning to slog's default logger.
func (f File) Certificates() ([]*x509.Certificate, error) {
	b, err := f.loadBundle()
	if err != nil {
		return nil, err
	}
	b.warn(f)
	if len(b.contents.CRLs) > 0 {
		slog.Warn("only certificates are read from this file, so its CRLs revoke nothing here", "file", f.Name)
	}
	return b.certs, nil
}

// Leaf returns the first of the Certificates that is no CA's, or else the first.
// It fails if Go cannot read one of them, since that might be the one meant.
// A keystore with the certificates of several parties needs an Alias.
func (f File) Leaf() (*x509.Certificate, error) {
	b, err := f.loadBundle()
	if err != nil {
		return nil, err
	}
	if b.skipped != nil {
		return nil, f.blame(b.skipped)
	}
	if b.contents.Keystore && len(b.ends()) > 1 {
		aliases := listAliases(b.contents.Certificates, aliasOfCertificate)
		return nil, f.blame(errtag.With(fmt.Errorf("several parties' certificates; give the alias of one: %s", aliases), ErrAlias))
	}
	leaf := slices.IndexFunc(b.certs, func(c *x509.Certificate) bool { return !c.IsCA })
	return b.certs[max(0, leaf)], nil
}

func (f File) blame(err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, ErrPassword) && f.Password == "" {
		err = errtag.With(errors.New("the file needs a password"), ErrPassword)
	}
	return fmt.Errorf("keys: %s: %w", f.Name, err)
}

// read returns f with its Data.
func (f File) read() (File, error) {
	if f.Data != nil {
		return f, nil
	}
	if strings.Contains(f.Name, "-----BEGIN ") {
		return f, errors.New("keys: PEM text was given in place of a file name")
	}
	opened, err := os.Open(f.Name)
	if err != nil {
		return f, fmt.Errorf("keys: %w", err)
	}
	defer opened.Close()
	if f.Data, err = io.ReadAll(io.LimitReader(opened, maxFileSize+1)); len(f.Data) > maxFileSize {
		err = fmt.Errorf("larger than %d MiB", maxFileSize>>20)
	}
	return f, f.blame(err)
}

// entries returns the file's contents, with only the certificates that stand for
// themselves and fit the alias. It needs Data.
func (f File) entries(read func([]byte, string) (keyfile.Contents, error)) (keyfile.Contents, error) {
	contents, err := read(f.Data, f.Password)
	if err != nil {
		return contents, err
	}
	all := len(contents.Certificates)
	contents.Certificates = slices.DeleteFunc(contents.Certificates, func(c keyfile.Certificate) bool { return c.ChainOnly })
	if all > 0 && len(contents.Certificates) == 0 {
		return contents, errors.New("the keystore does not show which of its certificates are trusted; " +
			"export each: keytool -exportcert -rfc -keystore FILE -alias NAME -file new.pem")
	}
	if f.Alias != "" {
		contents.Certificates, err = withAlias(contents.Certificates, f.Alias, aliasOfCertificate)
	}
	return contents, err
}

func aliasOfCertificate(c keyfile.Certificate) string { return c.Alias }

// withAlias returns the entries that have the alias: at least one.
func withAlias[T any](entries []T, alias string, aliasOf func(T) string) ([]T, error) {
	found := slices.DeleteFunc(slices.Clone(entries), func(e T) bool { return !strings.EqualFold(aliasOf(e), alias) })
	if len(found) == 0 {
		return nil, errtag.With(fmt.Errorf("the alias %q is not there; the file has %s", alias, listAliases(entries, aliasOf)), ErrAlias)
	}
	return found, nil
}

func listAliases[T any](entries []T, aliasOf func(T) string) string {
	var names []string
	for _, entry := range entries {
		if alias := aliasOf(entry); alias != "" {
			names = append(names, fmt.Sprintf("%q", alias))
		}
	}
	if len(names) == 0 {
		return "none"
	}
	return excerpt.Of(strings.Join(names, ", "), 500)
}

// A bundle is the certificates of a file that Go can read.
type bundle struct {
	certs    []*x509.Certificate
	skipped  error // why the first of the others cannot be read
	contents keyfile.Contents
}

// ends returns each certificate that issued no other, once.
func (b bundle) ends() (ends []*x509.Certificate) {
	for _, cert := range b.certs {
		isIssuer := slices.ContainsFunc(b.certs, func(c *x509.Certificate) bool {
			return bytes.Equal(c.RawIssuer, cert.RawSubject) && !c.Equal(cert) && mayHaveSigned(cert, c)
		})
		if !isIssuer && !slices.ContainsFunc(ends, cert.Equal) {
			ends = append(ends, cert)
		}
	}
	return ends
}

// putLeafFirst gives an order to the formats that have none, as a PEM chain has.
func (b bundle) putLeafFirst() {
	i := slices.IndexFunc(b.certs, func(c *x509.Certificate) bool { return !c.IsCA })
	if i < 0 {
		if ends := b.ends(); len(ends) > 0 {
			i = slices.Index(b.certs, ends[0])
		}
	}
	if i > 0 {
		b.certs[0], b.certs[i] = b.certs[i], b.certs[0]
	}
}

func (f File) loadBundle() (bundle, error) {
	f, err := f.read()
	if err != nil {
		return bundle{}, err
	}
	contents, err := f.entries(keyfile.ReadPastDamage)
	if err != nil {
		return bundle{}, f.blame(err)
	}
	b, err := parseBundle(contents)
	if contents.Keystore || contents.PKCS7 {
		b.putLeafFirst()
	}
	return b, f.blame(err)
}

// parseBundle fails unless it can read at least one certificate.
func parseBundle(contents keyfile.Contents) (bundle, error) {
	b := bundle{skipped: contents.Damage, contents: contents}
	for i, entry := range contents.Certificates {
		cert, err := certparse.Parse(entry.DER)
		if err == nil {
			b.certs = append(b.certs, cert)
		} else if b.skipped == nil {
			b.skipped = fmt.Errorf("certificate %d: %w", i+1, err)
		}
	}
	switch {
	case len(b.certs) > 0:
		return b, nil
	case b.skipped != nil:
		return b, b.skipped
	}
	return b, missing("CERTIFICATE", contents)
}

func (b bundle) warn(f File) {
	if b.skipped != nil {
		slog.Warn("certificates that cannot be read are skipped", "file", f.Name, "first", b.skipped)
	}
}

// missing says what a file holds in place of what was wanted.
func missing(wanted string, contents keyfile.Contents) error {
	found := "nothing"
	switch {
	case contents.Other == "TRUSTED CERTIFICATE" && wanted == "CERTIFICATE":
		return errors.New("the certificate has OpenSSL trust settings; remove them: openssl x509 -in FILE -out new.pem")
	case contents.Other != "":
		found = contents.Other
	case len(contents.Certificates) > 0:
		found = "CERTIFICATE"
	case len(contents.Keys) > 0:
		found = "PRIVATE KEY"
	case len(contents.CRLs) > 0:
		found = "X509 CRL"
	}
	return fmt.Errorf("no %s found, but %.30q", wanted, found)
}
