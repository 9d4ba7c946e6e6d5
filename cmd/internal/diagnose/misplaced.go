package diagnose

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/soap"
)

// The header entries that hold credentials.
const (
	basicEntry  = "BasicAuth"
	digestEntry = "ClientAuth"
	initEntry   = "InitChallenge"
)

// misplaced looks for credentials in a request in which the module found none.
func (e Endpoint) misplaced(request *soap.Message, header http.Header) string {
	var entries, remedies []string
	if len(e.Algorithms) > 0 {
		entries, remedies = append(entries, digestEntry, initEntry), append(remedies, "soap-auth Digest in a ClientAuth")
	}
	if e.Basic {
		entries, remedies = append(entries, basicEntry), append(remedies, "soap-auth Basic in a BasicAuth")
	}
	for _, h := range request.Headers() {
		if hint := nearMiss(h, entries); hint != "" {
			return hint
		}
	}
	for _, name := range request.BodyNames() {
		if slices.Contains(entries, name.Local) {
			return name.Local + " is in the Body; put it in the Header"
		}
	}
	if other := otherMechanism(request, header); other != "" {
		return "the request has credentials of another mechanism, " + other + "; send " + strings.Join(remedies, " or ") + " header entry"
	}
	return ""
}

// nearMiss says why h, if it is named like one of entries, was passed over.
func nearMiss(h *soap.Header, entries []string) string {
	name, spaces := h.Name(), authheader.Namespaces()
	i := slices.IndexFunc(entries, func(entry string) bool { return strings.EqualFold(entry, name.Local) })
	switch {
	case i < 0:
		return ""
	case name.Local != entries[i]:
		return fmt.Sprintf("the header entry is spelled %q; write %s", name.Local, entries[i])
	case !slices.Contains(spaces[:], name.Space):
		return fmt.Sprintf("%s is in the namespace %.100q; write exactly %q", name.Local, name.Space, nearestNamespace(name.Space))
	case !h.ForUs():
		return name.Local + " is aimed at another actor or role; leave that attribute out"
	}
	return ""
}

func nearestNamespace(space string) string {
	if strings.Contains(space, "/digest/2001/10") {
		return authheader.TR064
	}
	return authheader.Draft
}

// otherMechanism quotes nothing: an Authorization header may be a bare token.
func otherMechanism(request *soap.Message, header http.Header) string {
	for _, h := range request.Headers() {
		switch h.Name().Local {
		case basicEntry:
			return "soap-auth Basic"
		case digestEntry, initEntry:
			return "soap-auth Digest"
		case "Security":
			return "WS-Security"
		}
	}
	scheme, _, _ := strings.Cut(header.Get("Authorization"), " ")
	for _, known := range []string{"Basic", "Digest", "Bearer", "NTLM", "Negotiate"} {
		if strings.EqualFold(scheme, known) {
			return "HTTP " + known
		}
	}
	return ""
}
