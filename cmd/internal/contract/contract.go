// Package contract reads the WSDL that a command names, and finds the binding
// and the operation that are meant. Its errors carry their exit codes.
package contract

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/auth/alternatives"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// A Contract is a WSDL with what its policies say.
type Contract struct {
	Bindings []*Binding
	Missing  []Import
	// URL is nil for a file.
	URL *url.URL

	defs    *wsdl.Definitions
	source  *source
	timeout time.Duration
}

// An Import is one that was not read.
type Import struct {
	Location string `json:"location"`
	Reason   string `json:"reason"`
}

// A Binding is one of a Contract.
type Binding struct {
	*wsdl.Binding
	Description policy.Description

	defs     *wsdl.Definitions
	reader   policy.Reader
	selector string // once it is known
}

// Ignored is the flag that names assertions to leave out.
type Ignored []string

// Register adds the flag to set.
func (names *Ignored) Register(set *pflag.FlagSet) {
	set.StringArrayVar((*[]string)(names), "ignore-assertion", nil, "read the policy as if the assertion `{NAMESPACE}NAME` were not there; repeatable")
}

func (names Ignored) reader() (r policy.Reader) {
	for _, text := range names {
		name := soap.QName{Local: text}
		if inBraces, qualified := strings.CutPrefix(text, "{"); qualified {
			name.Space, name.Local, _ = strings.Cut(inBraces, "}")
		}
		r.IgnoreAssertions = append(r.IgnoreAssertions, name)
	}
	return r
}

// Load reads a file or a URL. A timeout of zero waits for ever.
func Load(ctx context.Context, name string, network http.RoundTripper, timeout time.Duration, ignored ...string) (*Contract, error) {
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	s, err := newSource(name, network)
	if err != nil {
		return nil, command.Usagef("%w", err)
	}
	data, err := s.main(ctx, name)
	if _, unreached := errors.AsType[*url.Error](err); unreached || errors.Is(err, context.DeadlineExceeded) {
		return nil, command.Network(err)
	}
	c := &Contract{source: s, timeout: timeout}
	if err == nil {
		c.defs, err = wsdl.Parse(ctx, data, wsdl.Options{Location: s.base.String(), Loader: s.loadOrSkip})
	}
	if err != nil {
		return nil, command.Usagef("%s: %w", name, err)
	}
	if s.client != nil {
		c.URL = s.base
	}
	for _, location := range c.defs.Missing {
		c.Missing = append(c.Missing, Import{location, cmp.Or(s.skipped[location], errElsewhere).Error()})
	}
	reader := Ignored(ignored).reader()
	for i, description := range reader.Describe(c.defs) {
		c.Bindings = append(c.Bindings, &Binding{Binding: c.defs.Bindings[i], Description: description, defs: c.defs, reader: reader})
	}
	if len(ignored) > 0 && len(c.Bindings) > 0 {
		if _, err := reader.Read(c.defs, c.defs.Bindings[0]); err != nil && !errors.Is(err, policy.ErrUnsupported) {
			return nil, command.Usagef("--ignore-assertion: %w; write it as \"soapauth policy\" prints it", err)
		}
	}
	return c, nil
}

// Flags name a WSDL and one of its bindings.
type Flags struct {
	Name, binding string
	Ignored       Ignored
}

// Register adds the flags to set.
func (f *Flags) Register(set *pflag.FlagSet) {
	f.RegisterWithoutPolicy(set, "take operations, actions and the security policy from this `FILE|URL`")
	f.Ignored.Register(set)
}

// RegisterWithoutPolicy adds the flags for a command that follows no policy.
func (f *Flags) RegisterWithoutPolicy(set *pflag.FlagSet, help string) {
	set.StringVar(&f.Name, "wsdl", "", help)
	set.StringVar(&f.binding, "binding", "", "the `NAME` of a binding or port of --wsdl, if several fit")
}

// Load returns nil without --wsdl. With --binding the contract has only that one.
func (f *Flags) Load(cmd *cobra.Command, network http.RoundTripper, timeout time.Duration) (*Contract, error) {
	if f.Name == "" {
		if cmd.Flags().Changed("wsdl") || f.binding != "" || len(f.Ignored) > 0 {
			return nil, command.Usagef("give --wsdl a file or a URL")
		}
		return nil, nil
	}
	c, err := Load(cmd.Context(), f.Name, network, timeout, f.Ignored...)
	if err != nil {
		return nil, err
	}
	if u := c.URL; u != nil && u.Scheme == "http" && !loopback.IsHost(u.Hostname()) {
		command.Notef(cmd, "the WSDL came over plain HTTP, so anyone on the way may have changed its policy and address")
	}
	for _, missing := range c.Missing {
		command.Notef(cmd, "the import %.200q was not read: %s", missing.Location, missing.Reason)
	}
	if err := c.Keep(f.binding); err != nil && (f.binding != "" || len(c.Bindings) == 0) {
		return nil, command.Usagef("%s: %w", f.Name, err)
	}
	return c, nil
}

