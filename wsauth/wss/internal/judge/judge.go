// Package judge compares the evidence of a message with what is required of it.
// It reads no XML, checks no key and stores nothing.
package judge

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// A Requirement is wss.Require, as far as evidence can meet it.
type Requirement struct {
	Actions                     evidence.Actions
	Signed, Encrypted, Endorsed evidence.Parts
	HolderSigns, HolderEndorses bool
	Headers                     []soap.QName
	Elements                    []string
	UnsignedTimestamp           bool
	Layout                      evidence.Layout
	InOrder                     bool
	Confirmation                bool
	// TLS tells that the connection protects the Body.
	TLS bool
}

// Names reports whether any requirement is about header entries of this name.
func (r *Requirement) Names(name soap.QName) bool {
	return r.Signed.Selects(name) || r.Endorsed.Selects(name) || r.Encrypted.Selects(name) || evidence.Parts{Headers: r.Headers}.Selects(name)
}

// CheckHeaders demands the entries that must be present (WS-SecurityPolicy §4.3.2).
func (r *Requirement) CheckHeaders(entries []soap.QName) error {
	for _, pattern := range r.Headers {
		if !slices.ContainsFunc(entries, func(name soap.QName) bool { return evidence.Matches(name, pattern) }) {
			return cause.Advise(fmt.Errorf("%w: there is no header %q", cause.ErrMissing, pattern), "have the sender add it")
		}
	}
	return nil
}

// CheckElements demands the elements that must be present (WS-SecurityPolicy §4.3.1).
func (r *Requirement) CheckElements(selections []evidence.Selection) error {
	for _, s := range selections {
		if !s.Exact && slices.Contains(r.Elements, s.Path) {
			return cause.Advise(fmt.Errorf("%w: there is no element %s", cause.ErrMissing, s.Path), "have the sender add it")
		}
	}
	return nil
}

// A Verdict says by what a message met the requirement. Each field may be nil.
type Verdict struct {
	// Primary covers the required parts.
	Primary  *evidence.Signature
	Endorser *evidence.Signature
	// Assertion has its subject confirmed, by Proof unless it is a bearer's.
	Assertion *saml.Assertion
	Proof     *evidence.Signature
}

// trial is one run of Check.
type trial struct {
	*evidence.Evidence
	Verdict
	required *Requirement
	report   *cause.Report
}

// Check returns the first reason to refuse a message, or its verdict.
func Check(e *evidence.Evidence, r *Requirement, report *cause.Report) (Verdict, error) {
	t := &trial{Evidence: e, required: r, report: report}
	for _, check := range []func(*trial) error{
		(*trial).checkPresent, (*trial).checkPlaces, (*trial).checkLayout, (*trial).checkHeaders, (*trial).checkElements,
		(*trial).choosePrimary, (*trial).chooseEndorser, (*trial).confirmSubject, (*trial).checkCertificates,
		(*trial).checkEncrypted, (*trial).checkTwins,
	} {
		if err := check(t); err != nil {
			return Verdict{}, err
		}
	}
	return t.Verdict, nil
}

// CheckPresent demands each required token, and some signature if one is required.
func CheckPresent(e *evidence.Evidence, required evidence.Actions) error {
	missing := func(what, action string) error {
		return cause.Advise(fmt.Errorf("%w: there is no %s", cause.ErrMissing, what), "have the sender add the action "+action)
	}
	switch {
	case required.Timestamp && e.Timestamp == nil:
		return missing("Timestamp", "timestamp")
	case required.Text && e.Username == nil:
		return missing("UsernameToken", "username-text")
	case required.Digest && e.Username == nil:
		return missing("UsernameToken", "username-digest")
	case required.NameOnly && e.Username == nil:
		return missing("UsernameToken", "username-only")
	case required.SAML && e.Assertion == nil:
		return missing("SAML assertion", "saml")
	case required.Sign && len(e.Signatures) == 0:
		return cause.Advise(fmt.Errorf("%w: there is no Signature", cause.ErrNotSigned), "have the sender add the action sign")
	}
	return nil
}

func (t *trial) checkPresent() error { return CheckPresent(t.Evidence, t.required.Actions) }

func (t *trial) checkHeaders() error { return t.required.CheckHeaders(t.Entries) }

func (t *trial) checkElements() error { return t.required.CheckElements(t.Selections) }

func (t *trial) checkPlaces() error {
	if len(t.Misplaced) > 0 {
		return cause.OutOfPlace(t.Misplaced[0].Local)
	}
	for _, stray := range t.Strays {
		if !t.IsSigned(stray.Within) {
			return cause.Advise(fmt.Errorf("%w: the ciphertext of %.100q is not in its place", cause.ErrNotEncrypted, stray.Name.Local),
				"an encrypted copy elsewhere counts for nothing, and may be a wrapping attack")
		}
	}
	return nil
}

func (t *trial) checkLayout() error {
	if t.Timestamp == nil {
		return nil
	}
	layout, at := t.required.Layout, t.Timestamp.At.Index
	if layout == evidence.TimestampFirst && at != 0 || layout == evidence.TimestampLast && at != t.Tokens-1 {
		return cause.Advise(cause.Malformed("the Security header does not have the layout %s", layout), "have the sender move the Timestamp")
	}
	return nil
}

func (t *trial) checkEncrypted() error {
	actions := t.required.Actions
	if !actions.Encrypt {
		return nil
	}
	if lacking := t.firstLacking(t.required.Encrypted, t.WasEncrypted); lacking != "" {
		return cause.Advise(fmt.Errorf("%w: the %s", cause.ErrNotEncrypted, lacking), "have the sender encrypt all of it")
	}
	hasBoth := actions.Sign && t.Primary.Covers(evidence.TheBody) && t.WasEncrypted(evidence.TheBody)
	if t.required.InOrder && hasBoth && t.Primary.OverCiphertext != actions.EncryptFirst {
		return cause.Advise(fmt.Errorf("%w: the Body was not signed and encrypted in the required order", cause.ErrMissing), "have the sender swap the two actions")
	}
	return nil
}

// CheckConfirmations compares a response's confirmations with the values of the
// request's signatures (SOAP Message Security 1.1 §8.5.2). Those that are not
// required must still be true.
func CheckConfirmations(e *evidence.Evidence, r *Requirement, v Verdict, sent [][]byte, report *cause.Report) error {
	if len(e.Confirmations) == 0 {
		if !r.Confirmation {
			return nil
		}
		absent := fmt.Errorf("%w: the response has none", cause.ErrConfirmation)
		return cause.Advise(errtag.With(absent, cause.ErrMissing), "have the server confirm signatures")
	}
	open := slices.Clone(sent)
	if len(sent) == 0 {
		open = [][]byte{nil}
	}
	for _, c := range e.Confirmations {
		i := slices.IndexFunc(open, func(value []byte) bool { return bytes.Equal(c.Value, value) })
		if c.Unreadable || i < 0 {
			return fmt.Errorf("%w: the response answers another request", cause.ErrConfirmation)
		}
		open = slices.Delete(open, i, i+1)
		if r.Confirmation && r.Actions.Sign && !v.Primary.Covers(c.At) {
			return fmt.Errorf("%w: it is %w", cause.ErrConfirmation, cause.ErrNotSigned)
		}
		report.Add("SignatureConfirmation: ok")
	}
	if len(open) > 0 {
		return fmt.Errorf("%w: the response confirms only some of the request's signatures", cause.ErrConfirmation)
	}
	return nil
}
