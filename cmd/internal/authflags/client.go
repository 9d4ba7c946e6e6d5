package authflags

import (
	"cmp"
	"log/slog"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// CheckClient finds the mistakes that can be told before a file is read or a
// password is asked for, and warns of what goes unprotected.
func (f *Flags) CheckClient(cmd *cobra.Command, send *List) error {
	if err := cmp.Or(send.check(), f.response.check()); err != nil {
		return err
	}
	if err := f.checkSend(send); err != nil {
		return err
	}
	demands := f.demands(send)
	switch {
	case f.mutual && !send.Has(digestAuth, httpDigest):
		return command.Usagef("--mutual needs %s digest or http-digest", send.flag)
	case f.tokenFile != "" && !send.Has(bearerAuth):
		return command.Usagef("--token-file needs %s bearer", send.flag)
	case f.realm != "" && !send.Has(digestAuth, tr064Auth):
		return command.Usagef("--realm needs %s digest or tr064", send.flag)
	case slices.Contains(demands, wss.Sign) && !f.hasTrust():
		return command.Usagef("--response-auth sign needs --trust or --peer-cert")
	case slices.Contains(demands, wss.Encrypt) && !f.hasKey():
		return command.Usagef("an encrypted response needs %s; if the response is plain, say so with --response-auth", keyFlags)
	case len(demands) == 0 && f.response.Empty() && f.hasTrust():
		return command.Usagef("--trust and --peer-cert need WS-Security in %s or --response-auth; for HTTPS, use --cacert", send.flag)
	case len(demands) == 0 && f.response.Empty() && send.Has(sign):
		command.Notef(cmd, "the response is not checked: give --trust or --peer-cert, or accept that with --response-auth none")
	}
	return nil
}

// demands returns what a response must have.
func (f *Flags) demands(send *List) (actions []wss.Action) {
	if !f.response.Empty() {
		return f.response.actions()
	}
	if !send.Has(WSSMechanisms()...) || !f.hasTrust() {
		return nil
	}
	if send.Has(timestamp) {
		actions = append(actions, wss.Timestamp)
	}
	actions = append(actions, wss.Sign)
	if send.Has(encrypt) {
		actions = append(actions, wss.Encrypt)
	}
	return actions
}

// ClientModules returns the modules that secure a request and check its
// response, after CheckClient. With explain they do the work for a full report.
func (f *Flags) ClientModules(cmd *cobra.Command, send *List, explain bool) ([]wsauth.ClientAuthModule, error) {
	var modules []wsauth.ClientAuthModule
	if send.Has(basicAuth, digestAuth, tr064Auth) {
		password, err := f.password(cmd)
		if err != nil {
			return nil, err
		}
		modules = append(modules, f.soapAuthClient(send, password))
	}
	demands := f.demands(send)
	if len(demands) == 0 && !send.Has(WSSMechanisms()...) {
		return modules, nil
	}
	module, err := f.wssClient(cmd, send)
	if err != nil {
		return nil, err
	}
	if len(demands) == 0 {
		return append(modules, module), nil
	}
	module.Require.Actions, module.Explain = demands, explain
	if module.Key, err = f.key(cmd); err != nil { // Any response may be encrypted.
		return nil, err
	}
	peer, err := f.peer()
	if err != nil {
		return nil, err
	}
	if module.Trust, err = f.trust(peer); err != nil {
		return nil, err
	}
	if !slices.Contains(demands, wss.Sign) {
		return append(modules, quietClient{module}), nil
	}
	return append(modules, module), nil
}

// A quietClient demands no signature, and keeps its Trust to check one that comes
// anyway. The module would warn of that Trust, which warnResponse does by flag.
type quietClient struct{ *wss.Client }

func (c quietClient) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	config.Logger = slog.New(slog.DiscardHandler)
	return c.Client.Initialize(config)
}

// ClientProvider applies modules under policies with no targets, because a
// list such as "timestamp" need not authenticate the sender.
func ClientProvider(modules []wsauth.ClientAuthModule) wsauth.AuthConfigProvider {
	policy := &wsauth.MessagePolicy{}
	return &clientctx.Provider{Default: clientctx.ContextConfig{Modules: modules, RequestPolicy: policy, ResponsePolicy: policy}}
}

func (f *Flags) soapAuthClient(send *List, password string) wsauth.ClientAuthModule {
	switch {
	case send.Has(basicAuth):
		return &basic.Client{User: f.user, Password: password, AllowCleartext: f.allowCleartext}
	case send.Has(tr064Auth):
		return &digest.Client{User: f.user, Password: password, Realm: f.realm, Dialect: digest.TR064}
	}
	return &digest.Client{User: f.user, Password: password, Realm: f.realm, Mutual: f.mutual}
}