// Keep drops all bindings but the one that name selects. If it fails, all stay.
func (c *Contract) Keep(name string) error {
	chosen, err := c.defs.Binding(name)
	c.Bindings = narrow(c.Bindings, func(b *Binding) bool { return b.Binding == chosen })
	return err
}

// narrow keeps the items that fit, or all if none does.
func narrow[T any](all []T, fits func(T) bool) []T {
	if kept := only(all, fits); len(kept) > 0 {
		return kept
	}
	return all
}

func only[T any](all []T, fits func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !fits(item) })
}

func at(address string) func(*Binding) bool {
	return func(b *Binding) bool { return address != "" && slices.Contains(b.Description.Addresses, address) }
}

func ambiguous(bindings []*Binding) error {
	var names []string
	for _, b := range bindings {
		names = append(names, command.Quote(b.Selector()))
	}
	return command.Usagef("several bindings fit; give --binding one of %s", strings.Join(names, ", "))
}

// ForCall returns the binding and the operation of a request. The address may be empty.
func (c *Contract) ForCall(request *soap.Message, address string) (*Binding, *wsdl.Operation, error) {
	bindings := only(c.Bindings, func(b *Binding) bool { return b.Version == request.Version() })
	if len(bindings) == 0 {
		return nil, nil, command.Usagef("the envelope is SOAP %v, and the binding %.200q is not", request.Version(), c.Bindings[0].Name.Local)
	}
	var element soap.QName
	if names := request.BodyNames(); len(names) > 0 {
		element = names[0]
	}
	bindings = only(bindings, func(b *Binding) bool { return len(alternatives.Match(b.Operations, element, request.Action())) > 0 })
	switch bindings = narrow(bindings, at(address)); {
	case len(bindings) == 0:
		return nil, nil, command.Usagef("the WSDL has no operation for the Body element %.200q; \"soapauth policy --json\" lists them", element)
	case len(bindings) > 1:
		return nil, nil, ambiguous(bindings)
	}
	operations := alternatives.Match(bindings[0].Operations, element, request.Action())
	if len(operations) > 1 {
		return nil, nil, command.Usagef("several operations have the Body element %.200q; choose one with --action", element)
	}
	return bindings[0], operations[0], nil
}

// ForGateway returns one binding, or two that differ only in their SOAP version.
func (c *Contract) ForGateway(upstream string) ([]*Binding, error) {
	b := narrow(c.Bindings, at(upstream))
	if len(b) == 1 || areTwins(b) {
		return b, nil
	}
	return nil, ambiguous(b)
}

// Selector returns the value of --binding that selects b.
func (b *Binding) Selector() string {
	if b.selector == "" {
		b.selector = b.findSelector()
	}
	return b.selector
}

func (b *Binding) findSelector() string {
	for _, name := range slices.Concat([]string{b.Name.Local}, b.Description.Ports, b.Description.Addresses) {
		if found, _ := b.defs.Binding(name); found == b.Binding {
			return name
		}
	}
	return b.Name.Local
}

// Address returns the first HTTP address, preferring HTTPS, or "".
func (b *Binding) Address() string {
	secure := func(address string) bool { return strings.HasPrefix(address, "https:") }
	return cmp.Or(narrow(only(b.Description.Addresses, IsURL), secure)...)
}

// Alternatives returns the supported ways to call op, or any operation if op is nil.
func (b *Binding) Alternatives(op *wsdl.Operation) (ways []policy.Alternative) {
	for _, group := range b.Description.Groups {
		if op == nil || slices.ContainsFunc(group.Operations, func(c policy.Call) bool { return c.Name == op.Name }) {
			ways = append(ways, group.Alternatives...)
		}
	}
	return ways
}

// Describe returns the value of the key wsdl for bindings of one file.
func Describe(file string, bindings ...*Binding) setup.Given {
	var names, ignored []string
	loaded := setup.WSDL{Definitions: bindings[0].defs, Reader: bindings[0].reader}
	for _, name := range loaded.Reader.IgnoreAssertions {
		ignored = append(ignored, name.String())
	}
	for _, b := range bindings {
		names, loaded.Bindings = append(names, b.Selector()), append(loaded.Bindings, b.Binding)
	}
	return setup.Given{Value: setup.Map{"file": file, "binding": names, "ignore-assertions": ignored}, Flags: []string{"--wsdl"}, Loaded: loaded}
}
