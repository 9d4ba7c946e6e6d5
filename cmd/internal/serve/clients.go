package serve

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/soapauth/soapauth/internal/base/excerpt"
)

// A peer is what is known of the client certificate of one connection.
type peer struct {
	mu     sync.Mutex
	roots  *x509.CertPool // that chains lead to
	chains [][]*x509.Certificate
}

type peerKey struct{}

func withPeer(ctx context.Context, _ net.Conn) context.Context {
	return context.WithValue(ctx, peerKey{}, &peer{})
}

// recheckingClients holds each request to the CAs and the time of the moment,
// since a connection outlasts the handshake that checked its certificate.
func (s *Server) recheckingClients(next http.Handler, logger *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if len(r.TLS.PeerCertificates) == 0 && s.ClientCertOptional.Load() {
			next.ServeHTTP(w, r)
			return
		}
		client := r.Context().Value(peerKey{}).(*peer)
		chains, err := client.verify(r.TLS, s.tls.Load().ClientCAs, s.now())
		if err != nil {
			logger.Warn("the client certificate of an open connection is no longer accepted",
				"remote", r.RemoteAddr, "status", http.StatusForbidden, "reason", excerpt.Of(err.Error(), maxLogged))
			w.Header().Set("Connection", "close") // In HTTP/2, this sends GOAWAY.
			http.Error(w, http.StatusText(http.StatusForbidden), http.StatusForbidden)
			return
		}
		connection := *r.TLS
		connection.VerifiedChains = chains
		checked := *r
		checked.TLS = &connection
		next.ServeHTTP(w, &checked)
	})
}

// verify checks signatures again only after a reload, or once a certificate has lapsed.
func (p *peer) verify(connection *tls.ConnectionState, roots *x509.CertPool, now time.Time) ([][]*x509.Certificate, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.roots == roots && !anyLapsed(p.chains, now) {
		return p.chains, nil
	}
	if connection == nil || len(connection.PeerCertificates) == 0 {
		return nil, errors.New("there is none")
	}
	intermediates := x509.NewCertPool()
	for _, certificate := range connection.PeerCertificates[1:] {
		intermediates.AddCert(certificate)
	}
	chains, err := connection.PeerCertificates[0].Verify(x509.VerifyOptions{
		Roots: roots, Intermediates: intermediates, CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	if err != nil {
		return nil, err
	}
	p.roots, p.chains = roots, chains
	return chains, nil
}

func anyLapsed(chains [][]*x509.Certificate, now time.Time) bool {
	return slices.ContainsFunc(chains, func(chain []*x509.Certificate) bool {
		return slices.ContainsFunc(chain, func(c *x509.Certificate) bool { return now.After(c.NotAfter) })
	})
}
