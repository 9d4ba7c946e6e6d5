package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// A Need is something that a client must have.
type Need string

// The needs, with the fields of Credentials that meet them.
const (
	NeedPassword       Need = "password"        // User and Password
	NeedUser           Need = "user"            // User alone
	NeedKey            Need = "key"             // Key
	NeedTrust          Need = "trust"           // Trust, or Peer
	NeedPeer           Need = "peer"            // Peer
	NeedAssertion      Need = "assertion"       // Assertion
	NeedTLSCertificate Need = "tls-certificate" // none: the http.Transport presents it
)

// Description says what one binding asks of a client. Its names and addresses
// are the WSDL author's text: quote them for a shell or a terminal.
type Description struct {
	// Binding is the binding's local name.
	Binding string `json:"binding"`
	// Ports and Addresses have an entry for each port.
	Ports     []string `json:"ports,omitempty"`
	Addresses []string `json:"addresses,omitempty"`
	// SOAP is "1.1" or "1.2".
	SOAP string `json:"soap"`
	// Unsupported names what is in the way, if no operation can be called.
	Unsupported []string `json:"unsupported,omitempty"`
	// ClientOnly names what keeps an endpoint from serving the whole binding,
	// although a client can call it.
	ClientOnly []string `json:"clientOnly,omitempty"`
	// Notes are sentences on what could not be read, or does not apply.
	Notes []string `json:"notes,omitempty"`
	// Groups has one entry for each set of operations that have the same policy.
	Groups []Group `json:"groups,omitempty"`
}

// Group is some operations with their policy.
type Group struct {
	// Operations has at least one entry.
	Operations []Call `json:"operations"`
	// Alternatives lists the supported ones, the most secure first.
	Alternatives []Alternative `json:"alternatives,omitempty"`
	// Unsupported names what rules out the others.
	Unsupported []string `json:"unsupported,omitempty"`
}

// Call describes the request of one operation.
type Call struct {
	// Name is the operation's name.
	Name string `json:"name"`
	// Element is the Body's child as "{namespace}local", or "" if it is unknown
	// or there is none.
	Element string `json:"element,omitempty"`
	// Action is the SOAPAction. The client sets it if the request has none.
	Action string `json:"action,omitempty"`
	// NeedsAction tells that another operation has the same Element, so that a
	// request must name this action, which is Action or that of WS-Addressing.
	NeedsAction string `json:"needsAction,omitempty"`
	// OneWay tells that there is no response.
	OneWay bool `json:"oneWay,omitempty"`
}

// Alternative is one way to meet a policy.
type Alternative struct {
	// Text says in sentences what is done.
	Text []string `json:"text"`
	// Empty tells that nothing is asked for.
	Empty bool `json:"empty,omitempty"`
	// Needs lists what the client must have.
	Needs []Need `json:"needs,omitempty"`
	// Legacy names the fields of [wss.Legacy] that it must set.
	Legacy []string `json:"legacy,omitempty"`
	// HTTPS tells that the URL must be https.
	HTTPS bool `json:"https,omitempty"`
	// Cleartext tells that a password travels readably unless the URL is https.
	Cleartext bool `json:"cleartext,omitempty"`
	// ClientOnly names what an endpoint does not carry out, and so never accepts it.
	ClientOnly string `json:"clientOnly,omitempty"`
}

// Describe returns a Description for each of defs.Bindings, in their order.
func Describe(defs *wsdl.Definitions) []Description { return Reader{}.Describe(defs) }

// Describe is the function [Describe].
func (r Reader) Describe(defs *wsdl.Definitions) []Description {
	n := newNormalizer(defs, r.IgnoreAssertions)
	notes, unattached := n.notes(), n.unattached()
	list := make([]Description, len(defs.Bindings))
	for i, binding := range defs.Bindings {
		b := n.read(binding)
		list[i] = b.describe()
		list[i].Notes = append(list[i].Notes, notes...)
		if slices.ContainsFunc(b.operations, (*operation).isOpen) {
			list[i].Notes = append(list[i].Notes, unattached...)
		}
	}
	return list
}

func (b *Binding) describe() Description {
	d := Description{Binding: b.wsdl.Name.Local, SOAP: b.wsdl.Version.String(), Unsupported: b.obstacles()}
	for _, port := range b.wsdl.Ports {
		d.Ports, d.Addresses = append(d.Ports, port.Name), append(d.Addresses, port.Address)
	}
	for _, location := range b.missing {
		d.Notes = addReasons(d.Notes, fmt.Sprintf("The import %.200q was not read, so any policy in it is left out.", location))
	}
	sharing, sharingAction := map[soap.QName]int{}, map[[2]string]int{}
	for _, op := range b.operations {
		if !op.ElementUnknown {
			sharing[op.Element]++
			sharingAction[[2]string{op.Element.String(), op.SOAPAction}]++
		}
	}
	if d.Unsupported == nil {
		d.ClientOnly = b.clientOnly(sharing)
	}
	places := map[*choices]int{}
	for _, op := range b.operations {
		if _, seen := places[op.choices]; !seen {
			places[op.choices] = len(d.Groups)
			group := Group{Unsupported: op.obstacles}
			for _, p := range op.plans {
				group.Alternatives = append(group.Alternatives, p.describe())
			}
			d.Groups = append(d.Groups, group)
		}
		group := &d.Groups[places[op.choices]]
		call := Call{Name: op.Name, Element: op.Element.String(), Action: op.SOAPAction, OneWay: op.OneWay}
		if !op.ElementUnknown && sharing[op.Element] > 1 {
			call.NeedsAction = op.Input.Action
			if op.SOAPAction != "" && sharingAction[[2]string{call.Element, op.SOAPAction}] == 1 {
				call.NeedsAction = op.SOAPAction
			}
		}
		group.Operations = append(group.Operations, call)
		if op.ElementUnknown {
			d.Notes = addReasons(d.Notes, "Some Body elements are unknown: a client goes by the action or the operation's name, and a server does not start.")
		}
	}
	return d
}

