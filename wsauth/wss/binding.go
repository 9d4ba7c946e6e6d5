package wss

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// checkTLS makes a server's demands of the connection.
func (r Require) checkTLS(request *http.Request, now time.Time) error {
	switch {
	case !r.TLS && !r.ClientCertificate:
	case request == nil || request.TLS == nil:
		return advise(fmt.Errorf("%w: the request did not come over TLS", wsauth.ErrInsecureTransport),
			"call an https URL; behind a proxy that ends TLS, leave Require.TLS to the proxy")
	case r.ClientCertificate && len(request.TLS.VerifiedChains) == 0:
		return advise(fmt.Errorf("%w: there is no verified TLS client certificate", ErrMissing),
			"have the client present one, and set ClientAuth and ClientCAs in the server's tls.Config")
	case r.ClientCertificate && slices.ContainsFunc(request.TLS.VerifiedChains[0], func(c *x509.Certificate) bool { return now.After(c.NotAfter) }):
		return advise(fmt.Errorf("%w: the TLS client certificate has expired since the handshake", wsauth.ErrExpired), "have the client connect with a new one")
	}
	return nil
}

// checkHeaders follows WS-SecurityPolicy §4.3.2, and compares the To.
func (r Require) checkHeaders(m *envelope.Message) error {
	for _, name := range r.Headers {
		if !slices.ContainsFunc(m.Headers(), func(h *envelope.Header) bool { return isNamed(h.Name(), name) }) {
			return advise(fmt.Errorf("%w: there is no header %q", ErrMissing, name), "have the sender add it")
		}
	}
	if err := addressing.CheckTo(m, r.To); err != nil {
		return advise(fmt.Errorf("%w: %w", ErrWrongEndpoint, err), "if that is this service, add it to Require.To")
	}
	return nil
}

func (r *receiver) checkLayout() error {
	t, layout := r.timestamp, r.require.Layout
	if t != nil && (layout == TimestampFirst && t.at.index != 0 || layout == TimestampLast && t.at.index != len(r.tokens)-1) {
		return advise(malformed("the Security header does not have the layout %s", layout), "have the sender move the Timestamp")
	}
	return nil
}

func inSuite[Name ~string](allowed []Name, name string) error {
	if len(allowed) == 0 || slices.Contains(allowed, Name(name)) {
		return nil
	}
	return advise(fmt.Errorf("%w: %s is not in the required suite", ErrAlgorithm, name), fmt.Sprintf("have the sender use one of %v", allowed))
}

func (s Suite) checkSignature(v *verified) error {
	err := inSuite(s.Signatures, v.Method.Name)
	for i := range v.References {
		err = cmp.Or(err, inSuite(s.Digests, v.References[i].Digest.Name))
	}
	return err
}

// checkTransport tells the 1.1 forms of OAEP apart by their hashes, since they share a URI.
func (s Suite) checkTransport(t xmlsec.KeyTransport) error {
	if t.URI == xmlsec.OAEP11 && len(s.KeyTransports) > 0 {
		if t.Name = "rsa-oaep-" + xmlsec.DigestOf(t.Digest).Name; t.MGF != t.Digest {
			t.Name += " with another mask"
		}
	}
	return inSuite(s.KeyTransports, t.Name)
}

func allKnown[Name ~string, Entry any](names []Name, lookUp func(string) (Entry, bool)) error {
	for _, name := range names {
		if _, known := lookUp(string(name)); !known {
			return fmt.Errorf("%w: unknown name %q in Require.Suite", ErrAlgorithm, name)
		}
	}
	return nil
}

// checkBinding checks the settings for transport, layout, suite and endorsement.
func (e *endpoint) checkBinding() error {
	s, r := &e.send, &e.require
	sends, requires, layouts := setOf(s.Actions), setOf(r.Actions), []Layout{"", Strict, TimestampFirst, TimestampLast}
	switch {
	case !slices.Contains(layouts, s.Layout) || !slices.Contains(layouts, r.Layout):
		return fmt.Errorf("unknown Layout: use one of %v", layouts[1:])
	case s.Encrypted.Timestamp && (s.Layout == TimestampFirst || s.Layout == TimestampLast):
		return fmt.Errorf("the Layout %s needs the Timestamp in the clear", s.Layout)
	case slices.Contains(r.Headers, soap.QName{}):
		return errors.New("a header in Require.Headers has no name")
	case slices.Contains(r.To, ""):
		return errors.New("an address in Require.To is empty")
	case !s.Endorsed.isZero() && !sends.endorse, !r.Endorsed.isZero() && !requires.endorse:
		return errors.New("parts are set as Endorsed, but Endorse is not among the Actions")
	case sends.endorse && !sends.sign && !sends.timestamp, requires.endorse && !requires.sign && !requires.timestamp:
		return errors.New("the action endorse needs sign or timestamp beside it")
	}
	return cmp.Or(allKnown(r.Suite.Signatures, xmlsec.SignatureByName), allKnown(r.Suite.Digests, xmlsec.DigestByName),
		allKnown(r.Suite.Ciphers, xmlsec.CipherByName), allKnown(r.Suite.KeyTransports, xmlsec.KeyTransportByName))
}
