package probe

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/soap/wsdl"
)

// These bound what a server can put on the screen.
const (
	mostInLine = 600
	mostLines  = 60
	mostCalls  = 8
)

type report []string

// add keeps the server's text from steering the terminal, or beginning a line of its own.
func (r *report) add(label, format string, args ...any) {
	var line strings.Builder
	fmt.Fprintf(&line, "%-8s", label)
	for _, c := range excerpt.Of(fmt.Sprintf(format, args...), mostInLine) {
		if unicode.IsPrint(c) {
			line.WriteRune(c)
		} else {
			line.WriteString(strings.Trim(strconv.QuoteRuneToASCII(c), "'"))
		}
	}
	if len(*r) < mostLines {
		*r = append(*r, line.String())
	}
}

// Report returns the findings and the commands, fit for a terminal.
func (f *Findings) Report() string {
	var r report
	r.add("URL", "%s", f.endpoint)
	if f.droppedSecrets {
		r.add("Note", "The credentials in the URL were not sent, and are left out below.")
	}
	f.reportTLS(&r)
	if f.failure == nil {
		f.reportAnswer(&r)
		f.reportClock(&r)
		f.reportDemands(&r)
		f.reportWSDL(&r)
	}
	if calls := f.calls(); len(calls) > 0 {
		r = append(r, "", f.invitation(len(calls)))
		for _, line := range calls[:min(len(calls), mostCalls)] {
			r = append(r, "  "+line)
		}
	}
	return strings.Join(r, "\n") + "\n"
}

func (f *Findings) invitation(calls int) string {
	switch {
	case f.guessesSecurity():
		return "These are guesses. Put your envelope in request.xml, fill in your credentials, and try:"
	case calls > 1:
		return "Put your envelope in request.xml, fill in your credentials, and run one of:"
	}
	return "Put your envelope in request.xml, fill in any credentials, and run:"
}

func (f *Findings) reportTLS(r *report) {
	if unverified, ok := errors.AsType[*tls.CertificateVerificationError](f.failure); ok {
		leaf := unverified.UnverifiedCertificates[0]
		r.add("TLS", "The server's certificate is not trusted, so nothing was sent.")
		reportCertificate(r, leaf)
		r.add("", "It is for the hosts %.200q and %v.", leaf.DNSNames, leaf.IPAddresses)
		r.add("", "Its SHA-256 fingerprint is %X.", sha256.Sum256(leaf.Raw))
	}
	if f.connection != nil {
		r.add("TLS", "%s, with a trusted certificate.", tls.VersionName(f.connection.Version))
		reportCertificate(r, f.connection.PeerCertificates[0])
	}
	switch given := f.settings.Cert.Name != ""; {
	case f.needsCertificate() && given:
		r.add("Wants", "A TLS client certificate, and it refused the probe with that of --tls-cert.")
	case f.needsCertificate():
		r.add("Wants", "A TLS client certificate. Probe again with --tls-cert to see what else it wants.")
	case f.asksCertificate.Load() && given:
		r.add("TLS", "It asks for a client certificate, and went on with --tls-cert.")
	case f.asksCertificate.Load():
		r.add("TLS", "It asks for a client certificate (--tls-cert), but goes on without one.")
	case f.endpoint.Scheme == "http" && !loopback.IsHost(f.endpoint.Hostname()):
		r.add("TLS", "None, so anyone on the way may have changed these answers. A password or a token then needs --allow-cleartext; prefer https.")
	}
}

func reportCertificate(r *report, c *x509.Certificate) {
	r.add("", "It names %.200q, was issued by %.200q, and is valid until %s.", c.Subject, c.Issuer, c.NotAfter.Format(time.DateOnly))
}

func (f *Findings) reportAnswer(r *report) {
	a := f.answer
	status := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", a.status, http.StatusText(a.status)))
	to, err := f.endpoint.Parse(a.header.Get("Location"))
	switch {
	case a.status/100 == 3 && err == nil:
		r.add("Answer", "%s, to %.200q, which was not followed.", status, mask.URL(to))
		r.add("Note", "If that is the service and you trust it, probe it. If it is a login page, call can't log in there.")
	case a.fault != nil:
		r.add("Answer", "%s, with the %.300q.", status, a.fault.Error())
	case a.version != 0:
		r.add("Answer", "%s, with an envelope that holds no fault.", status)
	case a.isHTML && len(a.httpOffers) == 0:
		r.add("Answer", "%s, with an HTML page and no SOAP. It may be a login page or a proxy's, or the path may be wrong.", status)
	default:
		r.add("Answer", "%s, with no SOAP.", status)
	}
	if only := f.onlyVersion(); only != 0 {
		r.add("SOAP", "Only %v, so your envelope must have that version.", only)
	} else if f.refused != 0 {
		r.add("SOAP", "It refused both 1.1 and 1.2.")
	}
}

