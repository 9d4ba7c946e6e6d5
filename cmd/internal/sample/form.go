package sample

import (
	"regexp"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/c14n"
)

// contentModels match the local names of an element's children, each in angle brackets.
var contentModels = map[string]*regexp.Regexp{
	"Timestamp":        regexp.MustCompile(`^(<Created>)?(<Expires>)?$`),
	"Signature":        regexp.MustCompile(`^<SignedInfo><SignatureValue>(<KeyInfo>)?(<Object>)*$`),
	"SignedInfo":       regexp.MustCompile(`^<CanonicalizationMethod><SignatureMethod>(<Reference>)+$`),
	"Reference":        regexp.MustCompile(`^(<Transforms>)?<DigestMethod><DigestValue>$`),
	"X509IssuerSerial": regexp.MustCompile(`^<X509IssuerName><X509SerialNumber>$`),
	"EncryptedKey":     regexp.MustCompile(`^(<EncryptionMethod>)?(<KeyInfo>)?<CipherData>(<EncryptionProperties>)?(<ReferenceList>)?(<CarriedKeyName>)?$`),
	"EncryptedData":    regexp.MustCompile(`^(<EncryptionMethod>)?(<KeyInfo>)?<CipherData>(<EncryptionProperties>)?$`),
	"CipherData":       regexp.MustCompile(`^(<CipherValue>|<CipherReference>)$`),
	"ReferenceList":    regexp.MustCompile(`^(<DataReference>|<KeyReference>)+$`),
}

var valueElements = []string{
	"Username", "Password", "Nonce", "BinarySecurityToken", "KeyIdentifier",
	"DigestValue", "SignatureValue", "CipherValue", "X509Certificate", "X509IssuerName", "X509SerialNumber",
}

// readForm finds the elements of Security, and the ciphertexts, that depart from their schemas.
func (s *Sample) readForm() {
	strays, flaws := map[string]int{}, map[string]int{}
	visit := func(n *node) bool {
		if len(strays)+len(flaws) > maxParts {
			return false
		}
		if n.Space != s.expectedSpace(n) && n.Space != undeclared {
			strays["{"+n.Space+"}"+n.Local]++
		}
		if flaw := flawOf(n); flaw != "" {
			flaws[flaw]++
		}
		return !n.is("Password") && !n.is("Assertion") && !n.is("DerivedKeyToken")
	}
	s.security.walk(visit)
	for _, n := range slices.Concat(s.soapHeader.all("Signature"), s.ciphertexts) {
		n.walk(visit)
	}
	s.add(coverage, "In an unexpected namespace", sortedKeys(strays)...).usually(none)
	s.add(method, "Malformed", sortedKeys(flaws)...).safely(none)
}

func (s *Sample) expectedSpace(n *node) string {
	switch n.Local {
	case "Reference":
		if n.parent.is("SignedInfo") {
			return ds
		}
		fallthrough
	case "UsernameToken", "Username", "Password", "Nonce", "BinarySecurityToken", "SecurityTokenReference", "KeyIdentifier":
		if s.security != nil {
			return s.security.Space
		}
	case "Timestamp", "Created", "Expires":
		if s.send.Draft != "" {
			return draftRoot + either(s.send.Draft == "2003/06", "2003/06", "2002/07") + "/utility"
		}
		return wsu
	case "Signature", "SignedInfo", "CanonicalizationMethod", "SignatureMethod", "Transforms", "Transform", "DigestMethod", "DigestValue",
		"SignatureValue", "KeyInfo", "X509Data", "X509Certificate", "X509IssuerSerial", "X509IssuerName", "X509SerialNumber":
		if !n.parent.is("CipherReference") {
			return ds
		}
	case "EncryptedKey", "EncryptedData", "EncryptionMethod", "CipherData", "CipherValue", "ReferenceList", "DataReference":
		return xenc
	case "InclusiveNamespaces":
		return c14n.ExclusiveURI
	case "Assertion":
		return "urn:oasis:names:tc:SAML:" + either(n.attr("MajorVersion") == "1", "1.0", "2.0") + ":assertion"
	}
	return n.Space
}

func flawOf(n *node) string {
	if slices.Contains(valueElements, n.Local) && n.text() == "" && n.children == nil {
		return n.Local + " is empty"
	}
	for _, local := range []string{"Type", "ValueType", "EncodingType", "Algorithm", "URI"} {
		if n.attr(local) != n.attribute(local).value {
			return n.Local + " has white space around its " + local
		}
	}
	model := contentModels[n.Local]
	if model == nil || n.is("Reference") && !n.parent.is("SignedInfo") {
		return ""
	}
	var names strings.Builder
	for _, child := range n.children {
		names.WriteString("<" + child.Local + ">")
	}
	return either(model.MatchString(names.String()), "", n.Local+" has a child that is missing, unknown or out of order")
}
