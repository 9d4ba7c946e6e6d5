package gateway

import (
	"net/http"
	"net/url"
)

// browsersHost returns the host that a login's redirects and checks go by. A proxy in front may
// have replaced Host, or dropped its port. An Origin that matches Host shows that none did.
func (g *gateway) browsersHost(r *http.Request) string {
	if g.publicURL == nil {
		return r.Host
	}
	if origin, err := url.Parse(r.Header.Get("Origin")); err == nil && origin.Host == r.Host {
		return r.Host
	}
	return g.publicURL.Host
}
