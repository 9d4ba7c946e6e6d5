// Package policy configures WS-Security from the policies in a WSDL. It reads
// WS-Policy 1.2 and 1.5, and WS-SecurityPolicy 1.1 to 1.3.
//
//	defs, err := wsdl.Parse(ctx, data, wsdl.Options{})
//	binding, err := policy.Read(defs, nil)
//	transport, err := clientctx.NewTransport(nil, binding.Client(policy.Credentials{User: user, Password: password}))
//
// A server takes its operations and actions from the WSDL too:
//
//	handler, err := serverctx.ProtectByPolicy(service, serverctx.Config{Users: users}, binding.Server(policy.Credentials{}))
//
// An alternative with an assertion that this package does not carry out is never
// used, unless a [Reader] is told to ignore that assertion. [Describe] says what
// each binding needs, or why it can't be used.
package policy

import (
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Causes of errors, for errors.Is. An algorithm that lacks its legacy option
// gives [wss.ErrAlgorithm].
var (
	// ErrUnsupported: no alternative can be carried out. The error names what is in the way.
	ErrUnsupported = errors.New("unsupported policy")
	// ErrCredentials: each alternative needs something that the Credentials lack.
	ErrCredentials = errors.New("missing credentials")
	// ErrUnknownOperation: a request is not that of exactly one operation of the binding.
	ErrUnknownOperation = errors.New("the operation is not in the WSDL")
	// ErrAddressing: a WS-Addressing header is missing or wrong.
	ErrAddressing = errors.New("wrong WS-Addressing headers")
)

// Credentials are what one side has. Set what you have: the policy decides what
// is used, and an error names what is missing.
type Credentials struct {
	// User and Password are a client's. The password is never printed or marshaled.
	User     string
	Password string `json:"-"`
	// Key signs and decrypts.
	Key keys.Source `json:"-"`
	// DecryptionKey decrypts. Nil means Key.
	DecryptionKey keys.Source `json:"-"`
	// EndorsingKey makes a client's endorsing signature. Nil means Key.
	EndorsingKey keys.Source `json:"-"`
	// Trust says who may sign or endorse for the other side. Nil means only Peer.
	Trust *keys.Trust `json:"-"`
	// Peer is the other side's certificate, to encrypt for. A server needs it only
	// to encrypt the response to a request that is not signed.
	Peer *x509.Certificate `json:"-"`
	// Assertion supplies a client's SAML assertion, for a SamlToken or an IssuedToken.
	Assertion saml.Source `json:"-"`
	// SAML says which assertions a server accepts.
	SAML saml.Validator
	// To lists a server's own addresses, as [wss.Require].To does.
	To []string

	// Allow admits the weak algorithms that a policy's suite stands for.
	Allow wss.Legacy
	// AllowCleartext lets a client send a password or bearer assertion without
	// TLS to hosts beyond loopback. It does not waive a policy's demand for HTTPS.
	AllowCleartext bool
	// AllowOffloadedTLS makes a server take a plain connection for HTTPS. It is
	// safe only if nothing but a proxy that ends TLS can reach the server.
	AllowOffloadedTLS bool
	// AllowUnsecuredResponse lets a client take a response that lacks what the policy
	// promises. Only TLS then shows who sent it. One that is encrypted, as the policy
	// asks, is still checked in full.
	AllowUnsecuredResponse bool
	// AllowUnsignedFault is a client's, as in [wss.Require].
	AllowUnsignedFault bool
	// ClockOffset and Explain are as in [wss.Client].
	ClockOffset time.Duration
	Explain     bool
}

// Format keeps the password and the keys out of printed values.
func (c Credentials) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "policy.Credentials(%s)", c.User)
}

// LogValue keeps the password and the keys out of logs.
func (c Credentials) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// Binding is the effective policy of each operation of a WSDL binding. It never
// changes, and serves any number of clients and servers.
type Binding struct {
	wsdl       *wsdl.Binding
	missing    []string // imports that were not read
	operations []*operation
}

type operation struct {
	*wsdl.Operation
	*choices
}

// choices is shared by the operations that have one policy.
type choices struct {
	plans     []*plan // the most secure first
	obstacles []string
}

// Read merges the policies of a binding of defs, or of its only one if binding
// is nil. It fails with ErrUnsupported if no operation can be called. Where only
// some can't, a client fails for those, and a server does not start.
func Read(defs *wsdl.Definitions, binding *wsdl.Binding) (*Binding, error) {
	return Reader{}.Read(defs, binding)
}

// A Reader reads policies with settings. Its zero value does as [Read] and [Describe] do.
type Reader struct {
	// IgnoreAssertions names assertions to read as if they were not there, with all
	// that they hold. What they ask for is then neither done nor checked. A name with
	// no Space also matches in each version of WS-SecurityPolicy.
	IgnoreAssertions []soap.QName
}

// Read is the function [Read]. It also fails if the WSDL lacks one of r.IgnoreAssertions.
func (r Reader) Read(defs *wsdl.Definitions, binding *wsdl.Binding) (*Binding, error) {
	if defs == nil {
		return nil, errors.New("policy: the definitions are nil")
	}
	if binding == nil {
		var err error
		if binding, err = defs.Binding(""); err != nil {
			return nil, err
		}
	}
	n := newNormalizer(defs, r.IgnoreAssertions)
	for _, name := range r.IgnoreAssertions {
		if !n.ignored[name] {
			return nil, fmt.Errorf("policy: %q is to be ignored, but is not an assertion in the WSDL", name)
		}
	}
	b := n.read(binding)
	if obstacles := b.obstacles(); obstacles != nil {
		return nil, fmt.Errorf("policy: binding %s: %w", binding.Name.Local, unsupported(obstacles))
	}
	return b, nil
}

// obstacles is nil if some operation can be called.
func (b *Binding) obstacles() []string {
	if len(b.operations) == 0 {
		return []string{"a binding with no operations"}
	}
	var all []string
	for _, op := range b.operations {
		if len(op.plans) > 0 {
			return nil
		}
		all = addReasons(all, op.obstacles...)
	}
	return all
}

func unsupported(obstacles []string) error {
	return fmt.Errorf("%w: it needs %s", ErrUnsupported, strings.Join(obstacles, ", or "))
}

// addReasons keeps a list for people short, and free of repeats.
func addReasons(list []string, reasons ...string) []string {
	const most = 16
	for _, reason := range reasons {
		if len(list) < most && !slices.Contains(list, reason) {
			list = append(list, reason)
		}
	}
	return list
}
