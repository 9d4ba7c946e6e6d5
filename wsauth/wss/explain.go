package wss

import (
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/wsauth"
)

// Explain returns the cause of a refusal and its remedy, in lines for the
// operator. If the module's Explain was set, it first lists each token and
// reference with its verdict, shows the canonical form of a part that failed,
// and names the cause that trials found. It holds no password or key, but may
// quote the message: never send it to the peer. For a nil error it is empty.
func Explain(err error) string {
	if err == nil {
		return ""
	}
	var text strings.Builder
	if e, ok := errors.AsType[*explained](err); ok {
		text.WriteString(e.report.text.String())
	}
	cause, remedy := err, ""
	if refusal, ok := errors.AsType[*wsauth.AuthError](err); ok && refusal.Cause != nil {
		cause, remedy = refusal.Cause, refusal.Remedy
	}
	fmt.Fprintf(&text, "Refused: %v\n", cause)
	if remedy != "" {
		fmt.Fprintf(&text, "Likely cause and remedy: %s\n", remedy)
	}
	return text.String()
}

// Explain says in lines what was established. If the module's Explain was set,
// it first lists each token and reference with its verdict.
func (r *Result) Explain() string {
	if r == nil {
		return "Nothing was checked.\n"
	}
	var text strings.Builder
	if r.report != nil {
		text.WriteString(r.report.text.String())
	}
	text.WriteString("Accepted.\n")
	if r.User != "" {
		fmt.Fprintf(&text, "User: %q (%s)\n", r.User, r.PasswordType)
	}
	if a := r.Assertion; a != nil {
		fmt.Fprintf(&text, "Subject: %q, says %q (SAML %s, %s, until %s)\n", a.Subject.NameID, a.Issuer, a.Version, a.Method, formatTime(a.NotOnOrAfter))
		for _, attribute := range a.Attributes {
			fmt.Fprintf(&text, "Attribute: %q\n", attribute.Name)
		}
	}
	if r.Endorser != nil {
		fmt.Fprintf(&text, "Endorser: %s\n", subjectOf(r.Endorser))
	}
	if !r.Created.IsZero() {
		fmt.Fprintf(&text, "Created: %s\n", formatTime(r.Created))
	}
	for _, s := range r.Signatures {
		fmt.Fprintf(&text, "Signed by %s: %s\n", subjectOf(s.Signer), s.Parts.list())
	}
	if !r.Encrypted.isZero() {
		fmt.Fprintf(&text, "Encrypted: %s\n", r.Encrypted.list())
	}
	if len(r.UnprotectedAttachments) > 0 {
		fmt.Fprintf(&text, "Unprotected attachments: %q\n", r.UnprotectedAttachments)
	}
	return text.String()
}

func (p Parts) list() string {
	var names []string
	for i, selected := range []bool{p.Body, p.Timestamp, p.UsernameToken, p.Assertion, p.Certificate, p.Signature} {
		if selected {
			names = append(names, [...]string{"Body", "Timestamp", "UsernameToken", "Assertion", "BinarySecurityToken", "Signature"}[i])
		}
	}
	for _, name := range p.Headers {
		names = append(names, fmt.Sprintf("%q", name))
	}
	if names == nil {
		return "no whole part"
	}
	return strings.Join(names, ", ")
}

// report is the record of a receiver's checks. A nil report records nothing.
type report struct {
	text     strings.Builder
	failures int
}

// wantsMore reports whether to go on past a reference that failed.
func (r *report) wantsMore() bool {
	const mostFailures = 8
	return r != nil && r.failures < mostFailures
}

func (r *report) add(format string, args ...any) {
	if r != nil {
		fmt.Fprintf(&r.text, format+"\n", args...)
	}
}

func (r *report) verdict(what string, err error) {
	if a, ok := err.(*advice); ok { //nolint:errorlint // the remedy is given once, at the end
		err = a.error
	}
	if err != nil {
		r.add("%s: FAILED: %v", what, err)
	} else {
		r.add("%s: ok", what)
	}
}

func (r *report) certificate(cert *x509.Certificate, err error) {
	switch {
	case r == nil:
	case cert == nil:
		r.verdict("  Certificate", err)
	default:
		r.verdict(fmt.Sprintf("  Certificate %.200q, valid from %s to %s", subjectOf(cert),
			cert.NotBefore.UTC().Format(time.RFC3339), cert.NotAfter.UTC().Format(time.RFC3339)), err)
	}
}

func (r *report) reference(reference *xmldsig.Reference, name envelope.Name, matches bool) {
	if r == nil {
		return
	}
	var err error
	if !matches {
		r.failures++
		err = errors.New("the digest does not match")
	}
	r.verdict(fmt.Sprintf("  Reference %.100q (%.100s, %s)", "#"+reference.Target, name.Local, reference.Digest.Name), err)
}

func (r *report) decrypted(what string, data *xmlnode.Node, err error) {
	if r != nil {
		_, cipher, _ := strings.Cut(string(data.Child(xencNS, "EncryptionMethod").Attr("Algorithm")), "#")
		r.verdict(fmt.Sprintf("Decryption of the %s (%.50q)", what, cipher), err)
	}
}
