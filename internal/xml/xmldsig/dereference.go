package xmldsig

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

const (
	oasis          = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	wsseNS         = oasis + "wssecurity-secext-1.0.xsd"
	dereferenceURI = oasis + "soap-message-security-1.0#STR-Transform"

	dereferenceTransform = `<ds:Transform Algorithm="` + dereferenceURI + `"><wsse:TransformationParameters xmlns:wsse="` + wsseNS +
		`"><ds:CanonicalizationMethod Algorithm="` + c14n.ExclusiveURI + `"/></wsse:TransformationParameters></ds:Transform>`
)

// parseDereference reads the STR Dereference Transform (SOAP Message Security §8.3).
func (r *Reference) parseDereference(transform *xmlnode.Node, alone bool) (err error) {
	method := transform.Child(wsseNS, "TransformationParameters").Child(Namespace, "CanonicalizationMethod")
	if !alone || method == nil {
		return fmt.Errorf("%w: the STR transform must stand alone, and name its canonicalization", ErrAlgorithm)
	}
	r.Dereference = true
	r.Canonical, err = parseCanonical(method)
	return err
}

// canonicalizeToken writes the output of the STR transform, whose first tag always
// declares the default namespace, if only as empty.
func (in Input) canonicalizeToken(w io.Writer) error {
	in.Token = false
	in.Options.Prefixes = append(slices.Clip(in.Options.Prefixes), "#default")
	var b bytes.Buffer
	if err := in.Canonicalize(&b); err != nil {
		return err
	}
	canonical := b.Bytes()
	if nameEnd := bytes.IndexAny(canonical, " >"); !bytes.HasPrefix(canonical[nameEnd:], []byte(` xmlns="`)) {
		canonical = slices.Insert(canonical, nameEnd, []byte(` xmlns=""`)...)
	}
	_, err := w.Write(canonical)
	return err
}

// TokenFor returns the token that the STR transform digests for a certificate which
// is only named. It has the prefix of the SecurityTokenReference, and no EncodingType.
func TokenFor(certificate []byte, prefix string) []byte {
	name, declaration := "BinarySecurityToken", "xmlns"
	if prefix != "" {
		name, declaration = prefix+":"+name, "xmlns:"+prefix
	}
	b := xmlscan.AppendAttr([]byte("<"+name), declaration, wsseNS)
	b = xmlscan.AppendAttr(b, "ValueType", oasis+"x509-token-profile-1.0#X509v3")
	b = base64.StdEncoding.AppendEncode(append(b, '>'), certificate)
	return append(b, "</"+name+">"...)
}
