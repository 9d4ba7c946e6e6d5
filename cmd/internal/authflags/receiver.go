package authflags

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// CheckReceiver finds the mistakes that can be told before a file is read or a
// password is asked for.
func (f *Flags) CheckReceiver(require *List) error {
	if err := require.checkFilled(); err != nil {
		return err
	}
	switch {
	case require.Has(sign) && len(f.trustFiles) == 0:
		return command.Usagef("%s sign needs --trust, with a CA or the signer's own certificate", require.flag)
	case require.Has(samlAuth) && len(f.trustFiles) == 0:
		return command.Usagef("%s saml needs --trust, with a CA or the issuer's own certificate", require.flag)
	case len(f.to) > 0 && !require.Has(WSSMechanisms()...) && !require.Has(policyAuth):
		return command.Usagef("--to needs WS-Security in %s, in each alternative", require.flag)
	case slices.Contains(f.to, ""):
		return command.Usagef("--to is empty; give it a value, or leave it out")
	case require.Has(encrypt) && !f.hasKey():
		return command.Usagef("%s encrypt needs %s", require.flag, keyFlags)
	}
	return f.checkKey()
}

// CheckSAML finds the mistakes in the flags that say which assertions pass.
func (f *Flags) CheckSAML(require *List) error {
	return f.saml.check(require.Has(samlAuth), require.flag)
}

// Receiver returns the module that demands the list's WS-Security actions.
func (f *Flags) Receiver(cmd *cobra.Command, require *List) (*wss.Server, error) {
	module := &wss.Server{Require: wss.Require{Actions: require.actions(), To: f.to}, Allow: Legacy(f.legacy)}
	var err error
	if module.Trust, err = f.trust(nil); err != nil {
		return nil, err
	}
	if require.Has(samlAuth) {
		module.SAML = f.saml.validator(module.Trust)
		module.Require.HolderSigns = require.Has(sign) && slices.Equal(module.SAML.Methods, []saml.Method{saml.HolderOfKey})
	}
	module.Key, err = f.key(cmd)
	return module, err
}

// SoleUser returns a store that holds the user of --user. Without that flag it
// returns nil, unless the list needs a user.
func (f *Flags) SoleUser(cmd *cobra.Command, require *List) (identity.Store, error) {
	if f.user == "" {
		if names := require.withPassword(); len(names) > 0 {
			return nil, command.Usagef("%s %s needs --user", require.flag, names[0])
		}
		return nil, nil
	}
	password, err := f.password(cmd)
	if err != nil {
		return nil, err
	}
	users, err := identity.NewMemory(identity.User{Name: f.user, Password: password})
	if err != nil {
		return nil, command.Usagef("--user: %w", err)
	}
	return users, nil
}
