// Package sample tells how a captured message is secured, which settings give the
// same shape, and how two messages differ. It has no keys, and verifies nothing.
//
// Reading a message yields facts and settings. To learn what the settings can't
// reproduce, Report applies them with a throwaway key and compares the facts.
// No fact holds a password, a digest, a nonce or a token.
package sample

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// Unverified is said with every result.
const Unverified = "Nothing was verified: no signature, password, certificate or time was checked."

// maxParts bounds the children of the Header and of Security, and what is signed or encrypted.
const maxParts = 2000

// A Sample is a message that has been read.
type Sample struct {
	*capture
	envelope, soapHeader, body, security *node
	missingPrefixes                      []string
	byID                                 map[string]*node
	// ciphertexts are the EncryptedData elements.
	ciphertexts []*node

	facts []*fact
	send  wss.Send
	// unsent names what no setting gives, beyond what a trial of the WS-Security settings shows.
	unsent []string
	// soapAuth and httpAuth are mechanisms, as --auth names them.
	soapAuth, httpAuth string
	soapAuthNamespace  string
	isMutual           bool
	// asksForNonce is set if Digest opens with InitChallenge.
	asksForNonce bool
	// holderSigns is set if the signature names its key by the assertion.
	holderSigns bool
}

// Read takes an envelope, alone or within an HTTP message or a log. Its errors quote none of it.
func Read(data []byte) (*Sample, error) {
	c, err := readCapture(data)
	if err != nil {
		return nil, err
	}
	s := &Sample{capture: c, byID: map[string]*node{}}
	s.envelope, s.missingPrefixes, err = c.parse()
	if err != nil {
		return nil, err
	}
	s.soapHeader, s.body = s.envelope.find("Header"), s.envelope.find("Body")
	if err := s.index(); err != nil {
		return nil, err
	}
	if findEnvelope(c.text[s.envelope.End:]) >= 0 {
		s.note("The file has several envelopes, and only the first was read.")
	}
	s.readEnvelope()
	s.readHTTP()
	s.readSOAPAuth()
	s.readSecurity()
	return s, nil
}

func (s *Sample) note(text string) {
	if !slices.Contains(s.notes, text) {
		s.notes = append(s.notes, text)
	}
}

var idAttributes = []string{"Id", "ID", "id", "AssertionID"}

func (s *Sample) index() error {
	parts := len(s.envelope.children) + len(s.soapHeader.all())
	s.envelope.walk(func(n *node) bool {
		for _, local := range idAttributes {
			if id := n.attr(local); id != "" && s.byID[id] == nil {
				s.byID[id] = n
			}
		}
		switch {
		case n.is("EncryptedData"):
			s.ciphertexts = append(s.ciphertexts, n)
			parts++
		case n.parent.is("Security"), n.parent.is("SignedInfo"), isSOAPAuth(n.parent):
			parts++
		}
		return !n.is("Password")
	})
	if parts > maxParts {
		return fmt.Errorf("the envelope has more than %d header entries, tokens and protected parts", maxParts)
	}
	return nil
}

func (s *Sample) readEnvelope() {
	version := "the unknown namespace " + s.envelope.Space
	for name, v := range map[string]soap.Version{"1.1": soap.V11, "1.2": soap.V12} {
		if v.Namespace() == s.envelope.Space {
			version = name
		}
	}
	s.add(mechanism, "SOAP version", version).supplied()
	var parts, entries []string
	for _, n := range s.envelope.children {
		if n != s.soapHeader || n.Space != s.envelope.Space || n != s.envelope.children[0] {
			parts = append(parts, either(n.Space == s.envelope.Space, n.Local, "{"+n.Space+"}"+n.Local))
		}
	}
	s.add(mechanism, "The Envelope holds", parts...).usually("Body").supplied()
	s.add(mechanism, "Undeclared prefixes", distinct(s.missingPrefixes)...).supplied().safely(none)
	for _, entry := range s.soapHeader.all() {
		if entry.is("Security") || entry.is("Signature") || isSOAPAuth(entry) {
			continue
		}
		isFirst := !slices.Contains(entries, entry.String())
		if isFirst && !entry.is("EncryptedHeader") && !entry.is("EncryptedData") {
			s.readEntry(entry)
		}
		entries = append(entries, entry.String())
		if addressing.IsAnyVersion(entry.Space) && (entry.is("Action") || entry.is("To")) && entry == s.soapHeader.find(entry.Local) {
			s.addAddress(layout, "WS-Addressing "+entry.Local, entry.text()).supplied()
		}
	}
	s.add(coverage, "Other header entries", tally(entries)...).usually(none).supplied()
	if operation := first(s.body.all()); operation != nil && !operation.is("EncryptedData") {
		s.add(harmless, "Body element", operation.Local).supplied()
		if operation.Space != undeclared {
			s.add(coverage, "Namespace of "+operation.Local, operation.Space).supplied()
		}
	}
}

