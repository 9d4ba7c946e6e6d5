package policy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/soap"
)

// notes returns the sentences that hold for every binding.
func (n *normalizer) notes() []string {
	var notes []string
	for _, name := range n.ignore {
		if n.ignored[name] {
			notes = addReasons(notes, fmt.Sprintf("The assertion %q is ignored, as you asked.", name))
		}
	}
	for _, name := range n.defs.Redefined {
		notes = addReasons(notes, fmt.Sprintf("An import defines %.200q again, and the first definition counts.", name.Local))
	}
	return notes
}

// unattached returns a sentence for each security policy that nothing refers to.
func (n *normalizer) unattached() []string {
	var notes []string
	seen := map[*etree.Element]bool{}
	for _, d := range n.defs.Documents {
		for _, el := range append(d.Root.ChildElements(), d.Root) {
			topLevel := el == d.Root || operatorOf(d.Root) == ""
			referred := slices.ContainsFunc(el.Attr, func(a etree.Attr) bool { return a.Value != "" && n.referred[a.Value] })
			if !topLevel || referred || operatorOf(el) != "Policy" {
				continue
			}
			if names := n.securityAssertions(el, seen); len(names) > 0 {
				notes = addReasons(notes, "A policy with "+listed(names)+" is attached to nothing, so it is not applied. The service may demand it all the same.")
			}
		}
	}
	return notes
}

var tellingAssertions = []string{
	usernameToken, x509Token, samlToken, issuedToken, "KerberosToken", "SpnegoContextToken", "SecureConversationToken", "HashPassword",
	"SignedParts", "EncryptedParts", "SignedElements", "EncryptedElements", "ContentEncryptedElements",
}

// securityAssertions names the bindings, tokens and protections that el holds or refers to.
func (n *normalizer) securityAssertions(el *etree.Element, seen map[*etree.Element]bool) []string {
	if seen[el] {
		return nil
	}
	seen[el] = true
	var names []string
	for _, child := range el.ChildElements() {
		telling := slices.Contains(tellingAssertions, child.Tag) || strings.HasSuffix(child.Tag, "Binding")
		if space := child.NamespaceURI(); telling && isSecurityNS(space) || space == wcfHTTPNS {
			names = addReasons(names, excerpt.Of(child.Tag, 100))
		}
		if operatorOf(child) == "PolicyReference" {
			if target, err := n.resolve(child, attribute(child, "URI", unqualified)); err == nil {
				child = target
			}
		}
		names = addReasons(names, n.securityAssertions(child, seen)...)
	}
	return names
}

// isOpen reports whether the operation's policy names no caller in any alternative.
func (op *operation) isOpen() bool {
	return len(op.plans) > 0 && !slices.ContainsFunc(op.plans, func(p *plan) bool { return p.request.namesCaller() })
}

// clientOnly lists why serverctx.ProtectByPolicy would not start, whatever its credentials.
func (b *Binding) clientOnly(sharing map[soap.QName]int) []string {
	var reasons []string
	if len(b.missing) > 0 {
		reasons = append(reasons, "the imports that were not read")
	}
	for _, op := range b.operations {
		switch {
		case op.ElementUnknown:
			reasons = addReasons(reasons, "an operation whose Body element is unknown")
		case sharing[op.Element] > 1:
			reasons = addReasons(reasons, "operations with the same Body element")
		}
		switch {
		case len(op.plans) == 0:
			reasons = addReasons(reasons, op.obstacles...)
		case !slices.ContainsFunc(op.plans, func(p *plan) bool { return p.clientOnly() == "" }):
			reasons = addReasons(reasons, op.plans[0].clientOnly())
		}
	}
	return reasons
}
