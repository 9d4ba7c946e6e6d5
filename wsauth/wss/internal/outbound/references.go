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
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

// minReferenceSize is less than any Reference that we write.
const minReferenceSize = 200

// canonical returns how we canonicalize an element that inherits these xml:* attributes.
func (s *sender) canonical(prefixes []string, inherited []c14n.XMLAttr) c14n.Options {
	if s.Inclusive {
		return c14n.Options{Inherited: inherited}
	}
	return c14n.Options{Exclusive: true, Prefixes: prefixes}
}

// referenceList collects the references of one signature.
type referenceList struct {
	*sender
	digest xmlsec.Digest
	all    []xmldsig.Reference
}

func (s *sender) references(digest xmlsec.Digest, items []*item, parts evidence.Parts) ([]xmldsig.Reference, error) {
	l := &referenceList{sender: s, digest: digest}
	if err := l.addItems(items); err != nil {
		return nil, err
	}
	if err := l.addEntries(parts); err != nil {
		return nil, err
	}
	if parts.Body {
		if err := l.addBody(); err != nil {
			return nil, err
		}
	}
	err := l.addElements(parts.Elements)
	return l.all, err
}

func (l *referenceList) add(id string, options c14n.Options, write func(io.Writer, c14n.Options) error) error {
	// Each reference costs as much as the namespaces in scope, so stop once the signature can't fit.
	if limit := l.message.Limits().Header; int64(len(l.all))*minReferenceSize > limit {
		return xmlscan.TooLarge("Header", limit)
	}
	h := l.digest.Hash.New()
	err := write(h, options)
	l.all = append(l.all, xmldsig.Reference{Target: id, Canonical: options, Digest: l.digest, Value: h.Sum(nil)})
	return err
}

func (l *referenceList) addItems(items []*item) error {
	around, err := l.surroundingsOf(false)
	if err != nil {
		return err
	}
	for _, it := range items {
		el, prefixes := envelope.Element{Data: it.xml, Scope: around.scope}, l.InclusivePrefixes
		if l.adopted && it.encrypted { // its plaintext may use the prefixes of the header
			prefixes = l.prefixList(el, around.scope)
		}
		options, write := l.canonical(prefixes, around.inherited), canonicalizer(el)
		if it.referent != nil {
			options = c14n.Options{Exclusive: true}
			write = func(w io.Writer, o c14n.Options) error {
				return xmldsig.Input{Document: it.referent, Options: o, Token: true}.Canonicalize(w)
			}
		}
		if err := l.add(it.id, options, write); err != nil {
			return err
		}
		l.all[len(l.all)-1].Dereference = it.referent != nil
	}
	return nil
}

// canonicalAt returns the options for an element of the message that begins at offset.
func (s *sender) canonicalAt(offset int, el envelope.Element, scope *xmlscan.Scope) c14n.Options {
	if s.Inclusive {
		return s.canonical(nil, c14n.InheritedAt(s.message.Bytes(), offset, nil))
	}
	return s.canonical(s.prefixList(el, scope), nil)
}

func (l *referenceList) addEntries(parts evidence.Parts) error {
	identified := map[int][]byte{}
	var within []string // CXF takes an entry for signed only by its EncryptedData
	for i, entry := range l.message.Headers() {
		was, encrypted := l.encryptedEntries[i]
		if !parts.Selects(soap.QName(entry.Name())) && (!encrypted || !parts.Selects(was.name)) {
			continue
		}
		if encrypted {
			within = append(within, was.dataID)
		}
		if l.adopted && l.isTaken(entry) { // a whole namespace may select it
			continue
		}
		el := entry.Element()
		id, attrs, nameEnd := l.identify(el)
		if attrs != nil {
			el.Data = slices.Concat(el.Data[:nameEnd], attrs, el.Data[nameEnd:])
			identified[i] = el.Data
		}
		if err := l.add(id, l.canonicalAt(l.message.EntrySpan(i).Start, el, el.Scope), canonicalizer(el)); err != nil {
			return err
		}
	}
	if err := l.message.ReplaceHeaders(identified); err != nil {
		return err
	}
	return l.addByID(within)
}

func (l *referenceList) addBody() error {
	id, write := l.identifyBody()
	body, _ := l.message.BodySpans()
	return l.add(id, l.canonicalAt(body.Start, l.message.Body(), l.message.BodyScope()), write)
}

func (l *referenceList) addElements(paths []string) error {
	var ids []string
	for _, e := range l.selected {
		if slices.Contains(paths, e.path) {
			ids = append(ids, e.id)
		}
	}
	return l.addByID(ids)
}

// addByID adds each element of the message that has no reference yet.
func (l *referenceList) addByID(ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	view := header.View{Message: l.message, Data: l.message.Bytes(), Security: -1}
	for _, id := range ids {
		if slices.ContainsFunc(l.all, func(r xmldsig.Reference) bool { return r.Target == id }) {
			continue
		}
		t, err := view.Find(id)
		if err != nil {
			return err
		}
		_, span := view.Inspect(t)
		el := envelope.Element{Data: view.Data[span.Start:span.End], Scope: t.Scope}
		tag := el.Scan()
		tag.Next()
		if err := l.add(id, l.canonicalAt(t.Offset, el, tag.Scope()), canonicalizer(el)); err != nil {
			return err
		}
	}
	return nil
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
