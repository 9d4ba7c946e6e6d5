package serve

import (
	"crypto/tls"
	"crypto/x509"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/base/textfile"
)

// loadTLS changes nothing if a file is bad.
func (s *Server) loadTLS() error {
	pairs, err := LoadKeyPair("--tls-cert and --tls-key", s.flags.TLSCert, s.flags.TLSKey)
	switch {
	case err != nil:
		return err
	case pairs == nil && s.flags.ClientCA != "":
		return command.Usagef("--tls-client-ca needs --tls-cert and --tls-key")
	case pairs == nil:
		return nil
	}
	config := &tls.Config{Certificates: pairs, NextProtos: []string{"h2", "http/1.1"}}
	if s.flags.ClientCA != "" {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		if config.ClientCAs, err = LoadPool("--tls-client-ca", s.flags.ClientCA); err != nil {
			return err
		}
	}
	s.tls.Store(config)
	return nil
}

// LoadKeyPair reads the PEM files that flags name. With neither, it returns nil.
func LoadKeyPair(flags, certFile, keyFile string) ([]tls.Certificate, error) {
	if (certFile == "") != (keyFile == "") {
		return nil, command.Usagef("%s go together", flags)
	}
	if certFile == "" {
		return nil, nil
	}
	pair, err := readKeyPair(certFile, keyFile)
	if err != nil {
		return nil, command.Usagef("%s: %w", flags, err)
	}
	return []tls.Certificate{pair}, nil
}

func readKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	cert, err := textfile.Read(certFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(keyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair([]byte(cert), []byte(key))
}

// LoadPool reads the certificates in the PEM file that flag names.
func LoadPool(flag, file string) (*x509.CertPool, error) {
	pem, err := textfile.Read(file)
	if err != nil {
		return nil, command.Usagef("%s takes a PEM file: %w", flag, err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(pem)) {
		return nil, command.Usagef("%s: %s holds no PEM certificate", flag, file)
	}
	return pool, nil
}
