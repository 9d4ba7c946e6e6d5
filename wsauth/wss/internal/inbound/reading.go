package inbound

import (
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/judge"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

// fixReading makes sure that nothing unsigned changes how the application reads a
// signed part. It runs on the decrypted message, and is the last to use offsets.
func (r *receiver) fixReading(v judge.Verdict) error {
	if len(r.signatures) == 0 {
		return nil
	}
	m := &r.view.Message
	body, _ := m.BodySpans()
	document := signedxml.Document{Data: r.view.Data, Removed: r.view.SecuritySpan(), Body: body.Start, SOAP12: m.Namespace() == envelope.Namespace12}
	var primary, signed signedxml.Spans
	for _, s := range r.signatures {
		if &s.Signature == v.Primary {
			primary = s.spans
		}
	}
	for _, s := range r.signatures {
		// What a part refers to must be signed by the same signer, or by the primary one.
		if id, found := document.UnsignedTarget(signedxml.Union(s.spans), signedxml.Union(s.spans, primary)); found {
			return cause.Advise(fmt.Errorf("%w: the element with the id %.100q, to which a signed part refers", cause.ErrNotSigned, id),
				"have the sender sign that element too; one that the sender did not send is an attack")
		}
		signed = signedxml.Union(signed, s.spans)
	}
	if err := r.checkAncestors(document, signed); err != nil {
		return err
	}
	if header.PackageOf(m) != nil && document.HasInclude(signed) {
		return cause.Advise(fmt.Errorf("%w: the MIME part that a signed xop:Include names", cause.ErrNotSigned),
			"have the sender sign the part's content in Base64, and label the package as MTOM")
	}
	if edits := signedxml.JoinText(r.view.Data, signed); len(edits) > 0 {
		if err := m.Splice(edits); err != nil {
			return cause.Malformed("%w", err)
		}
	}
	r.removeLookalikes(v)
	return nil
}

// checkAncestors refuses an ancestor of signed elements that refers to unsigned content,
// which a reader of SOAP encoding would take in their place.
func (r *receiver) checkAncestors(document signedxml.Document, signed signedxml.Spans) error {
	if len(r.ancestorTags) == 0 {
		return nil
	}
	if id, found := document.UnsignedTarget(signedxml.Union(r.ancestorTags), signed); found {
		return cause.Advise(fmt.Errorf("%w: the element with the id %.100q, to which an element on a signed path refers", cause.ErrNotSigned, id),
			"have the sender sign the whole Body")
	}
	return nil
}

func (r *receiver) removeLookalikes(v judge.Verdict) {
	if len(r.found.Entries) == 1 {
		return
	}
	m := &r.view.Message
	indexes := judge.Lookalikes(&r.found, &r.Requirement, v, (*soap.Message)(m).BodyNames())
	if len(indexes) == 0 {
		return
	}
	doomed := map[*envelope.Header]bool{}
	for _, i := range indexes {
		doomed[m.Headers()[i]] = true
	}
	first := evidence.Describe(evidence.EntryAt(indexes[0]), r.found.Entries)
	r.report.Add("The unsigned %s is removed, since it looks like a signed one", first)
	r.Logger.WarnContext(r.tokens.Context, "removed an unsigned header that looks like a signed one", "header", first, "remedy", "if it is meant, have the sender sign it")
	m.RemoveHeaders(func(h *envelope.Header) bool { return doomed[h] })
}
