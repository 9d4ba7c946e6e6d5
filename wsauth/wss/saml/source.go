package saml

import (
	"bytes"
	"context"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

const (
	namespace11 = "urn:oasis:names:tc:SAML:1.0:assertion"
	namespace20 = "urn:oasis:names:tc:SAML:2.0:assertion"
)

// A Source supplies the assertion that a wss.Client sends. It is asked for each
// request, with that request's context, and must be safe for concurrent use.
type Source interface {
	// Assertion returns one Assertion element in UTF-8, which declares all the
	// prefixes that it uses. The caller must not change it.
	Assertion(ctx context.Context) ([]byte, error)
}

// SourceFunc makes a function a Source.
type SourceFunc func(ctx context.Context) ([]byte, error)

// Assertion calls f.
func (f SourceFunc) Assertion(ctx context.Context) ([]byte, error) { return f(ctx) }

// Attach returns a Source that sends the Assertion element of a document byte
// for byte, so that its signature holds. A document that is not in UTF-8 is
// converted first. The error is an [ErrNotAssertion].
func Attach(document []byte) (Source, error) {
	const maxBytes, maxDepth = 1 << 20, 256
	data, err := xmlscan.ToUTF8(document, "", maxBytes)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotAssertion, err)
	}
	var root xmlscan.Span
	s := xmlscan.New(data, xmlscan.Limits{Depth: maxDepth})
	for s.Next() {
		switch {
		case s.Kind == xmlscan.EndElement:
			root.End = s.End
		case s.Kind != xmlscan.StartElement || s.Depth() > 1:
		case string(s.Local(s.Name)) == "Assertion" && (s.In(s.Name, namespace11) || s.In(s.Name, namespace20)):
			root.Start = s.Start
		default:
			return nil, fmt.Errorf("%w: the root is <%s>: give the SAML Assertion element alone", ErrNotAssertion, xmlscan.Excerpt(s.Bytes(s.Name.Span)))
		}
	}
	if s.Err() != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotAssertion, s.Err())
	}
	element := bytes.Clone(data[root.Start:root.End])
	return SourceFunc(func(context.Context) ([]byte, error) { return element, nil }), nil
}
