package authflags

import (
	"maps"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// FlagsFor returns the flags that a way needs, with placeholders for their values.
func FlagsFor(way policy.Alternative) []string { return new(Flags).missing(way) }

func (f *Flags) missing(way policy.Alternative) (flags []string) {
	needs := func(need policy.Need) bool { return slices.Contains(way.Needs, need) }
	add := func(lacking bool, flag string) {
		if lacking {
			flags = append(flags, flag)
		}
	}
	add((needs(policy.NeedPassword) || needs(policy.NeedUser)) && f.user == "" && !f.isSet("user"), "--user USER")
	add(needs(policy.NeedAssertion) && f.assertionFile == "" && !f.isSet("assertion"), "--assertion assertion.xml")
	add(needs(policy.NeedKey) && !f.hasKey() && !f.isSet("endorsing-key", "decryption-key"), "--key client.key --cert client.pem")
	add(needs(policy.NeedPeer) && f.peerFile == "" && !f.isSet("peer"), "--peer-cert server.pem")
	add(needs(policy.NeedTrust) && !needs(policy.NeedPeer) && !f.hasTrust() && !f.response.Has(none) && !f.isSet("allow-unsecured-response"), "--trust ca.pem")
	add(len(way.Legacy) > 0 && !f.legacy && !f.isSet("allow"), "--legacy")
	return flags
}

// checkPolicy names the flags that are missing for all of ways.
func (f *Flags) checkPolicy(ways []policy.Alternative) error {
	choosesAlgorithm := slices.ContainsFunc(slices.Collect(maps.Values(f.algorithms)), func(value *string) bool { return *value != "" })
	if err := f.response.check(); err != nil {
		return err
	}
	demandsOfResponse := !f.response.Empty() && !f.response.Has(none)
	if choosesAlgorithm || f.mutual || f.realm != "" || f.tokenFile != "" || demandsOfResponse {
		return command.Usagef("the WSDL's policy chooses the mechanisms, algorithms and parts; to choose them by flags, list the mechanisms too")
	}
	var choices []string
	for _, way := range ways {
		if lacking := strings.Join(f.missing(way), " "); !slices.Contains(choices, lacking) {
			choices = append(choices, lacking)
		}
	}
	if len(ways) > 0 && !slices.Contains(choices, "") {
		return command.Usagef("the WSDL's policy needs %s", strings.Join(choices, "; or else "))
	}
	return f.checkFiles()
}

// DescribePolicyClient describes the module that follows a binding's policy for op.
func (f *Flags) DescribePolicyClient(binding *contract.Binding, op *wsdl.Operation) (setup.Map, error) {
	f.followsPolicy = true
	f.policyUnsupported = len(binding.Alternatives(op)) == 0
	if err := f.checkPolicy(binding.Alternatives(op)); err != nil {
		return nil, err
	}
	f.Needs(false, "mechanisms that are listed, and not left to the WSDL's policy", headerFlags...)
	d := f.policyClient(binding, op)
	return f.finishClient(&List{flag: "--wsdl"}, d, contract.Describe("", binding))
}

// policyClient asks for a password only if op needs one. A nil op stands for any.
func (f *Flags) policyClient(binding *contract.Binding, op *wsdl.Operation) draft {
	d := f.policyDraft(setup.Client, binding, setup.Map{
		"user": setup.From(f.user, "--user"), "assertion": setup.From(f.assertionFile, "--assertion"),
		"allow-cleartext": setup.From(f.allowCleartext, "--allow-cleartext"), "clock-offset": setup.From(f.clockOffset, "--clock-offset"),
		"allow-unsecured-response": setup.From(f.response.Has(none), "--response-auth"),
	})
	if (f.user != "" || f.isSet("user")) && setup.Asks(binding.Alternatives(op), policy.NeedPassword) {
		d.Settings["password"] = setup.From(setup.Lazy(f.password), "--password-file")
	}
	return d
}

// policyDraft adds to settings what a client and a server have alike.
func (f *Flags) policyDraft(side setup.Side, binding *contract.Binding, settings setup.Map) draft {
	maps.Copy(settings, setup.Map{
		"key": f.key(), "peer": f.peer(), "trust": f.trust(), "allow": Allow(f.legacy), "explain": setup.From(f.Explain, "--explain"),
	})
	return draft{Module: setup.Module{Side: side, Settings: settings, Policy: binding.Alternatives(nil)}, table: setup.Policy}
}
