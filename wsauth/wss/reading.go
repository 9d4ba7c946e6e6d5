package wss

import (
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

// fixReading makes sure that nothing unsigned changes how the application reads a
// signed part. It runs on the decrypted message, and is the last to use offsets.
func (r *receiver) fixReading() error {
	if len(r.signatures) == 0 {
		return nil
	}
	body, _ := r.message.BodySpans()
	document := signedxml.Document{
		Data: r.data, Removed: r.message.EntrySpan(r.security), Body: body.Start, SOAP12: r.message.Namespace() == envelope.Namespace12,
	}
	var signed signedxml.Spans
	for _, s := range r.signatures {
		if err := r.checkTwins(s); err != nil {
			return err
		}
		if err := r.checkTargets(document, s); err != nil {
			return err
		}
		signed = signedxml.Union(signed, s.spans)
	}
	if packageOf(&r.message) != nil && document.HasInclude(signed) {
		return advise(fmt.Errorf("%w: the MIME part that a signed xop:Include names", ErrNotSigned),
			"have the sender sign the part's content in Base64, and label the package as MTOM")
	}
	if edits := signedxml.JoinText(r.data, signed); len(edits) > 0 {
		if err := r.message.Splice(edits); err != nil {
			return malformed("%w", err)
		}
	}
	r.removeLookalikes(r.lookalikes())
	return nil
}

// checkTargets refuses an element that a signed part refers to, unless the same
// signer or the primary one has signed it.
func (r *receiver) checkTargets(document signedxml.Document, s *verified) error {
	own := signedxml.Union(s.spans)
	signed := own
	if r.primary != nil {
		signed = signedxml.Union(own, r.primary.spans)
	}
	if id, found := document.UnsignedTarget(own, signed); found {
		return advise(fmt.Errorf("%w: the element with the id %.100q, to which a signed part refers", ErrNotSigned, id),
			"have the sender sign that element too; one that the sender did not send is an attack")
	}
	return nil
}
