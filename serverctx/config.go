package serverctx

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/internal/guard"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

// Config holds the settings of an endpoint. With the zero value every
// operation needs an authenticated caller, and only POST is served.
type Config struct {
	// Users checks passwords and digests, and gives groups. Modules that need
	// it fail without it.
	Users identity.Store
	// Callbacks answers what the runtime does not, such as requests for keys.
	Callbacks wsauth.CallbackHandler
	// Subject holds the service's own credentials, for modules that want them.
	Subject *wsauth.Subject
	// Throttle limits the guessing of passwords. It is on by default.
	Throttle Throttle
	// TrustedProxies lists the networks whose X-Forwarded-For names a call's
	// source. Without it, all callers behind a proxy are one source.
	TrustedProxies []netip.Prefix
	// Roles gives the members of a group further roles, beside the role of the
	// group's own name. A role gives no further roles.
	Roles map[string][]string
	// IssuerRoles maps groups to roles for each wsauth.Issuer. Once it has an
	// entry, a caller who has an issuer gets only the roles of that issuer's entry,
	// and keeps only the groups that map to their own name. If that drops one, its
	// groups are incomplete; see wsauth.IncompleteGroups. Roles then serves
	// only the users of the service's own stores, unless "" has an entry.
	IssuerRoles map[string]map[string][]string

	// Operations lists operations with their rules. If it is empty, Default
	// serves all. Otherwise those not listed are refused, unless Default is set.
	// Only listed operations are guarded against lookalike names and actions,
	// so list those to which a Factory or your own provider gives other modules.
	Operations []Operation
	// Default is the rule for operations that are not listed.
	Default Rule
	// WSDL, if set, gives the operations with their actions and one-way flags, and
	// all others are refused. Operations then gives rules to some of them, by
	// element or by their bare name in the WSDL, and Default to the rest.
	WSDL *wsdl.Binding
	// AllowUnknownActions accepts an action that can't be tied to any
	// operation. It is safe only if the service dispatches on the Body alone.
	AllowUnknownActions bool
	// AllowWSDL lets GET ?wsdl through to the service, unauthenticated.
	AllowWSDL bool
	// CheckMustUnderstand answers with a MustUnderstand fault when such a
	// header entry is neither consumed nor listed in Understood. Without it,
	// those entries are the service's to judge.
	CheckMustUnderstand bool
	Understood          []soap.QName

	// Limits bounds requests and responses; zero fields take their defaults.
	Limits soap.Limits
	// State holds one-time values and throttle counts. The default is this
	// endpoint's own memory.
	State state.Store
	// Now defaults to time.Now.
	Now func() time.Time
	// Logger records why calls were refused. The default is slog.Default().
	Logger *slog.Logger
	// Observe, if set, is told of each call in place of Logger. It runs on the
	// request's goroutine, after the response was written.
	Observe func(context.Context, Event)

	// Provider supplies the modules, in place of those given to Protect.
	Provider wsauth.AuthConfigProvider
	// Factory supplies the provider that is registered for AppContext, and the
	// endpoint follows its changes. While there is none, calls are refused.
	Factory *wsauth.Factory
	// AppContext identifies the endpoint, as "host /path".
	AppContext string
}

// Throttle limits wrong passwords and digests for each user name and source:
// an IPv4 address, or an IPv6 /64. Past the limit even the right password gets
// the generic refusal, with wsauth.ErrThrottled as its cause.
type Throttle struct {
	// Failures is how many are allowed in a Window. Zero means 20.
	Failures int
	// Window starts with a login, good or bad. Zero means a minute.
	Window time.Duration
	// AllowUnlimitedGuesses turns the throttle off.
	AllowUnlimitedGuesses bool
}

// Operation is one operation of the service.
type Operation struct {
	// Name is the element that it puts in the Body.
	Name soap.QName
	// Action is its SOAPAction. If empty, an action that ends in the element's
	// local name is taken to be its own.
	Action string
	// Rule says who may call it. The zero value is Authenticated.
	Rule Rule
	// OneWay marks an operation without a response. Its calls are answered
	// with 202, a challenge, or an HTTP error, and never with another envelope.
	OneWay bool
	// Modules, if any, take the place of those given to Protect.
	Modules []wsauth.ServerAuthModule
}

func (c *Config) environment() (env wsauth.Environment, err error) {
	env = wsauth.Environment{
		Layer:      wsauth.LayerSOAP,
		AppContext: c.AppContext,
		Handler:    wsauth.Handlers(identity.CallbackHandler(c.Users), c.Callbacks),
		State:      c.State,
		Now:        c.Now,
		Logger:     c.Logger,
	}.WithDefaults()
	env.Handler, err = guard.Throttle(env.Handler, env.State, guard.Limit(c.Throttle))
	return env, err
}
