package gateway

import (
	"errors"
	"net/http"

	"github.com/soapauth/soapauth/internal/setup"
)

var errNoClientCert = errors.New("a TLS client certificate is required")

// placeCertDemands reports whether any route takes callers without a certificate. The
// handshake can then demand none, so each of the other routes demands it for itself.
func (r router) placeCertDemands(routes map[string]*route) (anyOptional bool) {
	for _, to := range routes {
		optional := setup.Build.ClientCertOptional(r.opened.Config, to.name)
		to.demandsCert = r.asksForCert && !optional
		anyOptional = anyOptional || optional
	}
	return anyOptional
}

// lacksCert relies on the listener, which has TLS whenever it has a client CA.
func (to *route) lacksCert(r *http.Request) bool {
	return to.demandsCert && r.TLS != nil && len(r.TLS.VerifiedChains) == 0
}
