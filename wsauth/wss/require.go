package wss

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

func missing(what string, action Action) error {
	return advise(fmt.Errorf("%w: there is no %s", ErrMissing, what), "have the sender add the action "+string(action))
}

func (r *receiver) checkPresent() error {
	switch {
	case r.requires.timestamp && r.timestamp == nil:
		return missing("Timestamp", Timestamp)
	case r.requires.text && r.username == nil:
		return missing("UsernameToken", UsernameText)
	case r.requires.digest && r.username == nil:
		return missing("UsernameToken", UsernameDigest)
	case r.requires.saml && r.assertion == nil:
		return missing("SAML assertion", SAML)
	case r.requires.sign && len(r.signatures) == 0:
		return advise(fmt.Errorf("%w: there is no Signature", ErrNotSigned), "have the sender add the action sign")
	}
	return nil
}

// checkRequired compares what was found with what is required, and fills the result.
func (r *receiver) checkRequired() error {
	if err := cmp.Or(r.checkPresent(), r.checkSignedEntries(), r.checkStrays(), r.checkLayout(), r.require.checkHeaders(&r.message)); err != nil {
		return err
	}
	signer, err := r.chooseSigner()
	if err != nil {
		return err
	}
	r.primary = signer
	if err := r.chooseEndorser(); err != nil {
		return err
	}
	if err := r.confirmSubject(); err != nil {
		return err
	}
	for _, s := range r.signatures {
		if err := r.checkSwappedCertificate(s); err != nil {
			return err
		}
		parts := r.partsOf(s)
		r.result.Signatures = append(r.result.Signatures, Signature{s.signer, SignatureAlgorithm(s.Method.Name), parts, s.elements})
		if s == signer {
			r.result.Signed = parts
		}
		if s == signer && s.trusted {
			r.result.Signer = s.signer
		}
	}
	if len(r.encrypted) > 0 {
		r.result.Encrypted = r.partsWhere(r.wasEncrypted, nil)
	}
	if !r.requires.encrypt {
		return nil
	}
	if lacking := r.firstLacking(r.require.Encrypted, r.wasEncrypted); lacking != "" {
		return advise(fmt.Errorf("%w: the %s", ErrNotEncrypted, lacking), "have the sender encrypt all of it")
	}
	if result := r.result; r.require.InOrder && r.requires.sign && result.Signed.Body && result.Encrypted.Body && signer.overCiphertext != r.requires.encryptFirst {
		return advise(fmt.Errorf("%w: the Body was not signed and encrypted in the required order", ErrMissing), "have the sender swap the two actions")
	}
	return nil
}

func (r *receiver) wasEncrypted(p place) bool { return slices.Contains(r.encrypted, p) }

// chooseSigner returns the first signature that covers all the required parts.
func (r *receiver) chooseSigner() (*verified, error) {
	signer, lacking := r.firstCovering(r.require.Signed, r.requires.sign, func(s *verified) bool {
		if r.require.HolderSigns {
			return s.holder != nil
		}
		return s.trusted
	})
	switch {
	case signer != nil || !r.requires.sign:
		return signer, nil
	case lacking == noSignature && r.require.HolderSigns:
		return nil, unconfirmed("the holder's key has not signed the message", "have the sender sign with the key that the assertion names")
	case lacking == noSignature:
		return nil, advise(fmt.Errorf("%w: no signature is by a certificate in Trust", ErrNotSigned),
			"a holder, voucher or endorser is not trusted for being one: add it to Trust, set HolderSigns, or do not require sign")
	}
	r.report.add("Coverage: FAILED: unsigned %s", lacking)
	return nil, advise(fmt.Errorf("%w: the %s", ErrNotSigned, lacking),
		"have the sender cover it with the same signature as the other required parts; a signed copy elsewhere counts for nothing")
}

const noSignature = "required parts"

// firstCovering returns the first eligible signature that covers all the parts,
// or else what is lacking. What several cover between them does not add up.
func (r *receiver) firstCovering(required Parts, withTimestamp bool, eligible func(*verified) bool) (_ *verified, lacking string) {
	required.Timestamp = required.Timestamp || withTimestamp && r.timestamp != nil
	for _, s := range r.signatures {
		if !eligible(s) {
			continue
		}
		covers := func(p place) bool { return r.covering(s, p) != nil }
		gap := r.firstLacking(required, covers)
		if gap == "" && required.Certificate && !r.signsItsCertificate(s) {
			gap = "BinarySecurityToken"
		}
		if gap == "" && len(s.covered) == 0 {
			gap = "message"
		}
		if gap == "" {
			return s, ""
		}
		lacking = cmp.Or(lacking, gap)
	}
	return nil, cmp.Or(lacking, noSignature)
}

