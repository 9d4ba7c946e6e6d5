package authheader

import (
	"net/http"

	"github.com/soapauth/soapauth/internal/base/loopback"
)

// IsPrivate reports whether the request goes over TLS or stays on this host.
func IsPrivate(r *http.Request) bool {
	if r == nil || r.URL == nil {
		return false
	}
	return r.URL.Scheme == "https" || loopback.IsHost(r.URL.Hostname())
}
