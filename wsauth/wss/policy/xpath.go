package policy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/beevik/etree"

	wsa "github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// A location is an XPath of child steps, each with one name. We evaluate no other.
type location struct {
	anywhere bool // it begins with //
	relative bool
	steps    []soap.QName
	content  bool // it ends in node() or text()
}

const (
	ncName    = `[\pL_][\pL\pN_.\-]*`
	predicate = `(namespace-uri|local-name)\(\s*\.?\s*\)\s*=\s*('[^']*'|"[^"]*")`
	// anyNamespace is no namespace that XML can spell.
	anyNamespace = "\x00"
)

var (
	namedStep   = regexp.MustCompile(`^(?:(` + ncName + `):)?(` + ncName + `)`)
	testedStep  = regexp.MustCompile(`^\*\s*\[\s*` + predicate + `(?:(?:\s*and\s+|\s*\]\s*\[\s*)` + predicate + `)?\s*\]`)
	contentStep = regexp.MustCompile(`^(?:child::)?(?:node|text)\(\s*\)$`)
)

// parseLocation reads the text of an XPath element, whose declarations give the prefixes.
func parseLocation(el *etree.Element) (l location, ok bool) {
	const mostSteps = 32
	rest := textOf(el)
	l.anywhere, l.relative = strings.HasPrefix(rest, "//"), !strings.HasPrefix(rest, "/")
	rest = strings.TrimPrefix(strings.TrimPrefix(rest, "/"), "/")
	for len(l.steps) < mostSteps {
		rest = strings.TrimSpace(rest)
		if contentStep.MatchString(rest) {
			l.content = true
			return l, len(l.steps) > 0
		}
		var name soap.QName
		if name, rest, ok = cutStep(el, rest); !ok {
			return l, false
		}
		l.steps = append(l.steps, name)
		if rest = strings.TrimSpace(rest); rest == "" {
			return l, true
		}
		if rest, ok = strings.CutPrefix(rest, "/"); !ok {
			return l, false
		}
	}
	return l, false
}

func cutStep(scope *etree.Element, text string) (name soap.QName, rest string, ok bool) {
	if found := namedStep.FindStringSubmatch(text); found != nil {
		prefix := found[1]
		name = soap.QName{Space: namespaceOf(scope, prefix), Local: found[2]}
		return name, text[len(found[0]):], prefix == "" || name.Space != ""
	}
	found := testedStep.FindStringSubmatch(text)
	if found == nil || found[1] == found[3] {
		return name, "", false
	}
	name.Space = anyNamespace
	for test := range slices.Chunk(found[1:], 2) {
		function, quoted := test[0], test[1]
		switch function {
		case "namespace-uri":
			name.Space = quoted[1 : len(quoted)-1]
		case "local-name":
			name.Local = quoted[1 : len(quoted)-1]
		}
	}
	return name, text[len(found[0]):], name.Local != "" && namedStep.FindString(name.Local) == name.Local && !strings.Contains(name.Local, ":")
}

// namespaceOf gives a name with no prefix no namespace, as XPath 1.0 does.
func namespaceOf(scope *etree.Element, prefix string) string {
	for ; scope != nil && prefix != ""; scope = scope.Parent() {
		for _, a := range scope.Attr {
			if a.Space == "xmlns" && a.Key == prefix {
				return a.Value
			}
		}
	}
	return ""
}

// cutSOAP removes a first step that names this element of the envelope. IBM writes
// each path once for each version of SOAP, so either counts for both.
func (l *location) cutSOAP(local string) bool {
	spaces := []string{soap.V11.Namespace(), soap.V12.Namespace(), anyNamespace}
	if len(l.steps) == 0 || l.steps[0].Local != local || !slices.Contains(spaces, l.steps[0].Space) {
		return false
	}
	l.steps = l.steps[1:]
	return true
}

// cutOrigin removes the steps down to the Header or the Body, and returns the start
// of a path of wss.Parts.Elements: "Header", "Body", "/" for anywhere, or "" for none.
func (l *location) cutOrigin(required bool) string {
	inEnvelope := l.cutSOAP("Envelope")
	switch {
	case !inEnvelope && l.anywhere && l.steps[0].Space == anyNamespace && len(l.steps) > 1:
		return "" // it also names an application's own Header or Body
	case !inEnvelope && !l.anywhere && !l.relative:
		return ""
	case l.cutSOAP("Header"):
		return "Header"
	case l.cutSOAP("Body"):
		return "Body"
	case !inEnvelope && l.anywhere:
		return "/"
	case !inEnvelope && required: // RequiredElements speaks of header entries (§4.3.1)
		return "Header"
	}
	return ""
}

