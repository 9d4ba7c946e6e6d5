package wss

import (
	"errors"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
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
	if e, ok := errors.AsType[*cause.Explained](err); ok {
		text.WriteString(e.Report.Text())
	}
	reason, remedy := err, ""
	if refusal, ok := errors.AsType[*wsauth.AuthError](err); ok && refusal.Cause != nil {
		reason, remedy = refusal.Cause, refusal.Remedy
	}
	fmt.Fprintf(&text, "Refused: %v\n", reason)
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
	if r.UnauthenticatedFault {
		return "The fault is unauthenticated: anyone on the way may have made it.\n"
	}
	var text strings.Builder
	text.WriteString(r.report.Text())
	text.WriteString("Accepted.\n")
	if r.User != "" {
		fmt.Fprintf(&text, "User: %q (%s)\n", r.User, r.PasswordType)
	}
	if r.ClaimedUser != "" {
		fmt.Fprintf(&text, "Claimed user, with no password: %q\n", excerpt.Name(r.ClaimedUser))
	}
	if a := r.Assertion; a != nil {
		fmt.Fprintf(&text, "Subject: %q, says %q (SAML %s, %s, until %s)\n", a.Subject.NameID, a.Issuer, a.Version, a.Method, token.FormatTime(a.NotOnOrAfter))
		for _, attribute := range a.Attributes {
			fmt.Fprintf(&text, "Attribute: %q\n", attribute.Name)
		}
	}
	if r.Endorser != nil {
		fmt.Fprintf(&text, "Endorser: %s\n", evidence.SubjectOf(r.Endorser))
	}
	if !r.Created.IsZero() {
		fmt.Fprintf(&text, "Created: %s\n", token.FormatTime(r.Created))
	}
	for _, s := range r.Signatures {
		fmt.Fprintf(&text, "Signed by %s: %s\n", evidence.SubjectOf(s.Signer), s.Parts.list())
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
	names = append(names, p.Elements...)
	if names == nil {
		return "no whole part"
	}
	return strings.Join(names, ", ")
}
