package setup

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"regexp"
	"slices"

	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// TLS names the files of one side of a connection. Each may be left out.
type TLS struct {
	Pair
	// CA has the roots for the other side's certificate.
	CA keys.File
	// RSAKeyExchange lets a client offer the suites that lack forward secrecy.
	RSAKeyExchange bool
}

// Certificates reads the own certificate anew. It returns none if there is no such file.
func (t TLS) Certificates() ([]tls.Certificate, error) { return t.load(slog.Default()) }

// Check fails where Certificates would, and leaves its warning to that.
func (t TLS) Check() error {
	_, err := t.load(slog.New(slog.DiscardHandler))
	return err
}

func (t TLS) load(logger *slog.Logger) ([]tls.Certificate, error) {
	if t.Cert.Name == "" {
		return nil, nil
	}
	pair, err := keys.LoadPair(t.files())
	written, isPlain := t.asWritten()
	switch {
	case err != nil && isPlain:
		logger.Warn("the first certificate and key are used for TLS; remove what is damaged or spare", "error", err)
		return []tls.Certificate{written}, nil
	case err != nil:
		return nil, err
	case isPlain && !written.Leaf.Equal(pair.Chain[0]): // Several certificates fit the key.
		return []tls.Certificate{written}, nil
	}
	certificate := TLSCertificate(pair)
	// A CA that is not on the first path may be on the one that the other side trusts.
	for _, der := range written.Certificate {
		spare, err := x509.ParseCertificate(der)
		if err == nil && spare.IsCA && !slices.ContainsFunc(pair.Chain, spare.Equal) {
			certificate.Certificate = append(certificate.Certificate, der)
		}
	}
	return []tls.Certificate{*certificate}, nil
}

// asWritten reads plain PEM as crypto/tls does, and so as other servers' set-ups
// expect: the first certificate and the first key count, and damage is passed over.
func (t TLS) asWritten() (_ tls.Certificate, ok bool) {
	if t.Alias != "" {
		return tls.Certificate{}, false
	}
	cert := textOf(t.Cert)
	key := cert
	if t.Key.Name != "" {
		key = textOf(t.Key)
	}
	written, err := tls.X509KeyPair(cert, key)
	return written, err == nil && written.Leaf != nil
}

// textOf returns nothing for a file that is unreadable or not text.
func textOf(f keys.File) []byte {
	if f.Data == nil {
		f.Data, _ = readFile(f.Name)
	}
	text, _ := textfile.Decode(f.Data)
	return []byte(text)
}

// TLSCertificate returns pair as crypto/tls takes it.
func TLSCertificate(pair *keys.Pair) *tls.Certificate {
	certificate := &tls.Certificate{PrivateKey: pair.Key, Leaf: pair.Chain[0]}
	for _, c := range pair.Chain {
		certificate.Certificate = append(certificate.Certificate, c.Raw)
	}
	return certificate
}

// Pool is never nil, which would stand for the system's roots.
func Pool(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, c := range certificates {
		pool.AddCert(c)
	}
	return pool
}

// emptyPort looks past any user and password, at each host of a list.
var emptyPort = regexp.MustCompile(`^[\w+.-]+://([^/?#]*@)?[^/?#@]*:(,[^/?#@]*)?([/?#]|$)`)

// CheckPort refuses what an unset variable leaves of http://host:$PORT/, which
// would reach whatever listens on the default port.
func CheckPort(url string) error {
	if emptyPort.MatchString(url) {
		return errors.New("the URL has an empty port; give the port, or leave out the colon")
	}
	return nil
}
