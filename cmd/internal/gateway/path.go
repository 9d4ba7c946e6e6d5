package gateway

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

var errPath = errors.New("the path is not plainly spelled: it has a dot segment, //, a semicolon or an encoded separator")

var errNoRoute = errors.New("no application has this path")

// findRoute returns the route of path, or else the nearest above it that has an HTTP layer.
func findRoute(routes map[string]*route, path string) *route {
	if to := cmp.Or(routes[path], routes[anyPath]); to != nil {
		return to
	}
	var nearest *route
	for own, to := range routes {
		below := strings.HasPrefix(path, strings.TrimSuffix(own, "/")+"/")
		if below && to.web != nil && (nearest == nil || len(own) > len(nearest.path)) {
			nearest = to
		}
	}
	return nearest
}

// target returns the URL that r goes to, once checkPath has passed it.
func (to *route) target(r *http.Request) *url.URL {
	target := *to.upstream
	if to.passesPath {
		target.Path = r.URL.Path
	}
	return &target
}

// checkPath refuses a path that the service might read otherwise than we do.
func checkPath(u *url.URL) error {
	// A % that is left after decoding is an escape to whoever decodes twice.
	if !strings.HasPrefix(u.Path, "/") || strings.Contains(u.Path, "//") || strings.ContainsAny(u.Path, `;\%?#`) ||
		strings.Contains(strings.ToLower(u.RawPath), "%2f") || !utf8.ValidString(u.Path) || strings.ContainsFunc(u.Path, unicode.IsControl) {
		return errPath
	}
	for segment := range strings.SplitSeq(u.Path, "/") {
		if segment != "" && strings.Trim(segment, ". ") == "" { // Windows drops spaces and dots at the end.
			return errPath
		}
	}
	return nil
}
