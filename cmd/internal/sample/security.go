package sample

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	oasis     = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	oasis11   = "http://docs.oasis-open.org/wss/oasis-wss-"
	wsse      = oasis + "wssecurity-secext-1.0.xsd"
	wsu       = oasis + "wssecurity-utility-1.0.xsd"
	ds        = "http://www.w3.org/2000/09/xmldsig#"
	xenc      = "http://www.w3.org/2001/04/xmlenc#"
	draftRoot = "http://schemas.xmlsoap.org/ws/"
)

var (
	draftNamespace = regexp.MustCompile(`^\Q` + draftRoot + `\E(2002/04|2002/07|2002/12|2003/06)/secext$`)
	// plainURI is what may go into a setting: --set and YAML take it for nothing but text.
	plainURI = regexp.MustCompile(`^[A-Za-z][!-z|~]*$`)
	timeForm = regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?$`)
)

// typeName shortens a type of the standard, and leaves a misspelled one whole.
func typeName(uri string) string {
	for profile, names := range map[string][]string{
		oasis + "username-token-profile-1.0#":  {"PasswordText", "PasswordDigest"},
		oasis + "soap-message-security-1.0#":   {"Base64Binary", "STR-Transform"},
		oasis + "x509-token-profile-1.0#":      {"X509v3", "X509PKIPathv1", "X509SubjectKeyIdentifier"},
		oasis11 + "soap-message-security-1.1#": {"ThumbprintSHA1", "EncryptedKey"},
	} {
		if name, found := strings.CutPrefix(uri, profile); found && slices.Contains(names, name) {
			return name
		}
		if slices.Contains(names, uri) {
			return uri + " (without its URI)"
		}
	}
	return uri
}

// lastWord returns the end of a type, whether that is a URI or a draft's QName.
func lastWord(uri string) string { return uri[strings.LastIndexAny(uri, "#:")+1:] }

func roleOf(entry *node) string { return cmp.Or(entry.attr("actor"), entry.attr("role")) }

func (s *Sample) readSecurity() {
	headers := s.soapHeader.all("Security")
	s.security = first(headers)
	if i := slices.IndexFunc(headers, func(n *node) bool { return roleOf(n) == "" }); i > 0 {
		s.security = headers[i]
	}
	s.add(mechanism, "Security headers", fmt.Sprint(len(headers))).usually("1")
	if len(headers) > 1 {
		s.note("Only one of the Security headers is described: the one without an actor, or else the first.")
	}
	bare := s.soapHeader.all("Signature")
	s.add(mechanism, "Signatures outside Security", fmt.Sprint(len(bare))).usually("0")
	if s.security != nil {
		s.readSecurityTag()
		s.readLayout()
		s.readTimestamp(s.security.find("Timestamp"))
		s.readUsername(s.security.find("UsernameToken"))
		s.readAssertion(s.security.find("Assertion"))
	}
	s.readForm()
	if entry := cmp.Or(s.security, first(bare)); entry != nil && len(s.soapHeader.children) > len(headers)+len(bare) {
		s.send.SecurityFirst = entry == s.soapHeader.children[0]
		s.add(spelling, "Place of Security", either(s.send.SecurityFirst, "first in the Header", "after another entry"))
	}
	s.readSignatures(append(s.security.all("Signature"), bare...))
	s.readEncryption()
}

func (s *Sample) readSecurityTag() {
	version := either(s.security.Space == wsse, "the OASIS standard's", s.security.Space)
	if draft := draftNamespace.FindStringSubmatch(version); draft != nil {
		s.send.Draft, version = draft[1], "that of the draft "+draft[1]
	}
	s.add(mechanism, "Namespace of the Security header", version).usually("the OASIS standard's")
	role := roleOf(s.security)
	if plainURI.MatchString(role) && withoutCredentials(role) == role {
		s.send.Role = role
	}
	s.addAddress(coverage, "Actor or role", role).usually(none)
	if role != "" {
		// A receiver ignores an attribute of the other SOAP version, or of no namespace.
		own := s.security.attribute(either(s.envelope.Space == soap.V12.Namespace(), "role", "actor"))
		s.add(coverage, "Attribute of the actor or role", either(own.Space == s.envelope.Space, "this SOAP version's", "not this SOAP version's")).usually("this SOAP version's")
	}
	must := s.security.attribute("mustUnderstand")
	s.send.OmitMustUnderstand = must.value != "1" && must.value != "true"
	s.send.NumericMustUnderstand = must.value == "1" && s.envelope.Space == soap.V12.Namespace()
	if must.value != "" && must.Space != s.envelope.Space {
		must.value += " (not in the Envelope's namespace)"
	}
	s.add(spelling, "mustUnderstand", either(must.value == "0" || must.value == "false", none, must.value))
}

func (s *Sample) readLayout() {
	var names []string
	for _, n := range s.security.children {
		names = append(names, n.Local)
	}
	s.add(mechanism, "Security holds", tally(names)...)
	if len(names) < 2 {
		return
	}
	s.add(layout, "Order in Security", names...).isOrder = true
	if names[len(names)-1] == "Timestamp" {
		s.send.Layout = wss.TimestampLast
	}
}

func (s *Sample) readTimestamp(stamp *node) {
	if stamp == nil {
		return
	}
	s.send.Actions = append(s.send.Actions, wss.Timestamp)
	s.readTime("Timestamp", stamp.find("Created"))
	created, createdErr := time.Parse(time.RFC3339, stamp.find("Created").text())
	expires, expiresErr := time.Parse(time.RFC3339, stamp.find("Expires").text())
	if createdErr != nil || expiresErr != nil {
		s.add(layout, "Timestamp lifetime", either(stamp.find("Expires") == nil, "no Expires", "unreadable"))
		return
	}
	lifetime := expires.Sub(created).Round(time.Second)
	s.add(layout, "Timestamp lifetime", lifetime.String())
	if lifetime > 0 && lifetime != 5*time.Minute {
		s.send.Lifetime = lifetime
	}
}

func (s *Sample) readTime(owner string, created *node) {
	form := timeForm.FindStringSubmatch(created.text())
	if form == nil {
		s.add(method, owner+" time", either(created == nil, none, "not an xsd:dateTime"))
		return
	}
	fraction, zone := form[1], form[2]
	s.send.WholeSeconds = s.send.WholeSeconds || fraction == ""
	s.add(layout, owner+" time", either(fraction == "", "whole seconds", "with a fraction"))
	s.add(spelling, owner+" precision", either(len(fraction) > len(".000"), "finer than milliseconds", "milliseconds at most")).safely("milliseconds at most")
	s.add(layout, owner+" time zone", zone).safely("Z")
}

func (s *Sample) readUsername(token *node) {
	if token == nil {
		return
	}
	password, nonce, created := token.find("Password"), token.find("Nonce"), token.find("Created")
	action := wss.UsernameText
	switch {
	case password == nil:
		action = wss.UsernameOnly
	case lastWord(password.attr("Type")) == "PasswordDigest":
		action = wss.UsernameDigest
		s.note("A digest does not show whether the password was hashed first. If the right password is refused, try --set hash-password=true.")
	}
	s.send.Actions = append(s.send.Actions, action)
	s.send.TextNonce = action != wss.UsernameDigest && (nonce != nil || created != nil)
	var members []string
	for _, n := range token.children {
		members = append(members, n.Local)
	}
	s.add(mechanism, "Password type", either(password == nil, "no password", cmp.Or(typeName(password.attr("Type")), "not named")))
	s.add(coverage, "UsernameToken holds", tally(members)...)
	order := s.add(spelling, "Order in UsernameToken", members...).usually(list(shared([]string{"Username", "Password", "Nonce", "Created"}, members)))
	order.isOrder = true
	s.add(method, "White space around token values", padded(token)...).safely(none)
	s.add(harmless, "UsernameToken has an id", either(token.attr("Id") != "", "yes", "no")).usually("yes")
	if action == wss.UsernameDigest {
		digest, err := base64.StdEncoding.DecodeString(password.text())
		s.add(method, "Form of the password digest", either(err == nil && len(digest) == 20, "SHA-1 in Base64", "not SHA-1 in Base64")).usually("SHA-1 in Base64")
	}
	if nonce != nil {
		value, err := base64.StdEncoding.DecodeString(nonce.text())
		s.add(method, "Form of the nonce", either(err == nil, "Base64", "not Base64")).usually("Base64")
		s.add(spelling, "Nonce EncodingType", typeName(nonce.attr("EncodingType"))).usually("Base64Binary")
		s.add(harmless, "Nonce size", fmt.Sprint(len(value), " bytes")).usually("16 bytes")
	}
	if created != nil {
		s.readTime("UsernameToken", created)
	}
}

func (s *Sample) readAssertion(assertion *node) {
	if assertion == nil {
		return
	}
	s.send.Actions = append(s.send.Actions, wss.SAML)
	var methods, audiences []string
	assertion.walk(func(n *node) bool {
		switch n.Local {
		case "SubjectConfirmation":
			methods = append(methods, lastWord(cmp.Or(n.attr("Method"), n.find("ConfirmationMethod").text())))
		case "Audience":
			audiences = append(audiences, n.text())
		}
		return !n.is("Advice")
	})
	version := cmp.Or(assertion.attr("Version"), assertion.attr("MajorVersion")+"."+assertion.attr("MinorVersion"))
	s.add(mechanism, "SAML version", version).supplied()
	s.add(mechanism, "SAML confirmation", distinct(methods)...).supplied()
	s.add(coverage, "SAML assertion is signed", either(assertion.find("Signature") != nil, "yes", "no")).supplied()
	s.addAddress(method, "SAML issuer", cmp.Or(assertion.attr("Issuer"), assertion.find("Issuer").text())).supplied()
	s.addAddress(method, "SAML audiences", distinct(audiences)...).supplied()
}
