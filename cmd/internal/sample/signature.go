package sample

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	maxSignatures = 8
	maxPrefixes   = 64
	maxPath       = 4096
)

func canonicalName(uri string) string {
	return cmp.Or(map[string]string{
		c14n.ExclusiveURI: "exclusive", c14n.ExclusiveCommentsURI: "exclusive with comments",
		c14n.InclusiveURI: "inclusive", c14n.InclusiveCommentsURI: "inclusive with comments",
	}[uri], typeName(uri))
}

func prefixesOf(method *node) []string {
	return strings.Fields(method.find("InclusiveNamespaces").attr("PrefixList"))
}

// readSignatures takes the settings from the first signature, and from a second that endorses it.
func (s *Sample) readSignatures(signatures []*node) {
	if len(signatures) == 0 {
		s.send.IncludeCertificate = s.security.find("BinarySecurityToken") != nil && s.security.find("EncryptedKey") == nil &&
			lastWord(s.security.find("BinarySecurityToken").attr("ValueType")) == "X509v3"
		return
	}
	if len(signatures) > 1 && s.covers(signatures[0], signatures[1]) {
		signatures[0], signatures[1] = signatures[1], signatures[0]
	}
	s.send.Actions = append(s.send.Actions, wss.Sign)
	s.send.BareSignature = signatures[0].parent == s.soapHeader
	s.chooseAlgorithms(signatures[0].find("SignedInfo"))
	for i, signature := range signatures[:min(len(signatures), maxSignatures)] {
		name := either(i == 0, "Signature", fmt.Sprint("Signature ", i+1))
		s.readAlgorithms(name, signature.find("SignedInfo"))
		parts := s.readReferences(name, signature)
		reference := s.readKeyInfo(name+" key", signature.find("KeyInfo"))
		switch {
		case i == 0:
			s.send.Signed = parts
			s.send.KeyReference = unless(reference, wss.BinarySecurityToken)
			s.holderSigns = s.tokenOf(signature.find("KeyInfo", "SecurityTokenReference")).is("Assertion")
		case i == 1 && s.covers(signature, signatures[0]):
			s.send.Actions = append(s.send.Actions, wss.Endorse)
			s.send.Endorsed = parts
			s.send.EndorsingReference = unless(reference, wss.BinarySecurityToken)
		}
	}
}

// unless leaves out a setting that has its default.
func unless[T comparable](value, standard T) (none T) {
	if value == standard {
		return none
	}
	return value
}

func (s *Sample) target(reference *node) *node {
	if id, isLocal := strings.CutPrefix(reference.attr("URI"), "#"); isLocal {
		return s.byID[id]
	}
	return nil
}

func (s *Sample) covers(signature, other *node) bool {
	return slices.ContainsFunc(signature.find("SignedInfo").all("Reference"), func(r *node) bool { return s.target(r) == other })
}

func (s *Sample) chooseAlgorithms(info *node) {
	signature, _ := xmlsec.SignatureByURI(info.find("SignatureMethod").attr("Algorithm"))
	digest, _ := xmlsec.DigestByURI(info.find("Reference", "DigestMethod").attr("Algorithm"))
	s.send.Signature = wss.SignatureAlgorithm(signature.Name)
	if digest.Hash != signature.Hash {
		s.send.Digest = wss.DigestAlgorithm(digest.Name)
	}
	canonical := info.find("CanonicalizationMethod")
	s.send.InclusiveCanonicalization = strings.HasPrefix(canonical.attr("Algorithm"), c14n.InclusiveURI)
	for _, prefix := range prefixesOf(canonical) {
		isPrefix := prefix == "#default" || xmlscan.IsNCName(prefix) && show(prefix) == prefix
		if isPrefix && !s.send.InclusiveCanonicalization && len(s.send.InclusivePrefixes) < maxPrefixes {
			s.send.InclusivePrefixes = append(s.send.InclusivePrefixes, prefix)
		}
	}
}

func (s *Sample) readAlgorithms(name string, info *node) {
	uri, canonical := info.find("SignatureMethod").attr("Algorithm"), info.find("CanonicalizationMethod")
	signature, _ := xmlsec.SignatureByURI(uri)
	s.add(method, name+" algorithm", cmp.Or(signature.Name, uri))
	s.add(method, name+" canonicalization", canonicalName(canonical.attr("Algorithm")))
	// A receiver applies whichever list it is given, though some demand one or can't read any.
	s.add(spelling, name+" has a PrefixList", either(len(prefixesOf(canonical)) > 0, "yes", "no")).usually("no")
	s.add(harmless, name+" PrefixList", distinct(prefixesOf(canonical))...).usually(none)
	isIndented := info != nil && len(info.content) > 0
	s.add(method, name+" is indented", either(isIndented, "yes, which breaks it if that was done after signing", "no")).safely("no")
	var digests, transforms, prefixes []string
	for _, reference := range info.all("Reference") {
		uri := reference.find("DigestMethod").attr("Algorithm")
		digest, _ := xmlsec.DigestByURI(uri)
		digests = append(digests, cmp.Or(digest.Name, uri, "not named"))
		var steps []string
		for _, transform := range reference.find("Transforms").all() {
			steps = append(steps, canonicalName(transform.attr("Algorithm")))
			prefixes = append(prefixes, prefixesOf(transform)...)
		}
		transforms = append(transforms, cmp.Or(strings.Join(steps, " then "), "no transform"))
	}
	s.add(method, name+" digests", distinct(digests)...)
	s.add(method, name+" transforms", distinct(transforms)...)
	s.add(harmless, name+" PrefixLists of references", distinct(prefixes)...).usually(none)
}

