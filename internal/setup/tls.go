package setup

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"regexp"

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
func (t TLS) Certificates() ([]tls.Certificate, error) {
	if t.Cert.Name == "" {
		return nil, nil
	}
	pair, err := keys.LoadPair(t.files())
	if err != nil {
		return nil, err
	}
	return []tls.Certificate{*TLSCertificate(pair)}, nil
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

var emptyPort = regexp.MustCompile(`^[\w+.-]+://[^/?#]*:([/?#]|$)`)

// CheckPort refuses what an unset variable leaves of http://host:$PORT/, which
// would reach whatever listens on the default port.
func CheckPort(url string) error {
	if emptyPort.MatchString(url) {
		return errors.New("the URL has an empty port; give the port, or leave out the colon")
	}
	return nil
}
