package xmldsig

import (
	"crypto"
	"encoding/base64"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

// Template is a signature to be made.
type Template struct {
	ID     string
	Method xmlsec.Signature
	// Canonical applies to the SignedInfo. Scope is what the Signature will inherit,
	// which the exclusive form needs only for a PrefixList.
	Canonical c14n.Options
	Scope     *xmlscan.Scope
	// References have their digests.
	References []Reference
	// KeyInfo is the content of that element.
	KeyInfo []byte
}

// Sign returns a self-contained Signature element, and its value.
func (t *Template) Sign(key crypto.Signer) (element, value []byte, err error) {
	b := append(make([]byte, 0, 2048), `<ds:Signature xmlns:ds="`+Namespace+`"`...)
	b = append(xmlscan.AppendAttr(b, "Id", t.ID), '>')
	start := len(b)
	b = append(b, "<ds:SignedInfo>"...)
	b = appendCanonical(b, "ds:CanonicalizationMethod", t.Canonical)
	b = append(b, "<ds:SignatureMethod"...)
	b = append(xmlscan.AppendAttr(b, "Algorithm", t.Method.URI), "/>"...)
	for i := range t.References {
		b = t.References[i].appendTo(b)
	}
	b = append(b, "</ds:SignedInfo>"...)
	scope := &xmlscan.Scope{Prefix: []byte("ds"), URI: []byte(Namespace), Parent: t.Scope}
	digest, err := Input{Document: b, Offset: start, Scope: scope, Options: t.Canonical}.Digest(t.Method.Hash)
	if err != nil {
		return nil, nil, err
	}
	if value, err = t.Method.Sign(key, digest); err != nil {
		return nil, nil, err
	}
	b = base64.StdEncoding.AppendEncode(append(b, "<ds:SignatureValue>"...), value)
	b = append(append(b, "</ds:SignatureValue><ds:KeyInfo>"...), t.KeyInfo...)
	return append(b, "</ds:KeyInfo></ds:Signature>"...), value, nil
}

func (r *Reference) appendTo(b []byte) []byte {
	b = append(b, "<ds:Reference"...)
	if len(r.ID) > 0 {
		b = xmlscan.AppendAttr(b, "Id", string(r.ID))
	}
	b = append(xmlscan.AppendAttr(b, "URI", "#"+r.Target), "><ds:Transforms>"...)
	if r.Enveloped {
		b = append(b, `<ds:Transform Algorithm="`+envelopedURI+`"/>`...)
	}
	if r.Dereference {
		b = append(b, dereferenceTransform...)
	} else {
		b = appendCanonical(b, "ds:Transform", r.Canonical)
	}
	b = append(b, "</ds:Transforms><ds:DigestMethod"...)
	b = append(xmlscan.AppendAttr(b, "Algorithm", r.Digest.URI), "/><ds:DigestValue>"...)
	return append(base64.StdEncoding.AppendEncode(b, r.Value), "</ds:DigestValue></ds:Reference>"...)
}

// appendCanonical appends an element that names a canonicalization without comments.
func appendCanonical(b []byte, name string, o c14n.Options) []byte {
	uri := c14n.InclusiveURI
	if o.Exclusive {
		uri = c14n.ExclusiveURI
	}
	b = append(append(b, '<'), name...)
	b = xmlscan.AppendAttr(b, "Algorithm", uri)
	if !o.Exclusive || len(o.Prefixes) == 0 {
		return append(b, "/>"...)
	}
	b = append(b, `><ec:InclusiveNamespaces xmlns:ec="`+c14n.ExclusiveURI+`"`...)
	b = xmlscan.AppendAttr(b, "PrefixList", strings.Join(o.Prefixes, " "))
	return append(b, "/></"+name+">"...)
}
