package digest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/soap"
)

// Dialect is a variant of the protocol.
type Dialect int

const (
	// Draft is the protocol of draft-cunnings-salz-soap-auth-01.
	Draft Dialect = iota
	// TR064 is the protocol of FRITZ!Box routers and their clients. It has its
	// own namespace and lower-case hex. A client opens with InitChallenge, and
	// every refusal is the same Challenge, with a UPnP fault and HTTP 200.
	TR064
)

// String returns "draft" or "tr064".
func (d Dialect) String() string {
	switch d {
	case Draft:
		return "draft"
	case TR064:
		return "tr064"
	}
	return fmt.Sprintf("Dialect(%d)", int(d))
}

func (d Dialect) check() error {
	if d != Draft && d != TR064 {
		return fmt.Errorf("unknown %v", d)
	}
	return nil
}

func (d Dialect) namespace() string {
	if d == TR064 {
		return authheader.TR064
	}
	return authheader.Draft
}

func (d Dialect) hexCase() HexCase {
	if d == TR064 {
		return LowerCase
	}
	return UpperCase
}

const (
	upnpError      = "UPnPError"
	upnpNamespace  = "urn:dslforum-org:control-1-0"
	upnpAuthFailed = "503"
)

// fault returns the fault that accompanies a challenge.
func (d Dialect) fault() *soap.Fault {
	if d != TR064 {
		return authheader.Fault()
	}
	detail := etree.NewElement(upnpError)
	detail.CreateAttr("xmlns", upnpNamespace)
	detail.CreateElement("errorCode").SetText(upnpAuthFailed)
	detail.CreateElement("errorDescription").SetText("Auth. failed")
	return &soap.Fault{Code: soap.FaultSender, Reason: upnpError, Detail: []*etree.Element{detail}}
}

// isActionFault reports whether a router's fault comes from the action, which
// may then have run, whatever the header says.
func (d Dialect) isActionFault(fault *soap.Fault) bool {
	return d == TR064 && slices.ContainsFunc(fault.Detail, func(detail *etree.Element) bool {
		code := detail.SelectElement("errorCode")
		return detail.Tag == upnpError && code != nil && strings.TrimSpace(code.Text()) != upnpAuthFailed
	})
}

// The two flaws of the npm client tr-O64. Both patterns run from the start of
// the document through nothing but tags, so they never match in text. The group
// marks the place to mend.
const (
	attributes   = `(?:\s+[\w:]+="[^"<]*")*`
	openEnvelope = `\A\s*(?:<\?xml\s[^<>]*\?>)?\s*<s:Envelope` + attributes
	// repairWindow bounds the work on a large request.
	repairWindow = 2048
)

var (
	spaceInNamespace = lazyRegexp(openEnvelope + `\s+xmlns:s="( )http://schemas\.xmlsoap\.org/soap/envelope/"`)
	gluedAttributes  = lazyRegexp(openEnvelope + `\s*>\s*<s:Header>\s*<h:(?:InitChallenge|ClientAuth)\s+xmlns:h="` +
		regexp.QuoteMeta(authheader.TR064) + `"()s:mustUnderstand=`)
)

func lazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// RepairRequest implements [wsauth.RequestRepairer]. For TR064 it drops a space
// before the envelope's namespace, and supplies the one that is missing before
// the credentials' mustUnderstand. Otherwise it returns envelope.
func (s *Server) RepairRequest(envelope []byte) []byte {
	if s.Dialect != TR064 {
		return envelope
	}
	return mend(mend(envelope, spaceInNamespace(), ""), gluedAttributes(), " ")
}

func mend(envelope []byte, flaw *regexp.Regexp, replacement string) []byte {
	at := flaw.FindSubmatchIndex(envelope[:min(len(envelope), repairWindow)])
	if at == nil {
		return envelope
	}
	return slices.Concat(envelope[:at[2]], []byte(replacement), envelope[at[3]:])
}