func (r *receiver) partsOf(s *verified) Parts {
	return r.partsWhere(func(p place) bool { return r.covering(s, p) != nil }, s)
}

// firstLacking names a selected part that lacks a protection, or returns "".
func (r *receiver) firstLacking(parts Parts, has func(place) bool) string {
	switch {
	case parts.Body && !has(place{area: theBody}):
		return "Body"
	case parts.Timestamp && (r.timestamp == nil || !has(r.timestamp.at)):
		return "Timestamp"
	case parts.UsernameToken && (r.username == nil || !has(r.username.at)):
		return "UsernameToken"
	case parts.Assertion && (r.assertion == nil || !has(r.assertion.at)):
		return "assertion"
	case parts.Signature && slices.ContainsFunc(r.signatures, func(s *verified) bool { return !has(s.at) && (s != r.endorser || s == r.primary) }):
		return "Signature"
	}
	// An entry for another role counts too, since applications often ignore roles.
	for i, entry := range r.message.Headers() {
		if p := (place{inHeader, i}); parts.selects(entry.Name()) && !has(p) {
			return r.describe(p)
		}
	}
	return ""
}

// partsWhere lists the parts that have a protection: that of s, or else encryption.
func (r *receiver) partsWhere(has func(place) bool, s *verified) Parts {
	parts := Parts{
		Body:          has(place{area: theBody}),
		Timestamp:     r.timestamp != nil && has(r.timestamp.at),
		UsernameToken: r.username != nil && has(r.username.at),
		Assertion:     r.assertion != nil && has(r.assertion.at),
		Certificate:   s != nil && r.signsItsCertificate(s),
		Signature:     slices.ContainsFunc(r.signatures, func(other *verified) bool { return has(other.at) }),
	}
	entries := r.message.Headers()
	if len(entries) == 1 {
		return parts
	}
	all, someAddressing, allAddressing := map[envelope.Name]bool{}, false, true
	for i, entry := range entries {
		name, protected := entry.Name(), has(place{inHeader, i})
		soFar, seen := all[name]
		all[name] = protected && (soFar || !seen)
		if isAddressing(name) {
			someAddressing, allAddressing = true, allAddressing && protected
		}
	}
	for _, entry := range entries {
		if name := entry.Name(); all[name] && !isSecurity(entry) {
			parts.Headers, all[name] = append(parts.Headers, soap.QName(name)), false
		}
	}
	parts.Addressing = someAddressing && allAddressing
	return parts
}

func (r *receiver) describe(p place) string {
	switch p.area {
	case inHeader:
		return fmt.Sprintf("header %.200q", soap.QName(r.message.Headers()[p.index].Name()))
	case inSecurity:
		return "token in the Security header"
	}
	return "Body"
}

// checkReply refuses a signed response that says it answers another request.
func (r *receiver) checkReply() error {
	if r.messageID == "" {
		return nil
	}
	err := addressing.CheckReply(&r.message, r.messageID)
	if err == nil || errors.Is(err, addressing.ErrNoReply) {
		return nil
	}
	return fmt.Errorf("%w: %w", wsauth.ErrReplay, err)
}

// checkConfirmation follows SOAP Message Security 1.1 §8.5.2. Confirmations that
// are not required must still be true.
func (r *receiver) checkConfirmation() error {
	if r.incoming != responses {
		return nil
	}
	// One with no Value confirms that the request had no signature.
	count, open := 0, copyOr(r.sent, [][]byte{nil})
	for i, n := range r.tokens {
		if !n.Is(wsse11NS, "SignatureConfirmation") {
			continue
		}
		count++
		value, err := xmlsec.DecodeBase64(n.Attr("Value"))
		sent := slices.IndexFunc(open, func(sent []byte) bool { return bytes.Equal(value, sent) })
		if err != nil || sent < 0 {
			return fmt.Errorf("%w: the response answers another request", ErrConfirmation)
		}
		open = slices.Delete(open, sent, sent+1)
		if r.require.SignatureConfirmation && r.requires.sign && r.covering(r.primary, place{inSecurity, i}) == nil {
			return fmt.Errorf("%w: it is %w", ErrConfirmation, ErrNotSigned)
		}
		r.report.add("SignatureConfirmation: ok")
	}
	if count > 0 && len(open) > 0 {
		return fmt.Errorf("%w: the response confirms only some of the request's signatures", ErrConfirmation)
	}
	if count == 0 && r.require.SignatureConfirmation {
		return advise(fmt.Errorf("%w: the response has none%.0w", ErrConfirmation, ErrMissing), "have the server confirm signatures")
	}
	return nil
}
