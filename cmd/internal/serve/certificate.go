package serve

import "crypto/x509"

// Certificate returns the one that clients are shown now, or none for plain HTTP.
func (s *Server) Certificate() []*x509.Certificate {
	config := s.tls.Load()
	if config == nil {
		return nil
	}
	return []*x509.Certificate{config.Certificates[0].Leaf}
}
