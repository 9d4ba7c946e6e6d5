package token

import (
	"bytes"
	"strings"

	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// typeURIs are the types that the drafts of WS-Security wrote as QNames, as in
// Type="wsse:PasswordText". Old stacks do so in the standard's namespaces too.
var typeURIs = map[string]string{
	"PasswordText": passwordTextType, "PasswordDigest": passwordDigestType, "Base64Binary": base64Type,
	"X509v3": x509Type, "X509PKIPathv1": pkiPathType, "X509SubjectKeyIdentifier": subjectKeyIDType,
}

// typeURI returns the URI of a type in either form. The prefix is often not declared.
func typeURI(value []byte) string {
	_, local, _ := bytes.Cut(value, []byte(":"))
	if uri, known := typeURIs[string(local)]; known {
		return uri
	}
	_, fragment, _ := bytes.Cut(value, []byte("#"))
	if uri := typeURIs[string(fragment)]; uri == string(value) { // spares a copy
		return uri
	}
	return string(value)
}

// DraftSpelling returns what turns the XML that this package writes into that of a draft.
func DraftSpelling(draft string) *strings.Replacer {
	draftWSSE, draftWSU := evidence.DraftNamespaces(draft)
	pairs := []string{DeclareWSSE, ` xmlns:wsse="` + draftWSSE + `"`, DeclareWSU, ` xmlns:wsu="` + draftWSU + `"`}
	for local, uri := range typeURIs {
		pairs = append(pairs, `Type="`+uri+`"`, `Type="wsse:`+local+`"`)
	}
	return strings.NewReplacer(pairs...)
}
