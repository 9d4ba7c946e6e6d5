package authflags

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// This file says, for each command, what each flag needs in order to take effect.

const (
	ownKeyFlags    = "key cert p12 p12-password-file"
	signingFlags   = "key-ref sig-alg digest-alg"
	cipherFlags    = "peer-ref cipher key-transport"
	assertionFlags = "saml-issuer audience saml-method"
)

func use(flags string, inEffect bool, needs string) command.Use {
	return command.Use{Flags: flags, InEffect: inEffect, Needs: needs}
}

// passwordUse counts a .p12 too, on which the user's password is tried.
func (f *Flags) passwordUse(needed bool, where string) command.Use {
	opensP12 := f.p12File != "" && f.p12PasswordFile == ""
	return use("password-file", needed || opensP12, "--user, and a mechanism with a password in "+where)
}

// sendUses leaves out the flags that a receiver has too. checks tells that the
// response is checked.
func sendUses(send *List, checks bool) []command.Use {
	return []command.Use{
		use(signingFlags, send.Has(sign), "sign in "+send.flag),
		use(cipherFlags, send.Has(encrypt), "encrypt in "+send.flag),
		use("clock-offset", checks || send.Has(timestamp, usernameDigest), "timestamp or username-digest in "+send.flag),
	}
}

func (l *List) usesKeys() bool { return l.Has(sign, encrypt, samlAuth, policyAuth) }

func (l *List) needsTLS() bool {
	return l.Has(basicAuth, usernameText, samlAuth, httpBasic, httpDigest, bearerAuth, policyAuth)
}

// WarnSender names the flags of RegisterSender that have no effect.
func (f *Flags) WarnSender(cmd *cobra.Command, send *List) {
	command.WarnUnused(cmd, append(sendUses(send, false),
		use(ownKeyFlags, send.Has(sign), "sign in "+send.flag),
		use("peer-cert", send.Has(encrypt), "encrypt in "+send.flag),
		use("legacy", send.Has(sign, encrypt), "sign or encrypt in "+send.flag),
		f.passwordUse(f.user != "", send.flag),
	)...)
}

// WarnReceiver does so for RegisterReceiver.
func (f *Flags) WarnReceiver(cmd *cobra.Command, require *List) {
	hasPassword := len(require.withPassword()) > 0
	command.WarnUnused(cmd,
		use("user", hasPassword, "username-text or username-digest in "+require.flag),
		use("legacy", f.hasKey() || f.hasTrust(), "sign, encrypt or saml in "+require.flag),
		f.passwordUse(hasPassword, require.flag),
	)
	if f.hasTrust() && !require.Has(sign, samlAuth) {
		command.Notef(cmd, "--trust demands no signature, so an unsigned envelope passes; add sign to %s", require.flag)
	}
}

// WarnClient does so for RegisterClient, and for --explain. urlHasUser tells
// that the URL carries credentials.
func (f *Flags) WarnClient(cmd *cobra.Command, send *List, urlHasUser bool) {
	checks := len(f.demands(send)) > 0
	command.WarnUnused(cmd, append(sendUses(send, checks),
		use(ownKeyFlags, checks || send.Has(sign), "sign in "+send.flag),
		use("legacy", checks || send.Has(sign, encrypt), "sign or encrypt in "+send.flag),
		use("allow-cleartext", urlHasUser || send.needsTLS(), "a mechanism that sends a password or a token in "+send.flag),
		use("explain", checks, "a response to check, as --trust or --response-auth demands"),
		f.passwordUse(f.user != "", send.flag),
	)...)
	f.warnResponse(cmd, send, "trust")
}

// WarnPolicyClient takes its place where a WSDL's policy chooses the mechanisms.
func (f *Flags) WarnPolicyClient(cmd *cobra.Command) {
	command.WarnUnused(cmd, f.passwordUse(f.user != "", "the WSDL's policy"))
}

// warnResponse names the flags for a response's signer, where none is demanded.
func (f *Flags) warnResponse(cmd *cobra.Command, send *List, trustFlag string) {
	if slices.Contains(f.demands(send), wss.Sign) {
		return
	}
	command.WarnUnused(cmd,
		use(trustFlag, len(f.trustFiles) == 0, "sign in --response-auth"),
		use("peer-cert", send.Has(encrypt), "encrypt in "+send.flag+", or sign in --response-auth"),
	)
}

