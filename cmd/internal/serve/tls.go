package serve

import (
	"crypto/tls"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
)

// loadTLS changes nothing if a file is bad.
func (s *Server) loadTLS() error {
	files := s.flags.TLS
	pairs, err := files.Certificates()
	switch {
	case err != nil:
		return command.Usagef("--tls-cert and --tls-key: %w", err)
	case pairs == nil && files.CA.Name != "":
		return command.Usagef("--tls-client-ca needs --tls-cert and --tls-key")
	case pairs == nil:
		return nil
	}
	config := &tls.Config{Certificates: pairs, NextProtos: []string{"h2", "http/1.1"}}
	if files.CA.Name != "" {
		roots, err := files.CA.Certificates()
		if err != nil {
			return command.Usagef("--tls-client-ca: %w", err)
		}
		config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, setup.Pool(roots)
	}
	s.tls.Store(config)
	return nil
}

func (s *Server) configForClient(*tls.ClientHelloInfo) (*tls.Config, error) {
	config := s.tls.Load()
	if config.ClientCAs != nil && s.ClientCertOptional.Load() {
		config = config.Clone()
		config.ClientAuth = tls.VerifyClientCertIfGiven
	}
	return config, nil
}