var xpath10 = []string{"", "http://www.w3.org/TR/1999/REC-xpath-19991116", "http://www.w3.org/TR/xpath"}

// readElements follows WS-SecurityPolicy 1.2 §4.1.2, §4.2.2, §4.2.3 and §4.3.1.
func readElements(a assertion, parts *wss.Parts) error {
	if len(a.nested) > 0 {
		return unknown(a.nested[0].Element)
	}
	if len(a.ChildElements()) == 0 {
		return obstacle("an empty " + a.Tag)
	}
	// Other versions give a name with no prefix the default namespace.
	if version := attribute(a.Element, "XPathVersion", unqualified); !slices.Contains(xpath10, version) {
		return obstacle(fmt.Sprintf("the XPathVersion %.200q", version))
	}
	for _, el := range a.parameters {
		if nameOf(el) != "XPath" || len(el.ChildElements()) > 0 {
			return unknown(el)
		}
		l, plain := parseLocation(el)
		if !plain || !l.addTo(parts, a.Tag) {
			return obstacle(fmt.Sprintf("the XPath %.200q in %s, which is not a plain path to an element", textOf(el), a.Tag))
		}
		if len(parts.Headers)+len(parts.Elements) > mostParts {
			return obstacle("too many paths in " + a.Tag)
		}
	}
	return nil
}

// addTo reports false for a location that parts can't select.
func (l location) addTo(parts *wss.Parts, assertion string) bool {
	required, encrypted := assertion == "RequiredElements", strings.Contains(assertion, "Encrypted")
	content := encrypted && (l.content || assertion == "ContentEncryptedElements")
	// No message has a name of WSDL: that is a slip of the prefix, which would select nothing.
	ofWSDL := func(step soap.QName) bool { return strings.HasPrefix(step.Space, wsdlNS) }
	if required && l.content || slices.ContainsFunc(l.steps, ofWSDL) {
		return false
	}
	origin := l.cutOrigin(required)
	if len(l.steps) == 0 || origin == "" {
		parts.Body = parts.Body || origin == "Body"
		return origin == "Body"
	}
	first := l.steps[0]
	if origin != "Body" && isSecurityContent(first) {
		return l.addToken(parts, required)
	}
	if origin == "/" && isSAML(first) && !required { // the message's own assertion, beside any in the Body
		parts.Headers = addNew(parts.Headers, first)
	}
	// A whole entry is named as one, unless it is to become a bare EncryptedData.
	// An assertion's name would be taken for the one in the Security header.
	if origin == "Header" && first.Space != "" && first.Space != anyNamespace && !isSAML(first) {
		if len(l.steps) == 1 && !encrypted || encrypted && wsa.Is(first.Space) {
			parts.Headers = addNew(parts.Headers, first)
			return true
		}
	}
	path := origin
	for _, step := range l.steps {
		if strings.ContainsAny(step.Space, anyNamespace+"{}") {
			return false
		}
		path += "/" + step.String()
	}
	if content {
		path += "/node()"
	}
	parts.Elements = addNew(parts.Elements, path)
	return true
}

// addToken names the Security header, or the token in it that l leads to or into,
// among parts.Headers. There selectTokens finds it.
func (l location) addToken(parts *wss.Parts, required bool) bool {
	if l.steps[0] == securityHeader() && len(l.steps) > 1 {
		l.steps = l.steps[1:]
	}
	// That a token is there says nothing of what it holds, but for these two.
	if required && len(l.steps) > 1 {
		inner := l.steps[1]
		isCredential := inner.Space == wsseNS && (inner.Local == "Username" || inner.Local == "Password")
		if len(l.steps) > 2 || l.steps[0] != (soap.QName{Space: wsseNS, Local: usernameToken}) || !isCredential {
			return false
		}
		l.steps = l.steps[1:]
	}
	name := l.steps[0]
	parts.Headers = addNew(parts.Headers, name)
	known := []string{"Security", "Timestamp", "UsernameToken", "Username", "Password", "BinarySecurityToken", "Signature", "SignatureConfirmation"}
	return isSecurityContent(name) && slices.Contains(known, name.Local) || isSAML(name) && name.Local == "Assertion"
}
