package authflags

import (
	"net/url"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/pages"
	"github.com/soapauth/soapauth/internal/setup"
)

// A Site has the gateway's own flags that its application depends on. Each but Upstream may be empty.
type Site struct {
	Upstream, WSDL, UsersFile, ClientCA string
	PublicURL                           *url.URL
}

// Describe returns the application and the stores that the flags stand for. It
// reads no file, and names the flags that have no effect.
func (p *Proxy) Describe(site Site) (app, stores setup.Map, err error) {
	if err := p.checkRequire(site); err != nil {
		return nil, nil, err
	}
	if err := p.checkSendAndUsers(site); err != nil {
		return nil, nil, err
	}
	choices, client := p.layer(false).alternatives(), p.client()
	var drafts []draft
	for _, choice := range choices {
		drafts = append(drafts, p.guard(choice))
		p.hasWayPastWSS = p.hasWayPastWSS || !choice.Has(setup.Actions...) && !choice.Has(policyAuth)
	}
	sender := client.wssClient(&p.Send, client.demands(&p.Send))
	if p.Send.Has(policyAuth) {
		sender = client.policyClient(p.bindings[0], nil)
	} else if p.Send.Empty() {
		sender = client.wssClient(&p.Send, nil)
	}
	if err := p.settle(append(drafts, sender)...); err != nil {
		return nil, nil, err
	}
	if p.hasKey() && p.requires(setup.Actions...) && !p.requires(sign, encrypt) && !p.isSet("actions") && setup.IsEmpty(sender.Settings["key"]) {
		command.Notef(p.cmd, "your key signs no answer, and no call need be encrypted for it; add sign or encrypt to --require, or leave out %s", keyFlags)
	}
	app = setup.Map{"path": "*", "upstream": site.Upstream, "allow-wsdl": true, "send": client.senders(&p.Send, sender)}
	if app["http"], err = p.httpLayer(site); err != nil {
		return nil, nil, err
	}
	p.describeRequire(app, choices, drafts, site)

	p.Needs(p.user != "", "--user, and a mechanism with a password in --require or --send", "--password-file")
	p.Needs(p.Require.Empty() || p.requires(basicAuth, digestAuth, digestSHA1, digestSHA256, tr064Auth) || !p.layer(true).Empty(), "basic or a digest in --require", "--realm")
	var refused []string
	if !p.Send.Empty() {
		refused = headerFlags
	}
	p.Needs(false, "sign or encrypt in --require or --send", headerFlags...)
	return app, p.stores(site), p.report(refused...)
}

// guard drafts the WS-Security of one choice of --require.
func (p *Proxy) guard(choice *List) draft {
	f := p.server()
	if choice.Has(policyAuth) {
		settings := setup.Map{"allow-offloaded-tls": setup.From(p.allowOffloadedTLS, "--allow-offloaded-tls"), "to": setup.From(p.to, "--to"), "deny-nameless": true}
		if p.acceptsAssertions() {
			settings["saml"] = f.validator()
		}
		return f.policyDraft(setup.Server, p.bindings[0], settings)
	}
	answer := p.answer(choice)
	if choice.Has(encrypt) && !slices.Contains(answer, encrypt) && !f.isSet("actions") {
		command.Notef(p.cmd, "answers are not encrypted, for want of a certificate to encrypt for: add sign to --require")
	}
	response := f.sending(answer)
	if choice.Has(sign) {
		p.Needs(false, "--send, since answers are encrypted only for the call's signer", "--peer-cert")
		delete(response, "recipient")
	}
	return f.wssServer(choice, response)
}

// describeRequire gives app its SOAP modules, its rule and its operations.
func (p *Proxy) describeRequire(app setup.Map, choices []*List, drafts []draft, site Site) {
	var alternatives []any
	for i, choice := range choices {
		var modules []any
		for _, name := range choice.among(basicAuth, digestAuth, tr064Auth) {
			modules = append(modules, name)
		}
		for _, name := range choice.among(digestSHA1, digestSHA256) {
			modules = append(modules, setup.Map{digestAuth: setup.Map{"algorithms": strings.TrimPrefix(name, "digest-")}})
		}
		if drafts[i].isLive() {
			modules = append(modules, drafts[i].module())
		}
		alternatives = append(alternatives, modules)
		if !choice.namesCaller() {
			app["rule"] = "anonymous"
		}
	}
	app["require"] = setup.From(anyOf(alternatives), "--require")
	if p.requires(basicAuth, digestAuth, digestSHA1, digestSHA256, tr064Auth, httpBasic, httpDigest, jwtAuth) {
		app["realm"] = p.Realm()
	}
	if p.bindings == nil {
		return
	}
	app["wsdl"] = contract.Describe(Absolute(site.WSDL), p.bindings...)
	if choices == nil && (!p.Require.Empty() || !p.Send.Has(policyAuth)) {
		app["rule"] = setup.From("open", "--wsdl") // A rule admits only the WSDL's operations.
		app["hide-callers"] = p.Require.Empty()
	}
}

func anyOf(alternatives []any) any {
	if len(alternatives) == 1 {
		return alternatives[0]
	}
	return setup.Map{"any-of": alternatives}
}

// httpLayer is empty if --require has no HTTP mechanism.
func (p *Proxy) httpLayer(site Site) (setup.Given, error) {
	var required []any
	for _, entry := range p.layer(true).names {
		var alternatives []any
		for name := range strings.SplitSeq(entry, "|") {
			mechanism, err := p.httpMechanism(strings.TrimSpace(name), site)
			if err != nil {
				return setup.Given{}, err
			}
			alternatives = append(alternatives, mechanism)
		}
		required = append(required, anyOf(alternatives))
	}
	if required == nil {
		return setup.Given{}, nil
	}
	return setup.From(setup.Map{
		"require": required, "constraints": []any{setup.Map{"patterns": pages.Folder + pages.Logout, "rule": "open"}},
		// Gateways that share a Redis share their logins only if they guard alike.
		"sessions": setup.Map{"scope": p.Realm() + " " + site.Upstream},
	}, "--require"), nil
}

func (p *Proxy) httpMechanism(name string, site Site) (any, error) {
	switch {
	case name == jwtAuth:
		return setup.Map{name: "from-env"}, nil
	case name == httpDigest && len(p.httpDigestAlgorithms) > 0:
		return setup.Map{name: setup.Map{"algorithms": setup.From(p.httpDigestAlgorithms, "--http-digest-algorithms")}}, nil
	case name != oidcAuth:
		return name, nil
	case site.PublicURL == nil:
		return p.oidc.Describe("", pages.Folder)
	}
	return p.oidc.Describe(site.PublicURL.Scheme+"://"+site.PublicURL.Host, pages.Folder)
}

func (p *Proxy) stores(site Site) setup.Map {
	if p.hasSoleUser() {
		return setup.Map{"users": setup.From(setup.Map{"memory": setup.Map{p.user: setup.Map{"password": setup.Lazy(p.password)}}}, "--user")}
	}
	return setup.Map{"users": setup.From(setup.Map{"file": site.UsersFile}, "--users")}
}