// warnUnused comes after the checks that refuse.
func (p *Proxy) warnUnused(cmd *cobra.Command) {
	f, sends := &p.flags, !p.Send.Empty()
	requiresWSS := p.requires(append(WSSMechanisms(), policyAuth)...)
	checksUpstream := len(p.client().demands(&p.Send)) > 0
	upstream := cmd.Flag("upstream").Value.String()
	command.WarnUnused(cmd,
		use(ownKeyFlags, requiresWSS || checksUpstream || p.Send.Has(sign, policyAuth), "sign or encrypt in --require, or sign in --send"),
		use("legacy", f.hasKey() || f.hasTrust() || p.Send.usesKeys(), "sign, encrypt or saml in --require or --send"),
		use("trust", p.requires(sign, samlAuth, policyAuth) || len(p.upstreamTrust) == 0, "sign or saml in --require, since --upstream-trust serves --send"),
		use("realm", p.Require.Empty() || p.RequiresHTTP() || p.requires(basicAuth, digestAuth, digestSHA1, digestSHA256, tr064Auth), "basic or a digest in --require"),
		use("allow-bearer-reuse", len(f.saml.methods) == 0 || slices.Contains(f.saml.methods, bearerAuth), "bearer in --saml-method"),
		use("allow-cleartext", p.Send.needsTLS(), "a mechanism that sends a password or a token in --send"),
		use("allow-remote-clients", sends, "--send"),
		use("redis", !p.Require.Empty(), "--require"),
		use("cacert upstream-cert upstream-key", IsHTTPS(upstream) || IsHTTPS(cmd.Flag("wsdl").Value.String()), "an https:// URL in --upstream"),
		f.passwordUse(f.user != "", "--require or --send"),
	)
	if p.requires(policyAuth) {
		p.warnBesidePolicy(cmd)
	}
	switch {
	case !sends:
		p.warnAnswers(cmd)
	case !p.Send.Has(policyAuth):
		command.WarnUnused(cmd, sendUses(&p.Send, checksUpstream)...)
		p.client().warnResponse(cmd, &p.Send, p.upstreamTrustFlag())
	}
}

func (p *Proxy) upstreamTrustFlag() string {
	if len(p.upstreamTrust) > 0 {
		return "upstream-trust"
	}
	return "trust"
}

// warnAnswers is for a proxy without --send, where the sender's flags shape the answers.
func (p *Proxy) warnAnswers(cmd *cobra.Command) {
	encryptsForPeer := slices.ContainsFunc(p.ways, func(way *List) bool { return way.Has(encrypt) && !way.Has(sign) })
	command.WarnUnused(cmd,
		use(signingFlags+" sign-header", p.answersWith(sign), "signed answers, which take a key and sign in --require"),
		use(cipherFlags+" encrypt-header", p.answersWith(encrypt), "encrypted answers, which take sign and encrypt in --require"),
		use("peer-cert", encryptsForPeer || p.requires(policyAuth), "--send, since answers are encrypted only for the call's signer"),
		use("clock-offset", false, "--send"),
	)
}

// warnBesidePolicy goes by what a client needs, of which a server has the counterpart.
func (p *Proxy) warnBesidePolicy(cmd *cobra.Command) {
	ways := p.bindings[0].Alternatives(nil)
	asks := func(needs ...policy.Need) bool { return contract.Needs(ways, needs...) }
	sends := !p.Send.Empty()
	command.WarnUnused(cmd,
		use(ownKeyFlags, sends || asks(policy.NeedTrust, policy.NeedPeer), "a policy that signs answers or encrypts calls"),
		use("peer-cert", sends || asks(policy.NeedKey), "a policy that signs calls or encrypts answers"),
		use("trust", asks(policy.NeedKey, policy.NeedAssertion), "a policy that asks for a signature or an assertion"),
		use(assertionFlags+" allow-bearer-reuse", asks(policy.NeedAssertion), "a policy that asks for an assertion"),
		use("allow-offloaded-tls", slices.ContainsFunc(ways, func(way policy.Alternative) bool { return way.HTTPS }), "a policy that demands HTTPS"),
	)
}

// IsHTTPS reports whether text begins as an https URL does.
func IsHTTPS(text string) bool { return strings.HasPrefix(strings.ToLower(text), "https://") }
