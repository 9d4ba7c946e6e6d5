package echo

import (
	"context"

	"github.com/soapauth/soapauth/cmd/internal/console"
	"github.com/soapauth/soapauth/cmd/internal/diagnose"
	"github.com/soapauth/soapauth/wsauth"
)

// explained has a soap-auth module's refusals name the client's mistake. As for
// WS-Security, that work is done only along with the console.
func explained(module wsauth.ServerAuthModule, accepts diagnose.Endpoint, cfg Config) wsauth.ServerAuthModule {
	if cfg.Console == nil {
		return module
	}
	accepts.Users = cfg.Users
	return explainer{module, accepts, cfg.Console.DefaultUser}
}

type explainer struct {
	module      wsauth.ServerAuthModule
	endpoint    diagnose.Endpoint
	defaultUser bool
}

func (e explainer) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	auth, err := e.module.Initialize(config)
	return explainerAuth{auth, e}, err
}

func (e explainer) RepairRequest(envelope []byte) []byte {
	if repairer, ok := e.module.(wsauth.RequestRepairer); ok {
		return repairer.RepairRequest(envelope)
	}
	return envelope
}

type explainerAuth struct {
	wsauth.ServerAuth
	explainer
}

// ValidateRequest leaves the module's verdict and response as they are.
func (a explainerAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	arrived := info.Request.Clone() // The module removes its entries.
	status, err := a.ServerAuth.ValidateRequest(ctx, info, client, service)
	if info.Cause != nil {
		info.Cause = a.endpoint.Explain(ctx, info.Cause, arrived, info.HTTPRequest.Header)
	}
	if a.defaultUser && len(a.endpoint.Algorithms) > 0 {
		if d, ok := diagnose.ReadDigest(arrived); ok && d.User == defaultName {
			d.Realm = a.endpoint.Realm
			console.ObserveSteps(ctx, d.Steps(defaultPassword))
		}
	}
	return status, err
}

func (a explainerAuth) Traits() wsauth.Traits { return wsauth.TraitsOf(a.ServerAuth) }