func (f *Findings) reportClock(r *report) {
	switch {
	case !f.hasClock:
		r.add("Clock", "Unknown: the answer has no Date.")
	case f.skew.Abs() <= 2*time.Second:
		r.add("Clock", "It agrees with ours.")
	case f.skew > mostAhead:
		r.add("Clock", "It is %s ahead of ours. A message with that date could be replayed until then, so --clock-offset is left to you.", f.skew)
	case f.skew > 0:
		r.add("Clock", "It is %s ahead of ours.", f.skew)
	default:
		r.add("Clock", "It is %s behind ours.", f.skew.Abs())
	}
}

func (f *Findings) reportDemands(r *report) {
	a, label := f.answer, "Wants"
	for _, o := range f.offers() {
		text := strings.ToUpper(o.text[:1]) + o.text[1:]
		if strings.HasPrefix(o.text, "soap-auth") {
			text = o.text
		}
		if o.auth == "" {
			text += ", which is not supported"
		}
		r.add(label, "%s.", text)
		label = "Or"
	}
	switch {
	case len(a.httpOffers) > 0 && f.hasPolicy():
		r.add("Note", "--auth overrides the WSDL's policy. If the service wants both, add the policy's mechanisms to --auth.")
	case len(f.offers()) > 0, f.needsCertificate():
	case f.hasPolicy():
		r.add("Wants", "What the WSDL's policy says.")
	case f.guessesSecurity():
		r.add("Wants", "WS-Security, but it does not say which. Ask its owner for a policy, or for a message that works.")
	case a.isUPnP():
		r.add("Wants", "Probably TR-064 Digest, since the fault is a UPnP device's.")
	case a.status == http.StatusProxyAuthRequired:
		r.add("Wants", "A proxy on the way wants credentials of its own.")
	case a.status == http.StatusUnauthorized, a.status == http.StatusForbidden:
		r.add("Wants", "Unknown: it refuses, and names no challenge.")
	case f.speaksSOAP() && a.status/100 != 3:
		r.add("Wants", "Nothing so far. It may ask for credentials only when a real operation is called.")
	}
}

func (f *Findings) reportWSDL(r *report) {
	if len(f.bindings()) == 0 {
		reason := "it has no SOAP binding"
		if errors.Is(f.wsdlFailure, wsdl.ErrInvalid) {
			reason = "the answer is no valid WSDL"
		} else if f.wsdlFailure != nil {
			reason = strings.TrimPrefix(f.wsdlFailure.Error(), f.wsdlAddress()+": ")
			reason, _, _ = strings.Cut(reason, "; ") // What follows is advice for call.
		}
		r.add("WSDL", "None at ?wsdl: %s.", excerpt.Of(reason, 200))
		return
	}
	r.add("WSDL", "%s", f.wsdlAddress())
	for _, missing := range f.wsdl.Missing {
		r.add("", "The import %.200q was not read: %s.", missing.Location, missing.Reason)
	}
	if !f.hasPolicy() {
		r.add("", "It has no security policy.")
		return
	}
	for _, b := range f.bindings() {
		f.reportPolicy(r, b)
	}
}

func (f *Findings) reportPolicy(r *report, b *contract.Binding) {
	label, group := "Policy", mainGroup(b)
	for _, way := range group.Alternatives {
		for _, sentence := range way.Text {
			r.add(label, "%s", sentence)
			label = ""
		}
		if way.HTTPS && f.endpoint.Scheme != "https" {
			r.add("", "That needs an https URL.")
		}
		label = "Or"
	}
	for _, reason := range unsupported(b) {
		r.add("Policy", "Not supported: %s", reason)
	}
	if len(b.Description.Groups) > 1 {
		r.add("Note", `Some operations have another policy, which "soapauth policy" shows.`)
	}
}