func (p *plan) describe() Alternative {
	in := p.request
	a := Alternative{Needs: p.needs(false), Legacy: p.legacy(false), HTTPS: in.https, ClientOnly: p.clientOnly()}
	a.Cleartext = !in.https && (in.httpBasic || in.username.hasPassword() && !in.username.hashed && !in.encrypted.UsernameToken)
	say := func(wanted bool, sentence string) {
		if wanted {
			a.Text = append(a.Text, sentence)
		}
	}
	say(in.https && !in.clientCertificate, "The connection is HTTPS.")
	say(in.clientCertificate, "The connection is HTTPS, with a client certificate.")
	say(in.httpBasic, "The user name and password go by HTTP Basic.")
	say(in.addressing != "", "Messages carry WS-Addressing headers.")
	a.Text = slices.Concat(a.Text, in.describe("The request", "client", "server"), p.response.describe("The response", "server", "client"))
	a.Empty = len(a.Text) == 0
	say(a.Empty, "No security is asked for.")
	say(in.signs() && !in.signed.Body, "The signature leaves the Body out, so anyone on the way can change that.")
	name := cmp.Or(in.suite.name, p.response.suite.name)
	used := in.signs() || in.encrypts() || in.endorser != nil || p.response.signs() || p.response.encrypts()
	say(used && a.Legacy == nil, "The algorithm suite is "+name+".")
	say(a.Legacy != nil, "The algorithm suite is "+name+", which is weak and needs the legacy option for "+listed(a.Legacy)+".")
	say(used && name == customSuite, "The WSDL does not give that suite's algorithms, so CXF's defaults are used, the weak ones only with the legacy option.")
	a.Text = append(a.Text, addReasons(slices.Clone(in.notes), p.response.notes...)...)
	return a
}

func (m *terms) describe(subject, sender, receiver string) []string {
	var carried, steps, text []string
	for _, action := range m.actions() {
		switch action {
		case wss.Timestamp:
			carried = append(carried, "a timestamp")
		case wss.UsernameText:
			carried = append(carried, "a user name and password")
		case wss.UsernameDigest:
			carried = append(carried, "a user name and password digest")
		case wss.UsernameOnly:
			carried = append(carried, "a user name with no password")
		case wss.SAML:
			carried = append(carried, strings.TrimSpace("a SAML "+string(m.saml.version))+" assertion")
		case wss.Sign:
			steps = append(steps, "signed with "+m.signer.describe(sender)+" ("+describeParts(m.signed)+")")
		case wss.Endorse:
			steps = append(steps, "endorsed with "+m.endorser.describe(sender)+" ("+describeParts(m.endorsed)+")")
		case wss.Encrypt:
			steps = append(steps, "encrypted for the "+receiver+" ("+describeParts(m.encrypted)+")")
		}
	}
	if m.certificate != nil {
		carried = append(carried, "a certificate that signs nothing")
	}
	if m.response && m.confirm {
		carried = append(carried, "a confirmation of the request's signature")
	}
	if carried != nil {
		text = append(text, subject+" carries "+listed(carried)+".")
	}
	if len(m.required.Headers)+len(m.required.Elements) > 0 {
		text = append(text, subject+" must have these: "+describeParts(m.required)+".")
	}
	if steps != nil {
		text = append(text, subject+" is "+strings.Join(steps, ", then ")+".")
	}
	return text
}

func (t *token) describe(owner string) string {
	if t.kind == samlToken {
		return "the key that the assertion names"
	}
	return "the " + owner + "'s key"
}

func describeParts(p wss.Parts) string {
	var names []string
	labels := []string{"Body", "timestamp", "user name token", "assertion", "certificate", "signature"}
	for i, selected := range flags(p) {
		if selected {
			names = append(names, labels[i])
		}
	}
	for _, h := range p.Headers {
		if h.Local == "" {
			names = append(names, fmt.Sprintf("headers in %.200q", h.Space))
		} else {
			names = append(names, fmt.Sprintf("header %.100q", h.Local))
		}
	}
	for _, path := range p.Elements {
		names = append(names, fmt.Sprintf("element %.200q", path))
	}
	return strings.Join(names, ", ")
}

func listed(items []string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}
