package setup

import (
	"slices"
	"strings"

	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// A Module is the description of one module wss or policy.
type Module struct {
	Side     Side
	Settings Map
	// Policy has the alternatives of the policy that it follows, if any.
	Policy []policy.Alternative
}

// Actions returns those of the message "request" or "response".
func (m Module) Actions(message string) []string {
	if _, long := m.Settings[message].(Map); long {
		return m.Settings.Words(message, "actions")
	}
	return m.Settings.Words(message)
}

// Sent names the message that the module secures.
func (m Module) Sent() string {
	if m.Side == Client {
		return "request"
	}
	return "response"
}

// Received names the message that the module checks.
func (m Module) Received() string {
	if m.Side == Client {
		return "response"
	}
	return "request"
}

// An Idle is an option that is given, and has no effect.
type Idle struct {
	// Path leads from the module's table to the option.
	Path []Option
	// Lacks says what it needs, with <request>, <response> and <methods> for the names of those lists.
	Lacks string
}

// Idle finds the options of table that m has in vain.
func (m Module) Idle(table Table) []Idle { return m.idle(table.For(m.Side), m.Settings, nil) }

func (m Module) idle(table Table, settings Map, above []Option) (all []Idle) {
	for _, o := range table {
		value, path := settings[o.Name()], append(slices.Clip(above), o)
		if IsEmpty(value) || isOff(settings.Words(o.Name())) {
			continue
		}
		lacks := o.Needs.lacks(m)
		if _, listsActions := table.Find("actions"); lacks == "" && listsActions && IsEmpty(settings["actions"]) {
			lacks = "WS-Security in <" + above[0].Name() + ">"
		}
		if lacks != "" {
			all = append(all, Idle{path, lacks})
		} else if inner, ok := value.(Map); ok {
			all = append(all, m.idle(o.Table, inner, path)...)
		}
	}
	return all
}

func isOff(words []string) bool { return len(words) == 1 && strings.EqualFold(words[0], "false") }

// A Need says what a module lacks for an option to take effect, or returns "".
type Need func(Module) string

func (n Need) lacks(m Module) string {
	if n == nil {
		return ""
	}
	return n(m)
}

func unless(met bool, lacks string) string {
	if met {
		return ""
	}
	return lacks
}

// Has reports whether the message has any of actions.
func (m Module) Has(message string, actions ...wss.Action) bool {
	return slices.ContainsFunc(m.Actions(message), func(name string) bool { return slices.Contains(actions, wss.Action(name)) })
}

// sends and requires are met by any of actions, and name the first as the remedy.
func sends(actions ...wss.Action) Need {
	return func(m Module) string {
		return unless(m.Has(m.Sent(), actions...), string(actions[0])+" in <"+m.Sent()+">")
	}
}

func requires(actions ...wss.Action) Need {
	return func(m Module) string {
		return unless(m.Has(m.Received(), actions...), string(actions[0])+" in <"+m.Received()+">")
	}
}

func eitherWay(action wss.Action) Need { return bySide(sends(action), requires(action)) }

func bySide(client, server Need) Need {
	return func(m Module) string {
		if m.Side == Client {
			return client(m)
		}
		return server(m)
	}
}

// has is met by any of the dotted keys.
func has(keys ...string) Need {
	return func(m Module) string {
		return unless(slices.ContainsFunc(keys, func(key string) bool {
			words := m.Settings.Words(strings.Split(key, ".")...)
			return len(words) > 0 && !isOff(words)
		}), "another key")
	}
}

// either is met by any of needs, and names the first as the remedy.
func either(needs ...Need) Need {
	return func(m Module) string {
		return unless(slices.ContainsFunc(needs, func(n Need) bool { return n(m) == "" }), needs[0](m))
	}
}

func both(first, second Need) Need {
	return func(m Module) string {
		if lacks := first(m); lacks != "" {
			return lacks
		}
		return second(m)
	}
}

func namesIssuer(m Module) string {
	bySerial := func(action wss.Action, key string, isDefault bool) bool {
		form := m.Settings.Words(m.Sent(), key)
		return m.Has(m.Sent(), action) && (slices.Contains(form, string(wss.IssuerSerial)) || form == nil && isDefault)
	}
	return unless(bySerial(wss.Sign, "key-reference", false) || bySerial(wss.Endorse, "endorsing-reference", false) ||
		bySerial(wss.Encrypt, "recipient-reference", true), "a reference by issuer-serial")
}

func acceptsBearer(m Module) string {
	return unless(slices.Contains(m.Settings.Words("saml", "methods"), "bearer"), "bearer in <methods>")
}

// Asks reports whether any alternative of a policy needs one of needs of a client.
func Asks(alternatives []policy.Alternative, needs ...policy.Need) bool {
	return slices.ContainsFunc(alternatives, func(a policy.Alternative) bool {
		return slices.ContainsFunc(needs, func(need policy.Need) bool { return slices.Contains(a.Needs, need) })
	})
}

func asks(what string, needs ...policy.Need) Need {
	return func(m Module) string { return unless(Asks(m.Policy, needs...), "a policy that "+what) }
}

func demandsHTTPS(m Module) string {
	return unless(slices.ContainsFunc(m.Policy, func(a policy.Alternative) bool { return a.HTTPS }), "a policy that demands HTTPS")
}
