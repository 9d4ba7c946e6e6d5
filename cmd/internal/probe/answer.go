package probe

import (
	"bytes"
	"cmp"
	"crypto"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/soap"
)

const (
	// mostRead bounds the part of a body that is looked at. A refusal is short.
	mostRead = 256 << 10
	// mostOffers bounds the challenges that are read from each layer.
	mostOffers = 16
)

// mechanisms has the values of --auth that a challenge can ask for, those that
// give away least first.
var mechanisms = []string{"digest", "tr064", "http-digest", "bearer", "basic", "http-basic"}

// An offer is one challenge.
type offer struct {
	// auth is one of mechanisms, or "" if the commands can't answer it.
	auth string
	// text describes it, with the server's words quoted.
	text string
}

// An Answer is what one response shows of a server's demands. None of it is authenticated.
type Answer struct {
	status int
	header http.Header
	isHTML bool
	// version is zero unless the body is an envelope.
	version                soap.Version
	fault                  *soap.Fault
	httpOffers, soapOffers []offer
}

func readAnswer(status int, header http.Header, body []byte) Answer {
	var a Answer
	response := &http.Response{StatusCode: status, Header: header, ContentLength: -1, Body: io.NopCloser(bytes.NewReader(body))}
	if message, _ := (soap.Reader{}).ReadResponse(response); message != nil {
		a = AnswerIn(message)
		_ = message.Close()
	} else {
		a.isHTML = strings.Contains(strings.ToLower(header.Get("Content-Type"))+http.DetectContentType(body), "html")
	}
	a.status, a.header = status, header
	if status/100 != 2 {
		a.httpOffers = httpOffers(header.Values("WWW-Authenticate"))
	}
	return a
}

// AnswerIn reads what an envelope alone shows.
func AnswerIn(message *soap.Message) Answer {
	a := Answer{version: message.Version(), fault: peerfault.Read(message)}
	namespaces := authheader.Namespaces()
	for _, entry := range message.Headers() {
		if len(a.soapOffers) < mostOffers && entry.ForUs() && slices.Contains(namespaces[:], entry.Name().Space) {
			a.soapOffers = append(a.soapOffers, a.soapOffer(entry)...)
		}
	}
	sortOffers(a.soapOffers)
	return a
}

// soapOffer returns none for an entry that is no challenge.
func (a Answer) soapOffer(entry *soap.Header) []offer {
	var values [1]string
	algorithm, err := authheader.Read(entry, []authheader.Member{{Name: "Realm", Optional: true}}, values[:])
	name, realm := entry.Name(), inRealm(values[0])
	switch {
	case err != nil:
		return nil
	case name.Local == "BasicChallenge":
		return []offer{{"basic", "soap-auth Basic" + realm}}
	case name.Local != "Challenge":
		return nil
	case name.Space == authheader.TR064 && a.isUPnP():
		return []offer{{"tr064", "TR-064 Digest" + realm}}
	}
	hashes := map[digest.Algorithm]string{"": "MD5", digest.MD5: "MD5", digest.SHA1: "SHA-1", digest.SHA256: "SHA-256"}
	if hash, known := hashes[digest.Algorithm(strings.TrimSpace(algorithm))]; known {
		return []offer{{"digest", "soap-auth Digest with " + hash + realm}}
	}
	return []offer{{"", fmt.Sprintf("soap-auth Digest with %.100q", algorithm)}}
}

func httpOffers(fields []string) (offers []offer) {
	for _, field := range fields[:min(len(fields), mostOffers)] {
		items, err := httpchallenge.ParseChallenges(field)
		if err != nil {
			offers = append(offers, malformedOffer(field))
		}
		for _, item := range items {
			offers = append(offers, httpOffer(item))
		}
	}
	sortOffers(offers)
	return offers[:min(len(offers), mostOffers)]
}

// malformedOffer goes by the scheme where a client needs no parameter.
func malformedOffer(field string) offer {
	for _, scheme := range []string{"basic", "bearer"} {
		if httpchallenge.HasScheme(field, scheme) {
			return httpOffer(httpchallenge.Item{Scheme: scheme})
		}
	}
	return offer{"", fmt.Sprintf("the malformed HTTP challenge %.100q", field)}
}

func httpOffer(item httpchallenge.Item) offer {
	realm := inRealm(item.Params["realm"])
	switch item.Scheme {
	case "basic":
		return offer{"http-basic", "HTTP Basic" + realm}
	case "bearer":
		return offer{"bearer", "a bearer token" + realm}
	case "negotiate":
		return offer{"", "HTTP Negotiate (Kerberos or NTLM)"}
	case "ntlm":
		return offer{"", "HTTP NTLM"}
	case "digest":
		hash, _ := item.Params.OfferedAlgorithm()
		qop := item.Params["qop"]
		if (hash == crypto.MD5 || hash == crypto.SHA256) && slices.Contains(strings.Split(strings.ReplaceAll(qop, " ", ""), ","), "auth") {
			return offer{"http-digest", "HTTP Digest with " + hash.String() + realm}
		}
		return offer{"", fmt.Sprintf("HTTP Digest with algorithm %.40q and qop %.40q", cmp.Or(item.Params["algorithm"], "MD5"), qop)}
	}
	return offer{"", fmt.Sprintf("the HTTP scheme %.40q", item.Scheme)}
}

func inRealm(realm string) string {
	if realm == "" {
		return ""
	}
	return fmt.Sprintf(" in the realm %.100q", realm)
}

func sortOffers(offers []offer) {
	order := append(slices.Clone(mechanisms), "")
	slices.SortStableFunc(offers, func(a, b offer) int { return slices.Index(order, a.auth) - slices.Index(order, b.auth) })
}

// supported returns the values of --auth that answer any of offers, which are sorted.
func supported(offers []offer) (names []string) {
	for _, o := range offers {
		if o.auth != "" {
			names = append(names, o.auth)
		}
	}
	return slices.Compact(names)
}

// flagsFor returns the flags of call for a mechanism, with placeholders for the credentials.
func flagsFor(auth string) string {
	if auth == "bearer" {
		return "--auth bearer --token-file token.txt"
	}
	return "--auth " + auth + " --user USER"
}

func (a Answer) isUPnP() bool {
	return a.fault != nil && slices.ContainsFunc(a.fault.Detail, func(detail *etree.Element) bool { return detail.Tag == "UPnPError" })
}

func (a Answer) hasCode(code soap.FaultCode) bool { return a.fault != nil && a.fault.Code == code }

// isSecurityFault reports whether the code is one of WS-Security, or of its drafts.
func (a Answer) isSecurityFault() bool {
	return a.fault != nil && slices.ContainsFunc(a.fault.Subcodes, func(code soap.QName) bool {
		return strings.Contains(code.Space, "wss-wssecurity-") || strings.HasSuffix(code.Space, "/secext")
	})
}

// mentionsSecurity finds the stacks that refuse a missing header with a plain fault.
func (a Answer) mentionsSecurity() bool {
	if a.fault == nil {
		return false
	}
	reason := strings.ToLower(a.fault.Reason)
	words := []string{"ws-security", "wsse", "security header", "usernametoken", "username token", "verifying security"}
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(reason, word) })
}

// refusesVersion reports whether the server does not take the version that was sent.
func (a Answer) refusesVersion(sent soap.Version) bool {
	return a.hasCode(soap.FaultVersionMismatch) || a.status == http.StatusUnsupportedMediaType || a.version != 0 && a.version != sent
}
