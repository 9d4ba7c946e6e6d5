package cause

import (
	"crypto/x509"
	"fmt"
	"strings"
	"time"

	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// A Report is the record of a receiver's checks. A nil Report records nothing.
type Report struct{ text strings.Builder }

// Text returns the lines so far.
func (r *Report) Text() string {
	if r == nil {
		return ""
	}
	return r.text.String()
}

// Add records a line.
func (r *Report) Add(format string, args ...any) {
	if r != nil {
		fmt.Fprintf(&r.text, format+"\n", args...)
	}
}

// Verdict records the outcome of a check. The remedy is left for the end of the report.
func (r *Report) Verdict(what string, err error) {
	if err == nil {
		r.Add("%s: ok", what)
		return
	}
	_, err = split(err)
	r.Add("%s: FAILED: %v", what, err)
}

// Certificate records the verdict on a signer, whose certificate may be unknown.
func (r *Report) Certificate(cert *x509.Certificate, err error) {
	switch {
	case r == nil:
	case cert == nil:
		r.Verdict("  Certificate", err)
	default:
		r.Verdict(fmt.Sprintf("  Certificate %.200q, valid from %s to %s", evidence.SubjectOf(cert),
			cert.NotBefore.UTC().Format(time.RFC3339), cert.NotAfter.UTC().Format(time.RFC3339)), err)
	}
}

// Explained is a cause with the report of the checks that led to it.
type Explained struct {
	error
	Report *Report
}

func (e *Explained) Unwrap() error { return e.error }

// Format keeps the report, which may quote the message, out of printed errors.
func (e *Explained) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, 's'), e.Error())
}
