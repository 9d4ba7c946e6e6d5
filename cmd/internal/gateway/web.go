package gateway

import (
	"net/http"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/cmd/internal/pages"
)

// pagesBase returns the folder of the gateway's own pages.
func (to *route) pagesBase() string {
	return strings.TrimSuffix(to.path, "/") + pages.Folder
}

// behindHTTP returns the service behind a route's HTTP layer.
func (g *gateway) behindHTTP(to *route) http.Handler {
	return pages.With(to.pagesBase(), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch path := to.path; {
		case !to.passesPath && path != "" && r.URL.Path != path:
			// Another path may have a laxer constraint, and would lead to the same URL.
			callOf(r.Context()).refuse(w, r, http.StatusNotFound, errNoRoute)
		case to.isFenced(r.URL.Path):
			callOf(r.Context()).refuse(w, r, http.StatusNotFound, errFenced)
		case isSOAP(r):
			g.serveSOAP(w, r)
		case to.passesPages:
			g.forwardPage(w, r)
		case r.Method == http.MethodGet && strings.Contains(r.Header.Get("Accept"), "text/html"):
			pages.Status(w, r, to.pagesBase()) // A login must end somewhere.
		default:
			g.serveSOAP(w, r)
		}
	}), g.logger)
}

// isSOAP reads a request as loosely as a service might, so that an odd
// spelling leads to the SOAP checks and not round them.
func isSOAP(r *http.Request) bool {
	if r.Method != http.MethodPost && isDescriptionQuery(r.URL.RawQuery) {
		return true
	}
	isPost := strings.EqualFold(r.Method, http.MethodPost)
	if !isPost && r.ContentLength == 0 {
		return false
	}
	for name := range r.Header {
		if fold(name) == "soapaction" {
			return true
		}
	}
	return slices.ContainsFunc(listed(r.Header, "Content-Type"), func(kind string) bool {
		// Other methods carry XML and MIME that is not SOAP, as in WebDAV.
		return strings.HasPrefix(kind, "application/soap+xml") ||
			isPost && (strings.HasPrefix(kind, "text/xml") || strings.HasPrefix(kind, "multipart/related"))
	})
}

// isOurCookie judges the text "NAME=VALUE". The HTTP layer puts a prefix before
// its names on TLS, and adds suffixes after a dot or a hyphen.
func (to *route) isOurCookie(cookie string) bool {
	name, _, _ := strings.Cut(cookie, "=")
	name = strings.TrimPrefix(strings.TrimSpace(name), "__Host-")
	return slices.ContainsFunc(to.cookies, func(ours string) bool {
		rest, found := strings.CutPrefix(name, ours)
		return found && (rest == "" || rest[0] == '.' || rest[0] == '-')
	})
}

// removeCredentials leaves the other cookies as they were spelled.
func (to *route) removeCredentials(h http.Header) {
	if to.consumesAuthorization {
		h.Del("Authorization")
	}
	if len(to.cookies) == 0 {
		return
	}
	others := slices.DeleteFunc(strings.Split(strings.Join(h.Values("Cookie"), "; "), ";"), to.isOurCookie)
	h.Del("Cookie")
	if text := strings.TrimSpace(strings.Join(others, ";")); text != "" {
		h.Set("Cookie", text)
	}
}
