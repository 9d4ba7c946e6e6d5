package gateway

import (
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

const (
	userHeader   = "X-Soapauth-User"
	issuerHeader = "X-Soapauth-Issuer"
	groupsHeader = "X-Soapauth-Groups"
	// incompleteHeader warns a service that refuses by group.
	incompleteHeader = "X-Soapauth-Groups-Incomplete"
	// faultHeader warns a client of an upstream's fault that was not secured.
	faultHeader = "X-Soapauth-Fault"
)

// fold reduces a header's name to its letters and digits, in lower case. CGI,
// PHP and others take names that differ in the rest for one.
func fold(name string) string {
	return strings.Map(func(c rune) rune {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' {
			return c
		}
		return -1
	}, strings.ToLower(name))
}

// listed returns the items of a field that is a list, in lower case.
func listed(h http.Header, name string) []string {
	items := strings.Split(strings.ToLower(strings.Join(h.Values(name), ",")), ",")
	for i, item := range items {
		items[i] = strings.TrimSpace(item)
	}
	return items
}

// keepBodyFields restores what endToEnd dropped, for a body that passes unchanged.
func keepBodyFields(to, from http.Header) {
	for _, name := range []string{"Content-Length", "Content-Encoding", "Content-Md5", "Content-Digest", "Repr-Digest"} {
		if values, ok := from[name]; ok {
			to[name] = values
		}
	}
}

// endToEnd returns a copy of h without the fields of one connection (RFC 9110,
// section 7.6.1) and those that describe the bytes as they arrived.
func endToEnd(h http.Header) http.Header {
	named := map[string]bool{}
	for _, name := range listed(h, "Connection") {
		named[fold(name)] = true
	}
	out := h.Clone()
	maps.DeleteFunc(out, func(name string, _ []string) bool {
		switch folded := fold(name); folded {
		case "connection", "keepalive", "te", "trailer", "transferencoding", "upgrade", "http2settings", "expect",
			"contentlength", "contentencoding", "contentmd5", "contentdigest", "reprdigest":
			return true
		default:
			return named[folded] || strings.HasPrefix(folded, "proxy") || strings.HasPrefix(folded, "xsoapauth")
		}
	})
	return out
}

// isOursToSet reports the fields in which a service expects its proxy to speak:
// of who calls, from where, and for which URL, method or operation.
func isOursToSet(name string, _ []string) bool {
	switch folded := fold(name); folded {
	case "contenttype", "soapaction", "host", "xhost", "forwarded", "xrealip", "clientip", "xclientip", "trueclientip",
		"remoteuser", "remotegroups", "remotename", "remoteemail", "clientcert", "clientcertchain", "xclientcert",
		"xrewriteurl", "xhttpmethod", "xhttpmethodoverride", "xmethodoverride":
		return true
	default:
		return slices.ContainsFunc(
			[]string{"xforwarded", "xoriginal", "sslclient", "xssl", "xremote", "xauthrequest", "xauthenticated", "xwebauth"},
			func(prefix string) bool { return strings.HasPrefix(folded, prefix) })
	}
}

// upstreamHeader adds our fields last, so that Connection can't name them away.
func (g *gateway) upstreamHeader(r *http.Request, to *route) http.Header {
	h := endToEnd(r.Header)
	maps.DeleteFunc(h, isOursToSet)
	to.removeCredentials(h)
	h["Content-Type"] = r.Header.Values("Content-Type")
	if action := r.Header.Values("Soapaction"); action != nil {
		h["SOAPAction"] = action // Some services read no other spelling.
	}
	// Under these spellings, net/http resends a request whose connection broke.
	for _, name := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
		if values, ok := h[name]; ok {
			delete(h, name)
			h[strings.ToLower(name)] = values
		}
	}
	if !to.namesCallers { // The upstream is somebody else's.
		return h
	}
	public := g.publicAddress(r)
	h.Set("X-Forwarded-Proto", public.Scheme)
	h.Set("X-Forwarded-Host", public.Host)
	h.Set("X-Forwarded-For", to.forwardedFor(r))
	caller := callerOf(r.Context())
	if caller.Authenticated() {
		h.Set(userHeader, escape(caller.Name(), "%"))
	}
	if issuer := caller.Issuer(); issuer != "" {
		h.Set(issuerHeader, escape(issuer, "%"))
	}
	if caller.GroupsIncomplete() {
		h.Set(incompleteHeader, "true")
	}
	var groups []string
	for _, group := range caller.Groups() {
		groups = append(groups, escape(group, `%,"`))
	}
	if groups != nil {
		h.Set(groupsHeader, strings.Join(groups, ","))
	}
	return h
}

func (to *route) forwardedFor(r *http.Request) string {
	peer := peerOf(r)
	if !slices.ContainsFunc(to.trustedProxies, func(p netip.Prefix) bool { return p.Contains(peer) }) {
		return peer.String()
	}
	return strings.Join(append(slices.Clone(r.Header.Values("X-Forwarded-For")), peer.String()), ", ")
}

func peerOf(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr) // The zero address is in no network.
	return peer.Addr().Unmap().WithZone("")
}

// escape percent-encodes the bytes in special, those outside printable ASCII,
// and a space at either end, which HTTP would trim.
func escape(text, special string) string {
	var out strings.Builder
	for i := range len(text) {
		b := text[i]
		if b < ' ' || b > '~' || strings.IndexByte(special, b) >= 0 || b == ' ' && (i == 0 || i == len(text)-1) {
			fmt.Fprintf(&out, "%%%02X", b)
		} else {
			out.WriteByte(b)
		}
	}
	return out.String()
}

// clientHeader also drops the fields that would lead a client past the gateway,
// and lets the upstream set none of our cookies.
func (to *route) clientHeader(upstream http.Header) http.Header {
	h := endToEnd(upstream)
	for _, name := range []string{"Alt-Svc", "Location", "Content-Location"} {
		h.Del(name)
	}
	h["Set-Cookie"] = slices.DeleteFunc(h["Set-Cookie"], to.isOurCookie)
	if len(h["Set-Cookie"]) == 0 {
		h.Del("Set-Cookie")
	}
	return h
}

// copyHeader keeps the cookies that the HTTP layer has set.
func (to *route) copyHeader(client, upstream http.Header) {
	for name, values := range to.clientHeader(upstream) {
		if name == "Set-Cookie" {
			values = append(client[name], values...)
		}
		client[name] = values
	}
}