func (s *Sample) readReferences(name string, signature *node) (parts wss.Parts) {
	var names, ids []string
	for _, reference := range signature.find("SignedInfo").all("Reference") {
		target, uri := s.target(reference), reference.attr("URI")
		switch {
		case target != nil:
			names = append(names, s.selectSigned(&parts, target))
			if !target.is("Assertion") && !target.is("Signature") && target.Space != xenc {
				ids = append(ids, idName(target, uri[1:]))
			}
		case uri == "":
			names = append(names, "the whole document")
		case strings.HasPrefix(uri, "cid:"):
			names = append(names, "an attachment")
		case strings.HasPrefix(uri, "#"):
			names = append(names, "an element that is missing or encrypted")
		default:
			names = append(names, "something outside the message")
		}
	}
	s.add(coverage, name+" covers", tally(names)...)
	s.add(spelling, name+" finds parts by", distinct(ids)...).usually("wsu:Id").supplied()
	if slices.ContainsFunc(ids, func(id string) bool { return id != "wsu:Id" }) {
		s.note("A signed part has another id than wsu:Id. For the same, write that attribute into your envelope.")
	}
	order := s.add(harmless, name+" reference order", names...).usually(list(tally(names)))
	order.isOrder = true
	s.groupAddressing(&parts)
	return parts
}

func idName(n *node, id string) string {
	for _, a := range n.attrs {
		if slices.Contains(idAttributes, a.Local) && strings.TrimSpace(a.value) == id {
			isUtility := a.Space == wsu || strings.HasPrefix(a.Space, draftRoot) && strings.HasSuffix(a.Space, "/utility")
			return either(isUtility, "wsu:"+a.Local, a.String())
		}
	}
	return ""
}

// selectSigned adds an element to parts if they can name it, and returns what to call it.
func (s *Sample) selectSigned(parts *wss.Parts, n *node) string {
	if n.is("SecurityTokenReference") {
		if s.tokenOf(n).is("Assertion") {
			parts.Assertion = true
			return "Assertion (through a reference)"
		}
		parts.Certificate, s.send.DereferenceCertificate = true, true
		return "the certificate (through a reference)"
	}
	if n == s.body {
		parts.Body = true
		return "Body"
	}
	if s.security != nil && n.parent == s.security {
		switch n.Local {
		case "Timestamp":
			parts.Timestamp = true
		case "UsernameToken":
			parts.UsernameToken = true
		case "BinarySecurityToken":
			parts.Certificate = true
		case "Assertion":
			parts.Assertion, s.send.AssertionByID = true, true
		}
		return n.Local
	}
	path, isPlain := s.pathOf(n)
	isEntry := n.parent == s.soapHeader && n.Space != ""
	switch {
	case !isPlain:
	case isEntry && !slices.Contains(parts.Headers, n.QName):
		parts.Headers = append(parts.Headers, n.QName)
	case !isEntry && !slices.Contains(parts.Elements, path):
		parts.Elements = append(parts.Elements, path)
	}
	if isEntry {
		return either(addressing.Is(n.Space), "wsa:"+n.Local, n.String())
	}
	return path
}

// pathOf returns the path of an element, and whether a setting may hold it.
func (s *Sample) pathOf(n *node) (path string, isPlain bool) {
	isPlain = n != s.body && n != s.soapHeader
	for ; n.parent != nil && n.parent != s.envelope; n = n.parent {
		path = "/" + n.String() + path
		if len(path) > maxPath {
			return excerpt.Of(path, maxPath), false
		}
		isOurs := n == s.security || n.is("EncryptedData") || n.is("EncryptedHeader")
		isPlain = isPlain && !isOurs && (n.Space == "" || plainURI.MatchString(n.Space)) && show(n.Local) == n.Local
	}
	return n.Local + path, isPlain && (n == s.body || n == s.soapHeader)
}

// groupAddressing selects WS-Addressing as a whole, if all of it is signed.
func (s *Sample) groupAddressing(parts *wss.Parts) {
	rest := slices.Clone(parts.Headers)
	for _, entry := range s.soapHeader.all() {
		if !addressing.Is(entry.Space) {
			continue
		}
		i := slices.Index(rest, entry.QName)
		if i < 0 {
			return
		}
		rest = slices.Delete(rest, i, i+1)
	}
	parts.Addressing, parts.Headers = len(rest) < len(parts.Headers), rest
}