// readEntry describes a header entry of the application's, which may hold credentials of its own.
func (s *Sample) readEntry(entry *node) {
	var members []string
	for _, n := range entry.children {
		members = append(members, n.String())
	}
	members = distinct(members)
	s.add(method, entry.String()+" holds", members...).usually(list(members)).supplied()
	must := either(entry.attr("mustUnderstand") == "1" || entry.attr("mustUnderstand") == "true", "yes", "no")
	s.add(spelling, entry.String()+" must be understood", must).usually(must).supplied()
}

func isSOAPAuth(entry *node) bool {
	return entry.is("BasicAuth") || entry.is("ClientAuth") || entry.is("InitChallenge")
}

var hexDigits = regexp.MustCompile(`^[0-9A-Fa-f]+$`)

func (s *Sample) readSOAPAuth() {
	entry := first(s.soapHeader.all("BasicAuth", "ClientAuth", "InitChallenge"))
	if entry == nil {
		s.add(mechanism, "soap-auth").usually(none).supplied()
		return
	}
	s.soapAuth = either(entry.is("BasicAuth"), "basic", either(entry.Space == authheader.TR064, "tr064", "digest"))
	s.isMutual = s.soapAuth == "digest" && entry.find("ClientNonce") != nil
	s.asksForNonce = s.soapAuth == "digest" && entry.is("InitChallenge")
	if s.asksForNonce && !s.isMutual {
		s.note("The command does not open with InitChallenge: use the YAML or the Go.")
	}
	s.add(mechanism, "soap-auth", either(entry.is("BasicAuth"), "Basic", "Digest")+" ("+entry.Local+")")
	s.add(mechanism, "soap-auth namespace", entry.Space)
	switch {
	case authheader.CheckNamespace(entry.Space) != nil || entry.Space == "":
		s.unsent = append(s.unsent, "soap-auth namespace: the sample has "+show(cmp.Or(entry.Space, none)))
	case (s.soapAuth == "basic" || s.asksForNonce) && entry.Space != authheader.Draft:
		s.soapAuthNamespace = entry.Space
		s.note("No flag sets the namespace of soap-auth: use the YAML or the Go.")
	}
	var members []string
	for _, n := range entry.children {
		members = append(members, n.String())
	}
	s.add(coverage, entry.Local+" holds", tally(members)...)
	s.add(layout, "Order in "+entry.Local, members...).isOrder = true
	s.add(spelling, "soap-auth mustUnderstand", entry.attr("mustUnderstand"))
	s.add(method, "White space around soap-auth values", padded(entry)...).usually(none)
	if entry.is("BasicAuth") {
		return
	}
	s.add(method, "Digest realm", entry.find("Realm").text())
	s.add(method, "Digest method", cmp.Or(entry.attr("digestMethod"), "not named"))
	if auth := entry.find("Auth").text(); auth != "" {
		hash := map[int]string{32: "MD5", 40: "SHA-1", 64: "SHA-256"}[len(auth)]
		isHex := hash != "" && hexDigits.MatchString(auth)
		s.add(method, "Form of Auth", either(isHex, hash+" in hex", "not a hash in hex"))
		if isHex {
			s.add(spelling, "Letter case of Auth", either(auth == strings.ToUpper(auth), "upper", "lower"))
		}
	}
}

// padded names the children whose text has white space around it, as after indenting.
func padded(n *node) (names []string) {
	for _, child := range n.all() {
		if child.children == nil && child.text() != string(child.content) {
			names = append(names, child.Local)
		}
	}
	return distinct(names)
}
