package policy

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/soap/wsdl"
)

// A plan is one way to carry out an operation.
type plan struct {
	request, response *terms
	oneWay            bool
}

func (n *normalizer) read(binding *wsdl.Binding) *Binding {
	b := &Binding{wsdl: binding, missing: n.defs.Missing}
	var distinct []*choices
	for _, op := range binding.Operations {
		c := &choices{}
		if err := n.choose(c, binding, op); err != nil {
			c = &choices{obstacles: []string{err.Error()}}
		}
		slices.SortStableFunc(c.plans, func(a, b *plan) int { return slices.Compare(b.strength(), a.strength()) })
		if i := slices.IndexFunc(distinct, func(d *choices) bool { return reflect.DeepEqual(d, c) }); i >= 0 {
			c = distinct[i]
		} else if len(distinct) < maxAlternatives {
			distinct = append(distinct, c)
		}
		b.operations = append(b.operations, &operation{op, c})
	}
	return b
}

// choose pairs the alternatives of the request with those of the response. Both
// follow one alternative of the endpoint and the operation.
func (n *normalizer) choose(c *choices, binding *wsdl.Binding, op *wsdl.Operation) error {
	if t := strings.TrimSuffix(binding.Transport, "/"); t != "" && !strings.EqualFold(t[strings.LastIndex(t, "/")+1:], "http") {
		return obstacle(fmt.Sprintf("the transport %.200q, which is not HTTP", binding.Transport))
	}
	sources := [][]*etree.Element{slices.Concat(binding.Sources, op.Sources), op.Input.Sources, op.Output.Sources}
	for _, fault := range op.Faults {
		sources = append(sources, fault.Sources)
	}
	policies := make([][]alternative, len(sources))
	for i := range sources {
		var err error
		if policies[i], err = n.effective(sources[i]...); err != nil {
			return err
		}
		if len(policies[i]) == 0 {
			return obstacle("a policy with no alternative, which nothing can meet")
		}
	}
	shared, inputs, outputs, faults := policies[0], policies[1], policies[2], policies[3:]
	if len(shared)*len(inputs)*len(outputs) > maxAlternatives {
		return errTooMany
	}
	for _, base := range shared {
		for _, input := range inputs {
			for _, output := range outputs {
				p, err := n.plan(op, base, input, output, faults)
				if err != nil {
					c.obstacles = addReasons(c.obstacles, err.Error())
				} else if !slices.ContainsFunc(c.plans, func(other *plan) bool { return reflect.DeepEqual(other, p) }) {
					c.plans = append(c.plans, p)
				}
			}
		}
	}
	return n.spend(len(c.plans) * len(c.plans))
}

func (n *normalizer) plan(op *wsdl.Operation, base, input, output alternative, faults [][]alternative) (*plan, error) {
	request, err := n.terms(false, base, input)
	if err != nil || op.OneWay {
		return &plan{request, &terms{response: true}, true}, err
	}
	response, err := n.terms(true, base, output)
	if err != nil {
		return nil, err
	}
	// A fault is secured as the output is, so that must be enough for it.
	for _, alternatives := range faults {
		for _, fault := range alternatives {
			var m *terms
			if m, err = n.terms(true, base, fault); err == nil && !response.satisfies(m) {
				err = obstacle("a fault that is protected more than its operation's output")
			}
			if err == nil {
				break
			}
		}
		if err != nil {
			return nil, err
		}
	}
	request.https = request.https || response.https
	request.clientCertificate = request.clientCertificate || response.clientCertificate
	request.httpBasic = request.httpBasic || response.httpBasic
	request.addressing = cmp.Or(request.addressing, response.addressing)
	return &plan{request, response, false}, nil
}

func (m *terms) satisfies(other *terms) bool {
	return covers(m.signed, other.signed) && covers(m.encrypted, other.encrypted) &&
		(m.timestamp || !other.timestamp) && (m.https || !other.https) &&
		(m.clientCertificate || !other.clientCertificate) && (m.httpBasic || !other.httpBasic)
}

// clientOnly names what an endpoint would have to do for p, and can't, or returns "".
func (p *plan) clientOnly() string {
	if p.request.httpBasic {
		return "HTTP Basic (BasicAuthentication)"
	}
	return cmp.Or(p.request.clientOnly, p.response.clientOnly)
}

// withUnsecuredResponse returns p with nothing asked of the response.
func (p *plan) withUnsecuredResponse() *plan {
	return &plan{p.request, &terms{response: true}, p.oneWay}
}

// strength orders plans: by protection, proof of identity, and algorithms.
func (p *plan) strength() []int {
	in, out := p.request, p.response
	return []int{
		count(in.https || in.encrypted.Body, in.https || in.signed.Body, in.https || out.encrypted.Body, in.https || out.signed.Body),
		count(in.namesCaller()),
		count(in.signs(), in.endorser != nil, in.clientCertificate, in.saml != nil),
		count(in.username.hasPassword(), in.httpBasic),
		-len(in.legacy(true)) - len(out.legacy(true)),
		count(in.signed.Body, in.encrypted.Body, out.signed.Body, out.encrypted.Body),
		count(in.https, in.username != nil && in.username.hashed, in.timestamp, in.encryptSignature, in.protectTokens, in.confirm),
		len(in.signed.Headers) + len(in.encrypted.Headers) + len(out.signed.Headers) + len(out.encrypted.Headers),
		len(in.signed.Elements) + len(in.encrypted.Elements) + len(out.signed.Elements) + len(out.encrypted.Elements),
		count(in.addressing != ""),
		count(in.suite.name != customSuite),
	}
}

func count(conditions ...bool) int {
	return len(slices.DeleteFunc(conditions, func(c bool) bool { return !c }))
}
