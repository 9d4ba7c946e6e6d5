// Package xmldsig reads, checks and writes the Signature element of XML
// Signature 1.1, for references within one document. Which key to believe, how
// an id is resolved and what must be signed are for its caller to decide.
package xmldsig

import (
	"errors"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

// Namespace is that of XML Signature.
const Namespace = "http://www.w3.org/2000/09/xmldsig#"

const envelopedURI = Namespace + "enveloped-signature"

// maxPrefixes bounds a PrefixList, which is read before anything is verified.
const maxPrefixes = 1024

// ErrAlgorithm reports an algorithm or transform that is not on the allow-list.
var ErrAlgorithm = errors.New("unsupported algorithm")

// Limits bound a signature.
type Limits struct{ References, Transforms int }

// Signature is a Signature element that has been read, and not yet checked.
type Signature struct {
	Node, SignedInfo *xmlnode.Node
	KeyInfo          *xmlnode.Node // may be nil
	Canonical        c14n.Options
	Method           xmlsec.Signature
	References       []Reference
	Value            []byte
}

// Reference is one signed element.
type Reference struct {
	// Target is the element's id. It is empty for the whole document.
	Target string
	// ID is the Id of the Reference itself.
	ID        []byte
	Enveloped bool
	// Dereference is set when the target is a SecurityTokenReference, and its token is digested.
	Dereference bool
	Canonical   c14n.Options
	Digest      xmlsec.Digest
	Value       []byte
}

// Parse reads a Signature, whose children must be in the order of the schema (§4).
func Parse(n *xmlnode.Node, limits Limits) (*Signature, error) {
	s := &Signature{Node: n, SignedInfo: n.First()}
	value := s.SignedInfo.Next()
	if !s.SignedInfo.Is(Namespace, "SignedInfo") || !value.Is(Namespace, "SignatureValue") {
		return nil, errors.New("a Signature must begin with SignedInfo and SignatureValue")
	}
	rest := value.Next()
	if rest.Is(Namespace, "KeyInfo") {
		s.KeyInfo, rest = rest, rest.Next()
	}
	for ; rest != nil; rest = rest.Next() {
		if !rest.Is(Namespace, "Object") {
			return nil, unexpected(rest, "Signature")
		}
	}
	var err error
	if s.Value, err = xmlsec.DecodeBase64(value.Text()); err != nil || len(s.Value) == 0 {
		return nil, errors.New("the SignatureValue is empty or not Base64")
	}
	return s, s.parseSignedInfo(limits)
}

func (s *Signature) parseSignedInfo(limits Limits) (err error) {
	canonical := s.SignedInfo.First()
	method := canonical.Next()
	if !canonical.Is(Namespace, "CanonicalizationMethod") || !method.Is(Namespace, "SignatureMethod") || method.Next() == nil {
		return errors.New("a SignedInfo must hold CanonicalizationMethod, SignatureMethod and a Reference")
	}
	if s.Canonical, err = parseCanonical(canonical); err != nil {
		return err
	}
	var known bool
	if s.Method, known = xmlsec.SignatureByURI(string(method.Attr("Algorithm"))); !known {
		return unsupported(method)
	}
	s.References = make([]Reference, 0, 2)
	for n := method.Next(); n != nil; n = n.Next() {
		if !n.Is(Namespace, "Reference") {
			return unexpected(n, "SignedInfo")
		}
		if len(s.References) == limits.References {
			return fmt.Errorf("%w: more than %d references in a signature", xmlscan.ErrLimit, limits.References)
		}
		reference, err := parseReference(n, limits)
		if err != nil {
			return err
		}
		s.References = append(s.References, reference)
	}
	return nil
}

func parseReference(n *xmlnode.Node, limits Limits) (r Reference, err error) {
	var comments, known bool
	if r.Target, comments, err = parseURI(n.Attr("URI")); err != nil {
		return r, err
	}
	method := n.First()
	if method.Is(Namespace, "Transforms") {
		if err := r.parseTransforms(method, limits); err != nil {
			return r, err
		}
		method = method.Next()
	}
	r.ID = n.Attr("Id")
	r.Canonical.Comments = r.Canonical.Comments && comments
	value := method.Next()
	if !method.Is(Namespace, "DigestMethod") || !value.Is(Namespace, "DigestValue") || value.Next() != nil {
		return r, errors.New("a Reference must end with DigestMethod and DigestValue")
	}
	if r.Digest, known = xmlsec.DigestByURI(string(method.Attr("Algorithm"))); !known {
		return r, unsupported(method)
	}
	if r.Value, err = xmlsec.DecodeBase64(value.Text()); err != nil {
		return r, errors.New("a DigestValue is not Base64")
	}
	return r, nil
}

// parseURI follows §4.4.3.3: only the XPointer forms keep comments.
func parseURI(raw []byte) (id string, comments bool, err error) {
	uri := string(raw)
	if uri == "" || uri == "#xpointer(/)" {
		return "", uri != "", nil
	}
	for _, quote := range []string{`'`, `"`} {
		if rest, ok := strings.CutPrefix(uri, "#xpointer(id("+quote); ok {
			if id, ok := strings.CutSuffix(rest, quote+"))"); ok && id != "" {
				return id, true, nil
			}
		}
	}
	if uri[0] != '#' || len(uri) == 1 {
		return "", false, fmt.Errorf("the Reference %.100q is not a same-document reference, and nothing is fetched", uri)
	}
	return uri[1:], false, nil
}

// parseTransforms leaves the inclusive form in force if it finds no other (§4.4.3.2).
func (r *Reference) parseTransforms(transforms *xmlnode.Node, limits Limits) (err error) {
	count, canonicalized := 0, false
	for n := range transforms.Children() {
		switch count++; {
		case count > limits.Transforms:
			return fmt.Errorf("%w: more than %d transforms in a reference", xmlscan.ErrLimit, limits.Transforms)
		case !n.Is(Namespace, "Transform"):
			return unexpected(n, "Transforms")
		case string(n.Attr("Algorithm")) == dereferenceURI:
			return r.parseDereference(n, count == 1 && n.Next() == nil)
		case string(n.Attr("Algorithm")) == envelopedURI:
			r.Enveloped = true
			continue
		}
		next, err := parseCanonical(n)
		if err != nil {
			return err
		}
		// A second pass of the plain exclusive form changes nothing.
		if canonicalized && (!isPlainExclusive(next) || !isPlainExclusive(r.Canonical)) {
			return fmt.Errorf("%w: two different canonicalizations in one reference", ErrAlgorithm)
		}
		r.Canonical, canonicalized = next, true
	}
	return nil
}

func isPlainExclusive(o c14n.Options) bool { return o.Exclusive && !o.Comments && len(o.Prefixes) == 0 }

func parseCanonical(n *xmlnode.Node) (c14n.Options, error) {
	o, known := c14n.ByURI(string(n.Attr("Algorithm")))
	if !known {
		return o, unsupported(n)
	}
	if list := n.Child(c14n.ExclusiveURI, "InclusiveNamespaces").Attr("PrefixList"); o.Exclusive && len(list) > 0 {
		if o.Prefixes = strings.Fields(string(list)); len(o.Prefixes) > maxPrefixes {
			return o, fmt.Errorf("%w: more than %d prefixes in a PrefixList", xmlscan.ErrLimit, maxPrefixes)
		}
	}
	return o, nil
}

func unsupported(n *xmlnode.Node) error {
	return fmt.Errorf("%w: the %s %.100q", ErrAlgorithm, n.Local, n.Attr("Algorithm"))
}

func unexpected(n *xmlnode.Node, parent string) error {
	return fmt.Errorf("<%s> does not belong there in %s", xmlscan.Excerpt(n.Local), parent)
}
