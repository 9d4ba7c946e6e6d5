package gateway

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var errFenced = errors.New("this path of the upstream belongs to another application")

// fence keeps a route that passes paths on from leading to another
// application's URL, and so round that application's rules.
func fence(routes map[string]*route) {
	for _, to := range routes {
		for _, other := range routes {
			if !to.passesPath || other == to || serverOf(other.upstream) != serverOf(to.upstream) {
				continue
			}
			theirs := loosely(other.upstream.Path)
			if other.passesPath {
				theirs = loosely(other.path)
			}
			if !isBelow(loosely(to.path), theirs) { // The nearer application wins.
				to.fenced = append(to.fenced, theirs)
			}
		}
	}
}

// isFenced covers the paths below an endpoint too, since many servers hand it
// those. An endpoint at the root claims no more than that.
func (to *route) isFenced(path string) bool {
	path = loosely(path)
	return slices.ContainsFunc(to.fenced, func(theirs string) bool {
		return path == theirs || theirs != "" && isBelow(path, theirs)
	})
}

func isBelow(path, folder string) bool { return strings.HasPrefix(path, folder+"/") }

// loosely drops what servers ignore: letter case, Unicode form and a trailing slash.
func loosely(path string) string {
	return strings.TrimRight(strings.ToLower(strings.ToUpper(norm.NFKC.String(path))), "/")
}

// serverOf leaves out a default port, since a server's http and https are one site.
func serverOf(u *url.URL) [2]string {
	host, port := strings.TrimSuffix(strings.ToLower(u.Hostname()), "."), cmp.Or(u.Port(), "80")
	if net.ParseIP(host).IsLoopback() {
		host = "localhost"
	}
	if port == "443" {
		port = "80"
	}
	return [2]string{host, port}
}
