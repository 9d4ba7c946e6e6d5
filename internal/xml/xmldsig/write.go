package xmldsig

import (
	"crypto"
	"encoding/base64"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

// Template is a signature to be made, with exclusive canonicalization.
type Template struct {
	ID     string
	Method xmlsec.Signature
	// References have their digests. Of Canonical, only Prefixes is used.
	References []Reference
	// KeyInfo is the content of that element.
	KeyInfo []byte
}

// Sign returns a self-contained Signature element, and its value.
func (t *Template) Sign(key crypto.Signer) (element, value []byte, err error) {
	b := append(make([]byte, 0, 2048), `<ds:Signature xmlns:ds="`+Namespace+`"`...)
	b = append(xmlscan.AppendAttr(b, "Id", t.ID), '>')
	start := len(b)
	b = append(b, `<ds:SignedInfo><ds:CanonicalizationMethod Algorithm="`+c14n.ExclusiveURI+`"/><ds:SignatureMethod`...)
	b = append(xmlscan.AppendAttr(b, "Algorithm", t.Method.URI), "/>"...)
	for i := range t.References {
		b = t.References[i].appendTo(b)
	}
	b = append(b, "</ds:SignedInfo>"...)
	scope := &xmlscan.Scope{Prefix: []byte("ds"), URI: []byte(Namespace)}
	digest, err := Input{Document: b, Offset: start, Scope: scope, Options: c14n.Options{Exclusive: true}}.Digest(t.Method.Hash)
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
		b = append(b, `<ds:Transform Algorithm="`+c14n.ExclusiveURI+`">`...)
	}
	if prefixes := r.Canonical.Prefixes; len(prefixes) > 0 {
		b = append(b, `<ec:InclusiveNamespaces xmlns:ec="`+c14n.ExclusiveURI+`"`...)
		b = append(xmlscan.AppendAttr(b, "PrefixList", strings.Join(prefixes, " ")), "/>"...)
	}
	b = append(b, "</ds:Transform></ds:Transforms><ds:DigestMethod"...)
	b = append(xmlscan.AppendAttr(b, "Algorithm", r.Digest.URI), "/><ds:DigestValue>"...)
	return append(base64.StdEncoding.AppendEncode(b, r.Value), "</ds:DigestValue></ds:Reference>"...)
}
