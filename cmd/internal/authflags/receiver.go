package authflags

import (
	"cmp"
	"slices"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// AnyIssuer stands for the issuer's name where no flag gives one.
const AnyIssuer = "*"

// samlFlags say which assertions a receiver accepts.
type samlFlags struct {
	issuer             string
	audiences, methods []string
	allowBearerReuse   bool
}

func (s *samlFlags) given() bool {
	return s.issuer != "" || len(s.audiences) > 0 || len(s.methods) > 0 || s.allowBearerReuse
}

func (s *samlFlags) check(required bool, flag string) error {
	if !required && s.given() {
		return command.Usagef("--saml-issuer, --audience and the other flags for assertions need %s saml", flag)
	}
	for _, method := range s.methods {
		if !slices.Contains(setup.Methods, method) {
			return command.Usagef("--saml-method %q is unknown; choose from bearer, sender-vouches, holder-of-key", method)
		}
	}
	return nil
}

func (f *Flags) hasIssuer() bool { return f.saml.issuer != "" || f.isSet("saml.issuers") }

func (f *Flags) hasAudience() bool {
	return len(f.saml.audiences) > 0 || f.isSet("saml.audiences", "saml.allow-any-audience")
}

func (f *Flags) checkReceiver(require *List) error {
	if err := require.checkFilled(); err != nil {
		return err
	}
	trusts := len(f.trustFiles) > 0 || f.isSet("trust")
	switch {
	case require.Has(sign) && !trusts:
		return command.Usagef("%s sign needs --trust, with a CA or the signer's own certificate", require.flag)
	case require.Has(endorse) && !trusts && !f.isSet("endorsing-trust"):
		return command.Usagef("%s endorse needs --trust, with a CA or the endorser's own certificate", require.flag)
	case require.Has(samlAuth) && len(f.trustFiles) == 0 && !f.isSet("saml.issuers"):
		return command.Usagef("%s saml needs --trust, with a CA or the issuer's own certificate", require.flag)
	case len(f.to) > 0 && !require.Has(setup.Actions...) && !require.Has(policyAuth):
		return command.Usagef("--to needs WS-Security in %s, in each alternative", require.flag)
	case slices.Contains(f.to, ""):
		return command.Usagef("--to is empty; give it a value, or leave it out")
	case require.Has(encrypt) && !f.hasKey() && !f.isSet("decryption-key"):
		return command.Usagef("%s encrypt needs %s", require.flag, keyFlags)
	}
	return f.checkFiles()
}

// Receiver returns the module that demands the list's actions of one message,
// and a store with the user of --user, if there is one. The module is nil if the
// list has no action of WS-Security.
func (f *Flags) Receiver(require *List) (*wss.Server, identity.Store, error) {
	description, err := f.describeReceiver(require)
	if err != nil {
		return nil, nil, err
	}
	var users identity.Store
	if f.user != "" {
		password, err := f.password()
		if err != nil {
			return nil, nil, err
		}
		if users, err = identity.NewMemory(identity.User{Name: f.user, Password: password.Loaded.(string)}); err != nil {
			return nil, nil, command.Usagef("--user: %w", err)
		}
	}
	if !require.Has(setup.Actions...) {
		return nil, users, nil
	}
	module, err := BuildServer(description)
	if err != nil {
		return nil, nil, err
	}
	return module.(*wss.Server), users, nil
}

// BuildServer returns the one module of a description.
func BuildServer(description setup.Map) (wsauth.ServerAuthModule, error) {
	d, err := setup.Render(description)
	if err != nil {
		return nil, err
	}
	module, err := setup.Build.Server(d)
	if err != nil {
		return nil, command.Usagef("%w", err)
	}
	return module, nil
}

func (f *Flags) describeReceiver(require *List) (setup.Map, error) {
	if err := f.checkReceiver(require); err != nil {
		return nil, err
	}
	if err := f.saml.check(require.Has(samlAuth), require.flag); err != nil {
		return nil, err
	}
	users := require.withPassword()
	if len(users) > 0 && f.user == "" {
		return nil, command.Usagef("%s %s needs --user", require.flag, users[0])
	}
	f.Needs(len(users) > 0, "a mechanism with a password in "+require.flag, "--user", "--password-file")
	if len(f.trustFiles) > 0 && require.Has(setup.Actions...) && !require.Has(sign, samlAuth, endorse) {
		f.Needs(true, "", "--trust")
		command.Notef(f.cmd, "--trust demands no signature, so an unsigned envelope passes; add sign to %s", require.flag)
	}
	if require.Has(basicAuth, digestAuth, tr064Auth) {
		f.Needs(true, "", "--explain")
		f.Needs(require.Has(setup.Actions...), "WS-Security in "+require.flag, "--at")
	}
	f.hasNoResponse = true
	d := f.wssServer(require, setup.Map{})
	if err := f.settle(d); err != nil {
		return nil, err
	}
	return setup.Map{"wss": d.Settings}, f.report()
}

func (f *Flags) wssServer(require *List, response setup.Map) draft {
	request := setup.Map{
		"actions": setup.From(require.among(setup.Actions...), require.flag), "to": setup.From(f.to, "--to"), "holder-signs": f.holderSigns(require),
	}
	settings := setup.Map{"request": request, "response": response, "key": f.key(), "allow": Allow(f.legacy), "explain": setup.From(f.Explain, "--explain")}
	callers := *f
	callers.peerFile = "" // Only --trust says who may sign a call.
	callers.putTrust(settings, require.Has(sign, endorse), "sign or saml in "+require.flag)
	if require.Has(samlAuth) {
		settings["saml"] = callers.validator()
	}
	return draft{setup.Module{Side: setup.Server, Settings: settings}, setup.WSS, require.flag, "<answers>"}
}

func (f *Flags) validator() setup.Map {
	validator := setup.Map{
		"audiences": setup.From(f.saml.audiences, "--audience"), "allow-any-audience": !f.hasAudience(),
		"methods":            setup.From(f.samlMethods(), "--saml-method"),
		"allow-bearer-reuse": setup.From(f.saml.allowBearerReuse, "--allow-bearer-reuse"),
	}
	if f.saml.issuer != "" || !f.isSet("saml.issuers") {
		validator["issuers"] = setup.Map{cmp.Or(f.saml.issuer, AnyIssuer): f.samlIssuer()}
	} else if len(f.saml.methods) == 0 {
		delete(validator, "methods") // The issuers are written as in a file, and so they take its default.
	}
	return validator
}
