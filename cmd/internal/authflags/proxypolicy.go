package authflags

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// UseWSDL comes before Check. With no list, the credentials tell on which side
// the policy applies.
func (p *Proxy) UseWSDL(cmd *cobra.Command, wsdl *contract.Contract, upstream string, hasUsers bool) (err error) {
	if p.bindings, err = wsdl.ForGateway(upstream); err != nil {
		return err
	}
	if f := &p.flags; p.Require.Empty() && p.Send.Empty() {
		guards := hasUsers || f.saml.given() || len(f.to) > 0
		sends := f.user != "" || f.assertionFile != "" || f.peerFile != "" || len(p.upstreamTrust) > 0
		if guards == sends {
			return command.Usagef("say where the WSDL's policy applies: --require policy enforces it on callers, and --send policy follows it towards the upstream")
		}
		side := &p.Send
		if guards {
			side = &p.Require
		}
		side.names = []string{policyAuth}
		command.Notef(cmd, "going by the credentials, this is %s policy", side.flag)
	}
	if len(wsdl.Missing) > 0 && p.Require.Has(policyAuth) {
		return command.Usagef("--require policy needs all of the WSDL's imports, since each may hold a part of it")
	}
	return nil
}

func (p *Proxy) checkPolicy() error {
	switch {
	case !p.requires(policyAuth) && p.allowOffloadedTLS:
		return command.Usagef("--allow-offloaded-tls needs --require policy")
	case (p.requires(policyAuth) || p.Send.Has(policyAuth)) && p.bindings == nil:
		return command.Usagef("policy needs --wsdl")
	case p.requires(policyAuth) && !slices.Equal(p.layer(false).names, []string{policyAuth}):
		return command.Usagef("--require: policy combines with HTTP mechanisms only")
	case p.Send.Has(policyAuth) && len(p.Send.names) > 1:
		return command.Usagef("--send: policy combines with nothing else")
	}
	return nil
}

// needsPassword reports whether a list has a mechanism with one, or a policy that may have.
func (p *Proxy) needsPassword(l *List) bool {
	return len(l.withPassword()) > 0 || l.Has(policyAuth) && contract.Needs(p.bindings[0].Alternatives(nil), policy.NeedPassword)
}

// Protect is serverctx.Protect with the SOAP part of --require, and the WSDL's operations.
func (p *Proxy) Protect(cmd *cobra.Command, service http.Handler, cfg serverctx.Config) (_ http.Handler, err error) {
	if p.RequiresSOAP() {
		if cfg.Default = serverctx.Anonymous(); p.SOAPNamesCaller() {
			cfg.Default = serverctx.Authenticated()
		}
		if p.requires(policyAuth) {
			return p.protectByPolicy(cmd, service, cfg)
		}
		if cfg.Provider, err = p.guard(cmd); err != nil {
			return nil, err
		}
	}
	if p.bindings != nil && (!p.Require.Empty() || !p.Send.Has(policyAuth)) {
		cfg.WSDL = p.bindings[0].Binding
	}
	return serverctx.Protect(service, cfg)
}

// protectByPolicy admits nobody unnamed, so that a WSDL without a policy does
// not leave the service open.
func (p *Proxy) protectByPolicy(cmd *cobra.Command, service http.Handler, cfg serverctx.Config) (http.Handler, error) {
	read, err := p.bindings[0].Policy()
	if err != nil {
		return nil, err
	}
	f := p.flags
	if !p.Send.Empty() { // Then it describes the upstream.
		f.peerFile = ""
	}
	c, err := f.credentials(cmd)
	if err != nil {
		return nil, err
	}
	p.flags.knownKey = f.knownKey
	c.AllowOffloadedTLS, c.To = p.allowOffloadedTLS, f.to
	if f.saml.given() {
		c.SAML = f.saml.validator(c.Trust)
	}
	server := read.Server(c)
	var nameless []string
	for _, op := range server.WSDL().Operations {
		_, namesCaller, err := server.Modules(op)
		if err != nil {
			return nil, fmt.Errorf("%w; the flags for a policy are %s, --trust, --saml-issuer, --audience and --legacy", err, keyFlags)
		}
		if !namesCaller {
			nameless = append(nameless, op.Name)
		}
	}
	if len(nameless) == len(server.WSDL().Operations) {
		return nil, command.Usagef("the WSDL's policy names no caller; list the mechanisms instead")
	}
	if len(nameless) > 0 {
		command.Notef(cmd, "the policy names no caller for these operations, which are refused: %s", strings.Join(nameless, ", "))
	}
	return serverctx.ProtectByPolicy(service, cfg, server)
}

// byVersion sends each call by the binding of its SOAP version. Where there is
// none, the first says so.
type byVersion struct {
	bindings   []*contract.Binding
	transports []http.RoundTripper
}

func (v byVersion) RoundTrip(r *http.Request) (*http.Response, error) {
	version := soap.VersionOf(r.Header.Get("Content-Type"))
	i := slices.IndexFunc(v.bindings, func(b *contract.Binding) bool { return b.Version == version })
	return v.transports[max(i, 0)].RoundTrip(r)
}

func (p *Proxy) policySender(cmd *cobra.Command, cfg clientctx.Config) (http.RoundTripper, error) {
	f, sender := p.client(), byVersion{bindings: p.bindings}
	for _, binding := range p.bindings {
		module, err := f.PolicyClient(cmd, binding, nil, false)
		if err != nil {
			return nil, err
		}
		cfg.Provider = ClientProvider([]wsauth.ClientAuthModule{module})
		transport, err := clientctx.New(cfg)
		if err != nil {
			return nil, command.Usagef("--send: %w", err)
		}
		sender.transports = append(sender.transports, transport)
	}
	return sender, nil
}

func (p *Proxy) oneWay() (names []soap.QName) {
	if p.bindings == nil {
		return nil
	}
	for _, op := range p.bindings[0].Operations {
		if op.OneWay && !op.ElementUnknown {
			names = append(names, op.Element)
		}
	}
	return names
}
