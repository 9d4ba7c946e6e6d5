package xmldsig

import (
	"crypto"
	"io"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Input is what goes into one digest: an element of a document, or all of it.
type Input struct {
	Document []byte
	Whole    bool
	Offset   int
	Scope    *xmlscan.Scope
	Options  c14n.Options
	// Token asks for the form that the STR transform gives the element.
	Token bool
}

// SignedInput returns what the signature value is computed over.
func (s *Signature) SignedInput(document []byte) Input {
	return Input{Document: document, Offset: s.SignedInfo.Start, Scope: s.SignedInfo.Scope, Options: s.Canonical}
}

// ReferenceInput returns what r digests, given where its target is.
func (s *Signature) ReferenceInput(r *Reference, document []byte, offset int, scope *xmlscan.Scope) Input {
	in := Input{Document: document, Whole: r.Target == "", Offset: offset, Scope: scope, Options: r.Canonical, Token: r.Dereference}
	if r.Enveloped {
		in.Options.Omit = document[s.Node.Start:s.Node.End]
	}
	return in
}

// Canonicalize writes the canonical form to w.
func (in Input) Canonicalize(w io.Writer) error {
	if in.Token {
		return in.canonicalizeToken(w)
	}
	if in.Whole {
		return c14n.Document(w, in.Document, in.Options)
	}
	if !in.Options.Exclusive && c14n.MayInherit(in.Document, in.Offset) {
		if in.Options.Scanned != nil {
			*in.Options.Scanned += in.Offset
		}
		in.Options.Inherited = c14n.InheritedAt(in.Document, in.Offset, nil)
	}
	return c14n.Element(w, in.Document[in.Offset:], in.Scope, in.Options)
}

// Digest hashes the canonical form.
func (in Input) Digest(hash crypto.Hash) ([]byte, error) {
	h := hash.New()
	if err := in.Canonicalize(h); err != nil {
		return nil, err
	}
	return h.Sum(nil), nil
}
