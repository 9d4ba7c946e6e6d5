package policy

import (
	"cmp"
	"fmt"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

const (
	maxAlternatives = 256     // of one policy, and of one operation
	maxDepth        = 64      // of operators, nested policies and references
	maxWork         = 1 << 21 // assertions handled for one WSDL
)

// An assertion has at most one nested alternative (WS-Policy 1.5 §4.3.2).
type assertion struct {
	*etree.Element
	nested alternative
	// parameters are its children outside any nested policy.
	parameters []*etree.Element
}

type alternative []assertion

// normalizer brings the policies of one WSDL into normal form (§4.3.6).
type normalizer struct {
	defs     *wsdl.Definitions
	ignore   []soap.QName
	ignored  map[soap.QName]bool // those of ignore that the WSDL has
	referred map[string]bool     // the URIs of references, and their fragments
	byID     map[string][]*etree.Element
	byName   map[string][]*etree.Element
	external bool // some PolicyAttachment names its subjects from outside
	attached map[*etree.Element][]alternative
	open     []*etree.Element
	work     int
}

func newNormalizer(defs *wsdl.Definitions, ignore []soap.QName) *normalizer {
	n := &normalizer{
		defs: defs, byID: map[string][]*etree.Element{}, byName: map[string][]*etree.Element{},
		attached: map[*etree.Element][]alternative{},
		ignore:   ignore, ignored: map[soap.QName]bool{}, referred: map[string]bool{},
	}
	for _, d := range defs.Documents {
		n.index(d.Root)
	}
	return n
}

func (n *normalizer) index(el *etree.Element) {
	if el.Tag == "PolicyAttachment" {
		n.external = true
	}
	if i := n.indexOfIgnored(el); i >= 0 {
		n.ignored[n.ignore[i]] = true
	}
	for _, a := range el.Attr {
		if a.Key == "PolicyURIs" || a.Key == "URI" && el.Tag == "PolicyReference" {
			for uri := range strings.FieldsSeq(a.Value) {
				n.referred[uri] = true
				n.referred[fragmentOf(uri)] = true
			}
		}
	}
	if el.Tag == "Policy" && operatorOf(el) != "" {
		for _, a := range el.Attr {
			switch {
			case a.Key == "Id" && a.Space != "xmlns", a.Key == "id" && a.Space == "xml":
				n.byID[a.Value] = append(n.byID[a.Value], el)
			case a.Key == "Name" && a.Space == "":
				n.byName[a.Value] = append(n.byName[a.Value], el)
			}
		}
	}
	for _, c := range el.ChildElements() {
		n.index(c)
	}
}

func fragmentOf(uri string) string {
	_, id, _ := strings.Cut(uri, "#")
	if unescaped, err := url.PathUnescape(id); err == nil {
		return unescaped
	}
	return id
}

// indexOfIgnored returns the place of an assertion's name in n.ignore, or -1.
func (n *normalizer) indexOfIgnored(el *etree.Element) int {
	return slices.IndexFunc(n.ignore, func(name soap.QName) bool {
		if name.Local != el.Tag || operatorOf(el) != "" {
			return false
		}
		return name.Space == el.NamespaceURI() || name.Space == "" && isSecurityNS(el.NamespaceURI())
	})
}

func (n *normalizer) spend(work int) error {
	if n.work += work; n.work > maxWork {
		return obstacle("policies that expand beyond bounds")
	}
	return nil
}

// effective merges the policies at sources (WS-Policy Attachment §4.1).
func (n *normalizer) effective(sources ...*etree.Element) ([]alternative, error) {
	if n.external {
		return nil, obstacle("an external PolicyAttachment")
	}
	merged := []alternative{nil}
	for _, source := range sources {
		own, done := n.attached[source]
		var err error
		if !done {
			if own, err = n.attachedTo(source); err != nil {
				return nil, err
			}
			n.attached[source] = own
		}
		if merged, err = n.product(merged, own); err != nil {
			return nil, err
		}
	}
	return merged, nil
}

// attachedTo also takes what is slightly out of place, as in a soap:body or with
// no Policy around it: to pass that over would leave an operation open.
func (n *normalizer) attachedTo(source *etree.Element) ([]alternative, error) {
	var policies []*etree.Element
	offered := []alternative{nil}
	for holders := []*etree.Element{source}; len(holders) > 0; holders = holders[1:] {
		named, err := n.namedBy(holders[0])
		if err != nil {
			return nil, err
		}
		policies = append(policies, named...)
		for _, el := range holders[0].ChildElements() {
			switch space := el.NamespaceURI(); {
			case slices.Contains([]string{"Policy", "PolicyReference", "All", "ExactlyOne"}, el.Tag):
				policies = append(policies, el) // in an unknown namespace, an unknown assertion
			case space == wsdlNS && el.Tag != "part": // a source of its own, or documentation
			case strings.HasPrefix(space, wsdlNS),
				strings.HasSuffix(space, "/addressing") && (el.Tag == "EndpointReference" || el.Tag == "Metadata"):
				holders = append(holders, el)
			case isSecurityNS(space), isTrue(attribute(el, "required", func(s string) bool { return s == wsdlNS })):
				policies = append(policies, el)
			case el.Tag == "UsingAddressing" && len(offered) == 1 && n.indexOfIgnored(el) < 0: // and not required
				offered = append(offered, alternative{{Element: el}})
			}
		}
	}
	merged, err := n.all(policies)
	if err != nil {
		return nil, err
	}
	return n.product(merged, offered)
}

// namedBy returns the policies in the PolicyURIs of el, of whatever namespace.
func (n *normalizer) namedBy(el *etree.Element) ([]*etree.Element, error) {
	if err := n.spend(len(el.Child) + len(el.Attr)); err != nil {
		return nil, err
	}
	var policies []*etree.Element
	for _, a := range el.Attr {
		if a.Key != "PolicyURIs" {
			continue
		}
		for uri := range strings.FieldsSeq(a.Value) {
			target, err := n.resolve(el, uri)
			if err = cmp.Or(n.spend(1), err); err != nil {
				return nil, err
			}
			policies = append(policies, target)
		}
	}
	return policies, nil
}

func (n *normalizer) normalize(el *etree.Element) ([]alternative, error) {
	if slices.Contains(n.open, el) {
		return nil, obstacle("a policy that refers to itself")
	}
	if len(n.open) >= maxDepth {
		return nil, obstacle("policies that nest too deeply")
	}
	if err := n.spend(1 + len(el.Child) + len(el.Attr)); err != nil {
		return nil, err
	}
	n.open = append(n.open, el)
	defer func() { n.open = n.open[:len(n.open)-1] }()
	switch operatorOf(el) {
	case "Policy", "All":
		return n.all(el.ChildElements())
	case "ExactlyOne":
		if err := n.spend(len(el.Parent().Child)); err != nil {
			return nil, err
		}
		if isSAPsEmptyChoice(el) {
			return []alternative{nil}, nil
		}
		return n.exactlyOne(el.ChildElements())
	case "PolicyReference":
		if inner := el.ChildElements(); len(inner) > 0 {
			return nil, unknown(inner[0])
		}
		target, err := n.resolve(el, attribute(el, "URI", unqualified))
		if err != nil {
			return nil, err
		}
		return n.normalize(target)
	}
	return n.assertion(el)
}

func (n *normalizer) assertion(el *etree.Element) ([]alternative, error) {
	if n.indexOfIgnored(el) >= 0 {
		return []alternative{nil}, nil
	}
	if err := n.spend(searchCost(el)); err != nil {
		return nil, err
	}
	if asksNothing(el) {
		return []alternative{{{Element: el}}}, nil
	}
	var policies, parameters []*etree.Element
	for _, child := range el.ChildElements() {
		if operatorOf(child) != "" {
			policies = append(policies, child)
		} else if n.indexOfIgnored(child) < 0 {
			parameters = append(parameters, child)
		}
	}
	nested, err := n.all(policies)
	if err != nil {
		return nil, err
	}
	var list []alternative
	for _, inner := range nested {
		list = append(list, alternative{{el, inner, parameters}})
	}
	if isOptional(el) {
		list = append(list, nil)
	}
	return list, nil
}

// isOptional follows §4.3.1.
func isOptional(el *etree.Element) bool { return isTrue(attribute(el, "Optional", isPolicyNS)) }

func (n *normalizer) all(elements []*etree.Element) ([]alternative, error) {
	merged := []alternative{nil}
	for _, el := range elements {
		own, err := n.normalize(el)
		if err == nil {
			merged, err = n.product(merged, own)
		}
		if err != nil {
			return nil, err
		}
	}
	return merged, nil
}

const errTooMany obstacle = "a policy with more than 256 alternatives"

func (n *normalizer) exactlyOne(elements []*etree.Element) ([]alternative, error) {
	var list []alternative
	for _, el := range elements {
		own, err := n.normalize(el)
		if err != nil {
			return nil, err
		}
		if list = append(list, own...); len(list) > maxAlternatives {
			return nil, errTooMany
		}
	}
	return list, nil
}

func (n *normalizer) product(left, right []alternative) ([]alternative, error) {
	if len(left)*len(right) > maxAlternatives {
		return nil, errTooMany
	}
	var list []alternative
	for _, l := range left {
		for _, r := range right {
			if err := n.spend(1 + len(l) + len(r)); err != nil {
				return nil, err
			}
			list = append(list, slices.Concat(l, r))
		}
	}
	return list, nil
}

// resolve finds a policy among the documents that were read. It fetches nothing.
func (n *normalizer) resolve(from *etree.Element, uri string) (*etree.Element, error) {
	found := n.byName[uri]
	if location, _, ok := strings.Cut(uri, "#"); ok && len(found) == 0 {
		id := fragmentOf(uri)
		if err := n.spend(len(n.byID[id])); err != nil {
			return nil, err
		}
		for _, candidate := range n.byID[id] {
			if n.isIn(rootOf(candidate), location, rootOf(from)) {
				found = append(found, candidate)
			}
		}
		// Tools that split a WSDL into files leave "#id" as it was.
		if len(found) == 0 && location == "" {
			found = n.byID[id]
		}
	}
	switch {
	case len(found) == 0:
		return nil, obstacle(fmt.Sprintf("a reference to the policy %.200q, which is not in the WSDL or its imports", uri))
	case slices.ContainsFunc(found, func(el *etree.Element) bool { return el != found[0] }):
		return nil, obstacle(fmt.Sprintf("a reference to %.200q, which names several policies", uri))
	}
	return found[0], nil
}

// isIn reports whether root is the document at location, as seen from another.
func (n *normalizer) isIn(root *etree.Element, location string, from *etree.Element) bool {
	if location == "" {
		return root == from
	}
	return slices.ContainsFunc(n.defs.Documents, func(d wsdl.Document) bool {
		return d.Root == root && (d.Location == location || strings.HasSuffix("/"+filepath.ToSlash(d.Location), path.Clean("/"+location)))
	})
}

func rootOf(el *etree.Element) *etree.Element {
	for el.Parent() != nil {
		el = el.Parent()
	}
	return el
}
