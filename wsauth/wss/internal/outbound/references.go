package outbound

import (
	"bytes"
	"cmp"
	"io"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

// minReferenceSize is less than any Reference that we write.
const minReferenceSize = 200

func (s *sender) references(digest xmlsec.Digest, items []*item, parts evidence.Parts) ([]xmldsig.Reference, error) {
	var references []xmldsig.Reference
	add := func(id string, prefixes []string, write func(io.Writer, c14n.Options) error) error {
		h, options := digest.Hash.New(), c14n.Options{Exclusive: true, Prefixes: prefixes}
		err := write(h, options)
		references = append(references, xmldsig.Reference{Target: id, Canonical: options, Digest: digest, Value: h.Sum(nil)})
		return err
	}
	for _, it := range items {
		write := canonicalizer(envelope.Element{Data: it.xml})
		if it.referent != nil {
			write = func(w io.Writer, o c14n.Options) error {
				return xmldsig.Input{Document: it.referent, Options: o, Token: true}.Canonicalize(w)
			}
		}
		if err := add(it.id, nil, write); err != nil {
			return nil, err
		}
		references[len(references)-1].Dereference = it.referent != nil
	}
	identified := map[int][]byte{}
	for i, entry := range s.message.Headers() {
		if was, encrypted := s.encryptedEntries[i]; !parts.Selects(soap.QName(entry.Name())) && (!encrypted || !parts.Selects(was)) {
			continue
		}
		// Each entry costs as much as the namespaces in scope, so stop once the signature can't fit.
		if limit := s.message.Limits().Header; int64(len(references))*minReferenceSize > limit {
			return nil, xmlscan.TooLarge("Header", limit)
		}
		el := entry.Element()
		id, attrs, nameEnd := s.identify(el)
		if attrs != nil {
			el.Data = slices.Concat(el.Data[:nameEnd], attrs, el.Data[nameEnd:])
			identified[i] = el.Data
		}
		if err := add(id, s.prefixList(el, el.Scope), canonicalizer(el)); err != nil {
			return nil, err
		}
	}
	if parts.Body {
		id, write := s.identifyBody()
		if err := add(id, s.prefixList(s.message.Body(), s.message.BodyScope()), write); err != nil {
			return nil, err
		}
	}
	return references, s.message.ReplaceHeaders(identified)
}

func canonicalizer(el envelope.Element) func(io.Writer, c14n.Options) error {
	return func(w io.Writer, o c14n.Options) error { return c14n.Element(w, el.Data, el.Scope, o) }
}

// prefixList adds the prefixes of type names and, over ciphertext, every prefix that
// the plaintext may use. Otherwise anyone could rebind them, and change what is read.
func (s *sender) prefixList(el envelope.Element, scope *xmlscan.Scope) []string {
	prefixes := signedxml.AppendTypePrefixes(slices.Clip(s.InclusivePrefixes), el)
	if !s.signsCiphertext() {
		return prefixes
	}
	listed := map[string]bool{}
	for _, prefix := range prefixes {
		listed[prefix] = true
	}
	for ; scope != nil; scope = scope.Parent {
		if prefix := cmp.Or(string(scope.Prefix), "#default"); !listed[prefix] {
			listed[prefix] = true
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}

// identify returns the wsu:Id of an element. If it has none, attrs gives it one
// when inserted at nameEnd, with a prefix that nothing in the element uses.
func (s *sender) identify(el envelope.Element) (id string, attrs []byte, nameEnd int) {
	tag := el.Scan()
	tag.Next()
	for i := range tag.Attrs {
		if a := &tag.Attrs[i]; !a.Declaration && string(tag.Local(a.Name)) == "Id" && tag.In(a.Name, evidence.WSU) {
			return string(xmlscan.Trim(tag.Value(a))), nil, 0
		}
	}
	id, prefix := s.newID("id"), "wsu"
	bound := string(tag.Scope().Lookup(prefix))
	if bound != "" && bound != evidence.WSU || slices.Contains(s.InclusivePrefixes, prefix) || bytes.Contains(el.Data, []byte("wsu:")) {
		prefix, bound = "wsu"+s.random, ""
	}
	if bound == "" {
		attrs = xmlscan.AppendAttr(attrs, "xmlns:"+prefix, evidence.WSU)
	}
	return id, xmlscan.AppendAttr(attrs, prefix+":Id", id), tag.Name.End
}

// identifyBody is identify without a copy of the Body. Since the content does
// not use the new prefix, only the canonical start tag differs.
func (s *sender) identifyBody() (id string, write func(io.Writer, c14n.Options) error) {
	body := s.message.Body()
	id, attrs, nameEnd := s.identify(body)
	if s.bodyID == "" {
		s.bodyID, s.bodyAttrs = id, attrs
	}
	id, attrs = s.bodyID, s.bodyAttrs
	if attrs == nil {
		return id, canonicalizer(body)
	}
	return id, func(w io.Writer, o c14n.Options) error {
		var empty bytes.Buffer
		if err := c14n.Element(&empty, slices.Insert(s.message.WithBodyContent(nil), nameEnd, attrs...), body.Scope, o); err != nil {
			return err
		}
		if _, err := w.Write(empty.Bytes()[:bytes.LastIndexByte(empty.Bytes(), '<')]); err != nil {
			return err
		}
		return c14n.Element(&afterStartTag{w: w}, body.Data, body.Scope, o)
	}
}

// afterStartTag passes on canonical XML, but for its first tag.
type afterStartTag struct {
	w              io.Writer
	quoted, passed bool
}

func (a *afterStartTag) Write(p []byte) (int, error) {
	skipped := 0
	for ; !a.passed && skipped < len(p); skipped++ {
		a.quoted = a.quoted != (p[skipped] == '"')
		a.passed = p[skipped] == '>' && !a.quoted
	}
	n, err := a.w.Write(p[skipped:])
	return skipped + n, err
}
